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
    """The mean error, which is positive if forecasts are too high.

    bias = mean(forecast − obs). Wilks (2019).

    Args:
        forecast: Single-valued forecasts, in the variable's unit, on any dimensions.
        obs: Observations in the same unit, matched to the forecasts by their labels.
        reduce_dims: The dimensions to reduce over; by default all.
        preserve_dims: The dimensions to keep instead; `"all"` keeps every one.

    Returns:
        The bias in the variable's unit, on the dimensions that are kept.

    Examples:
        The errors are −1 and 7.

        >>> import xarray as xr
        >>> from aftercast.verification import bias
        >>> forecast = xr.DataArray([3.0, 9.0], dims="day")
        >>> obs = xr.DataArray([4.0, 2.0], dims="day")
        >>> float(bias(forecast, obs))
        3.0
    """
    return average(forecast - obs, reduce_dims, preserve_dims)


def mae(
    forecast: xr.DataArray,
    obs: xr.DataArray,
    *,
    reduce_dims: Dims = None,
    preserve_dims: Dims = None,
) -> xr.DataArray:
    """The mean absolute error.

    MAE = mean |forecast − obs|. Wilks (2019).

    Args:
        forecast: Single-valued forecasts, in the variable's unit, on any dimensions.
        obs: Observations in the same unit, matched to the forecasts by their labels.
        reduce_dims: The dimensions to reduce over; by default all.
        preserve_dims: The dimensions to keep instead; `"all"` keeps every one.

    Returns:
        The MAE in the variable's unit, on the dimensions that are kept.

    Examples:
        >>> import xarray as xr
        >>> from aftercast.verification import mae
        >>> forecast = xr.DataArray([3.0, 9.0], dims="day")
        >>> obs = xr.DataArray([4.0, 2.0], dims="day")
        >>> float(mae(forecast, obs))
        4.0
        >>> mae(forecast, obs, preserve_dims="day").values
        array([1., 7.])
    """
    return average(abs(forecast - obs), reduce_dims, preserve_dims)


def rmse(
    forecast: xr.DataArray,
    obs: xr.DataArray,
    *,
    reduce_dims: Dims = None,
    preserve_dims: Dims = None,
) -> xr.DataArray:
    """The root mean squared error.

    RMSE = √mean (forecast − obs)². Wilks (2019).

    Args:
        forecast: Single-valued forecasts, in the variable's unit, on any dimensions.
        obs: Observations in the same unit, matched to the forecasts by their labels.
        reduce_dims: The dimensions to reduce over; by default all.
        preserve_dims: The dimensions to keep instead; `"all"` keeps every one.

    Returns:
        The RMSE in the variable's unit, on the dimensions that are kept.

    Examples:
        The errors are −1 and 7, so this is √((1 + 49) / 2).

        >>> import xarray as xr
        >>> from aftercast.verification import rmse
        >>> forecast = xr.DataArray([3.0, 9.0], dims="day")
        >>> obs = xr.DataArray([4.0, 2.0], dims="day")
        >>> float(rmse(forecast, obs))
        5.0
    """
    return average((forecast - obs) ** 2, reduce_dims, preserve_dims) ** 0.5


def correlation(
    forecast: xr.DataArray,
    obs: xr.DataArray,
    *,
    reduce_dims: Dims = None,
    preserve_dims: Dims = None,
) -> xr.DataArray:
    """Pearson's correlation of forecasts and observations.

    r = cov(forecast, obs) / (sd(forecast) sd(obs)). Wilks (2019).

    Args:
        forecast: Single-valued forecasts, in the variable's unit, on any dimensions.
        obs: Observations in the same unit, matched to the forecasts by their labels.
        reduce_dims: The dimensions to reduce over; by default all.
        preserve_dims: The dimensions to keep instead; `"all"` keeps every one.

    Returns:
        r from −1 to 1, on the dimensions that are kept; NaN if either series is constant.

    Examples:
        The covariance is 1/3 and both variances are 2/3.

        >>> import xarray as xr
        >>> from aftercast.verification import correlation
        >>> forecast = xr.DataArray([1.0, 2.0, 3.0], dims="day")
        >>> obs = xr.DataArray([1.0, 3.0, 2.0], dims="day")
        >>> round(float(correlation(forecast, obs)), 6)
        0.5
    """
    forecast, obs = paired(forecast, obs)
    dims = dims_to_reduce(forecast, reduce_dims, preserve_dims)
    return average(_standardised(forecast, dims) * _standardised(obs, dims), dims)


def gain(score: xr.DataArray, reference: xr.DataArray) -> xr.DataArray:
    """The per cent by which a score is below that of a reference.

    gain = 100 (1 − score / reference): the skill score of Wilks (2019) in per cent, for scores that
    have been averaged already.

    Args:
        score: Mean scores, of a kind for which lower is better, on any dimensions.
        reference: The reference forecast's mean scores, in the same unit.

    Returns:
        The gain in per cent, shaped like the scores; NaN where the reference is 0.

    Examples:
        >>> import xarray as xr
        >>> from aftercast.verification import gain
        >>> crps = xr.DataArray([1.0, 3.0], dims="station")
        >>> raw_crps = xr.DataArray([4.0, 2.0], dims="station")
        >>> gain(crps, raw_crps).values
        array([ 75., -50.])
    """
    return 100 * (1 - ratio(score, reference))


def skill_score(
    score: xr.DataArray,
    reference: xr.DataArray,
    *,
    reduce_dims: Dims = None,
    preserve_dims: Dims = None,
) -> xr.DataArray:
    """The skill against a reference forecast, on the cases that both have.

    skill = 1 − mean(score) / mean(reference). Wilks (2019). It gives the CRPS, Brier and ranked
    probability skill scores.

    Args:
        score: Scores of each case, of a kind for which lower is better.
        reference: The reference forecast's scores of the same cases, in the same unit.
        reduce_dims: The dimensions to reduce over; by default all.
        preserve_dims: The dimensions to keep instead; `"all"` keeps every one.

    Returns:
        The skill, on the dimensions that are kept: 1 is perfect, and 0 is no better than the
        reference. It is NaN if the reference has no error.

    Examples:
        The third day has no reference, so this is 1 − 1.5 / 6.

        >>> import xarray as xr
        >>> from aftercast.verification import skill_score
        >>> crps = xr.DataArray([1.0, 2.0, 50.0], dims="day")
        >>> climate_crps = xr.DataArray([4.0, 8.0, float("nan")], dims="day")
        >>> float(skill_score(crps, climate_crps))
        0.75
    """
    score, reference = paired(score, reference)
    dims = dims_to_reduce(score, reduce_dims, preserve_dims)
    return 1 - ratio(average(score, dims), average(reference, dims))


def _standardised(values: xr.DataArray, dims: Dims) -> xr.DataArray:
    centre = average(values, dims)
    anomaly = values - centre
    deviation = average(anomaly**2, dims) ** 0.5
    return anomaly / deviation.where(deviation > CONSTANT * abs(centre))
