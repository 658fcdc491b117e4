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
    """CRPS = Σ|fᵢ − y| / K − ΣΣ|fᵢ − fⱼ| / 2K², over K members. Gneiting and Raftery (2007)."""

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
    """The share of the members that forecast the event."""
    return average(outcome(forecast, event), member_dim)


def rank_histogram(
    forecast: xr.DataArray,
    obs: xr.DataArray,
    *,
    member_dim: str = "member",
    reduce_dims: Dims = None,
    preserve_dims: Dims = None,
) -> xr.DataArray:
    """Cases by the observation's `rank`, 1 to K + 1, among the members. Hamill (2001).

    A case is shared equally among tied ranks. One with missing members is spread over the ranks
    that cover the same part of the distribution, so a reliable ensemble stays flat.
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
