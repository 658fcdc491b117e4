"""What every EMOS shares: a location a + Σ b_g f_g and a variance c + d s, by minimum CRPS.

f_g is the mean of group g, and s is a measure of the case's uncertainty. A missing group is
filled from those present, allowing for the bias of each.
"""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ...domain.arrays import Floats
from ..ensemble import Ensemble, mean, total
from ..windowed import Fits
from ..windows import Windows
from .compiler import compiled, inlined
from .optimiser import Coefficient, Loss, Window, minimise
from .regression import group_sizes, shared_line, window_means

Score = Callable[[float, float, float, float], tuple[float, float, float, float]]
"""(obs, location, variance, shift) → the CRPS and its derivatives by the last three."""

# The coefficients are a, c, d and the shift, and then each group's b.
A, C, D, SHIFT, FIRST_B = range(5)
# Fixed for each group: its bias, and the lowest value that it may be filled with.
BIAS, LOWEST = range(2)
LEAST_ERROR = 0.1
LARGEST_D = 100.0


@compiled
def _unbiased_mean(group_means: Floats, case: int, fixed: Floats) -> float:
    """The mean of a case's groups, each less its bias."""
    summed = count = 0.0
    for group in range(len(fixed)):
        if not math.isnan(group_means[case, group]):
            summed += group_means[case, group] - fixed[group, BIAS]
            count += 1
    return summed / count


@inlined
def crps_loss(score: Score, coefficients: Floats, window: Window, gradients: Floats) -> float:
    """The summed CRPS, in units of error/√π, in which it curves as a normal log likelihood does."""
    a, c, d, shift = coefficients[A], coefficients[C], coefficients[D], coefficients[SHIFT]
    obs, spread, group_means, _, fixed, error = window
    unit, loss = math.sqrt(math.pi) / error, 0.0
    for case in range(len(obs)):
        location, level = a, math.nan
        for group in range(len(fixed)):
            b, f = coefficients[FIRST_B + group], group_means[case, group]
            if not math.isnan(b):
                if math.isnan(f):
                    level = _unbiased_mean(group_means, case, fixed) if math.isnan(level) else level
                    f = max(level + fixed[group, BIAS], fixed[group, LOWEST])
                location += b * f
                gradients[case, FIRST_B + group] = f
        variance = c + d * spread[case]
        crps, by_location, by_variance, by_shift = score(obs[case], location, variance, shift)
        loss += unit * crps
        gradients[case, A] = unit * by_location
        gradients[case, C] = unit * by_variance
        gradients[case, D] = unit * by_variance * spread[case]
        gradients[case, SHIFT] = unit * by_shift
        for group in range(len(fixed)):
            gradients[case, FIRST_B + group] *= unit * by_location
    return loss


def fit_coefficients(
    loss: Loss,
    windows: Windows,
    spread: Floats,
    common: list[Coefficient],
    *,
    slope: Coefficient,
    error: Floats,
    lowest: float,
) -> Fits:
    """Fits `common` (a, c, d, shift), and gives each group its b and its bias.

    `slope` is the prior of Σ b_g. It is shared out by the groups' sizes, mean and variance alike,
    so that many distinct members act as one ensemble until the cases say otherwise.
    """
    means, sizes = windows.ensemble.group_means, group_sizes(windows)
    share = sizes / total(sizes)[:, None]
    start, sd = (np.reshape(each, (-1, 1)) for each in (slope.start, slope.sd))
    slopes = Coefficient(start * share, sd * np.sqrt(share), lower=0.0, upper=slope.upper)
    biases = window_means(windows, means - windows.obs[:, None])
    fixed = np.stack([biases, np.full_like(biases, lowest)], axis=-1)
    of_groups = replace(windows, ensemble=Ensemble(means, np.arange(means.shape[1])))
    found = minimise(loss, of_groups, [*common, slopes], spread=spread, fixed=fixed, constant=error)
    return Fits(found[:, :FIRST_B], np.stack([found[:, FIRST_B:], biases], axis=-1))


def fit_to_spread(
    loss: Loss,
    windows: Windows,
    spread: Floats,
    *,
    slope: Floats | float,
    slope_sd: Floats | float,
    lowest: float = -math.inf,
) -> Fits:
    """Fits a model whose s is the ensemble variance. Common coefficients: a, c, d, the usual s."""
    prior_scale = windows.prior_scale
    centre = mean(windows.ensemble.members)
    line = shared_line(windows, centre, windows.obs, slope=slope, slope_sd=slope_sd)
    variance = np.maximum(line.variance, LEAST_ERROR**2)
    usual = window_means(windows, spread)
    # The spread is expected to explain half the variance if it is large enough, and d to be near 2
    # if it is far too small, as on a mountain that the model does not have.
    d = 0.5 * variance / (usual + variance / 4)
    c = variance - d * usual
    common = [
        Coefficient(line.intercept + (line.slope - slope) * window_means(windows, centre)),
        Coefficient(c, prior_scale * variance, lower=variance * max(0.1 / prior_scale, 0.001)),
        Coefficient(d, prior_scale * d * 0.6, lower=0.0, upper=LARGEST_D),
        Coefficient(math.nan),
    ]
    slopes, error = Coefficient(slope, prior_scale * slope_sd), np.sqrt(variance)
    fits = fit_coefficients(loss, windows, spread, common, slope=slopes, error=error, lowest=lowest)
    a, c, d, _ = fits.common.T
    c, d = c * windows.widening, d * windows.widening
    return Fits(np.column_stack([a, c, d, usual]), fits.by_group)


def weighted_groups(fits: Fits, ensemble: Ensemble, *, lowest: float) -> Floats:
    """Σ b_g f_g for each case, with the groups that are missing filled as in training."""
    means, (b, biases) = ensemble.group_means, np.moveaxis(fits.by_group, -1, 0)
    filled = np.maximum(mean(means - biases)[:, None] + biases, lowest)
    return total(b * np.where(np.isnan(means), filled, means))


def location_and_scale(
    fits: Fits, ensemble: Ensemble, spread: Floats, *, lowest: float = -math.inf
) -> Floats:
    """Applies `fit_to_spread`. A lone member shows no spread, so it is given the usual one."""
    a, c, d, usual = fits.common.T
    location = a + weighted_groups(fits, ensemble, lowest=lowest)
    spread = np.where(ensemble.present.sum(axis=1) > 1, spread, usual)
    return np.column_stack([location, np.sqrt(c + d * spread)])
