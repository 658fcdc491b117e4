"""Quantiles, probabilities and scores of stored distributions, whatever their families.

Each function takes any Dataset with `family` and `parameters`, and gives NaN where there is no
forecast or no value to ask about.
"""

from collections.abc import Callable, Sequence

import numpy as np
import pandas as pd
import xarray as xr

from ..domain.arrays import Floats
from ..domain.errors import InputError
from ..domain.events import TOLERANCE, Event, as_event
from ..domain.rounding import EXACT, Rounding
from .archive import CASE
from .families import FAMILIES, Family
from .seeds import uniform

Question = Callable[[Family, Floats], Floats]
VALUES_AT_ONCE = 2**19


def quantile(calibrated: xr.Dataset, levels: Sequence[float] | Floats | float) -> xr.DataArray:
    """The quantiles of each forecast: the values that are not exceeded with given chances.

    Args:
        calibrated: Forecasts with `family` and `parameters`, such as `calibrate` gives.
        levels: One level or a list of them, from 0 to 1.

    Returns:
        Values in the variable's unit, by case and a new last dimension `quantile`; NaN where there
        is no forecast.

    Raises:
        InputError: A level lies outside 0 to 1.

    Examples:
        A normal distribution of mean 10 and standard deviation 2 has 97.5 % below 10 + 1.96 × 2:

        >>> import xarray as xr
        >>> from aftercast.postprocess import quantile
        >>> normal = xr.Dataset({"family": "normal", "parameters": ("parameter", [10.0, 2.0])})
        >>> quantile(normal, [0.5, 0.975]).round(2).values.tolist()
        [10.0, 13.92]
    """
    asked = np.atleast_1d(np.asarray(levels, float))
    if asked.ndim != 1 or not ((asked >= 0) & (asked <= 1)).all():
        raise InputError(f"Quantile levels lie between 0 and 1, as in 0.1, 0.9; not {levels}.")
    along = xr.DataArray(asked, {"quantile": asked}, "quantile")
    return _ask(calibrated, along, lambda family, level: family.quantile(level))


def cdf(calibrated: xr.Dataset, values: xr.DataArray | float) -> xr.DataArray:
    """The cumulative distribution function: the chance of a value at or below each of `values`.

    Args:
        calibrated: Forecasts with `family` and `parameters`, such as `calibrate` gives.
        values: A number, or a DataArray, in the variable's unit. A DataArray is matched to the
            cases by its labels, and may add dimensions.

    Returns:
        Probabilities from 0 to 1, by case and any added dimensions; NaN where there is no forecast
        or no value.

    Examples:
        A normal distribution has 84 % below one standard deviation above its mean:

        >>> import xarray as xr
        >>> from aftercast.postprocess import cdf
        >>> normal = xr.Dataset({"family": "normal", "parameters": ("parameter", [10.0, 2.0])})
        >>> round(float(cdf(normal, 12)), 2)
        0.84
    """
    return _ask(calibrated, values, lambda family, value: family.cdf(value).clip(0, 1))


def pdf(calibrated: xr.Dataset, values: xr.DataArray | float) -> xr.DataArray:
    """The probability density of each forecast at `values`.

    Point masses are left out: the chance of a dry day is not in it, and a raw ensemble gives 0.

    Args:
        calibrated: Forecasts with `family` and `parameters`, such as `calibrate` gives.
        values: A number, or a DataArray, in the variable's unit. A DataArray is matched to the
            cases by its labels, and may add dimensions.

    Returns:
        Densities, per unit of the variable, by case and any added dimensions; NaN where there is no
        forecast or no value.

    Examples:
        At its mean, a normal distribution of standard deviation 2 has the density 1 / (2 √(2π)):

        >>> import xarray as xr
        >>> from aftercast.postprocess import pdf
        >>> normal = xr.Dataset({"family": "normal", "parameters": ("parameter", [10.0, 2.0])})
        >>> round(float(pdf(normal, 10)), 4)
        0.1995
    """
    return _ask(calibrated, values, lambda family, value: family.pdf(value))


