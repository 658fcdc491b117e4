"""Finds the station of each row of an export, which may give another id, a place, or nothing."""

import logging
import re
from pathlib import Path

import numpy as np
import pandas as pd

from ....domain.errors import InputError
from ...former_names import ids_of
from ...notes import note
from ..table import Table, Texts

log = logging.getLogger(__name__)

# Open-Meteo gives its grid point, which on a grid of half a degree may be this far off.
_FARTHEST_KM = 40.0
_EARTH_KM = 6371.0
_RUN = re.compile(r"(?i)run[-_ ]?(\d{4})-?(\d\d)-?(\d\d)[T_ -]?([01]\d|2[0-3])(?:00)?Z?")


def run_in_name(file: str) -> str | None:
    run = _RUN.search(Path(file).name)
    return run and "{}-{}-{}T{}:00:00Z".format(*run.groups())


def id_from_name(file: str) -> str:
    """The WMO number in a file's name, or else the name without its run and its endings."""
    name = _stem(file)
    numbers = re.findall(r"(?<![\w.])\d{5}(?!\w)", name.replace("_", " "))
    return numbers[0] if len(numbers) == 1 else name


def _stem(file: str) -> str:
    return _RUN.sub("", re.sub(r"(?i)(\.[a-z]\w*)+$", "", Path(file).name)).strip("-_ ")


def listed_ids(table: Table, wmo: str, stations: pd.DataFrame) -> tuple[Texts, np.ndarray]:
    """Each row's id, or the WMO number in it if only that is listed, and whether to keep it."""
    codes, given = pd.factorize(table.ids())
    # Spreadsheets drop zeros.
    listed = {str(name).lstrip("0"): one for name, one in ids_of(stations).items()}

    def as_listed(one: str) -> str:
        number = re.fullmatch(wmo, one) if wmo else None
        found = listed.get((number[1] if number else one).lstrip("0"), one)
        return one if one in stations.index else found

    ids = np.array([as_listed(one) for one in given], object)
    known = pd.Index(ids).isin(stations.index)
    if known.any() and not known.all():
        note("An export's stations that are not in the station list were left out.")
    return ids[codes], (known | ~known.any())[codes]


def unnamed_ids(table: Table, stations: pd.DataFrame) -> Texts:
    """For an export with no ids: the station in the file's name, the nearest, or the only one."""
    codes, given = pd.factorize(table.ids())
    name = _stem(table.name)
    # A short id may be in a name by chance, as 1 is in `export (1)`.
    words = {name, *(word for word in re.split(r"[^\w.]|_", name) if len(word) > 3)}
    named = list({one for name, one in ids_of(stations).items() if name in words})
    if len(given) == 1 and len(named) == 1:
        note("An export that names no station is of the one in its file's name.")
        return np.array(named, object)[codes]
    placed = stations.reindex(columns=["lat", "lon"]).dropna()
    if "lat" in table and "lon" in table and len(placed):
        firsts = np.unique(codes, return_index=True)[1]
        places = zip(table.numbers("lat")[firsts], table.numbers("lon")[firsts], strict=True)
        return np.array([_nearest(table.name, *place, placed) for place in places], object)[codes]
    if len(given) == 1 and len(stations) == 1 and not re.fullmatch(r"[A-Z\d]{4}\d", given[0]):
        note("An export that names no station is of the one listed station.")
        return stations.index.to_numpy(object)[codes]
    raise InputError(
        f"{table.name}: the export names no station, and its name is not that of one listed "
        f"station. Name the file after its station, as in {stations.index[0]}.csv."
    )


def _nearest(file: str, lat: float, lon: float, stations: pd.DataFrame) -> str:
    north = np.radians(stations["lat"] - lat)
    east = np.radians((stations["lon"] - lon + 180) % 360 - 180) * np.cos(np.radians(lat))
    km = pd.Series(_EARTH_KM * np.hypot(north, east), stations.index).sort_values()
    nearest, remedy = str(km.index[0]), "give each place a file that is named after its station"
    if not km.iloc[0] <= _FARTHEST_KM:
        raise InputError(
            f"{file}: no listed station is within {_FARTHEST_KM:g} km of {lat:g}, {lon:g}. "
            f"Add it to the list, or {remedy}, as in {nearest}.csv."
        )
    if len(km) > 1 and km.iloc[1] < 2 * km.iloc[0]:
        log.warning(
            "%s: %g, %g is taken as station %s, but %s is nearly as close. If that is wrong, %s.",
            *(file, lat, lon, nearest, km.index[1], remedy),
        )
    note(f"The place {lat:g}, {lon:g} is taken as station {nearest}, {km.iloc[0]:.0f} km away.")
    return nearest
