"""Whether a difference between two forecasts is beyond chance."""

import numpy as np
import xarray as xr

from ..domain.arrays import Floats
from ..domain.errors import InputError
from .continuous import gain
from .paired import FEWEST_DAYS, by_day, ratio_limits
from .reduction import Dims, dims_to_reduce, in_rows, paired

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
    """The gain over a reference forecast, with a confidence interval.

    gain = 100 (1 − mean(score) / mean(reference)). Errors are alike in space and time, so the
    interval is that of Diebold and Mariano's test on whole days, all stations together, with a
    variance that allows for persistence (Lazarus et al. 2018). It holds the gains that this test
    does not reject (Fieller 1954).

    Args:
        score: Scores of each case, of a kind for which lower is better, with times along
            `time_dim`.
        reference: The reference forecast's scores of the same cases, in the same unit.
        root: Whether the scores are squared errors, and the gain is wanted in their RMSE.
        level: The interval's confidence level, from 0 to 1.
        block_days: If given, the limits come instead from 1,000 resamples of circular blocks of
            this many days (Politis and Romano 1992), widened for few blocks (Hesterberg 2015).
            They are too narrow unless a block is much longer than errors persist.
        seed: Fixes those resamples.
        time_dim: The name of the dimension of times, which must be reduced over.
        reduce_dims: The dimensions to reduce over; by default all.
        preserve_dims: The dimensions to keep instead; `"all"` keeps every one.

    Returns:
        `gain` and its `lower` and `upper` limits in per cent, and the numbers of `cases` and
        `days`, on the dimensions that are kept. With fewer than 10 days, or two blocks, the limits
        are NaN.

    Examples:
        The score is a quarter lower on every day, which leaves no doubt.

        >>> import pandas as pd
        >>> import xarray as xr
        >>> from aftercast.verification import gain_interval
        >>> runs = pd.date_range("2024-03-01", periods=20)
        >>> raw_crps = xr.DataArray([2.0, 4.0] * 10, {"init_time": runs})
        >>> found = gain_interval(0.75 * raw_crps, raw_crps)
        >>> [float(found[name]) for name in ("gain", "lower", "upper")]
        [25.0, 25.0, 25.0]
    """
    score, reference = paired(score, reference)
    dims = dims_to_reduce(score, reduce_dims, preserve_dims)
    if time_dim not in dims or score[time_dim].dtype.kind != "M":
        raise InputError(f"No times named {time_dim!r} are reduced over. Name them in time_dim.")
    others = [dim for dim in dims if dim != time_dim]
    times = score[time_dim].to_numpy()

    def gain_of(*totals: Floats) -> Floats:
        return gain(*(xr.DataArray(total ** (0.5 if root else 1)) for total in totals)).to_numpy()

    def tested(own: Floats, other: Floats, cases: Floats, dates: np.ndarray) -> list[Floats]:
        ends = ratio_limits(own, other, cases, dates, level)
        return [gain_of(end, np.ones_like(end)) for end in reversed(ends)]

    def resampled(own: Floats, other: Floats, days: Floats, block: int) -> list[Floats]:
        draws = _times_drawn(own.shape[-1], block, seed).T
        tail, enough = _widened_tail(level, days / block), days >= max(FEWEST_DAYS, 2 * block)
        limits = np.full((2, *days.shape), np.nan)
        gains = gain_of(own[enough] @ draws, other[enough] @ draws)
        limits[:, enough] = [_percentile(gains, share[enough]) for share in (tail, 1 - tail)]
        return list(limits)

    def interval(own: Floats, other: Floats) -> tuple[np.ndarray, ...]:
        by_run = [
            np.nansum(in_rows(each, len(others)), -1) for each in (own, other, ~np.isnan(own))
        ]
        (own, other, cases), dates = by_day(np.stack(by_run), times)
        days = np.asarray(np.count_nonzero(cases, axis=-1))
        limits = (
            resampled(own, other, days, block_days)
            if block_days
            else tested(own, other, cases, dates)
        )
        return gain_of(own.sum(-1), other.sum(-1)), *limits, cases.sum(-1).astype(int), days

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
    """The p-value of the signed-rank test that two forecasts score alike.

    The differences, score − reference, are ranked by size, and the ranks of the positive ones are
    summed. Wilcoxon (1945). Equal pairs are dropped, and cases are taken as independent.

    Args:
        score: Scores of each case, of a kind for which lower is better.
        reference: The reference forecast's scores of the same cases, in the same unit.
        reduce_dims: The dimensions to reduce over; by default all.
        preserve_dims: The dimensions to keep instead; `"all"` keeps every one.

    Returns:
        The two-sided p-value, on the dimensions that are kept; NaN if all pairs are equal.

    Examples:
        Five wins in five, or five losses, have a chance of 2 / 2⁵.

        >>> import xarray as xr
        >>> from aftercast.verification import wilcoxon
        >>> raw_crps = xr.DataArray([1.0, 2.0, 3.0, 4.0, 5.0], dims="day")
        >>> float(wilcoxon(raw_crps / 2, raw_crps))
        0.0625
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
