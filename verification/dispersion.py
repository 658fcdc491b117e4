"""Scores of a forecast's spread: the PIT histogram, intervals, and spread against error."""

import numpy as np
import xarray as xr

from ..domain.events import TOLERANCE
from .reduction import Dims, average, dims_to_reduce, paired, ratio, sum_in_bins


def pit_histogram(
    pit: xr.DataArray, *, bins: int = 10, reduce_dims: Dims = None, preserve_dims: Dims = None
) -> xr.DataArray:
    """The histogram of the probability integral transform (PIT).

    PIT = F(obs), where F is the forecast's distribution function. The histogram of a reliable
    forecast is flat. Gneiting, Balabdaoui and Raftery (2007).

    Args:
        pit: The PIT of each case, from 0 to 1, as `aftercast.postprocess.pit` gives it.
        bins: The number of equal bins from 0 to 1.
        reduce_dims: The dimensions to reduce over; by default all.
        preserve_dims: The dimensions to keep instead; `"all"` keeps every one.

    Returns:
        The numbers of cases, along a new dimension `bin` that is labelled by the bins' centres.

    Examples:
        >>> import xarray as xr
        >>> from aftercast.verification import pit_histogram
        >>> pit = xr.DataArray([0.1, 0.2, 0.6, 1.0], dims="day")
        >>> pit_histogram(pit, bins=4).values
        array([2, 0, 1, 1])
    """
    dims = dims_to_reduce(pit, reduce_dims, preserve_dims)
    counts = sum_in_bins((pit * bins // 1).clip(0, bins - 1), 1.0, bins, dims)
    return counts.astype(int).assign_coords(bin=(np.arange(bins) + 0.5) / bins)


def interval_scores(
    lower: xr.DataArray,
    upper: xr.DataArray,
    obs: xr.DataArray,
    *,
    reduce_dims: Dims = None,
    preserve_dims: Dims = None,
) -> xr.Dataset:
    """How often prediction intervals hold the observation, and how wide they are.

    coverage = the share of cases with lower ≤ obs ≤ upper, and width = mean(upper − lower).
    Gneiting, Balabdaoui and Raftery (2007).

    Args:
        lower: The intervals' lower ends, in the variable's unit, on any dimensions.
        upper: Their upper ends.
        obs: Observations in the same unit, matched to the forecasts by their labels.
        reduce_dims: The dimensions to reduce over; by default all.
        preserve_dims: The dimensions to keep instead; `"all"` keeps every one.

    Returns:
        `coverage` from 0 to 1, and `width` in the variable's unit, on the dimensions that are kept.

    Examples:
        >>> import xarray as xr
        >>> from aftercast.verification import interval_scores
        >>> lower = xr.DataArray([0.0, 2.0], dims="day")
        >>> upper = xr.DataArray([2.0, 6.0], dims="day")
        >>> obs = xr.DataArray([2.0, 7.0], dims="day")
        >>> scores = interval_scores(lower, upper, obs)
        >>> float(scores["coverage"]), float(scores["width"])
        (0.5, 3.0)
    """
    width, obs = paired(upper - lower, obs)
    inside = (obs >= lower - TOLERANCE) & (obs <= upper + TOLERANCE)
    dims = dims_to_reduce(width, reduce_dims, preserve_dims)
    return xr.Dataset(
        {"coverage": average(0.0 * width + inside, dims), "width": average(width, dims)}
    )


def spread_error(
    forecast: xr.DataArray,
    obs: xr.DataArray,
    spread: xr.DataArray,
    *,
    reduce_dims: Dims = None,
    preserve_dims: Dims = None,
) -> xr.Dataset:
    """The forecasts' spread beside their error.

    spread = √mean(sd²), and ratio = spread / RMSE, which is 1 for a reliable forecast. Variances
    are averaged, not standard deviations. Fortin et al. (2014).

    Args:
        forecast: Single-valued forecasts, in the variable's unit, on any dimensions.
        obs: Observations in the same unit, matched to the forecasts by their labels.
        spread: Each forecast's standard deviation, in the same unit.
        reduce_dims: The dimensions to reduce over; by default all.
        preserve_dims: The dimensions to keep instead; `"all"` keeps every one.

    Returns:
        `spread` and `rmse` in the variable's unit, and their `ratio`, on the dimensions that are
        kept.

    Examples:
        >>> import xarray as xr
        >>> from aftercast.verification import spread_error
        >>> forecast = xr.DataArray([0.0, 0.0], dims="day")
        >>> obs = xr.DataArray([2.0, -14.0], dims="day")
        >>> sd = xr.DataArray([1.0, 7.0], dims="day")
        >>> scores = spread_error(forecast, obs, sd)
        >>> float(scores["spread"]), float(scores["rmse"]), float(scores["ratio"])
        (5.0, 10.0, 0.5)
    """
    variance, squared_error = paired(spread**2, (forecast - obs) ** 2)
    dims = dims_to_reduce(variance, reduce_dims, preserve_dims)
    overall, rmse = average(variance, dims) ** 0.5, average(squared_error, dims) ** 0.5
    return xr.Dataset({"spread": overall, "rmse": rmse, "ratio": ratio(overall, rmse)})
