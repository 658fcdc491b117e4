"""Applies a source's habits to its export, and gives an ordinary table of each variable."""

import logging
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
import pandas as pd

from ....domain.arrays import Integers
from ....domain.errors import InputError
from ....domain.settings.reading import ReadOptions
from ....domain.variables import VARIABLES, Variable
from ...naming import some
from ...notes import note
from ..headers import Header, meaning_of, new_title
from ..table import Table
from .cells import values_of
from .places import id_from_name, listed_ids, unnamed_ids
from .recognition import Found, parted
from .source import Block, Column

log = logging.getLogger(__name__)

_PLACE = ("name", "lat", "lon", "elevation")
_TIME = ("init_time", "lead_hours", "time", "date", "year", "month", "day", "hour", "minute")
_RUN = re.compile(r"(?i)run[-_ ]?(\d{4})-?(\d\d)-?(\d\d)[T_ -]?([01]\d|2[0-3])")


@dataclass(frozen=True, eq=False, kw_only=True)
class Export(Table):
    """As a table it has only stations and times. `table_of` adds the values of one variable."""

    block: Block
    held: Mapping[str, Column]
    """The column of values under each title."""
    has_ids: bool
    later: Sequence["Export"] = field(default=())
    """The file's other tables."""

    @property
    def variables(self) -> list[Variable] | None:
        """None if the file does not say what it holds."""
        named = {one.variable for block in (self, *self.later) for one in block.held.values()}
        return None if "" in named else [one for one in VARIABLES.values() if one.name in named]

    @property
    def contents(self) -> str:
        """Words for a message: the source, and the titles that the file has."""
        titles = [title for block in (self, *self.later) for title in _titles(block.block)]
        others = [title for title in dict.fromkeys(titles) if not _is_key(self.block, title)]
        plain = [title for title in others if not re.search(r"_(attributes|source|code)$", title)]
        return f"It is {self.block.source.name}, with {some(plain, 12) or 'no values'}"

    def block_of(self, variable: Variable) -> "Export":
        """The first of the file's tables that holds the variable."""
        return next((one for one in (self, *self.later) if one._columns(variable)), self)

    def table_of(
        self, variable: Variable, stations: pd.DataFrame | None, *, by_day: bool = False
    ) -> Table | None:
        """A long table of the variable, if it has any. A day stays a day only `by_day`."""
        if (block := self.block_of(variable)) is not self:
            return block.table_of(variable, stations, by_day=by_day)
        if not (columns := self._columns(variable)) or not len(self):
            return None
        source, unit = self.block.source, self._unit(columns, variable)
        note(f"Read as {source.name}: {variable.name} is {_described(columns)}.")
        if source.remark:
            note(source.remark)
        rows = self._rows(columns, variable, stations)
        if source.modelled:
            rows = self._with_run(rows)
        if "init_time" not in rows:
            rows = rows.drop(columns=["member", "obs"], errors="ignore")
        if self.block.daily and by_day:
            note(f"In {source.name}, {source.day}.")
        elif self.block.daily:
            rows = self._at_midnight(rows, variable)
        lines = rows.pop("line").to_numpy()
        headers = {name: self.headers.get(name, Header(name, name)) for name in rows.columns}
        headers |= {name: Header(name, name, unit) for name in ("value", "obs") if name in rows}
        if "init_time" not in rows:
            headers[variable.name] = replace(headers.pop("value"), name=variable.name)
            rows = rows.rename(columns={"value": variable.name})
        return Table(self.name, headers, rows.reset_index(drop=True), lines, self.options)

    def _columns(self, variable: Variable) -> dict[str, Column]:
        held = self.held.items()
        return {title: one for title, one in held if one.variable in (variable.name, "")}

    def _unit(self, columns: Mapping[str, Column], variable: Variable) -> str:
        (title, column), *others = columns.items()
        if any(other.unit != column.unit for _, other in others):
            raise InputError(
                f"{self.name}: the columns of {variable.name} differ in unit. Give them all one."
            )
        source = self.block.source
        if source.units_proved and not column.unit and not self.options.units:
            own = next((one.unit for one in source.columns if one.title == title), variable.unit)
            other = source.other_units.get(own, own)
            raise InputError(
                f"{self.name}: {source.name} is served in several units, and nothing shows that "
                f"of {title.upper()}. Pass --units {other} for a standard export, --units {own} "
                f"for a metric one, or --units '0.1 {own}' for tenths. To spare other files, pass "
                f"it as in --column '{title.upper()}={variable.name} ({other})'."
            )
        return column.unit

    def _rows(
        self, columns: Mapping[str, Column], variable: Variable, stations: pd.DataFrame | None
    ) -> pd.DataFrame:
        """The keys, line and value of each row of each column."""
        block, source = self.block, self.block.source
        keys = self.cells.drop(columns=list(_PLACE), errors="ignore").assign(line=self.lines)
        kept = np.ones(len(self), bool)
        if stations is not None and self.has_ids:
            keys["station"], kept = listed_ids(self, source.wmo, stations)
        elif stations is not None:
            keys["station"] = unnamed_ids(self, stations)
        elif not self.has_ids:
            note("An export that names no station is called after its file or its place.")
        if "obs" in block.cells and "init_time" in keys:
            keys["obs"] = block.cells["obs"].to_numpy()
        parts = []
        for title, column in columns.items():
            found = re.fullmatch(column.title, title)
            member = found and found.groupdict().get("member")
            parts.append(values_of(block, title, column).assign(member=member or "control"))
        values = pd.concat(parts)
        values = values.loc[kept[values.index] & ((values["value"] != "") | ("obs" in keys))]
        if not variable.hours:
            values = values.drop(columns="hours", errors="ignore")
        elif "hours" in values and (unknown := values["hours"] == "").any():
            message = "%s: totals of an unknown period, or of less than an hour, were left out: %d."
            log.warning(message, self.name, unknown.sum())
            values = values.loc[~unknown]
        rows = keys.iloc[values.index].assign(**{name: values[name].to_numpy() for name in values})
        if source.best and source.best[0] in block.cells:
            best = block.cells[source.best[0]].str.match(source.best[1]).to_numpy(bool)
            rows = rows.iloc[np.argsort(best[rows.index], kind="stable")]
            rows = rows.drop_duplicates(list(rows.columns.drop(["line", "value"])), keep="last")
        return rows

    def _with_run(self, rows: pd.DataFrame) -> pd.DataFrame:
        """A model's values are forecasts if the file's name gives their run."""
        source, run = self.block.source.name, _RUN.search(Path(self.name).name)
        remedy = "put the run's start, in UTC, in the file's name, as in run2025-03-01T00.csv"
        if self.block.daily:
            remedy = f"download hourly values, and {remedy}"
        elif not rows["time"].str.endswith(":00:00Z").all():
            remedy = f"download it with timezone=GMT, for leads are whole hours, and {remedy}"
        elif run:
            start = "{}-{}-{}T{}:00:00Z".format(*run.groups())
            note("The run's start is that in the file's name, and earlier hours were left out.")
            first = rows["time"] > start if "hours" in rows else rows["time"] >= start
            return rows.loc[first].rename(columns={"time": "valid_time"}).assign(init_time=start)
        if run or set(rows["member"]) - {"control"}:
            raise InputError(
                f"{self.name}: these are forecasts from {source}, which does not say when their "
                f"run began. To read them, {remedy}."
            )
        log.warning(
            "%s: %s gives a model's values, and they are taken as observations. If they are a "
            "forecast, %s.",
            *(self.name, source, remedy),
        )
        return rows

    def _at_midnight(self, rows: pd.DataFrame, variable: Variable) -> pd.DataFrame:
        if "date" not in rows:
            raise InputError(
                f"{self.name} holds months. Give it to seasonal as --observations, or give hourly "
                "values."
            )
        log.warning(
            "%s holds daily %s, shown at 00:00 of their dates though they are not for that time: "
            "%s. They suit --observations of correct and seasonal, not forecasts by the hour.",
            *(self.name, "totals" if variable.is_total else "values", self.block.source.day),
        )
        days = self.dates().astype("datetime64[D]").astype(str).astype(object) + "T00:00Z"
        return rows.drop(columns="date").assign(time=days[rows.index])


