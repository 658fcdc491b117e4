"""Gamma BMA for wind speed (Sloughter, Gneiting and Raftery 2010).

p(y) = Σ w_k Gamma(mean b0_k + b1_k f_k, sd c0 + c1 f_k)

b is fitted by least squares, and w, c0 and c1 by maximum likelihood. A gamma density is 0 or
infinite at 0, so a calm counts with the probability of all speeds below the threshold.
"""

import numpy as np

from ...domain.arrays import Floats, Integers
from ...domain.settings.training import Training
from ..ensemble import Ensemble, mean
from ..fitting.bma import by_member, components, fit_mixture, mixture_loss
from ..fitting.compiler import compiled, kernel
from ..fitting.gamma import gamma_cdf, gamma_density, log_gamma
from ..fitting.optimiser import Coefficient
from ..fitting.regression import (
    member_lines,
    obs_ratio,
    prior_scale,
    shared_line,
    widening,
    window_means,
)
from ..windowed import Fits, Windowed
from ..windows import Windows

LEAST_MEAN = 0.1
LEAST_SD = 0.1


@compiled
def _component(
    obs: float, member: float, lines: Floats, group: int, c0: float, c1: float, calm: float
) -> tuple[float, float, float]:
    mean, sd = max(lines[group, 0] + lines[group, 1] * member, LEAST_MEAN), c0 + c1 * member
    if obs >= calm:
        likelihood, by_variance = gamma_density(obs, mean, sd * sd)
        by_sd = 2 * sd * by_variance
    else:
        rate = mean / (sd * sd)
        log_k, psi = log_gamma(mean * rate)
        likelihood, by_shape, front = gamma_cdf(mean * rate, calm * rate, log_k, psi)
        by_sd = -2 * (mean * rate * by_shape + front) / sd
    return likelihood, by_sd, by_sd * member


@kernel
def loss(
    x: Floats, cases: Floats, groups: Integers, lines: Floats, calm: float, out: Floats
) -> float:
    return mixture_loss(_component, x, cases, groups, lines, calm, out)


def fit(windows: Windows, training: Training) -> Fits:
    ensemble, obs, vague = windows.ensemble, windows.obs, prior_scale(training)
    centre = mean(ensemble.members)
    ratio = obs_ratio(windows, centre, cushion=0.5)
    # The slope on single members is flatter than that on their mean. It keeps their scatter from
    # making the mixture too wide, as the skewed components are wide already.
    line = shared_line(windows, ensemble.members, obs, slope=0.7 * ratio, slope_sd=0.3 * ratio)
    lines = member_lines(windows, ensemble, obs, line.slope, training)
    error = np.maximum(np.sqrt(lines.variance), LEAST_SD)
    growth = error / (window_means(windows, centre) + 1)
    widths = [
        Coefficient(0.6 * error, vague * 0.25 * error, lower=error / 10),
        Coefficient(0.3 * growth, vague * 0.2 * growth, lower=0.0, upper=2.0),
    ]
    cases = np.column_stack([obs, ensemble.members])
    fits = fit_mixture(loss, windows, cases, widths, [lines.intercept, lines.slope], training)
    return Fits(fits.common * np.sqrt(widening(windows, training))[:, None], fits.by_group)


def predict(fits: Fits, ensemble: Ensemble, training: Training) -> Floats:
    weight, intercept, slope = by_member(fits, ensemble)
    c0, c1 = fits.common.T[..., None]
    means = np.maximum(intercept + slope * ensemble.members, LEAST_MEAN)
    mixture = components(weight, means, c0 + c1 * ensemble.members)
    return np.column_stack([mixture, np.full(len(mixture), training.calm)])


METHOD = Windowed("gamma_mixture", fit, predict)
