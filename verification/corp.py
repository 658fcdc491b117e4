"""Reliability without bins: the CORP diagram and its decomposition of the Brier score.

CORP stands for consistent, optimally binned, reproducible and based on pooling adjacent violators.
"""

import numpy as np
import xarray as xr

from ..domain.arrays import Floats
from .probabilities import brier_score, check_probabilities
from .reduction import Dims, average, dims_to_reduce, in_rows, paired


def corp_reliability(
    probability: xr.DataArray,
    occurred: xr.DataArray,
    *,
    reduce_dims: Dims = None,
    preserve_dims: Dims = None,
) -> xr.DataArray:
    """The CORP reliability curve: the observed frequency at each case's probability.

    It is the isotonic regression of the outcomes on the probabilities: of all curves c that never
    fall, the one with the least Σ (c(probability) − occurred)². No bins have to be chosen.
    Dimitriadis, Gneiting and Jordan (2021).

    Args:
        probability: Forecast probabilities of the event, from 0 to 1, on any dimensions.
        occurred: 1 where the event occurred, 0 where not and NaN where unknown, as `outcome` gives.
        reduce_dims: The dimensions whose cases share a curve; by default all.
        preserve_dims: The dimensions along which each place has its own curve instead.

    Returns:
        A frequency for every case, to be drawn against its probability; NaN in a missing case.

    Examples:
        The event came at 0.3 but not at 0.5, so those two are pooled.

        >>> import xarray as xr
        >>> from aftercast.verification import corp_reliability
        >>> probability = xr.DataArray([0.1, 0.3, 0.5, 0.9], dims="day")
        >>> occurred = xr.DataArray([0, 1, 0, 1], dims="day")
        >>> corp_reliability(probability, occurred).values
        array([0. , 0.5, 0.5, 1. ])
    """

    def frequencies(chances: Floats, outcomes: Floats) -> Floats:
        rows = in_rows(chances, len(dims)), in_rows(outcomes, len(dims))
        found = np.full(rows[0].shape, np.nan)
        for at in np.ndindex(found.shape[:-1]):
            if (known := ~np.isnan(rows[0][at])).any():
                found[at][known] = _isotonic(rows[0][at][known], rows[1][at][known])
        return found.reshape(chances.shape)

    check_probabilities(probability, occurred)
    probability, occurred = paired(probability, occurred)
    dims = dims_to_reduce(probability, reduce_dims, preserve_dims)
    return xr.apply_ufunc(
        frequencies, probability, occurred, input_core_dims=[dims, dims], output_core_dims=[dims]
    ).transpose(*probability.dims)


def corp_decomposition(
    probability: xr.DataArray,
    occurred: xr.DataArray,
    *,
    reduce_dims: Dims = None,
    preserve_dims: Dims = None,
) -> xr.Dataset:
    """The Brier score as miscalibration, discrimination and uncertainty.

    With BS the Brier score, c the frequencies of `corp_reliability` and ō the base rate:

        brier = mcb − dsc + unc
        mcb = BS(probability) − BS(c)    dsc = BS(ō) − BS(c)    unc = BS(ō) = ō (1 − ō)

    No part is negative, and nothing is left over. Dimitriadis, Gneiting and Jordan (2021).

    Args:
        probability: Forecast probabilities of the event, from 0 to 1, on any dimensions.
        occurred: 1 where the event occurred, 0 where not and NaN where unknown, as `outcome` gives.
        reduce_dims: The dimensions to reduce over; by default all.
        preserve_dims: The dimensions to keep instead; `"all"` keeps every one.

    Returns:
        `brier`, `mcb`, `dsc` and `unc`, on the dimensions that are kept.

    Examples:
        The frequencies 0, 0.5, 0.5 and 1 have a Brier score of 0.125, and the forecast one of 0.19.

        >>> import xarray as xr
        >>> from aftercast.verification import corp_decomposition
        >>> probability = xr.DataArray([0.1, 0.3, 0.5, 0.9], dims="day")
        >>> occurred = xr.DataArray([0, 1, 0, 1], dims="day")
        >>> parts = corp_decomposition(probability, occurred)
        >>> [round(float(parts[name]), 3) for name in ("mcb", "dsc", "unc")]
        [0.065, 0.125, 0.25]
    """
    probability, occurred = paired(probability, occurred)
    dims = dims_to_reduce(probability, reduce_dims, preserve_dims)
    frequency = corp_reliability(probability, occurred, reduce_dims=dims)
    brier = brier_score(probability, occurred, reduce_dims=dims)
    least = brier_score(frequency, occurred, reduce_dims=dims)
    base_rate = average(occurred, dims)
    unc = base_rate * (1 - base_rate)
    # Rounding alone could take a difference below zero.
    parts = {"mcb": (brier - least).clip(0), "dsc": (unc - least).clip(0), "unc": unc}
    return xr.Dataset({"brier": brier, **parts})


def _isotonic(chances: Floats, outcomes: Floats) -> Floats:
    """Equal chances are pooled first, or their order would decide their frequencies."""
    from scipy.optimize import isotonic_regression

    _, places, counts = np.unique(chances, return_inverse=True, return_counts=True)
    return isotonic_regression(np.bincount(places, outcomes) / counts, weights=counts).x[places]
