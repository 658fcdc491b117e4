"""Gamma BMA for a non-negative variable, such as wind speed (Sloughter, Gneiting and Raftery 2010).

p(y) = Σ w_k Gamma(mean b0_k + b1_k f_k, sd c0 + c1 f_k)

b is fitted by least squares, and w, c0 and c1 by maximum likelihood. A gamma density is 0 or
infinite at 0, so a calm counts with the probability of all speeds below the threshold.
"""

import numpy as np

from ...domain.arrays import Floats
from ...domain.settings.training import Training
from ..ensemble import Ensemble, mean
from ..fitting.bma import by_member, components, fit_mixture, mixture_loss
from ..fitting.compiler import compiled
from ..fitting.gamma import gamma_cdf, gamma_density, log_gamma
from ..fitting.optimiser import Coefficient, Window, loss_function
from ..fitting.regression import member_lines, obs_ratio, shared_line, window_means
from ..windowed import Fits, Windowed
from ..windows import Windows

LEAST_MEAN = 0.1
LEAST_SD = 0.1


@compiled
def _component(
    obs: float, member: float, fixed: Floats, group: int, c0: float, c1: float, calm: float
) -> tuple[float, float, float]:
    """A member's density, or its probability of a calm, and the derivatives by c0 and c1."""
    b0, b1 = fixed[group, 0], fixed[group, 1]
    mean, sd = max(b0 + b1 * member, LEAST_MEAN), c0 + c1 * member
    if obs >= calm:
        likelihood, by_variance = gamma_density(obs, mean, sd * sd)
        by_sd = 2 * sd * by_variance
    else:
        rate = mean / (sd * sd)
        log_k, psi = log_gamma(mean * rate)
        likelihood, by_shape, front = gamma_cdf(mean * rate, calm * rate, log_k, psi)
        by_sd = -2 * (mean * rate * by_shape + front) / sd
    return likelihood, by_sd, by_sd * member


@loss_function
def loss(coefficients: Floats, window: Window, gradients: Floats) -> float:
    return mixture_loss(_component, coefficients, window, gradients)


def fit(windows: Windows) -> Fits:
    ensemble, obs, prior_scale = windows.ensemble, windows.obs, windows.prior_scale
    centre = mean(ensemble.members)
    ratio = obs_ratio(windows, centre)
    # The slope on single members is flatter than that on their mean. It keeps their scatter from
    # making the mixture too wide, as the skewed components are wide already.
    line = shared_line(windows, ensemble.members, obs, slope=0.7 * ratio, slope_sd=0.3 * ratio)
    lines = member_lines(windows, obs, line.slope)
    error = np.maximum(np.sqrt(lines.variance), LEAST_SD)
    growth = error / (window_means(windows, centre) + 1)
    widths = [
        Coefficient(0.6 * error, prior_scale * 0.25 * error, lower=error / 10),
        Coefficient(0.3 * growth, prior_scale * 0.2 * growth, lower=0.0, upper=2.0),
    ]
    fits = fit_mixture(loss, windows, widths, [lines.intercept, lines.slope])
    return Fits(fits.common * np.sqrt(windows.widening)[:, None], fits.by_group)


def predict(fits: Fits, ensemble: Ensemble, training: Training) -> Floats:
    weight, intercept, slope = by_member(fits, ensemble)
    c0, c1 = fits.common.T[..., None]
    means = np.maximum(intercept + slope * ensemble.members, LEAST_MEAN)
    mixture = components(weight, means, c0 + c1 * ensemble.members)
    return np.column_stack([mixture, np.full(len(mixture), training.calm)])


METHOD = Windowed("gamma_mixture", fit, predict)
