"""What every score shares: which dimensions go, which cases count, and what undefined means."""

from collections.abc import Hashable, Iterable

import numpy as np
import xarray as xr

from ..domain.errors import InputError

Dims = str | Iterable[Hashable] | None


def dims_to_reduce(values: xr.DataArray, reduce_dims: Dims, preserve_dims: Dims) -> list[Hashable]:
    """All dimensions, unless one of the two options names some, or is `"all"`."""
    if reduce_dims is not None and preserve_dims is not None:
        raise InputError("Both reduce_dims and preserve_dims were given. Give one of them.")
    chosen = preserve_dims if reduce_dims is None else reduce_dims
    if chosen is None:
        return list(values.dims)
    if isinstance(chosen, str):
        chosen = values.dims if chosen == "all" else [chosen]
    named = set(chosen)
    if unknown := named - set(values.dims):
        choices = ", ".join(map(str, values.dims))
        raise InputError(f"There is no dimension {unknown.pop()!r}. Choose from {choices}.")
    return [dim for dim in values.dims if (dim in named) == (reduce_dims is not None)]


def paired(first: xr.DataArray, second: xr.DataArray) -> tuple[xr.DataArray, xr.DataArray]:
    """Both on the same dimensions, and missing wherever either is."""

    def masked(one: np.ndarray, other: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        missing = np.isnan(one) | np.isnan(other)
        return np.where(missing, np.nan, one), np.where(missing, np.nan, other)

    return xr.apply_ufunc(masked, first, second, output_core_dims=[[], []], join="inner")


def ratio(numerator: xr.DataArray, denominator: xr.DataArray) -> xr.DataArray:
    """A quotient that is undefined (NaN), never infinite, where the denominator is 0."""
    return numerator / denominator.copy(deep=False, data=nonzero(denominator.to_numpy()))


def nonzero(values: np.ndarray) -> np.ndarray:
    return np.where(values == 0, np.nan, values)


def average(
    values: xr.DataArray, reduce_dims: Dims = None, preserve_dims: Dims = None
) -> xr.DataArray:
    """The mean of the values that are present; undefined if there is none."""
    dims = dims_to_reduce(values, reduce_dims, preserve_dims)
    return values.reduce(_mean, dims, keep_attrs=False)


def sum_in_bins(
    bin_numbers: xr.DataArray, weights: xr.DataArray | float, bins: int, dims: list[Hashable]
) -> xr.DataArray:
    """Adds up the weights over `dims`, into a new dimension `bin`. A NaN number is in no bin."""

    def add_up(numbers: np.ndarray, amounts: np.ndarray) -> np.ndarray:
        numbers, amounts = in_rows(numbers, len(dims)), in_rows(amounts, len(dims))
        kept = numbers.shape[:-1]
        rows = int(np.prod(kept))
        places = numbers + bins * np.arange(rows).reshape(*kept, 1)
        present = ~np.isnan(places)
        sums = np.bincount(places[present].astype(np.int64), amounts[present], rows * bins)
        return sums.reshape(*kept, bins).astype(float)

    return xr.apply_ufunc(
        add_up,
        *paired(bin_numbers, xr.DataArray(weights)),
        input_core_dims=[dims, dims],
        output_core_dims=[["bin"]],
    )


def _mean(values: np.ndarray, axis: int | tuple[int, ...] | None = None, **_: object) -> np.ndarray:
    """As `nanmean`, without its warning when nothing is present."""
    present = ~np.isnan(values)
    return np.where(present, values, 0.0).sum(axis) / nonzero(present.sum(axis))


def in_rows(array: np.ndarray, axes: int) -> np.ndarray:
    """Merges the last `axes` axes into one."""
    kept = array.ndim - axes
    return np.reshape(array, (*array.shape[:kept], int(np.prod(array.shape[kept:]))))
