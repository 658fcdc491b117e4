"""Scores of an ensemble's members. A missing member makes the ensemble smaller."""

import numpy as np
import xarray as xr

from ..domain.events import TOLERANCE, Event
from .contingency import outcome
from .reduction import Dims, average, dims_to_reduce


def crps_ensemble(
    forecast: xr.DataArray,
    obs: xr.DataArray,
    *,
    member_dim: str = "member",
    reduce_dims: Dims = None,
    preserve_dims: Dims = None,
) -> xr.DataArray:
    """The continuous ranked probability score (CRPS) of an ensemble's members.

    CRPS = Σ|fᵢ − y| / K − ΣΣ|fᵢ − fⱼ| / 2K², for K members f and the observation y. Gneiting and
    Raftery (2007). A missing member makes the ensemble smaller.

    Args:
        forecast: Ensembles in the variable's unit, with the members along `member_dim`.
        obs: Observations in the same unit, on the other dimensions.
        member_dim: The name of the members' dimension.
        reduce_dims: The dimensions to reduce over; by default all.
        preserve_dims: The dimensions to keep instead; `"all"` keeps every one.

    Returns:
        The mean CRPS in the variable's unit, on the dimensions that are kept.

    Examples:
        This is (1 + 3) / 2 − (4 + 4) / 8.

        >>> import xarray as xr
        >>> from aftercast.verification import crps_ensemble
        >>> forecast = xr.DataArray([2.0, 6.0], dims="member")
        >>> float(crps_ensemble(forecast, xr.DataArray(3.0)))
        1.0
    """

    def half_mean_difference(members: np.ndarray) -> np.ndarray:
        size = np.sum(~np.isnan(members), axis=-1)
        weights = 2 * np.arange(members.shape[-1]) + 1 - size[..., None]
        return np.nansum(weights * np.sort(members), axis=-1) / np.maximum(size, 1) ** 2

    error = average(abs(forecast - obs), member_dim)
    spread = xr.apply_ufunc(half_mean_difference, forecast, input_core_dims=[[member_dim]])
    return average(error - spread, reduce_dims, preserve_dims)


def ensemble_probability(
    forecast: xr.DataArray, event: Event | str | float, *, member_dim: str = "member"
) -> xr.DataArray:
    """The share of an ensemble's members that forecast an event.

    Missing members are not counted.

    Args:
        forecast: Ensembles in the variable's unit, with the members along `member_dim`.
        event: A threshold in the variable's unit, such as `">=5"` or `"<=0"`. A number means "at
            least".
        member_dim: The name of the members' dimension.

    Returns:
        Probabilities from 0 to 1, on the dimensions other than the members'.

    Examples:
        >>> import xarray as xr
        >>> from aftercast.verification import ensemble_probability
        >>> forecast = xr.DataArray([4.0, 5.0, 6.0, 9.0], dims="member")
        >>> float(ensemble_probability(forecast, ">=5"))
        0.75
    """
    return average(outcome(forecast, event), member_dim)


def rank_histogram(
    forecast: xr.DataArray,
    obs: xr.DataArray,
    *,
    member_dim: str = "member",
    reduce_dims: Dims = None,
    preserve_dims: Dims = None,
) -> xr.DataArray:
    """The histogram of the observation's rank among the members.

    It is flat for a reliable ensemble. Hamill (2001). A case is shared equally among tied ranks.
    One with missing members is spread over the ranks that cover the same part of the distribution.

    Args:
        forecast: Ensembles in the variable's unit, with the members along `member_dim`.
        obs: Observations in the same unit, on the other dimensions.
        member_dim: The name of the members' dimension.
        reduce_dims: The dimensions to reduce over; by default all.
        preserve_dims: The dimensions to keep instead; `"all"` keeps every one.

    Returns:
        The numbers of cases, along a new dimension `rank` that runs from 1 to K + 1 for K members.

    Examples:
        The first observation is above all members, and the second ties with the lowest.

        >>> import xarray as xr
        >>> from aftercast.verification import rank_histogram
        >>> forecast = xr.DataArray([[1.0, 2.0, 3.0], [0.0, 4.0, 5.0]], dims=("day", "member"))
        >>> obs = xr.DataArray([9.0, 0.0], dims="day")
        >>> rank_histogram(forecast, obs).values
        array([0.5, 0.5, 0. , 1. ])
    """
    difference = forecast - obs
    places = difference.count(member_dim).where(lambda size: size > 0) + 1
    start = (difference < -TOLERANCE).sum(member_dim) / places
    end = ((difference <= TOLERANCE).sum(member_dim) + 1) / places
    dims = dims_to_reduce(start, reduce_dims, preserve_dims)
    ranks = np.arange(1, forecast.sizes[member_dim] + 2)
    edges = xr.DataArray(np.append(0, ranks) / len(ranks), dims="rank")
    below = ((edges - start) / (end - start)).clip(0, 1).sum(dims)
    return below.diff("rank").assign_coords(rank=ranks).transpose(..., "rank")