def crps(calibrated: xr.Dataset, obs: xr.DataArray | float) -> xr.DataArray:
    """The continuous ranked probability score of each forecast. Lower is better.

    For a CDF F and an observation y it is ∫ (F(x) − [x ≥ y])² dx, which equals
    E|X − y| − ½ E|X − X′| (Gneiting and Raftery 2007).

    Args:
        calibrated: Forecasts with `family` and `parameters`, such as `calibrate` gives.
        obs: The observations, in the variable's unit: a number, or a DataArray that is matched to
            the cases by its labels.

    Returns:
        Scores in the variable's unit, by case; NaN where there is no forecast or no observation.

    Examples:
        The members 1 and 3 miss an observation of 2 by 1, and E|X − X′| is 1:

        >>> import xarray as xr
        >>> from aftercast.postprocess import crps
        >>> raw = xr.Dataset({"family": "ensemble", "parameters": ("parameter", [1.0, 3.0])})
        >>> float(crps(raw, 2))
        0.5
    """
    return _ask(calibrated, obs, lambda family, value: family.crps(value))


def pit(
    calibrated: xr.Dataset, obs: xr.DataArray | float, *, rounding: Rounding = EXACT
) -> xr.DataArray:
    """The probability integral transform: each forecast's CDF at its observation.

    Calibrated forecasts give values that are uniform from 0 to 1 (Gneiting, Balabdaoui and Raftery
    2007). At a point mass, a calm or a rounded report, the value is drawn evenly from the range
    that the CDF spans there. The draw is seeded by the case's station, run and lead, so it is the
    same in any batch.

    Args:
        calibrated: Forecasts with `family` and `parameters`, such as `calibrate` gives.
        obs: The observations, in the variable's unit: a number, or a DataArray that is matched to
            the cases by its labels.
        rounding: How the observations were rounded. By default they are exact.

    Returns:
        Values from 0 to 1, by case; NaN where there is no forecast or no observation.

    Examples:
        An observation at the mean of a normal distribution:

        >>> import xarray as xr
        >>> from aftercast.postprocess import pit
        >>> normal = xr.Dataset({"family": "normal", "parameters": ("parameter", [10.0, 2.0])})
        >>> float(pit(normal, 10))
        0.5
    """
    family = calibrated["family"]
    keys = [calibrated[name].variable for name in CASE if name in calibrated.coords]
    keyed = {dim for key in keys for dim in key.dims}
    keys += [xr.Variable(dim, np.arange(n)) for dim, n in family.sizes.items() if dim not in keyed]
    draws = xr.apply_ufunc(uniform, *keys) if keys else uniform(0)

    def at_end(end: int) -> Question:
        if rounding.step:
            return lambda family, value: family.cdf(rounding.interval(value)[end] - TOLERANCE)
        return lambda family, value: family.pit_range(value)[end]

    low, high = (_ask(calibrated, obs, at_end(end)) for end in (0, 1))
    return (low + (high - low) * draws).clip(0, 1)


def probability(calibrated: xr.Dataset, event: Event | str | float) -> xr.DataArray:
    """The chance that each forecast gives to an event. A value at the threshold meets it.

    Args:
        calibrated: Forecasts with `family` and `parameters`, such as `calibrate` gives.
        event: A threshold in the variable's unit, such as `">=5"` or `"<=0"`. A number means at or
            above it. For the chance of a rounded report, pass it through `Rounding.event`.

    Returns:
        Probabilities from 0 to 1, by case; NaN where there is no forecast.

    Raises:
        InputError: The event cannot be read.

    Examples:
        Three of four members reach 5:

        >>> import xarray as xr
        >>> from aftercast.postprocess import probability
        >>> raw = xr.Dataset({"family": "ensemble", "parameters": ("parameter", [2, 5, 6, 9])})
        >>> float(probability(raw, ">=5"))
        0.75
    """
    event = as_event(event)
    if not event.above:
        return cdf(calibrated, event.threshold + TOLERANCE)
    just_below = event.threshold - TOLERANCE
    return _ask(calibrated, just_below, lambda family, value: family.survival(value).clip(0, 1))


