"""Locates stations on each kind of GRIB grid, in any order of scanning."""

from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from ...domain.arrays import Floats, Integers
from .field import DamagedError
from .geometry import Grid, Stencil, along, in_cells, on_axes, on_rows, places_of, to_rotated
from .message import Message


def grid_of(message: Message) -> Grid:
    """Reads the geometry only when a sampler asks, which must be while the message is valid."""
    # The centre is part of the key because each has its own orography.
    key = message.grid_section(), message.get("gridDefinition", 0), message.get("centre", "")
    return Grid(key, partial(_locate, message))


def _locate(message: Message, stations: pd.DataFrame) -> Stencil:
    lat, lon = places_of(stations)
    kind = message.get("gridType", "")
    if kind in ("reduced_gg", "reduced_ll"):
        return on_rows(message.array("latitudes"), message.array("longitudes"), lat, lon)
    if kind not in _RECTANGULAR:
        raise ValueError(f"its grid is {kind}, which is not read. Regrid it to regular_ll")
    shape = message.get("Nj", 0), message.get("Ni", 0)
    if min(shape) < 1 or shape[0] * shape[1] != message.get("numberOfDataPoints", 0):
        raise DamagedError("the size of its grid does not match its values")
    stencil = _RECTANGULAR[kind](message, shape, lat, lon)
    return replace(
        stencil,
        points=_as_stored(message, shape, stencil.points),
        nearest=_as_stored(message, shape, stencil.nearest),
    )


def _regular(message: Message, shape: tuple[int, int], lat: Floats, lon: Floats) -> Stencil:
    first_lat, first_lon = _corner(message, "First")
    last_lat, last_lon = _corner(message, "Last")
    latitudes = np.linspace(first_lat, last_lat, shape[0])
    if message.get("gridType", "") == "regular_gg":
        rising = np.sort(message.array("distinctLatitudes"))
        latitudes = rising[::-1] if first_lat > last_lat else rising
    sign = -1 if message.get("iScansNegatively", 0) else 1
    width = sign * (last_lon - first_lon) % 360 or 360
    return on_axes(latitudes, first_lon + sign * np.linspace(0, width, shape[1]), lat, lon)


def _rotated(message: Message, shape: tuple[int, int], lat: Floats, lon: Floats) -> Stencil:
    if message.get("angleOfRotationInDegrees", 0.0):
        raise ValueError(
            "its grid is turned about its own pole, which is not read. Regrid it to regular_ll"
        )
    pole = (
        message.get("latitudeOfSouthernPoleInDegrees", -90.0),
        message.get("longitudeOfSouthernPoleInDegrees", 0.0),
    )
    return _regular(message, shape, *to_rotated(lat, lon, pole))


def _projected(message: Message, shape: tuple[int, int], lat: Floats, lon: Floats) -> Stencil:
    from pyproj import Proj
    from pyproj.exceptions import ProjError

    first_lat, first_lon = _corner(message, "First")
    definition = message.get("projString", "")
    if message.get("gridType", "") == "mercator":
        # ecCodes centres it on Greenwich, which would cut a Pacific grid in two.
        definition = definition.replace("+lon_0=0 ", f"+lon_0={first_lon} ")
    try:
        project = Proj(definition)
    except ProjError:
        raise ValueError(
            f"its projection, {definition}, is not valid. Regrid it to regular_ll"
        ) from None
    (x, y), (first_x, first_y) = project(lon, lat), project(first_lon, first_lat)
    dx = message.get("DxInMetres", 0.0) * (-1 if message.get("iScansNegatively", 0) else 1)
    dy = message.get("DyInMetres", 0.0) * (1 if message.get("jScansPositively", 0) else -1)
    if not (dx and dy and np.isfinite(first_x)):
        raise DamagedError("its grid has no valid spacing or first point")
    row = along(first_y + dy * np.arange(shape[0]), np.asarray(y))
    return in_cells(row, along(first_x + dx * np.arange(shape[1]), np.asarray(x)), shape)


def _corner(message: Message, which: str) -> tuple[float, float]:
    return (
        message.get(f"latitudeOf{which}GridPointInDegrees", 0.0),
        message.get(f"longitudeOf{which}GridPointInDegrees", 0.0),
    )


def _as_stored(message: Message, shape: tuple[int, int], points: Integers) -> Integers:
    """Turns places counted row by row into places in the message."""
    line, place = np.divmod(points, shape[1])
    length = shape[1]
    if message.get("jPointsAreConsecutive", 0):
        line, place, length = place, line, shape[0]
    if message.get("alternativeRowScanning", 0):
        place = np.where(line % 2, length - 1 - place, place)
    return line * length + place


_RECTANGULAR = {
    "regular_ll": _regular,
    "regular_gg": _regular,
    "rotated_ll": _rotated,
    "lambert": _projected,
    "polar_stereographic": _projected,
    "mercator": _projected,
}
