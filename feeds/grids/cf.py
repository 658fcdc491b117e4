"""Reads forecasts from CF NetCDF, on a grid or already at stations."""

import re
from collections.abc import Collection, Iterator
from typing import Any

import numpy as np

from ...domain.arrays import Floats, Times
from .cf_axes import coordinate, grid_of, hours, spread, times
from .field import GRAVITY, OFF_THE_HOUR, SEASONAL, Contents, Field, Quantity
from .members import numbered
from .netcdf import attribute, numbers, texts

# Usual names, best first, and then standard names.
_NAMES: dict[Quantity, tuple[str, str]] = {
    "u": (
        "u10 10u uas u10m x_wind_10m 10m_u_component_of_wind",
        "eastward_wind x_wind grid_eastward_wind",
    ),
    "v": (
        "v10 10v vas v10m y_wind_10m 10m_v_component_of_wind",
        "northward_wind y_wind grid_northward_wind",
    ),
    "wind_speed": ("si10 10si sfcwind ws10 wind_speed_10m wind_speed", "wind_speed"),
    "temperature": (
        "t2m 2t tas t2 t_2m air_temperature_2m 2m_temperature temperature",
        "air_temperature",
    ),
    "precipitation": (
        "tp tot_prec apcp precipitation_amount_acc precipitation",
        "precipitation_amount lwe_thickness_of_precipitation_amount "
        "thickness_of_rainfall_amount precipitation_flux lwe_precipitation_rate",
    ),
    "orography": ("orog hsurf surface_geopotential", "surface_altitude surface_geopotential"),
}
_LEAD_NAMES = (
    "forecast_period",
    "step",
    "lead_time",
    "leadtime",
    "lead_hours",
    "lead",
    "prediction_timedelta",
)
_START_NAMES = "forecast_reference_time", "init_time", "reftime", "reference_time"
_RATES = {"kgm-2s-1": "mm", "kg/m2/s": "mm", "mms-1": "mm", "mm/s": "mm", "ms-1": "m", "m/s": "m"}
_ALOFT = re.compile(r"(?<!\d)([5-9]0|1[0-9]0|[2-9][05]0|925|1000)(?!\d)")
_HOUR = np.timedelta64(1, "h")


class _UnusableError(Exception):
    """A variable is of the wanted quantity, but is no member's forecast."""


def cf_fields(
    file: Any, member: str, wanted: Collection[Quantity], contents: Contents
) -> Iterator[Field]:
    """`member` names the forecast in a file that has no coordinate for members."""
    contents.note(name for name, variable in file.variables.items() if variable.ndim > 1)
    for quantity in wanted:
        reasons = []
        for variable in _candidates(file, quantity):
            try:
                yield from _fields(file, variable, quantity, member, contents)
                break
            except _UnusableError as reason:
                reasons.append(str(reason))
        else:
            contents.unusable.update(reasons if quantity != "orography" else [])


def _candidates(file: Any, quantity: Quantity) -> list[Any]:
    names, standard_names = (text.split() for text in _NAMES[quantity])
    variables = list(file.variables.values())
    named = [one for name in names for one in variables if one.name.lower() == name]
    return named + [one for one in variables if attribute(one, "standard_name") in standard_names]


def _fields(
    file: Any, variable: Any, quantity: Quantity, member: str, contents: Contents
) -> Iterator[Field]:
    _check_kind(file, variable, quantity)
    grid, space = grid_of(file, variable)
    dimensions = tuple(name for name in variable.dimensions if name not in space)
    order = [[name for name in variable.dimensions if name in space].index(name) for name in space]
    level = _level(file, variable, quantity)

    def plane(index: tuple[int, ...]) -> Floats:
        at = dict(zip(dimensions, index, strict=True)) | level
        where = tuple(at.get(name, slice(None)) for name in variable.dimensions)
        return numbers(variable, where).transpose(order).ravel()

    unit = str(attribute(variable, "units"))
    starts, leads, periods = _steps(file, variable, quantity, dimensions)
    members = _members(file, variable, member, dimensions)
    starts, leads, periods, members = np.broadcast_arrays(starts, leads, periods, members)
    if quantity == "orography":
        metres = plane((0,) * len(dimensions)) / (GRAVITY if "2" in unit else 1)
        yield Field(quantity, "", starts.flat[0].item(), 0, 0, "m", grid, metres)
        return
    for name, size in zip(dimensions, starts.shape, strict=True):
        if len(file.dimensions[name]) > size and name not in level:
            raise ValueError(f"{variable.name} varies along {name}, which is no time or member")
    rate = _RATES.get(re.sub(r"[\s*^.]", "", unit)) if quantity == "precipitation" else None
    for index in np.ndindex(starts.shape):
        lead, period = round(leads.item(index), 3), round(periods.item(index), 3)
        if np.isnan(lead + period) or lead % 1 or period % 1 or not 0 <= period <= lead:
            contents.unusable[OFF_THE_HOUR] += 1
        elif period or quantity != "precipitation":
            values = plane(index) * (3600 * period if rate else 1)
            when = starts[index].item(), int(lead), int(period)
            yield Field(quantity, str(members[index]), *when, rate or unit, grid, values)


