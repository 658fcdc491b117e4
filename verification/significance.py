"""Whether a difference between two forecasts is beyond chance."""

import numpy as np
import xarray as xr

from ..domain.arrays import Floats
from ..domain.errors import InputError
from .reduction import Dims, dims_to_reduce, in_rows, nonzero, paired

FEWEST_DAYS = 10
RESAMPLES = 1000


def gain_interval(
    score: xr.DataArray,
    reference: xr.DataArray,
    *,
    root: bool = False,
    level: float = 0.95,
    block_days: int | None = None,
    seed: int = 0,
    time_dim: str = "init_time",
    reduce_dims: Dims = None,
    preserve_dims: Dims = None,
) -> xr.Dataset:
    """The per cent `gain` of mean scores, its `lower` and `upper` limits, `cases` and `days`.

    Takes scores by case; with `root`, squared errors, for the gain in RMSE. Whole days are drawn,
    all stations together, in circular blocks (Politis and Romano 1992) of n^⅓ days, at least 3,
    because errors are alike in space and time. Percentiles are widened for the few blocks of a
    month (Hesterberg 2015). With fewer than 10 days the limits are undefined.
    """
    score, reference = paired(score, reference)
    dims = dims_to_reduce(score, reduce_dims, preserve_dims)
    if time_dim not in dims or score[time_dim].dtype.kind != "M":
        raise InputError(f"No times named {time_dim!r} are reduced over. Name them in time_dim.")
    others = [dim for dim in dims if dim != time_dim]
    day, number = np.unique(score[time_dim].to_numpy().astype("datetime64[D]"), return_inverse=True)
    block = block_days or max(3, round(len(day) ** (1 / 3)))
    draws = _times_drawn(len(day), block, seed)[:, number].T

    def gain(total: Floats, reference_total: Floats) -> Floats:
        return 100 * (1 - (total / nonzero(reference_total)) ** (0.5 if root else 1))

    def interval(own: Floats, other: Floats) -> tuple[np.ndarray, ...]:
        cases = in_rows(~np.isnan(own), len(others)).sum(-1)
        own, other = (np.nansum(in_rows(each, len(others)), -1) for each in (own, other))
        on_day = np.zeros((len(day), *cases.shape[:-1]), int)
        np.add.at(on_day, number, np.moveaxis(cases, -1, 0))
        days = np.count_nonzero(on_day, axis=0)
        gains, tail = gain(own @ draws, other @ draws), _widened_tail(level, days / block)
        enough = days >= max(FEWEST_DAYS, 2 * block)
        limits = (np.where(enough, _percentile(gains, share), np.nan) for share in (tail, 1 - tail))
        return gain(own.sum(-1), other.sum(-1)), *limits, cases.sum(-1), days

    names = ("gain", "lower", "upper", "cases", "days")
    results = xr.apply_ufunc(
        interval,
        score,
        reference,
        input_core_dims=[[time_dim, *others]] * 2,
        output_core_dims=[[]] * len(names),
        keep_attrs=False,
    )
    return xr.Dataset(dict(zip(names, results, strict=True)))


def wilcoxon(
    score: xr.DataArray,
    reference: xr.DataArray,
    *,
    reduce_dims: Dims = None,
    preserve_dims: Dims = None,
) -> xr.DataArray:
    """The two-sided p-value of the signed-rank test on scores by case. Wilcoxon (1945).

    Equal pairs are dropped; with no other pair it is undefined. Cases are taken as independent.
    """
    from scipy import stats

    def p_value(differences: Floats) -> float:
        unequal = differences[abs(differences) > 0]
        if not unequal.size:
            return np.nan
        # SciPy's default for a few tied pairs is a slow permutation test.
        tied = len(np.unique(abs(unequal))) < unequal.size
        result = stats.wilcoxon(unequal, method="asymptotic" if tied else "auto")
        return result.pvalue  # pyright: ignore[reportAttributeAccessIssue]

    difference = score - reference
    dims = dims_to_reduce(difference, reduce_dims, preserve_dims)
    test = np.vectorize(p_value, [float], signature="(n)->()")
    return xr.apply_ufunc(
        lambda array: test(in_rows(array, len(dims))), difference, input_core_dims=[dims]
    )


def _times_drawn(days: int, block: int, seed: int) -> Floats:
    """How often each resample (row) holds each day (column)."""
    starts = np.random.default_rng(seed).integers(max(days, 1), size=(RESAMPLES, -(-days // block)))
    drawn = (starts[..., None] + np.arange(block)).reshape(RESAMPLES, -1)[:, :days] % max(days, 1)
    places = drawn + days * np.arange(RESAMPLES)[:, None]
    counts = np.bincount(places.ravel(), minlength=RESAMPLES * days)
    return counts.reshape(RESAMPLES, days).astype(float)


def _widened_tail(level: float, blocks: Floats) -> Floats:
    from scipy.special import ndtr, stdtrit

    blocks = np.maximum(blocks, 2)
    return ndtr(np.sqrt(blocks / (blocks - 1)) * stdtrit(blocks - 1, (1 - level) / 2))


def _percentile(values: Floats, share: Floats) -> Floats:
    """As `nanquantile`, but with a share for each row, and fast over thousands of rows."""
    last = np.maximum(np.sum(~np.isnan(values), axis=-1) - 1, 0)
    place = np.rint(share * last).astype(int)
    return np.take_along_axis(np.sort(values), place[..., None], axis=-1)[..., 0]
