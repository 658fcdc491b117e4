"""Finds where and when the values of a CF variable lie."""

import re
import warnings
from collections.abc import Collection
from datetime import datetime
from typing import Any

import netCDF4
import numpy as np
import pandas as pd

from ...domain.arrays import Floats, Times
from ..notes import note
from .geometry import (
    REACH_KM,
    Grid,
    Stencil,
    along,
    in_cells,
    mesh_grid,
    on_axes,
    places_of,
    point_grid,
    site_grid,
)
from .netcdf import attribute, numbers, texts

_HOURS = {"s": 1 / 3600, "sec": 1 / 3600, "second": 1 / 3600, "min": 1 / 60, "minute": 1 / 60}
_HOURS |= {"h": 1, "hr": 1, "hour": 1, "d": 24, "day": 24, "nanosecond": 1 / 3.6e12}
_WITHOUT_LEAP_DAYS = "noleap", "365_day"
_NO_ID = "none", "nan", "null", ""


def coordinate(file: Any, variable: Any, standard_name: str, names: Collection[str] = ()) -> Any:
    """The variable's coordinate with that standard name, or else with one of `names`, or None."""
    fitting = [
        other
        for other in file.variables.values()
        if other is not variable and set(axes_of(other)) <= set(variable.dimensions)
    ]
    standard = [other for other in fitting if attribute(other, "standard_name") == standard_name]
    named = [other for name in names for other in fitting if other.name.lower() == name]
    return next(iter(standard + named), None)


def axes_of(variable: Any) -> tuple[str, ...]:
    """Its dimensions, without the one that spells out text."""
    return variable.dimensions[:-1] if variable.dtype == "S1" else variable.dimensions


def spread(values: np.ndarray, holder: Any, dimensions: tuple[str, ...]) -> np.ndarray:
    """Arranges the values of the coordinate `holder` to broadcast over `dimensions`."""
    own = axes_of(holder)
    if not set(own) <= set(dimensions):
        raise ValueError(
            f"{holder.name} varies from place to place. Give it one value for each field"
        )
    sizes = dict(zip(own, holder.shape, strict=False))
    order = [own.index(name) for name in dimensions if name in own]
    arranged = values.reshape(list(sizes.values())).transpose(order)
    return arranged.reshape([sizes.get(name, 1) for name in dimensions])


def times(values: Floats, holder: Any) -> Times:
    """Decodes numbers in the unit and calendar of the coordinate `holder`."""
    unit, calendar = attribute(holder, "units"), attribute(holder, "calendar", "standard")
    is_real = str(calendar).lower() not in _WITHOUT_LEAP_DAYS
    try:
        with warnings.catch_warnings(action="ignore"):
            dates: Any = netCDF4.num2date(
                np.nan_to_num(values.ravel()),
                unit,
                calendar,
                only_use_cftime_datetimes=False,
                only_use_python_datetimes=is_real,
            )
        if not is_real:
            note(f"Took the dates of the {calendar} calendar as real dates.")
            dates = [datetime.fromisoformat(date.isoformat()) for date in dates]
    except (ValueError, OverflowError, TypeError):
        raise ValueError(
            f"{holder.name} is not a time of the real calendar ({unit!r}, {calendar} calendar). "
            "Give it units such as 'hours since 2020-01-01', and the standard or noleap calendar"
        ) from None
    stamps = pd.DatetimeIndex(np.asarray(dates)).round("s").where(np.isfinite(values.ravel()))
    return stamps.to_numpy("datetime64[s]").reshape(values.shape)


def hours(values: Floats, holder: Any) -> Floats:
    """Decodes numbers in the unit of the duration `holder`."""
    unit = str(attribute(holder, "units", "hours" if "hour" in holder.name else ""))
    return values * hours_in(unit, holder)


def hours_in(unit: str, holder: Any) -> float:
    unit = unit.lower().strip()
    factor = _HOURS.get(unit) or _HOURS.get(unit.removesuffix("s"))
    if factor is None:
        raise ValueError(
            f"{holder.name} is in {unit!r}, not in seconds, minutes, hours or days. Set its "
            "attribute units to one of those"
        )
    return factor


