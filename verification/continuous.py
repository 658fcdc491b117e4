"""Scores of single-valued forecasts (Wilks 2019), and how two scores compare."""

import xarray as xr

from .reduction import Dims, average, dims_to_reduce, paired, ratio

# Rounding leaves a constant series with a standard deviation of this order, not 0.
CONSTANT = 1e-12


def bias(
    forecast: xr.DataArray,
    obs: xr.DataArray,
    *,
    reduce_dims: Dims = None,
    preserve_dims: Dims = None,
) -> xr.DataArray:
    """Mean error, mean(forecast − obs)."""
    return average(forecast - obs, reduce_dims, preserve_dims)


def mae(
    forecast: xr.DataArray,
    obs: xr.DataArray,
    *,
    reduce_dims: Dims = None,
    preserve_dims: Dims = None,
) -> xr.DataArray:
    """Mean absolute error, mean |forecast − obs|."""
    return average(abs(forecast - obs), reduce_dims, preserve_dims)


def rmse(
    forecast: xr.DataArray,
    obs: xr.DataArray,
    *,
    reduce_dims: Dims = None,
    preserve_dims: Dims = None,
) -> xr.DataArray:
    """Root mean squared error, √mean (forecast − obs)²."""
    return average((forecast - obs) ** 2, reduce_dims, preserve_dims) ** 0.5


def correlation(
    forecast: xr.DataArray,
    obs: xr.DataArray,
    *,
    reduce_dims: Dims = None,
    preserve_dims: Dims = None,
) -> xr.DataArray:
    """Pearson's r = cov(forecast, obs) / (sd(forecast) sd(obs)); NaN if either is constant."""
    forecast, obs = paired(forecast, obs)
    dims = dims_to_reduce(forecast, reduce_dims, preserve_dims)
    return average(_standardised(forecast, dims) * _standardised(obs, dims), dims)


def gain(score: xr.DataArray, reference: xr.DataArray) -> xr.DataArray:
    """Per cent by which a score is below its reference, 100 (1 − score / reference)."""
    return 100 * (1 - ratio(score, reference))


def skill_score(
    score: xr.DataArray,
    reference: xr.DataArray,
    *,
    reduce_dims: Dims = None,
    preserve_dims: Dims = None,
) -> xr.DataArray:
    """1 − mean(score) / mean(reference), from scores by case, on the cases that both have.

    Gives the CRPS, Brier and ranked probability skill scores.
    """
    score, reference = paired(score, reference)
    dims = dims_to_reduce(score, reduce_dims, preserve_dims)
    return 1 - ratio(average(score, dims), average(reference, dims))


def _standardised(values: xr.DataArray, dims: Dims) -> xr.DataArray:
    centre = average(values, dims)
    anomaly = values - centre
    deviation = average(anomaly**2, dims) ** 0.5
    return anomaly / deviation.where(deviation > CONSTANT * abs(centre))
