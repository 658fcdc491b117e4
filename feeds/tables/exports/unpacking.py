"""The parts of some sources' layouts that take code, most of which give a plainer block."""

import logging
import re
from dataclasses import replace

import numpy as np
import pandas as pd

from ....domain.errors import InputError
from ....domain.variables import TEMPERATURE, VARIABLES
from ..vocabulary import names_variable
from .source import Block

log = logging.getLogger(__name__)

_DLY_LETTERS = 269
_HOUR = pd.Timedelta(hours=1)
# What verif's files call a variable, beyond the words in its entry.
_VERIF_VARIABLES = {
    TEMPERATURE.name: "t",
    "temperature_max": r"tmax|max\w* temp\w*",
    "temperature_min": r"tmin|min\w* temp\w*",
    "dew_point": r"td|dew ?point.*",
    "wind_gust": r".*gust.*",
}


def is_in_tenths(block: Block) -> bool:
    """GHCN-Daily's files by station have whole numbers, and pad them or begin in their own way."""
    cells = block.cells.filter(regex="^(prcp|tavg|tmax|tmin|awnd)$")
    written = pd.Series(pd.unique(cells.to_numpy().ravel()), dtype="str")
    own_order = list(block.cells.columns[:3]) == ["station", "date", "latitude"]
    return bool(written.str.fullmatch(r" *(-?\d+)?").all()) and (
        bool(written.str.match(r" +-?\d").any()) or (own_order and "prcp_attributes" in block.cells)
    )


def days_of_dly(block: Block) -> Block:
    """A line of a .dly file is a month of one element, with eight letters for each day."""
    lines = block.cells["record"].str.rstrip()
    _refuse(block, ~lines.str.len().between(_DLY_LETTERS - 3, _DLY_LETTERS), "a whole month")
    days = pd.concat(
        pd.DataFrame(
            {
                "id": lines.str[:11],
                "date": lines.str[11:17] + f"{day:02}",
                "element": lines.str[17:21],
                "data_value": lines.str[at : at + 5],
                "q_flag": lines.str[at + 6 : at + 7],
            }
        )
        for day, at in enumerate(range(21, _DLY_LETTERS, 8), start=1)
    )
    return replace(block, cells=days.loc[days["data_value"] != "-9999"].sort_index(kind="stable"))


def located(block: Block) -> Block:
    """Open-Meteo lists its places, each with its offset from UTC, above the tables."""
    lines = [re.split("[,;]", line) for line in block.above.lstrip("\ufeff").split("\n")]
    top = next(at for at, line in enumerate(lines) if "utc_offset_seconds" in "".join(line))
    titles, listed = [title.strip('" ').lower() for title in lines[top]], {}
    for line in lines[top + 1 :]:
        if not "".join(line).strip():
            break
        place = dict(zip(titles, line, strict=False))
        listed[place.get("location_id", "")] = place
    cells = block.cells
    ids = cells["location_id"] if "location_id" in cells else pd.Series("", cells.index)
    wanted = ["latitude", "longitude", "elevation", "utc_offset_seconds"]
    places = pd.DataFrame.from_dict(listed, orient="index").reindex(ids, columns=wanted)
    places = places.set_axis(cells.index).astype(object).fillna("")
    offsets = _seconds(places.pop("utc_offset_seconds"))
    _refuse(block, offsets.isna(), "of a place that is listed above")
    since_1970 = _seconds(cells.loc[:, "time"]) + pd.Timestamp(0)
    written = pd.to_datetime(cells["time"].str[:16], format="ISO8601", errors="coerce")
    local = (since_1970 + offsets).fillna(written)
    _refuse(block, local.isna(), "dated as in 2020-03-31T12:00")
    step = _step(local)
    daily = step == 24 or bool(cells["time"].str.fullmatch(r"\d{4}-\d\d-\d\d").all())
    times = local.dt.strftime("%Y-%m-%d") if daily else _as_text(local - offsets)
    hours = "1" if np.isnan(step) else _whole(step)
    cells = cells.drop(columns="location_id", errors="ignore").assign(time=times, hours=hours)
    return replace(block, cells=pd.concat([cells, places], axis=1), daily=daily)