def export_of(
    tables: Sequence[tuple[Found, pd.DataFrame, Integers]], file: str, options: ReadOptions
) -> Export:
    """The export whose tables have these cells and lines. Its longest of whole hours is first."""
    exports = [_export(_block(*table, file), options) for table in tables]
    exports.sort(key=lambda one: ("" in set(one.block.cells.get("hours", ())), -len(one)))
    return replace(exports[0], later=exports[1:])


def _block(found: Found, cells: pd.DataFrame, lines: Integers, file: str) -> Block:
    source, titles = found.source, [parted(cell) for cell in found.heading.cells]
    cells = cells.set_axis([title for title, _ in titles], axis=1).set_axis(lines).fillna("")
    cells = cells.drop(columns="", errors="ignore")
    for title in cells.columns[cells.columns.duplicated()]:
        raise InputError(f"{file}: several columns are called {title}. Rename or remove one.")
    if cells.empty:
        raise InputError(f"{file}: {source.name} has a header here, but no rows. Check the file.")
    top = max(found.heading.index, 0)
    above = "\n".join(found.text.split("\n", top)[:top])
    block = Block(source, file, cells, dict(titles), above, daily=bool(source.day))
    return source.unpack(block) if source.unpack else block


def _export(block: Block, options: ReadOptions) -> Export:
    keys = _keys(block, options)
    cells = pd.DataFrame({name: block.cells[title].to_numpy() for name, title in keys.items()})
    headers = {
        name: Header(name, title, block.units.get(title, "")) for name, title in keys.items()
    }
    has_ids = "station" in cells
    if not has_ids:
        several = "lat" in cells and "lon" in cells and cells[["lat", "lon"]].nunique().max() > 1
        cells["station"] = (
            cells["lat"] + "_" + cells["lon"] if several else id_from_name(block.file)
        )
    cells["station"] = cells["station"].str.removeprefix("GHCND:")
    # Each kind of report may place the station a little differently.
    for name in (name for name in _PLACE if name in cells):
        cells[name] = cells[name].groupby(cells["station"]).transform("first")
    cells = _with_plain_times(cells, block.daily)
    return Export(
        block.file,
        {name: headers.get(name, Header(name, name)) for name in cells.columns},
        cells,
        block.cells.index.to_numpy(),
        options.model_copy(update={"time_zone": None}) if block.source.utc else options,
        block=block,
        held=_held(block, options),
        has_ids=has_ids,
    )


