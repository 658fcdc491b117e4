"""Reads WRF output. XLAT and XLONG place it, so any projection, cropping or movement serves."""

from collections.abc import Collection, Iterator
from datetime import datetime, timedelta
from typing import Any

from ...domain.arrays import Floats
from ...domain.variables.entry import Quantity
from .field import OFF_THE_HOUR, Contents, Field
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
            if quantity.accumulated and lead == 0:
                contents.note(["its empty total at step 0"])
                continue
            values = _rain(file, step) if name == "RAINNC" else _plane(file, name, step)
            unit = attribute(file[name], "units") or unit
            hours = lead if quantity.accumulated else 0
            yield Field(quantity, member, start, lead, hours, unit, grid, values.ravel(), nest)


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
        return [timedelta(minutes=minutes) for minutes in numbers(file["XTIME"]).ravel()]
    _require(file, "Times")
    return [_time(text) - start for text in texts(file["Times"])]


def _plane(file: Any, name: str, step: int) -> Floats:
    variable = file[name]
    if variable.dimensions[-2:] != ("south_north", "west_east") or variable.ndim > 3:
        raise ValueError(f"{name} does not lie on Time, south_north and west_east")
    return numbers(variable, step if variable.ndim == 3 else ...)


def _time(text: str) -> datetime:
    try:
        return datetime.strptime(str(text), "%Y-%m-%d_%H:%M:%S")
    except ValueError:
        raise ValueError(f"{text!r} is not a WRF time; the model may still be writing") from None


def _require(file: Any, *names: str) -> None:
    if lacking := [name for name in names if name not in file.variables]:
        raise ValueError(f"it lacks {' and '.join(lacking)}, which must be kept in WRF output")
