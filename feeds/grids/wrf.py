"""Reads WRF output. XLAT and XLONG place it, so any projection, cropping or movement serves."""

import re
from collections.abc import Collection, Iterator
from datetime import datetime, timedelta
from typing import Any

import numpy as np

from ...domain.arrays import Floats
from ...domain.variables.entry import Quantity
from .cf_axes import hours_in, times
from .field import OFF_THE_HOUR, Contents, DamagedError, Field
from .geometry import mesh_grid
from .netcdf import attribute, numbers, texts

# With an adaptive time step, output comes at the first step after the hour.
_LATENESS = timedelta(minutes=3)
_HOUR = timedelta(hours=1)


def is_wrf(file: Any) -> bool:
    has_start = {"SIMULATION_START_DATE", "START_DATE"} & set(file.ncattrs())
    return bool(has_start) and "south_north" in file.dimensions


def wrf_fields(
    file: Any, member: str, wanted: Collection[Quantity], contents: Contents
) -> Iterator[Field]:
    contents.note(name for name, variable in file.variables.items() if variable.ndim > 2)
    present = {each: each.wrf for each in wanted if each.wrf and each.wrf[0] in file.variables}
    if not present:
        return
    _require(file, "XLAT", "XLONG")
    # START_DATE is that of the latest restart.
    start = _time(attribute(file, "SIMULATION_START_DATE") or attribute(file, "START_DATE"))
    nest = int(attribute(file, "GRID_ID", 1))
    for step, elapsed in enumerate(_elapsed(file, start)):
        lead = round(elapsed / _HOUR)
        if lead < 0 or abs(elapsed - lead * _HOUR) > _LATENESS:
            contents.unusable[OFF_THE_HOUR] += 1
            continue
        grid = mesh_grid(_plane(file, "XLAT", step), _plane(file, "XLONG", step))
        for quantity, (name, unit) in present.items():
            values = _rain(file, step) if name == "RAINNC" else _plane(file, name, step)
            if quantity.accumulated and lead == 0 and not (values > 0).any():
                contents.note(["its empty total at step 0"])
                continue
            unit = attribute(file[name], "units") or unit
            when = start, lead, lead if quantity.accumulated else 0
            name = "RAINNC with RAINC" if name == "RAINNC" else name
            yield Field(quantity, member, *when, unit, grid, values.ravel(), nest, name=name)


def _rain(file: Any, step: int) -> Floats:
    """Since the start: resolved, deep and shallow convective, and the buckets that were emptied."""
    _require(file, "RAINC")
    rain = _plane(file, "RAINNC", step) + _plane(file, "RAINC", step)
    if "RAINSH" in file.variables:
        rain += _plane(file, "RAINSH", step)
    if (bucket := float(attribute(file, "BUCKET_MM", -1))) > 0:
        _require(file, "I_RAINC", "I_RAINNC")
        rain += bucket * (_plane(file, "I_RAINC", step) + _plane(file, "I_RAINNC", step))
    return rain


def _elapsed(file: Any, start: datetime) -> list[timedelta]:
    if "Times" not in file.variables and "XTIME" in file.variables:
        # WRF counts minutes from the start, but a program that saves it again may count otherwise.
        clock = file["XTIME"]
        unit, values = str(attribute(clock, "units")) or "minutes", numbers(clock).ravel()
        if not np.isfinite(values).all():
            raise DamagedError("XTIME has gaps; the model may still be writing")
        if re.search(r"since +\d", unit):
            return [time - start for time in times(values, clock).tolist()]
        return [value * hours_in(unit.partition(" ")[0], clock) * _HOUR for value in values]
    _require(file, "Times")
    return [_time(text) - start for text in texts(file["Times"])]


def _plane(file: Any, name: str, step: int) -> Floats:
    variable = file[name]
    if variable.dimensions[-2:] != ("south_north", "west_east") or variable.ndim > 3:
        raise ValueError(
            f"{name} does not lie on Time, south_north and west_east. Give each member a file of "
            "its own, as WRF writes it"
        )
    return numbers(variable, step if variable.ndim == 3 else ...)


def _time(text: str) -> datetime:
    try:
        return datetime.strptime(str(text), "%Y-%m-%d_%H:%M:%S")
    except ValueError:
        raise DamagedError(f"{text!r} is not a WRF time; the model may still be writing") from None


def _require(file: Any, *names: str) -> None:
    if lacking := [name for name in names if name not in file.variables]:
        raise ValueError(f"it lacks {' and '.join(lacking)}. Give WRF output in which that is kept")