def _keys(block: Block, options: ReadOptions) -> dict[str, str]:
    """The title of each column that tells of stations or times. The user's choice comes first."""
    keys: dict[str, str] = {}
    for title in block.cells.columns:
        new = new_title(title, options.new_titles)
        name = block.source.keys.get(title, meaning_of(title)) if new is None else meaning_of(new)
        if name in ("station", *_PLACE, *_TIME) and (new or name not in keys):
            keys[name] = title
    return keys


def _is_key(block: Block, title: str) -> bool:
    return block.source.keys.get(title, meaning_of(title)) in ("station", "hours", *_PLACE, *_TIME)


def _with_plain_times(cells: pd.DataFrame, daily: bool) -> pd.DataFrame:
    """A daily table gets a `date`, unless it is of months, and any other a `time` if it can."""
    if not daily:
        timed = "date" in cells and "time" not in cells and cells["date"].str.contains(":").any()
        return cells.rename(columns={"date": "time"}) if timed else cells
    if "date" not in cells and "time" in cells:
        cells["date"] = cells["time"]
    elif "date" not in cells and all(name in cells for name in ("year", "month", "day")):
        cells["date"] = cells["year"] + "-" + cells["month"] + "-" + cells["day"]
    if "date" not in cells:
        return cells
    cells = cells.drop(columns=[name for name in _TIME if name != "date"], errors="ignore")
    dates = pd.Series(cells["date"].unique())
    if len(dates) > 2 and dates.str.match(r"\d{4}-\d\d-01").all():
        months = cells.pop("date")
        return cells.assign(year=months.str[:4], month=months.str[5:7])
    return cells


def _titles(block: Block) -> list[str]:
    long = block.source.long
    return [title.lower() for title in (block.cells[long[0]].unique() if long else block.cells)]


def _held(block: Block, options: ReadOptions) -> dict[str, Column]:
    """The columns of values. One that the user names for a variable displaces the source's own."""
    source, held, chosen = block.source, {}, {}
    proved = source.units_proved is None or source.units_proved(block)
    for title in _titles(block):
        own = next((one for one in source.columns if re.fullmatch(one.title, title)), None)
        column = own or Column(re.escape(title), "")
        if not proved:
            column = replace(column, unit="", tenths=False)
        new = new_title(title, options.new_titles)
        name, unit = parted(new or "")
        if unit := unit or block.units.get(title):
            column = replace(column, unit=unit, tenths=column.tenths and bool(column.cell))
        if (meaning := meaning_of(name)) in VARIABLES:
            chosen[title] = replace(column, variable=meaning)
        elif own and (new is None or meaning in ("value", "obs")):
            held[title] = replace(column, variable=block.variable or column.variable)
        if new is not None:
            done = f"read as {new}" if new else "left out"
            note(f"The column {title[:60]} was {done}, as --column asks.")
    taken = {column.variable for column in chosen.values()}
    return {title: one for title, one in held.items() if one.variable not in taken} | chosen


def _described(columns: Mapping[str, Column]) -> str:
    column = next(iter(columns.values()))
    unit = f", in {'tenths of ' * column.tenths}{column.unit}" if column.unit else ""
    return some(list(columns), 3) + unit
