"""Climatology, the reference forecast of the skill scores.

A case's climatology is the ensemble of the *other* observations at its station and lead, from runs
of the same hour and calendar month in the period verified. It is drawn from that period itself,
which nobody knew in advance, so it is harder to beat than a long-term climate.

So small an ensemble would score worse than the climate that it samples, by one part in its size,
and flatter every forecast. Its scores therefore take the fair form (Ferro 2014).
"""

from collections.abc import Callable

import numpy as np
import pandas as pd
import xarray as xr

from ..domain.arrays import Floats

FEWEST_OTHERS = 9


def climate_crps(obs: xr.DataArray) -> xr.DataArray:
    """The fair CRPS of each case's climatology. Of outcomes, 1 or 0, it is the Brier score."""

    def crps(values: Floats, others: Floats) -> Floats:
        order = np.argsort(values)
        rising = np.take_along_axis(values, order, -1)
        # Each value's summed distance to all the others, from running sums in place of all pairs.
        below = np.nancumsum(rising, -1) - rising
        weights = 2 * np.arange(values.shape[-1]) - (others + 1)
        distance = weights * rising + np.nansum(rising, -1, keepdims=True) - 2 * below
        among_others = np.nansum(distance, -1, keepdims=True) - 2 * distance
        scores = distance / others - among_others / (2 * others * (others - 1))
        # Rounding must not give a constant series a tiny score, and so a vast negative skill.
        return np.take_along_axis(scores.round(9), np.argsort(order), -1)

    return _from_others(crps, obs)


def climate_squared_error(obs: xr.DataArray) -> xr.DataArray:
    """The squared error of the mean of each case's climatology, less that mean's own variance."""

    def squared_error(values: Floats, others: Floats) -> Floats:
        squares = (values - np.nansum(values, -1, keepdims=True) / (others + 1)) ** 2
        own = squares * (others + 1) / others
        variance = (np.nansum(squares, -1, keepdims=True) - own) / (others - 1)
        return ((own * (others + 1) - variance) / others).round(9)

    return _from_others(squared_error, obs)


def climate_absolute_error(obs: xr.DataArray) -> xr.DataArray:
    """The absolute error of the median of each case's climatology, made nearly fair.

    The median of the others errs more than the climate's own would, and the median that includes
    the case errs less by about as much. This is the mean of both errors.
    """

    def absolute_error(values: Floats, others: Floats) -> Floats:
        rising, rank = np.sort(values), np.argsort(np.argsort(values))

        def error(size: Floats, skipped: np.ndarray | float) -> Floats:
            middle = [np.nan_to_num(at // 2).astype(int) for at in (size - 1, size)]
            places = (np.minimum(at + (at >= skipped), values.shape[-1] - 1) for at in middle)
            return abs(values - sum(np.take_along_axis(rising, at, -1) for at in places) / 2)

        both = error(others, rank) + error(others + 1, np.inf)
        return np.where(np.isnan(others), np.nan, both / 2)

    return _from_others(absolute_error, obs)


def _from_others(
    measure: Callable[[Floats, Floats], Floats], observed: xr.DataArray
) -> xr.DataArray:
    observed = observed.transpose(..., "init_time")
    runs = pd.Series(observed["init_time"].to_numpy()).dt
    seasons = (runs.month * 24 + runs.hour).to_numpy()
    result = np.full(observed.shape, np.nan)
    for season in np.unique(seasons):
        values = observed.to_numpy()[..., seasons == season]
        others = np.sum(~np.isnan(values), -1, keepdims=True) - 1
        result[..., seasons == season] = measure(
            values, np.where(others >= FEWEST_OTHERS, others, np.nan)
        )
    return observed.copy(data=result)