def grid_of(file: Any, variable: Any) -> tuple[Grid, tuple[str, ...]]:
    """The variable's grid, and the dimensions that span it in the order that it expects."""
    ids = station_ids(file, variable)
    if ids is not None:
        sites = tuple("" if text.lower() in _NO_ID else text for text in texts(ids))
        if not all(sites):
            note(f"Left out the sites that have no {ids.name}.")
        if any(sites):
            return site_grid(sites), axes_of(ids)
    lat = coordinate(file, variable, "latitude", ("latitude", "lat", "nav_lat", "xlat"))
    lon = coordinate(file, variable, "longitude", ("longitude", "lon", "nav_lon", "xlong"))
    if lat is None or lon is None:
        return _mapped_grid(file, variable)
    latitudes, longitudes = numbers(lat), numbers(lon)
    if latitudes.size == longitudes.size == 1 or (
        lat.ndim == 1 and lat.dimensions == lon.dimensions
    ):
        note(f"Each station took the nearest of the file's points within {REACH_KM} km.")
        space = tuple(dict.fromkeys(lat.dimensions + lon.dimensions))
        return point_grid(latitudes.ravel(), longitudes.ravel()), space
    if lat.ndim == 2 and lat.dimensions == lon.dimensions:
        return mesh_grid(latitudes, longitudes), lat.dimensions
    if (lat.ndim, lon.ndim) != (1, 1):
        raise ValueError(
            f"{variable.name} is neither on a grid nor at stations with ids. Give it a latitude "
            "and a longitude that do not vary in time"
        )
    _check_order(lat, latitudes)
    _check_order(lon, np.unwrap(longitudes, period=360))
    grid = Grid(
        (latitudes.tobytes(), longitudes.tobytes()),
        lambda stations: on_axes(latitudes, longitudes, *places_of(stations)),
    )
    return grid, lat.dimensions + lon.dimensions


def station_ids(file: Any, variable: Any) -> Any:
    marked = [v for v in file.variables.values() if attribute(v, "cf_role") == "timeseries_id"]
    named = coordinate(file, variable, "platform_id", ("station", "station_id", "wmo_id"))
    fitting = [ids for ids in marked if set(axes_of(ids)) <= set(variable.dimensions)]
    return fitting[0] if fitting else named


def _mapped_grid(file: Any, variable: Any) -> tuple[Grid, tuple[str, ...]]:
    """For a file that gives a projection and its axes, but no latitudes."""
    from pyproj import CRS, Transformer
    from pyproj.exceptions import ProjError

    mapping = file.variables.get(attribute(variable, "grid_mapping"))
    x = coordinate(file, variable, "projection_x_coordinate", ("x", "rlon", "grid_longitude"))
    y = coordinate(file, variable, "projection_y_coordinate", ("y", "rlat", "grid_latitude"))
    if mapping is None or x is None or y is None or (x.ndim, y.ndim) != (1, 1):
        raise ValueError(
            f"{variable.name} has no latitude and longitude, nor a grid_mapping or station ids. "
            "Add coordinates lat and lon, or station"
        )
    try:
        system = CRS.from_cf({name: mapping.getncattr(name) for name in mapping.ncattrs()})
        earth = system.source_crs if system.is_derived else system.geodetic_crs
        project = Transformer.from_crs(earth, system, always_xy=True)
    except (ProjError, KeyError) as error:
        raise ValueError(
            f"its grid_mapping is not valid ({error}). Add coordinates lat and lon"
        ) from None
    xs, ys = (
        numbers(axis) * (1000 if re.match("km|kilomet", attribute(axis, "units")) else 1)
        for axis in (x, y)
    )
    _check_order(x, xs)
    _check_order(y, ys)

    def locate(stations: pd.DataFrame) -> Stencil:
        lat, lon = places_of(stations)
        east, north = map(np.asarray, project.transform(lon, lat))
        if system.is_geographic:
            return on_axes(ys, xs, north, east)
        return in_cells(along(ys, north), along(xs, east), (len(ys), len(xs)))

    return Grid((system.to_wkt(), xs.tobytes(), ys.tobytes()), locate), y.dimensions + x.dimensions


def _check_order(axis: Any, values: Floats) -> None:
    if not (len(values) and ((np.diff(values) > 0).all() or (np.diff(values) < 0).all())):
        raise ValueError(f"{axis.name} neither rises nor falls throughout. Sort the file along it")
