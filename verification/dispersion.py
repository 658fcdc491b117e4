"""Whether a forecast is as uncertain as it says."""

import numpy as np
import xarray as xr

from ..domain.events import TOLERANCE
from .reduction import Dims, average, dims_to_reduce, paired, ratio, sum_in_bins


def pit_histogram(
    pit: xr.DataArray, *, bins: int = 10, reduce_dims: Dims = None, preserve_dims: Dims = None
) -> xr.DataArray:
    """Cases by F(obs), in equal bins labelled by their centres; flat for a reliable forecast.

    Gneiting, Balabdaoui and Raftery (2007).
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
    """`coverage`, the share with lower ≤ obs ≤ upper, and `width`, mean(upper − lower).

    Gneiting, Balabdaoui and Raftery (2007).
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
    """`spread` = √mean(sd²), `rmse` and their `ratio`, which is 1 for a reliable forecast.

    Variances are averaged, not standard deviations. Fortin et al. (2014).
    """
    variance, squared_error = paired(spread**2, (forecast - obs) ** 2)
    dims = dims_to_reduce(variance, reduce_dims, preserve_dims)
    overall, rmse = average(variance, dims) ** 0.5, average(squared_error, dims) ** 0.5
    return xr.Dataset({"spread": overall, "rmse": rmse, "ratio": ratio(overall, rmse)})