def runs_of_verif(block: Block) -> Block:
    """In verif, `date` and `hour`, or `unixtime`, give the run's start. Remarks name the rest."""
    cells = block.cells.loc[~block.cells.filter(["date", "unixtime"]).eq("-999").any(axis=1)]
    if "leadtime" not in cells and "offset" not in cells:
        cells = cells.assign(leadtime="0")
    said = dict(re.findall(r"(?m)^#\s*(variable|units):[ \t]*(.*?)\s*$", block.above))
    if "date" in cells:
        starts = pd.to_datetime(cells["date"], format="%Y%m%d", errors="coerce")
        starts += _seconds(cells.loc[:, "hour"]) * 3600 if "hour" in cells else pd.Timedelta(0)
    else:
        starts = _seconds(cells.loc[:, "unixtime"]) + pd.Timestamp(0)
    _refuse(block, starts.isna(), "dated as in 20200331, or in seconds since 1970")
    # Beside members, fcst is their mean or another summary.
    members = list(cells.filter(regex=r"^e\d+$")) or ["fcst"]
    summary = [] if "fcst" in members else ["fcst"]
    cells = cells.drop(columns=["date", "hour", "unixtime", *summary], errors="ignore")
    unit = re.sub(r"\^\{?(o|\\circ)\}?|\\(degree|mathrm|text|,)|[${}]", "", said.get("units", ""))
    name = said.get("variable", "").lower().replace("_", " ")
    known = [ours for ours, theirs in _VERIF_VARIABLES.items() if re.fullmatch(theirs, name)]
    known += [one.name for one in VARIABLES.values() if names_variable(name, one)]
    if not (variable := next(iter(known), None)) and name:
        message = "%s says that it holds %r, which is taken as the variable that was asked for."
        log.warning(message, block.file, said["variable"][:60])
    return replace(
        block,
        cells=cells.assign(init_time=_as_text(starts)),
        units={} if unit.lower().startswith("unknown") else dict.fromkeys(members, unit),
        variable=variable,
    )


def with_resolution(block: Block) -> Block:
    """The period of wetterdienst's rows is in a column or, in older versions, in their spacing."""
    cells = block.cells
    if cells.loc[:, "dataset"].isin(["small", "large", "icon", "icon_eu"]).any():
        raise InputError(
            f"{block.file}: these are MOSMIX or DMO forecasts, and the table does not say when "
            "their run began. Give a table with the columns station, init_time, valid_time and "
            "value."
        )
    if "resolution" not in cells:
        step = _step(pd.to_datetime(cells["date"], format="ISO8601", errors="coerce", utc=True))
    elif len(resolutions := set(cells["resolution"])) > 1:
        raise InputError(
            f"{block.file}: it mixes the resolutions {', '.join(sorted(resolutions))}. "
            "Save each in a file of its own."
        )
    elif resolutions == {"annual"}:
        raise InputError(f"{block.file} holds years. Give hourly, daily or monthly values.")
    else:
        steps = {"hourly": 1, "6_hour": 6, "daily": 24, "monthly": 720}
        step = steps.get("".join(resolutions), np.nan)
    if step > 48:
        cells = cells.assign(year=cells["date"].str[:4], month=cells["date"].str[5:7])
        cells = cells.drop(columns="date")
    return replace(block, cells=cells.assign(hours=_whole(step)), daily=step >= 23)


def _step(times: pd.Series) -> float:
    """The shortest step, in hours; NaN if there is only one time."""
    return float((times.drop_duplicates().sort_values().diff() / _HOUR).min())


def _whole(hours: float) -> str:
    return f"{hours:g}" if hours % 1 == 0 else ""


def _seconds(cells: pd.Series) -> pd.Series:
    numbers = pd.Series(pd.to_numeric(cells, errors="coerce"), dtype=float)
    return pd.Series(pd.to_timedelta(numbers.where(numbers.abs() < 7e9), unit="s"))


def _as_text(times: pd.Series) -> pd.Series:
    codes, distinct = pd.factorize(times)
    return pd.Series(pd.DatetimeIndex(distinct).strftime("%Y-%m-%dT%H:%M:%SZ")[codes], times.index)


def _refuse(block: Block, wrong: pd.Series, expected: str) -> None:
    if wrong.any():
        raise InputError(
            f"{block.file}, line {wrong.idxmax()}: the row is not {expected}, as it is in "
            f"{block.source.name}. Correct it, or download the file again."
        )
