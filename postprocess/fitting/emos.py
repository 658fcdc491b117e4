"""What every EMOS shares: a location a + Σ b_g f_g and a variance c + d s, by minimum CRPS.

f_g is the mean of group g, and s is a measure of the case's uncertainty. A missing group is
filled from those present, allowing for the bias of each.
"""

import math
from collections.abc import Callable

import numpy as np

from ...domain.arrays import Floats
from ...domain.settings.training import Training
from ..ensemble import Ensemble, mean, total
from ..windowed import Fits
from ..windows import Windows
from .compiler import compiled, inlined
from .optimiser import Coefficient, Loss, minimise
from .regression import group_sizes, prior_scale, shared_line, widening, window_means

Score = Callable[[float, float, float, float], tuple[float, float, float, float]]
"""(obs, location, variance, shift) → the CRPS and its derivatives by the last three."""

COMMON = 4
LEAST_ERROR = 0.1
LARGEST_D = 100.0


@compiled
def _level(cases: Floats, case: int, biases: Floats) -> float:
    """The mean of a case's groups, each less its bias."""
    summed = count = 0.0
    for group in range(len(biases)):
        if not math.isnan(cases[case, 2 + group]):
            summed += cases[case, 2 + group] - biases[group, 0]
            count += 1
    return summed / count


@inlined
def crps_loss(
    score: Score, x: Floats, cases: Floats, biases: Floats, error: float, gradients: Floats
) -> float:
    """For x = a, c, d, shift, b_g… and cases of obs, s, f_g…

    In units of error/√π, the CRPS has the curvature of a normal log likelihood. `biases` holds
    each group's bias and the lowest value that it may be filled with.
    """
    unit, loss = math.sqrt(math.pi) / error, 0.0
    for case in range(len(cases)):
        location, level = x[0], math.nan
        for group in range(len(biases)):
            if not math.isnan(x[COMMON + group]):
                value = cases[case, 2 + group]
                if math.isnan(value):
                    level = _level(cases, case, biases) if math.isnan(level) else level
                    value = max(level + biases[group, 0], biases[group, 1])
                location += x[COMMON + group] * value
                gradients[case, COMMON + group] = value
        variance = x[1] + x[2] * cases[case, 1]
        crps, by_location, by_variance, by_shift = score(cases[case, 0], location, variance, x[3])
        loss += unit * crps
        gradients[case, 0] = unit * by_location
        gradients[case, 1] = unit * by_variance
        gradients[case, 2] = unit * by_variance * cases[case, 1]
        gradients[case, 3] = unit * by_shift
        for group in range(len(biases)):
            gradients[case, COMMON + group] *= unit * by_location
    return loss


def fit_coefficients(
    loss: Loss,
    windows: Windows,
    uncertainty: Floats,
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
    x = minimise(
        loss,
        windows,
        np.column_stack([windows.obs, uncertainty, means]),
        [*common, slopes],
        known=np.stack([biases, np.full_like(biases, lowest)], axis=-1),
        constant=error,
    )
    return Fits(x[:, :COMMON], np.stack([x[:, COMMON:], biases], axis=-1))


def fit_to_spread(
    loss: Loss,
    windows: Windows,
    spread: Floats,
    training: Training,
    *,
    slope: Floats | float,
    slope_sd: Floats | float,
    lowest: float = -math.inf,
) -> Fits:
    """Fits a model whose s is the ensemble variance. Common coefficients: a, c, d, the usual s."""
    vague = prior_scale(training)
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
        Coefficient(c, vague * variance, lower=variance * max(0.1 / vague, 0.001)),
        Coefficient(d, vague * d * 0.6, lower=0.0, upper=LARGEST_D),
        Coefficient(math.nan),
    ]
    slopes, error = Coefficient(slope, vague * slope_sd), np.sqrt(variance)
    fits = fit_coefficients(loss, windows, spread, common, slope=slopes, error=error, lowest=lowest)
    a, c, d, _ = fits.common.T
    wider = widening(windows, training)
    return Fits(np.column_stack([a, c * wider, d * wider, usual]), fits.by_group)


def filled_groups(fits: Fits, ensemble: Ensemble, *, lowest: float) -> Floats:
    """Today's group means, with those that are missing filled as in training."""
    means, biases = ensemble.group_means, fits.by_group[..., 1]
    filled = np.maximum(mean(means - biases)[:, None] + biases, lowest)
    return np.where(np.isnan(means), filled, means)


def location_and_scale(
    fits: Fits, ensemble: Ensemble, spread: Floats, *, lowest: float = -math.inf
) -> Floats:
    """Applies `fit_to_spread`. A lone member shows no spread, so it is given the usual one."""
    a, c, d, usual = fits.common.T
    location = a + total(fits.by_group[..., 0] * filled_groups(fits, ensemble, lowest=lowest))
    spread = np.where(ensemble.present.sum(axis=1) > 1, spread, usual)
    return np.column_stack([location, np.sqrt(c + d * spread)])
