"""The test that two forecasts score alike, and the control of many such tests.

It is Diebold and Mariano's test on the daily totals of the paired differences, so cases of one day
may depend on each other in any way. The variance comes from the slowest cosine waves of that
series (Lazarus et al. 2018), and the statistic follows Student's t with a degree of freedom for
each wave. A month holds few such waves, and the test allows for that.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from ..domain.arrays import Floats
from .reduction import nonzero

FEWEST_DAYS = 10
# The correlation from one day to the next that is allowed for. A month is too short to estimate it.
PERSISTENCE = 0.6


@dataclass(frozen=True)
class Difference:
    """The `total` of paired differences, its standard `error`, and that error's `freedom`.

    The error is NaN with fewer than `FEWEST_DAYS`.
    """

    total: Floats
    error: Floats
    freedom: Floats

    @classmethod
    def of(cls, totals: Floats, cases: Floats, days: np.ndarray) -> Self:
        """From each day's total difference and number of cases, with the `days` as the last axis.

        Days without a case are skipped.
        """
        totals, cases = np.broadcast_arrays(totals, cases)
        total, count = totals.sum(-1), np.count_nonzero(cases, axis=-1)
        anomalies = totals - cases * (total / nonzero(cases.sum(-1)))[..., None]
        length = np.maximum(count, 1)
        waves = np.maximum(np.rint(0.4 * length ** (2 / 3)), 1)
        times = np.cumsum(cases > 0, -1) - 0.5
        step = np.median(np.diff(days).astype(float)) if len(days) > 1 else 1
        persistence, variance = PERSISTENCE**step, np.zeros(total.shape)
        for wave in range(1, int(np.max(waves, initial=0)) + 1):
            frequency = np.asarray(np.pi * wave / length)
            power = 2 * (anomalies * np.cos(frequency[..., None] * times)).sum(-1) ** 2
            # In an AR(1) series a wave has less power than the mean has, by this factor.
            power *= 1 + 2 * persistence * (1 - np.cos(frequency)) / (1 - persistence) ** 2
            variance += np.where(wave <= waves, power / waves, 0)
        return cls(total, np.where(count >= FEWEST_DAYS, np.sqrt(variance), np.nan), waves)

    def margin(self, level: float) -> Floats:
        """Half the width of the total's confidence interval."""
        from scipy.special import stdtrit

        return self.error * stdtrit(self.freedom, (1 + level) / 2)

    @property
    def p_value(self) -> Floats:
        """Two-sided. It is 1 if the forecasts scored the same on every day."""
        from scipy.special import stdtr

        with np.errstate(divide="ignore", over="ignore"):
            size = abs(self.total) / np.maximum(self.error, np.finfo(float).tiny)
        return 2 * stdtr(self.freedom, -size)


def ratio_limits(
    own: Floats, other: Floats, cases: Floats, days: np.ndarray, level: float
) -> list[Floats]:
    """The least and the greatest r for which the test accepts that `own` is r times `other`.

    Both are daily totals. Where the mean of `other` is itself so uncertain that Fieller's limits
    run away, they are those of the difference over that mean. Either way they exclude 1 exactly
    when the test finds a difference.
    """
    total = nonzero(other.sum(-1))
    ratio = own.sum(-1) / total
    rest = own - ratio[..., None] * other
    of_rest, of_other, of_both, of_difference = (
        (Difference.of(each, cases, days).margin(level) / total) ** 2
        for each in (rest, other, rest - other, own - other)
    )
    shared, certainty = (of_rest + of_other - of_both) / 2, np.maximum(1 - of_other, 0.5)
    centre = np.where(of_other < 0.5, ratio - shared / certainty, ratio)
    half = np.where(of_other < 0.5, (shared**2 + certainty * of_rest) / certainty**2, of_difference)
    return [np.maximum(centre + side * np.sqrt(half), 0) for side in (-1, 1)]


def by_day(values: np.ndarray, times: np.ndarray) -> tuple[Floats, np.ndarray]:
    """The totals of each day along the last axis, which has these `times`, and the days."""
    order = np.argsort(times, kind="stable")
    days, starts = np.unique(times[order].astype("datetime64[D]"), return_index=True)
    return np.add.reduceat(values[..., order].astype(float), starts, -1), days


def adjusted(p_values: Floats) -> Floats:
    """Benjamini and Hochberg's adjusted p-values. A NaN is no test, and stays NaN.

    Of the tests whose adjusted value is at most q, a share of at most q is expected to be false.
    """
    order = np.argsort(p_values)[: np.count_nonzero(~np.isnan(p_values))]
    scaled = p_values[order] * len(order) / np.arange(1, len(order) + 1)
    result = np.full(p_values.shape, np.nan)
    result[order] = np.minimum.accumulate(scaled[::-1])[::-1]
    return result
