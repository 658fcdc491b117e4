"""Climatology, the reference forecast of the skill scores.

A case's climatology is the ensemble of the *other* observations at its station and lead, from runs
of the same hour and calendar month in the period verified. It is drawn from that period itself,
which nobody knew in advance, so it is harder to beat than a long-term climate.
"""

from collections.abc import Callable

import numpy as np
import pandas as pd
import xarray as xr

from ..domain.arrays import Floats

FEWEST_OTHERS = 9


def climate_crps(obs: xr.DataArray) -> xr.DataArray:
    """The CRPS of each case's climatology."""

    def crps(values: Floats, others: Floats) -> Floats:
        order = np.argsort(values)
        rising = np.take_along_axis(values, order, -1)
        # Each value's summed distance to all the others, from running sums in place of all pairs.
        below = np.nancumsum(rising, -1) - rising
        weights = 2 * np.arange(values.shape[-1]) - (others + 1)
        distance = weights * rising + np.nansum(rising, -1, keepdims=True) - 2 * below
        among_others = np.nansum(distance, -1, keepdims=True) - 2 * distance
        scores = distance / others - among_others / (2 * others**2)
        # Rounding must not give a constant series a tiny score, and so a vast negative skill.
        return np.take_along_axis(scores.round(9), np.argsort(order), -1)

    return _from_others(crps, obs)


def climate_probability(occurred: xr.DataArray) -> xr.DataArray:
    """The share of each case's climatology in which the event occurred."""
    return _from_others(
        lambda values, others: (np.nansum(values, -1, keepdims=True) - values) / others, occurred
    )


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
