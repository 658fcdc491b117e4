"""Reads fields from CF NetCDF, on a grid or already at stations."""

import re
from collections.abc import Collection, Iterator
from datetime import datetime
from typing import Any

import numpy as np

from ...domain.units import amount_of
from ...domain.variables.entry import Quantity
from .cf_axes import coordinate, grid_of, spread
from .cf_steps import UnusableError, forecast_steps, seasonal_cases, valid_times
from .field import GRAVITY, OFF_THE_HOUR, OROGRAPHY, SEASONAL, Contents, Field, Product
from .members import numbered
from .netcdf import attribute, flat_fields, numbers, texts
from .seasonal import monthly_field

_ALOFT = re.compile(r"(?<!\d)([5-9]0|1[0-9]0|[2-9][05]0|925|1000)(?!\d)")


def cf_fields(
    file: Any, member: str, wanted: Collection[Quantity], contents: Contents, product: Product
) -> Iterator[Field]:
    """`member` names the forecast in a file that has no coordinate for members."""
    contents.note(name for name, variable in file.variables.items() if variable.ndim > 1)
    for quantity in wanted:
        reasons = []
        for variable in _candidates(file, quantity, product):
            try:
                if product == "forecast":
                    yield from _forecasts(file, variable, quantity, member, contents)
                else:
                    yield from _months_or_hours(file, variable, quantity, product)
                break
            except UnusableError as reason:
                reasons.append(str(reason))
        else:
            contents.unusable.update([] if quantity is OROGRAPHY else reasons)


def _candidates(file: Any, quantity: Quantity, product: Product) -> list[Any]:
    if product != "forecast":
        return [file[name] for name in quantity.copernicus.split() if name in file.variables]
    names, standard = quantity.netcdf.split(), quantity.standard.split()
    variables = list(file.variables.values())
    named = [one for name in names for one in variables if one.name.lower() == name]
    return named + [one for one in variables if attribute(one, "standard_name") in standard]


def _forecasts(
    file: Any, variable: Any, quantity: Quantity, member: str, contents: Contents
) -> Iterator[Field]:
    _check_kind(file, variable, quantity)
    grid, space = grid_of(file, variable)
    dimensions = tuple(name for name in variable.dimensions if name not in space)
    level, unit = _level(file, variable, quantity), str(attribute(variable, "units"))
    if quantity is OROGRAPHY:
        [(_, height)] = flat_fields(variable, space, dict.fromkeys(dimensions, 0))
        metres = height / (GRAVITY if "2" in unit else 1)
        yield Field(quantity, "", datetime.min, 0, 0, "m", grid, metres)
        return
    starts, leads, periods, members = np.broadcast_arrays(
        *forecast_steps(file, variable, quantity, dimensions),
        _members(file, variable, member, dimensions),
    )
    for name, size in zip(dimensions, starts.shape, strict=True):
        if len(file.dimensions[name]) > size and name not in level:
            raise ValueError(f"{variable.name} varies along {name}, which is no time or member")
    amount = amount_of(unit) if quantity.accumulated else None
    for index, values in flat_fields(variable, space, level):
        lead, period = round(leads.item(index), 3), round(periods.item(index), 3)
        if np.isnan(lead + period) or lead % 1 or period % 1 or not 0 <= period <= lead:
            contents.unusable[OFF_THE_HOUR] += 1
        elif period or not quantity.accumulated:
            values = values * (3600 * period if amount else 1)
            when = starts[index].item(), int(lead), int(period)
            yield Field(quantity, str(members[index]), *when, amount or unit, grid, values)


def _months_or_hours(
    file: Any, variable: Any, quantity: Quantity, product: Product
) -> Iterator[Field]:
    """Such files are padded with empty fields, as along ERA5's `expver`. Those are passed over."""
    if product == "seasonal" and attribute(variable, "GRIB_dataType", "fcmean") != "fcmean":
        return
    grid, space = grid_of(file, variable)
    dimensions = tuple(name for name in variable.dimensions if name not in space)
    unit = str(attribute(variable, "units"))
    shape = [len(file.dimensions[name]) for name in dimensions]
    if product == "seasonal":
        axes = seasonal_cases(file, variable, dimensions)
    else:
        axes = [valid_times(file, variable, dimensions)]
    axes = [np.broadcast_to(axis, shape) for axis in axes]
    for index, values in flat_fields(variable, space, {}):
        if np.isnan(values).all():
            continue
        labels: Any = tuple(axis.item(index) for axis in axes)
        if product == "seasonal":
            yield monthly_field(quantity, labels, unit, grid, values)
        else:
            yield Field(quantity, "", labels[0], 0, 0, unit, grid, values)


def _check_kind(file: Any, variable: Any, quantity: Quantity) -> None:
    if {"forecastMonth", "leadtime_month"} & set(variable.dimensions):
        raise UnusableError(SEASONAL)
    methods = str(attribute(variable, "cell_methods"))
    summary = attribute(variable, "GRIB_dataType") in ("em", "es")
    if summary or re.search(r"(realization|member|number): *(mean|standard|var|median)", methods):
        raise UnusableError("the ensemble's mean or spread, not its members")
    over_time = re.search(r"(time|period|step): *(mean|max|min)", methods)
    over_time = over_time or re.search(r"(?i)(max|min)(imum)?($|[\d_])|^m[xn]2t", variable.name)
    is_instant = not over_time and attribute(variable, "GRIB_stepType", "instant") == "instant"
    if not is_instant and not quantity.accumulated:
        raise UnusableError("means or extremes over a period, not values at a time")


def _level(file: Any, variable: Any, quantity: Quantity) -> dict[str, int]:
    """The index of the screen's or anemometer's height, if the variable has several heights."""
    if (usual := quantity.height) is None:
        return {}
    if _ALOFT.search(variable.name):
        raise UnusableError(f"values aloft, in {variable.name}")
    own = {*variable.dimensions, *str(attribute(variable, "coordinates")).split()}
    is_named = re.search(r"10|2|^[tuv]as$|^sfc", variable.name)
    for axis in (file[name] for name in sorted(own) if name in file.variables):
        unit, kind = attribute(axis, "units"), attribute(axis, "standard_name")
        if is_named and axis.ndim == 0:
            continue  # Writers give every variable the scalar coordinates of all the others.
        if unit in ("Pa", "hPa", "mb", "millibars") or re.match("atmosphere_|model_level", kind):
            raise UnusableError(f"values aloft, on {axis.name}")
        if kind == "height" or axis.name.lower().startswith("height"):
            heights = numbers(axis).ravel()
            if (close := np.flatnonzero(np.abs(heights - usual) <= 0.5)).size:
                return dict.fromkeys(axis.dimensions, int(close[0]))
            raise UnusableError(f"values at a height of {heights[0]:g} m, not {usual} m")
    return {}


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