def _check_kind(file: Any, variable: Any, quantity: Quantity) -> None:
    if {"forecastMonth", "leadtime_month"} & set(variable.dimensions):
        raise _UnusableError(SEASONAL)
    methods = str(attribute(variable, "cell_methods"))
    summary = attribute(variable, "GRIB_dataType") in ("em", "es")
    if summary or re.search(r"(realization|member|number): *(mean|standard|var|median)", methods):
        raise _UnusableError("the ensemble's mean or spread, not its members")
    over_time = re.search(r"(time|period|step): *(mean|max|min)", methods)
    over_time = over_time or re.search(r"(?i)(max|min)(imum)?($|[\d_])|^m[xn]2t", variable.name)
    is_instant = not over_time and attribute(variable, "GRIB_stepType", "instant") == "instant"
    if not is_instant and quantity != "precipitation":
        raise _UnusableError("means or extremes over a period, not values at a time")


def _level(file: Any, variable: Any, quantity: Quantity) -> dict[str, int]:
    """The index of the screen's or anemometer's height, if the variable has several heights."""
    if quantity in ("precipitation", "orography"):
        return {}
    if _ALOFT.search(variable.name):
        raise _UnusableError(f"values aloft, in {variable.name}")
    own = {*variable.dimensions, *str(attribute(variable, "coordinates")).split()}
    is_named = re.search(r"10|2|^[tuv]as$|^sfc", variable.name)
    for axis in (file[name] for name in sorted(own) if name in file.variables):
        unit, kind = attribute(axis, "units"), attribute(axis, "standard_name")
        if is_named and axis.ndim == 0:
            continue  # Writers give every variable the scalar coordinates of all the others.
        if unit in ("Pa", "hPa", "mb", "millibars") or re.match("atmosphere_|model_level", kind):
            raise _UnusableError(f"values aloft, on {axis.name}")
        if kind == "height" or axis.name.lower().startswith("height"):
            usual = 2 if quantity == "temperature" else 10
            heights = numbers(axis).ravel()
            if (close := np.flatnonzero(np.abs(heights - usual) <= 0.5)).size:
                return dict.fromkeys(axis.dimensions, int(close[0]))
            raise _UnusableError(f"values at a height of {heights[0]:g} m, not {usual} m")
    return {}


def _steps(
    file: Any, variable: Any, quantity: Quantity, dimensions: tuple[str, ...]
) -> tuple[Times, Floats, Floats]:
    """The start of the run, the lead and the period of a total, arranged over `dimensions`."""
    none = np.zeros([1] * len(dimensions))
    if quantity == "orography":
        return none.astype("datetime64[s]"), none, none
    lead = coordinate(file, variable, "forecast_period", _LEAD_NAMES)
    start = coordinate(file, variable, "forecast_reference_time", _START_NAMES)
    valid = coordinate(file, variable, "time", ("valid_time", "time"))
    if start is not None and valid is not None and start.name == valid.name:
        valid = None
    if start is None and lead is not None and valid is not None:
        # Beside a dimension of leads, a time that does not vary with them is the start.
        start, valid = (
            (valid, None) if set(lead.dimensions) - set(valid.dimensions) else (None, valid)
        )
    if sum(axis is not None for axis in (start, lead, valid)) < 2:
        raise _UnusableError("values without a forecast_reference_time and a lead or valid time")

    def arranged(axis: Any, decode: Any, values: Floats | None = None) -> Any:
        return spread(decode(numbers(axis) if values is None else values, axis), axis, dimensions)

    if start is not None:
        starts = arranged(start, times)
    else:
        starts = arranged(valid, times) - (arranged(lead, hours) * 3600).astype("timedelta64[s]")
    if np.isnat(starts).any():
        raise ValueError("a run has no start time")

    def since_start(axis: Any, values: Floats | None = None) -> Floats:
        if axis is lead:
            return arranged(axis, hours, values)
        return (arranged(axis, times, values) - starts) / _HOUR

    clocks = [axis for axis in (lead, valid) if axis is not None]
    leads = since_start(clocks[0])
    if quantity != "precipitation":
        return starts, leads, none
    for axis in clocks:
        if (bounds := file.variables.get(attribute(axis, "bounds"))) is not None:
            first, last = (since_start(axis, numbers(bounds)[..., side]) for side in (0, 1))
            return starts, last, last - first
    if not _is_running_total(variable):
        raise _UnusableError("amounts or rates whose periods are not given by time bounds")
    return starts, leads, leads


def _is_running_total(variable: Any) -> bool:
    """Without bounds, only a name can say that a total runs from the start. NCEP's restart."""
    described = f"{variable.name} {attribute(variable, 'long_name')}".lower()
    by_usage = re.search(r"^(tp|tot_prec) |_acc ", described)
    has_period = re.search(r"\d[- ]?(h|hr|hours?)\b|hourly|daily", described)
    says_so = re.search(r"since|from (the )?start", described) or (by_usage and not has_period)
    return bool(says_so) and attribute(variable, "GRIB_centre") != "kwbc"


def _members(file: Any, variable: Any, member: str, dimensions: tuple[str, ...]) -> np.ndarray:
    names = "realization", "number", "member", "ensemble_member", "ensemble", "ens"
    axis = coordinate(file, variable, "realization", names)
    centre = str(attribute(file, "GRIB_centre", "ecmf"))
    if axis is not None:
        labels = [numbered(int(text), centre) if text.isdecimal() else text for text in texts(axis)]
        return spread(np.array(labels), axis, dimensions)
    shape = [len(file.dimensions[name]) if name in names else 1 for name in dimensions]
    count = int(np.prod(shape))
    labels = [numbered(n, centre) for n in range(count)] if count > 1 else [member]
    return np.reshape(labels, shape)
