"""Reads a table of predictors: a row for each case, and a column for each predictor."""

import math
import re
from pathlib import Path

import numpy as np
import pandas as pd

from ...domain.arrays import Floats
from ...domain.errors import InputError
from ...domain.readings import PREDICTOR_KEY
from ...domain.settings.reading import ReadOptions
from ..content import Kind, kind_of
from ..merging import Rows, joined
from ..naming import some
from ..notes import note
from ..stray_years import warn_of_stray_years
from .exports import Export
from .headers import meaning_of, squeezed
from .layout import MAX_COLUMNS
from .loading import read_table
from .missing import without_odd_codes
from .readings import as_listed
from .table import Table
from .timing import run_and_lead, says_when

_OF_THE_CASE = {*PREDICTOR_KEY, "valid_time", "time", "date", "year", "month", "day", "hour"}
_OF_THE_CASE |= {"minute", "hours", "member", "model", "variable", "units", "name", "zone", "icao"}
_ROW_NUMBER = re.compile(r"(unnamed|level|index)\d?|row(id|number)?")
_SHAPE = "Give a table with station, init_time and lead_hours, then a column for each predictor."


def read_predictors(
    path: Path | str, options: ReadOptions | None = None, *, stations: pd.DataFrame | None = None
) -> pd.DataFrame:
    """Reads a table of other model fields, which the method `learned` can learn from.

    Values keep their own units. Columns of text, and one that is titled as the observations, are
    left out with a warning.

    Args:
        path: A table with `station`, any two of `init_time`, `lead_hours` and `valid_time`, and a
            column for each predictor; or else the two columns `predictor` and `value`.
        options: What the table leaves unsaid, such as its time zone. Those that speak of the
            variable, such as `units` and `members`, do not apply.
        stations: A list from `read_stations`. Its stations' ids are spelt as it spells them.

    Returns:
        A column for each predictor, named in lower case, and indexed by `station`, `init_time`
        and `lead_hours`. NaN is missing. `to_archive` takes it as `predictors`.

    Examples:
        >>> from pathlib import Path
        >>> from aftercast.feeds import read_predictors
        >>> _ = Path("fields.csv").write_text(
        ...     "station,init_time,lead_hours,MSLP,cloud\\n"
        ...     "02014,2024-03-01T12:00Z,24,999.0,0.25\\n"
        ... )
        >>> read_predictors("fields.csv")
                                                cloud   mslp
        station init_time           lead_hours
        02014   2024-03-01 12:00:00 24           0.25  999.0
    """
    table = _table_in(Path(path), options or ReadOptions())
    ids, (init, lead) = table.ids(), run_and_lead(table)
    if stations is not None:
        listed = as_listed(ids, stations)
        ids = np.where(listed == "", ids, listed)
    keys = pd.DataFrame({"station": ids, "init_time": init, "lead_hours": lead})
    naming = next((name for name in ("predictor", "variable") if name in table), None)
    parts = _long(table, keys, naming) if naming and "value" in table else _wide(table, keys)
    if not any(part.values.notna().to_numpy().any() for part in parts):
        raise InputError(f"{table.name} holds no value of any predictor. {_SHAPE}")
    warn_of_stray_years(parts)
    found = joined(parts, PREDICTOR_KEY, tolerance=0).dropna(how="all")
    if empty := list(found.columns[found.count().to_numpy() == 0]):
        note(f"Empty columns: {some(empty)}.")
    return found.drop(columns=empty)


def _table_in(path: Path, options: ReadOptions) -> Table:
    if path.is_dir() or kind_of(path) is not Kind.TABLE:
        raise InputError(f"{path} is not a table of predictors. {_SHAPE}")
    try:
        table = read_table(path, options)
    except InputError:
        if options.sheet is None:
            raise
        # The sheet may be that of the forecasts' workbook.
        table = read_table(path, options.model_copy(update={"sheet": None}))
    if isinstance(table, Export):
        raise InputError(f"{path} is a service's export, and not a table of predictors. {_SHAPE}")
    if "member" in table and len(table.distinct("member")[1]) > 1:
        title = table.headers["member"].title
        raise InputError(
            f"{path}: the column {title} names members, but a predictor has one value for each "
            "case. Give the members' mean and standard deviation as two predictors."
        )
    return table


def _wide(table: Table, keys: pd.DataFrame) -> list[Rows]:
    titles = {name: header.title for name, header in table.headers.items()}
    own = [name for name in titles if _may_be_predictor(name)]
    if text := [name for name in own if table.share_of_numbers(name) < 0.5]:
        table.warn(
            f"not taken as predictors, since they hold text: {some([titles[n] for n in text])}. "
            "To use one, write it as numbers."
        )
    own = [name for name in own if name not in text and not _is_observed(table, titles[name])]
    values = {_name(titles[name]): _numbers(table, name, titles[name]) for name in own}
    return [Rows(table.name, keys, pd.DataFrame(values), table.lines, noun="predictor")]


def _long(table: Table, keys: pd.DataFrame, naming: str) -> list[Rows]:
    codes, titles = pd.factorize(table.ids(naming))
    if len(titles) > MAX_COLUMNS:
        raise InputError(
            f"{table.name}: there are more than {MAX_COLUMNS:,} predictors. Check the column "
            f"{table.headers[naming].title}."
        )
    parts = []
    for code, title in enumerate(titles):
        if not _is_observed(table, title):
            own = table.where(rows := codes == code)
            values = pd.DataFrame({_name(title): _numbers(own, "value", title)})
            parts.append(Rows(table.name, keys.loc[rows], values, own.lines, noun="predictor"))
    return parts


def _may_be_predictor(column: str) -> bool:
    word = squeezed(column)  # As one word, sunshine_duration no longer reads as a row's period.
    return not (
        meaning_of(column) in _OF_THE_CASE or says_when(word) or _ROW_NUMBER.fullmatch(word)
    )


def _is_observed(table: Table, title: str) -> bool:
    if is_observed := meaning_of(title) == "obs":
        table.warn(
            f"{title} was left out, since a forecast cannot know its own observation. If it is "
            "known at the run's start, give it another title."
        )
    return is_observed


def _name(title: str) -> str:
    return "_".join(title.lower().split())


def _numbers(table: Table, column: str, title: str) -> Floats:
    return without_odd_codes(table, title, table.as_written(column, math.inf, missing=()))
