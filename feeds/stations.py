"""Station lists: from a file of their own, from the labels in a table of pairs, or from ids."""

import re
from collections.abc import Iterable
from pathlib import Path

import numpy as np
import pandas as pd

from ..domain.arrays import Floats
from ..domain.errors import InputError
from ..domain.settings.reading import ReadOptions
from .content import Kind, kind_of
from .tables import Table, read_table
from .tables.headers import meaning_of
from .tables.members import may_be_member
from .tables.numbers import number_text
from .tables.spelling import as_ascii

_COLUMNS = ["name", "lat", "lon", "elevation", "icao"]
_LIMITS = {"lat": (-90, 90), "lon": (-180, 360), "elevation": (-500, 9000)}
_FOOT = 0.3048
_DEGREES = re.compile(
    r"""(?P<degrees>\d+(?:[.,]\d+)?)\ ?[°:\ -]?\ ?
    (?:(?<![\d.,])(?P<minutes>[0-5]?\d(?:[.,]\d+)?)\ ?['′’:\ -]?\ ?
       (?:(?<![\d.,])(?P<seconds>[0-5]?\d(?:[.,]\d+)?)\ ?(?:["”]|'')?\ ?)?
    )?(?P<side>[NSEW])?""",
    re.VERBOSE,
)


def read_stations(path: Path | str, *, options: ReadOptions | None = None) -> pd.DataFrame:
    """Reads a station list.

    Args:
        path: A table with a column `station`, and any others that describe it.
        options: What the table leaves unsaid, such as its encoding.

    Returns:
        A row for each id: `name`, `lat` and `lon` in degrees north and east, `elevation` in metres,
        `icao`, and then any labels such as `zone`. An unknown number is NaN.

    Examples:
        >>> from pathlib import Path
        >>> from aftercast.feeds import read_stations
        >>> _ = Path("stations.csv").write_text("station,lat,lon\\n40719,37:12 N,49.6\\n")
        >>> read_stations("stations.csv")[["lat", "lon"]].to_dict("index")
        {'40719': {'lat': 37.2, 'lon': 49.6}}
    """
    table = read_table(path, options)
    key = next((name for name in ("station", "icao") if name in table), "station")
    table.require(key)
    if not len(table):
        raise InputError(f"{path}: the list has no station. Add a row for each.")
    labels = [name for name in table.columns if name != "station" and name not in _COLUMNS]
    return _stations(table, key, labels)


def options_for_list(options: ReadOptions) -> ReadOptions:
    """A list shares the other files' spelling and names for its own columns, but not their unit."""
    shared = tuple(
        f"{theirs}={ours}"
        for theirs, ours in options.new_titles.items()
        if meaning_of(ours) in ("station", "zone", *_COLUMNS)
    )
    return options.model_copy(update={"units": None, "sheet": None, "column": shared})


def stations_in(path: Path | str, *, options: ReadOptions | None = None) -> pd.DataFrame:
    return stations_of(table_of_stations(path, options))


def table_of_stations(path: Path | str, options: ReadOptions | None) -> Table:
    """A file that must stand in for a station list."""
    if kind_of(Path(path)) is not Kind.TABLE:
        raise InputError(f"{path} is not a table, so it lists no stations. Pass --stations.")
    return read_table(path, options)


def stations_of(table: Table) -> pd.DataFrame:
    """The stations of a table of pairs, with the coordinates and labels that it gives for them.

    A label is a column, other than a member, that never changes at a station.
    """
    ids = table.ids()
    labels = [
        name
        for name in table.columns
        if name == "zone" or (meaning_of(name) != name and _is_label(table, name, ids))
    ]
    return _stations(table, "station", labels)


def stations_named(ids: Iterable[str]) -> pd.DataFrame:
    """A list that knows nothing but the ids."""
    index = pd.Index(sorted(set(ids)), dtype="str", name="station")
    return pd.DataFrame({name: np.nan if name in _LIMITS else "" for name in _COLUMNS}, index)


def _is_label(table: Table, column: str, ids: np.ndarray) -> bool:
    if may_be_member(column) and table.share_of_numbers(column) != 0:
        return False
    texts = pd.Series(table.text(column))
    return max(texts.mask(texts == "").groupby(ids).nunique(), default=0) == 1


def _stations(table: Table, key: str, labels: list[str]) -> pd.DataFrame:
    ids = table.ids(key)
    stations = stations_named([]).reindex(pd.Index(pd.unique(ids), dtype="str", name="station"))
    for column in [*_COLUMNS, *labels]:
        if column in table:
            stations[column] = _for_each_station(table, column, ids)
    texts = [column for column in stations.columns if column not in _LIMITS]
    stations[texts] = stations[texts].fillna("").astype("str")
    stations["icao"] = stations["icao"].str.upper()
    stations["lon"] = stations["lon"].mask(stations["lon"] > 180, (stations["lon"] - 360).round(9))
    halves = stations.loc[stations["lat"].isna() != stations["lon"].isna()].index
    table.refuse(
        pd.Index(ids).isin(halves),
        lambda row: f"station {ids[row]} has only one of lat and lon. Give both, or neither.",
    )
    return stations


def _for_each_station(table: Table, column: str, ids: np.ndarray) -> pd.Series:
    """A station may be listed again, as long as it is described alike."""
    if column in _LIMITS:
        cells = pd.Series(_elevations(table) if column == "elevation" else _degrees(table, column))
    else:
        cells = pd.Series(table.text(column), dtype="str")
        # NA may be a name or a zone, but it is no ICAO code.
        cells = cells.mask((cells.map(number_text) if column == "icao" else cells) == "")
    first = cells.groupby(ids).transform("first")

    def reason(row: int) -> str:
        earlier = np.flatnonzero((ids == ids[row]) & cells.notna())[0]
        return (
            f"station {ids[row]} has {column} {cells[row]}, but its duplicate on line "
            f"{table.lines[earlier]} has {cells[earlier]}. Remove or correct one."
        )

    table.refuse((cells.notna() & (cells != first)).to_numpy(), reason)
    return cells.groupby(ids).first()


def _elevations(table: Table) -> Floats:
    if table.headers["elevation"].note.lower() in ("ft", "feet"):
        low, high = _LIMITS["elevation"]
        return table.numbers("elevation", (low / _FOOT, high / _FOOT)) * _FOOT
    return table.numbers("elevation", _LIMITS["elevation"])


def _degrees(table: Table, column: str) -> Floats:
    """Decimal degrees, also from `35°41'N` and `51.3 E`."""
    codes, cells = table.distinct(column)
    sides = "NS" if column == "lat" else "EW"
    plain = np.array([_as_decimal(cell, sides) for cell in cells], object)[codes]
    degrees = table.with_column(column, plain).numbers(column, _LIMITS[column])
    western = table.headers[column].note.upper().strip("° ") in ("S", "W")
    return -degrees if western else degrees


def _as_decimal(cell: str, sides: str) -> str:
    text = as_ascii(cell.replace("º", "°").replace("″", '"')).upper()
    found = _DEGREES.fullmatch(text.removeprefix("-"))
    if not found or re.fullmatch(r"[-\d.,]+", text) or (found["side"] or sides[0]) not in sides:
        return cell
    parts = [float((part or "0").replace(",", ".")) for part in found.group(1, 2, 3)]
    sign = -1 if text.startswith("-") or found["side"] == sides[1] else 1
    return f"{sign * (parts[0] + parts[1] / 60 + parts[2] / 3600):.6f}"
