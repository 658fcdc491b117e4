"""What the readers of C3S and ERA5 files share: the variable, and its values at the stations."""

from collections.abc import Iterator
from pathlib import Path
from typing import IO, Any

import numpy as np
import pandas as pd

from ...domain.arrays import Floats
from ...domain.errors import InputError
from ...domain.units import convert, is_unit
from ...domain.variables import Variable
from ..grids.cf_axes import grid_of
from ..grids.geometry import places_of
from ..grids.message import Message, messages
from ..grids.netcdf import numbers
from ..grids.sampling import Sampler

# The data store's names in NetCDF, and then those in GRIB that differ.
NAMES = {
    "precipitation": ("tprate", "tp"),
    "temperature": ("t2m", "2t"),
    "wind_speed": ("si10", "10si"),
}
CODES = ("table2Version", "indicatorOfParameter", "parameterCategory", "parameterNumber", "level")
# Many planes are read in one call, because compressed files are stored in blocks of many times.
POINTS_AT_ONCE = 10_000_000


def placed(stations: pd.DataFrame | None, path: Path) -> pd.DataFrame:
    if stations is None or not np.isfinite(np.add(*places_of(stations))).any():
        raise InputError(f"{path} is on a grid. Give a station list with lat and lon (--stations).")
    return stations


def field_in(file: Any, variable: Variable) -> Any:
    """The NetCDF variable that holds the quantity, or None."""
    return next((file[name] for name in NAMES[variable.name] if name in file.variables), None)


def messages_of(stream: IO[bytes], variable: Variable) -> Iterator[tuple[Message, str]]:
    """Each GRIB message that holds the quantity, with its unit."""
    # Looking up a name takes milliseconds, and a year of a reanalysis has 8,760 messages.
    known: dict[tuple[int, ...], tuple[str, str]] = {}
    for message in messages(stream):
        codes = tuple(message.get(key, -1) for key in (*CODES, "typeOfStatisticalProcessing"))
        if codes not in known:
            known[codes] = message.get("shortName", ""), message.get("units", "")
        name, unit = known[codes]
        if name in NAMES[variable.name]:
            yield message, unit


def sampled(file: Any, field: Any, sampler: Sampler) -> tuple[Floats, tuple[str, ...]]:
    """The field with the stations as its last axis, and the names of its other dimensions."""
    grid, space = grid_of(file, field)
    others = tuple(name for name in field.dimensions if name not in space)
    sizes = dict(zip(field.dimensions, field.shape, strict=True))
    points = int(np.prod([sizes[name] for name in space]))
    values = np.empty([*(sizes[name] for name in others), len(sampler.stations)])
    order = [field.dimensions.index(name) for name in (*others, *space)]
    for block in _blocks(values.shape[:-1], POINTS_AT_ONCE // points):
        at = dict(zip(others, block, strict=True))
        planes = numbers(field, tuple(at.get(name, slice(None)) for name in field.dimensions))
        found = [
            sampler.sample(grid, plane) for plane in planes.transpose(order).reshape(-1, points)
        ]
        values[block] = np.reshape(found, values[block].shape)
    return values, others


def in_own_unit(values: Floats, unit: str, variable: Variable) -> Floats:
    if not is_unit(unit, variable):
        raise ValueError(f"{unit!r} is not a known unit of {variable.name}")
    return convert(values, unit, variable)


def possible(values: pd.DataFrame, variable: Variable, source: str) -> pd.DataFrame:
    """Takes packing noise off the lower limit, and refuses what lies far beyond either."""
    low, high = variable.limits
    beyond = values.to_numpy()[((values < low - 1) | (values > high)).to_numpy()]
    if beyond.size:
        raise InputError(
            f"{source}: {beyond.size:,} values of {variable.name}, such as {beyond[0]:g}, are "
            f"outside the limits of {low:g} to {high:g} {variable.unit}. Check the field's unit."
        )
    if not values.notna().to_numpy().any():
        raise InputError(f"{source} has no value at any station. Check their lat and lon.")
    return values.clip(lower=low)


def _blocks(shape: tuple[int, ...], planes: int) -> Iterator[tuple[slice, ...]]:
    """Cuts the longest axis into runs of `planes`, and takes the others one at a time."""
    steps = [max(planes, 1) if axis == np.argmax(shape) else 1 for axis in range(len(shape))]
    for index in np.ndindex(*(-(-size // step) for size, step in zip(shape, steps, strict=True))):
        yield tuple(slice(n * step, (n + 1) * step) for n, step in zip(index, steps, strict=True))
