"""Scores of joint scenarios. `margin_dims` names the dimensions that form one vector.

A case needs every margin observed. A member that lacks a margin is left out of its case.
"""

from collections.abc import Callable, Sequence

import numpy as np
import xarray as xr

from ..domain.arrays import Floats
from ..domain.errors import InputError
from .reduction import Dims, average, in_rows


def energy_score(
    forecast: xr.DataArray,
    obs: xr.DataArray,
    *,
    margin_dims: str | Sequence[str],
    member_dim: str = "member",
    reduce_dims: Dims = None,
    preserve_dims: Dims = None,
) -> xr.DataArray:
    """The energy score of joint scenarios: the CRPS of vectors.

    ES = Σ‖fᵢ − y‖ / K − ΣΣ‖fᵢ − fⱼ‖ / 2K², for K members f and the observed vector y. Gneiting et
    al. (2008). A case needs every margin observed, and a member that lacks a margin is left out.

    Args:
        forecast: Ensembles in the variable's unit, with the members along `member_dim`.
        obs: Observations in the same unit, on the other dimensions.
        margin_dims: The dimensions that form one vector, such as stations or leads.
        member_dim: The name of the members' dimension.
        reduce_dims: The dimensions to reduce over; by default all.
        preserve_dims: The dimensions to keep instead; `"all"` keeps every one.

    Returns:
        The mean score in the variable's unit, on the dimensions that are kept.

    Examples:
        One member is right and the other is 5 away, so this is 5 / 2 − 10 / 8.

        >>> import xarray as xr
        >>> from aftercast.verification import energy_score
        >>> forecast = xr.DataArray([[0.0, 0.0], [3.0, 4.0]], dims=("member", "station"))
        >>> obs = xr.DataArray([0.0, 0.0], dims="station")
        >>> float(energy_score(forecast, obs, margin_dims="station"))
        1.25
    """

    def summed_length(vectors: Floats) -> Floats:
        return np.nansum(np.sqrt(np.einsum("...i,...i", vectors, vectors)), axis=-1)

    def score(members: Floats, observed: Floats, size: Floats) -> Floats:
        # One diagonal of the K by K distances at a time, so memory does not grow with K².
        apart = sum(
            summed_length(members[..., step:, :] - members[..., :-step, :])
            for step in range(1, members.shape[-2])
        )
        return summed_length(members - observed[..., None, :]) / size - apart / size**2

    by_case = _by_case(score, forecast, obs, margin_dims, member_dim)
    return average(by_case, reduce_dims, preserve_dims)


def variogram_score(
    forecast: xr.DataArray,
    obs: xr.DataArray,
    *,
    margin_dims: str | Sequence[str],
    order: float = 0.5,
    weights: Floats | None = None,
    member_dim: str = "member",
    reduce_dims: Dims = None,
    preserve_dims: Dims = None,
) -> xr.DataArray:
    """The variogram score of joint scenarios: the error in the differences between margins.

    VS = ΣΣ wᵢⱼ (|yᵢ − yⱼ|ᵖ − mean |fᵢ − fⱼ|ᵖ)², summed over the margins i and j, with the mean over
    the members. Scheuerer and Hamill (2015). A case needs every margin observed, and a member that
    lacks a margin is left out.

    Args:
        forecast: Ensembles in the variable's unit, with the members along `member_dim`.
        obs: Observations in the same unit, on the other dimensions.
        margin_dims: The dimensions that form one vector, such as stations or leads.
        order: The power p.
        weights: The weights w, a square matrix over the margins; by default all ones.
        member_dim: The name of the members' dimension.
        reduce_dims: The dimensions to reduce over; by default all.
        preserve_dims: The dimensions to keep instead; `"all"` keeps every one.

    Returns:
        The mean score, in the variable's unit to the power 2p, on the dimensions that are kept.

    Examples:
        The stations differ by 4, and in the members by 0 and 1, so this is 2 (2 − 0.5)².

        >>> import xarray as xr
        >>> from aftercast.verification import variogram_score
        >>> forecast = xr.DataArray([[0.0, 0.0], [3.0, 4.0]], dims=("member", "station"))
        >>> obs = xr.DataArray([1.0, 5.0], dims="station")
        >>> float(variogram_score(forecast, obs, margin_dims="station"))
        4.5
    """

    def score(members: Floats, observed: Floats, size: Floats) -> Floats:
        margins = observed.shape[-1]
        w = np.ones((margins, margins)) if weights is None else np.asarray(weights)
        if w.shape != (margins, margins):
            raise InputError(f"The weights have shape {w.shape}. Give {margins} by {margins}.")
        total = np.zeros_like(size)
        for i in range(margins - 1):
            seen = abs(observed[..., i + 1 :] - observed[..., i, None]) ** order
            each = abs(members[..., i + 1 :] - members[..., i, None]) ** order
            expected = np.nansum(each, axis=-2) / size[..., None]
            total = total + (seen - expected) ** 2 @ (w + w.T)[i, i + 1 :]
        return total

    by_case = _by_case(score, forecast, obs, margin_dims, member_dim)
    return average(by_case, reduce_dims, preserve_dims)


def _by_case(
    score: Callable[[Floats, Floats, Floats], Floats],
    forecast: xr.DataArray,
    obs: xr.DataArray,
    margin_dims: str | Sequence[str],
    member_dim: str,
) -> xr.DataArray:
    margins = [margin_dims] if isinstance(margin_dims, str) else list(margin_dims)

    def on_vectors(members: Floats, observed: Floats) -> Floats:
        members, observed = in_rows(members, len(margins)), in_rows(observed, len(margins))
        whole = np.count_nonzero(np.isnan(members), axis=-1) == 0
        size = np.where(whole.any(axis=-1), whole.sum(axis=-1), np.nan)
        values = score(np.where(whole[..., None], members, np.nan), observed, size)
        return np.where((size > 0) & ~np.isnan(observed).any(axis=-1), values, np.nan)

    return xr.apply_ufunc(
        on_vectors, forecast, obs, input_core_dims=[[member_dim, *margins], margins], join="inner"
    )
