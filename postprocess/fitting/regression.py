"""Means and least-squares lines over every window at once."""

import math
from dataclasses import dataclass

import numpy as np

from ...domain.arrays import Floats, Integers
from ...domain.training import Training
from ..ensemble import Ensemble, total
from ..windows import Windows
from .compiler import kernel

FEWEST_FOR_A_SLOPE = 5
# The study's form has no prior but this much vaguer one, which settles what its cases leave open.
VAGUE = 100.0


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
    table = np.array(values, float, order="C").reshape(len(values), -1)
    means = np.empty((len(windows.first), table.shape[1]))
    _average(table, windows.first, windows.end, means)
    return means.reshape(-1, *values.shape[1:])


def group_sizes(windows: Windows) -> Floats:
    """The usual number of members in each group of each window, or NaN if it has none."""
    sizes = windows.ensemble.group_sizes
    return window_means(windows, np.where(sizes > 0, sizes, np.nan))


def obs_ratio(windows: Windows, forecast: Floats, *, cushion: float) -> Floats:
    """Mean observation over mean forecast. The cushion keeps it near 1 when both are small."""
    obs, forecast = window_means(windows, np.column_stack([windows.obs, forecast])).T
    return (obs + cushion) / (forecast + cushion)


@dataclass(frozen=True)
class Lines:
    """y = intercept + slope x, by window and group; and each window's variance about its lines."""

    intercept: Floats
    slope: Floats
    variance: Floats


def regress(
    windows: Windows,
    x: Ensemble,
    y: Floats,
    *,
    slope: Floats | float,
    slope_sd: Floats | float,
    apart: bool = False,
) -> Lines:
    """Regresses y on the members of x, in the cases where y is not NaN.

    Each group has its own intercept, which takes out its bias. All share one slope, shrunk towards
    `slope` by a normal prior; with `apart`, each group that has the cases for it takes its own.
    """
    means = x.group_means + 0 * y[:, None]
    squares = Ensemble(x.members**2, x.groups).group_means + 0 * means
    obs = y[:, None] + 0 * means
    x_mean, y_mean = window_means(windows, means), window_means(windows, obs)
    x_variance = np.maximum(window_means(windows, squares) - x_mean**2, 0)
    y_variance = np.maximum(window_means(windows, obs**2) - y_mean**2, 0)
    covariance = window_means(windows, means * obs) - x_mean * y_mean
    counts = window_means(windows, ~np.isnan(means) * 1.0) * (windows.end - windows.first)[:, None]
    weights = window_means(windows, x.group_sizes * ~np.isnan(means))
    weights /= total(weights)[:, None]

    def pooled(by_group: Floats) -> Floats:
        return total(weights * by_group)

    def scatter(slopes: Floats) -> Floats:
        return np.maximum(pooled(y_variance - 2 * slopes * covariance + slopes**2 * x_variance), 0)

    prior = np.full(len(weights), slope)
    # The prior counts for as much as this variance of x would.
    worth = (scatter(prior[:, None]) + 1e-6) / (pooled(counts) * slope_sd**2)
    shared = np.maximum((pooled(covariance) + worth * prior) / (pooled(x_variance) + worth), 0)
    own = apart & (counts > FEWEST_FOR_A_SLOPE - 0.5) & (x_variance > 1e-6)
    slopes = np.where(own, covariance / np.maximum(x_variance, 1e-6), shared[:, None])
    intercepts = y_mean - slopes * x_mean
    intercepts = np.where(np.isnan(intercepts), pooled(intercepts)[:, None], intercepts)
    return Lines(intercepts, slopes, scatter(slopes))


def vagueness(training: Training) -> float:
    """The factor on every prior's standard deviation."""
    return 1.0 if training.form == "shared" else VAGUE


def widening(windows: Windows, training: Training) -> Floats:
    """How much larger the variance of new errors is than that of the errors a fit has seen.

    For p coefficients and n independent cases it is about 1 + 2p/n. Here p is about 2, and the
    likeness of one day's error to the next adds half as much again.
    """
    return 1 + (6 if training.form == "shared" else 0) / (windows.end - windows.first)