def mean(calibrated: xr.Dataset) -> xr.DataArray:
    """The mean of each forecast. Means can be added over days or stations; medians cannot.

    Args:
        calibrated: Forecasts with `family` and `parameters`, such as `calibrate` gives.

    Returns:
        Means in the variable's unit, by case; NaN where there is no forecast.

    Examples:
        One member in four has rain, so the median is 0:

        >>> import xarray as xr
        >>> from aftercast.postprocess import mean
        >>> raw = xr.Dataset({"family": "ensemble", "parameters": ("parameter", [0, 0, 0, 8])})
        >>> float(mean(raw))
        2.0
    """
    return _ask(calibrated, 0.0, lambda family, _: family.expectation())


def spread(calibrated: xr.Dataset) -> xr.DataArray:
    """The standard deviation of each forecast. A raw ensemble's has its size as the divisor.

    Args:
        calibrated: Forecasts with `family` and `parameters`, such as `calibrate` gives.

    Returns:
        Standard deviations in the variable's unit, by case; NaN where there is no forecast.

    Examples:
        >>> import xarray as xr
        >>> from aftercast.postprocess import spread
        >>> normal = xr.Dataset({"family": "normal", "parameters": ("parameter", [10.0, 2.0])})
        >>> float(spread(normal))
        2.0
    """
    return _ask(calibrated, 0.0, lambda family, _: np.sqrt(family.variance()))


def medians_and_spreads(family: str, parameters: Floats) -> tuple[Floats, Floats]:
    """The median and the standard deviation of each row of one family's padded parameters."""
    rows = np.full(len(parameters), family, object), parameters, np.full((len(parameters), 1), 0.5)
    medians = _answer(*rows, lambda each, level: each.quantile(level))
    return medians[:, 0], _answer(*rows, lambda each, _: np.sqrt(each.variance()))[:, 0]


def _ask(calibrated: xr.Dataset, values: xr.DataArray | float, question: Question) -> xr.DataArray:
    """Lays the values out with a row for each case, and labels the answers."""
    if not {"family", "parameters"} <= calibrated.variables.keys():
        raise InputError("Forecasts need `family` and `parameters`. Pass what calibrate() gave.")
    if not isinstance(values, xr.DataArray):
        values = xr.DataArray(values, dims=["value"][: np.ndim(values)])
    family = calibrated["family"]
    shared = {dim: family[dim] for dim in family.indexes if dim in values.indexes}
    if any(not family.indexes[dim].equals(values.indexes[dim]) for dim in shared):
        values = values.reindex_like(family)
    added = {dim: size for dim, size in values.sizes.items() if dim not in family.dims}
    laid_out = values.variable.set_dims({**family.sizes, **added})
    parameters = calibrated["parameters"].transpose(*family.dims, "parameter").to_numpy()
    answers = _answer(
        family.to_numpy().ravel(),
        parameters.reshape(family.size, parameters.shape[-1]),
        laid_out.to_numpy().reshape(family.size, np.prod([*added.values()], dtype=int)),
        question,
    )
    new = {name: each for name, each in values.coords.items() if added.keys() & set(each.dims)}
    answer = xr.DataArray(answers.reshape(laid_out.shape), family.coords, laid_out.dims)
    return answer.assign_coords({name: each.variable for name, each in new.items()})


def _answer(names: np.ndarray, parameters: Floats, values: Floats, question: Question) -> Floats:
    """Asks cases of one family and length together, so that padding never enters a sum."""
    answers = np.full(values.shape, np.nan)
    asked = ~np.isnan(values)
    lengths = np.count_nonzero(~np.isnan(parameters), axis=1) * asked.any(axis=1)
    codes, families = pd.factorize(names)
    for code, name in enumerate(families):
        if name and name not in FAMILIES:
            raise InputError(f"Forecasts of the family {name!r} need a newer version of Aftercast.")
        for length in np.setdiff1d(lengths[codes == code], 0) if name else ():
            alike = np.flatnonzero((codes == code) & (lengths == length))
            at_once = max(1, VALUES_AT_ONCE // (length * values.shape[1]))
            for cases in np.split(alike, range(at_once, len(alike), at_once)):
                family = FAMILIES[name](np.asarray(parameters[cases, :length], float))
                # Both sides of a `where` are computed, and the one not taken may overflow.
                with np.errstate(all="ignore"):
                    found = question(family, np.where(asked[cases], values[cases], 0.0))
                answers[cases] = np.where(asked[cases], found, np.nan)
    return answers
