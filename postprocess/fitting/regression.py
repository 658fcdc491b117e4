"""Means and least-squares lines over every window at once."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from ...domain.arrays import Floats, Integers
from ..ensemble import Ensemble, mean, total
from ..windows import Windows
from .compiler import kernel

FEWEST_FOR_A_SLOPE = 5
RATIO_OFFSET = 0.5


@kernel
def _average(values: Floats, first: Integers, end: Integers, means: Floats) -> None:
    for window in range(len(first)):
        for column in range(values.shape[1]):
            summed = count = 0.0
            for row in range(first[window], end[window]):
                if not math.isnan(values[row, column]):
                    summed += values[row, column]
                    count += 1
            means[window, column] = summed / count


def window_means(windows: Windows, values: Floats) -> Floats:
    """Each window's mean of `values`, which have a row for each case, skipping NaN.

    A running sum would be quicker, but its rounding would depend on the cases before the window.
    """
    table = np.array(values, float, order="C").reshape(len(values), math.prod(values.shape[1:]))
    means = np.empty((len(windows.first), table.shape[1]))
    _average(table, windows.first, windows.end, means)
    return means.reshape(-1, *values.shape[1:])


def group_sizes(windows: Windows) -> Floats:
    """The usual number of members in each group of each window, or NaN if it has none."""
    sizes = windows.ensemble.group_sizes
    return window_means(windows, np.where(sizes > 0, sizes, np.nan))


def obs_ratio(windows: Windows, forecast: Floats) -> Floats:
    """Mean observation over mean forecast, each raised a little so that small ones give about 1."""
    obs, forecast = window_means(windows, np.column_stack([windows.obs, forecast])).T
    return (obs + RATIO_OFFSET) / (forecast + RATIO_OFFSET)


@dataclass(frozen=True)
class Lines:
    """y = intercept + slope x in each window, or in each of its groups; and the variance left."""

    intercept: Floats
    slope: Floats
    variance: Floats


@dataclass(frozen=True)
class _Moments:
    """Of the cases that have both x and y, by window and column."""

    count: Floats
    x_mean: Floats
    y_mean: Floats
    x_variance: Floats
    y_variance: Floats
    covariance: Floats

    @classmethod
    def of(cls, windows: Windows, x: Floats, x_squared: Floats, y: Floats) -> Self:
        both = ~np.isnan(x + y)
        x_mean, y_mean, xx, yy, xy = (
            window_means(windows, np.where(both, each, np.nan))
            for each in (x, y, x_squared, y * y, x * y)
        )
        count = np.rint(window_means(windows, 1.0 * both).T * windows.size).T
        return cls(count, x_mean, y_mean, xx - x_mean**2, yy - y_mean**2, xy - x_mean * y_mean)

    def lines(self, slope: Floats | float) -> Lines:
        left = self.y_variance - 2 * slope * self.covariance + slope**2 * self.x_variance
        intercept = self.y_mean - slope * self.x_mean
        return Lines(intercept, np.full_like(left, slope), np.maximum(left, 0))


def shared_line(
    windows: Windows, x: Floats, y: Floats, *, slope: Floats | float, slope_sd: Floats | float
) -> Lines:
    """Regresses y on x, with a normal prior on the slope, which is kept at or above 0.

    x is the ensemble mean, or has a column for each member; a case counts once in either form.
    """
    x = x.reshape(len(x), -1)
    moments = _Moments.of(windows, mean(x), mean(x**2), y)
    # The prior counts for as much as this variance of x would.
    worth = (moments.lines(slope).variance + 1e-6) / (moments.count * slope_sd**2)
    shrunk = (moments.covariance + worth * slope) / (moments.x_variance + worth)
    return moments.lines(np.maximum(shrunk, 0))


def member_lines(windows: Windows, y: Floats, shared_slope: Floats) -> Lines:
    """Regresses y on the members of each group, whose own intercept takes out its bias.

    Only in the study's form does a group that has the cases for it take its own slope.
    """
    squares = Ensemble(windows.ensemble.members**2, windows.ensemble.groups).group_means
    moments = _Moments.of(windows, windows.ensemble.group_means, squares, y[:, None])
    own = (moments.count >= FEWEST_FOR_A_SLOPE) & (moments.x_variance > 1e-6)
    own &= windows.training.form == "study"
    least_squares = moments.covariance / np.maximum(moments.x_variance, 1e-6)
    lines = moments.lines(np.where(own, least_squares, shared_slope[:, None]))
    weights = moments.count * group_sizes(windows)
    intercept, variance = (
        total(weights * each) / total(weights) for each in (lines.intercept, lines.variance)
    )
    intercepts = np.where(moments.count > 0, lines.intercept, intercept[:, None])
    return Lines(intercepts, lines.slope, variance)
