"""Censored, shifted gamma EMOS for a variable with a mass at zero (Baran and Nemoda 2016).

y = max(G − shift, 0), for a gamma G of mean a + Σ b_g f_g and variance c + d mean(f),
with no coefficient below 0, by minimum CRPS

Coefficients learnt from drizzle say nothing about a cloudburst. So members count only up to
`cap`, twice the window's wettest, and what lies beyond is added as it is.
"""

import math

import numpy as np

from ...domain.arrays import Floats
from ...domain.settings.training import Training
from ..ensemble import Ensemble, mean
from ..fitting.compiler import compiled
from ..fitting.emos import crps_loss, fit_coefficients, weighted_groups
from ..fitting.gamma import gamma_cdf, log_gamma
from ..fitting.optimiser import Coefficient, Window, loss_function
from ..fitting.regression import obs_ratio, shared_line
from ..windowed import Fits, Windowed
from ..windows import Windows

LEAST_ERROR = 0.5


@compiled
def _crps(
    obs: float, mean: float, variance: float, shift: float
) -> tuple[float, float, float, float]:
    """Scheuerer and Hamill's (2015) closed form, first in units of the scale; and its derivatives.

    k is the shape. `dry` and `below` are the gamma's CDF at the shift and at the observation, and
    `twice` is that of shape 2k at twice the shift. A `front` is x times the density at such an x.
    """
    scale = variance / mean
    shape, at_obs, at_zero = mean / scale, (obs + shift) / scale, shift / scale
    log_k, psi_k = log_gamma(shape)
    log_half, psi_half = log_gamma(shape + 0.5)
    # Legendre's duplication formula gives both for twice the shape.
    log_twice = log_k + log_half + (2 * shape - 1) * math.log(2) - math.log(math.pi) / 2
    psi_twice = (psi_k + psi_half) / 2 + math.log(2)
    dry, dry_by_k, dry_front = gamma_cdf(shape, at_zero, log_k, psi_k)
    twice, twice_by_k, _ = gamma_cdf(2 * shape, 2 * at_zero, log_twice, psi_twice)
    below, below_by_k, front = dry, dry_by_k, dry_front
    if obs > 0:
        below, below_by_k, front = gamma_cdf(shape, at_obs, log_k, psi_k)
    gini = math.exp(log_half - log_k) / math.sqrt(math.pi)

    crps = (at_obs - shape) * (2 * below - 1) + 2 * front - gini * (1 - twice)
    crps -= (at_zero - shape) * dry * dry + 2 * dry * dry_front
    by_k = 1 - 2 * below + 2 * (at_obs - shape) * below_by_k
    by_k += 2 * front * (math.log(at_obs) - psi_k)
    by_k += dry * dry - 2 * dry_by_k * ((at_zero - shape) * dry + dry_front)
    by_k -= 2 * dry * dry_front * (math.log(at_zero) - psi_k)
    by_k += gini * (2 * twice_by_k - (psi_half - psi_k) * (1 - twice))
    by_scale = crps - at_obs * (2 * below - 1) + at_zero * dry * dry
    by_mean, by_variance = 2 * by_k - by_scale / shape, (by_scale - shape * by_k) / mean
    return scale * crps, by_mean, by_variance, 2 * below - 1 - dry * dry


@loss_function
def loss(coefficients: Floats, window: Window, gradients: Floats) -> float:
    return crps_loss(_crps, coefficients, window, gradients)


def fit(windows: Windows) -> Fits:
    members, prior_scale = windows.ensemble.members, windows.prior_scale
    centre = mean(members)
    ratio = obs_ratio(windows, centre)
    line = shared_line(windows, centre, windows.obs, slope=ratio, slope_sd=0.2 * ratio)
    error = np.maximum(np.sqrt(line.variance), LEAST_ERROR)
    common = [
        Coefficient(0.3, prior_scale * 0.5, lower=0.01),
        Coefficient(0.3, prior_scale * 1.0, lower=0.01),
        Coefficient(2.5 * ratio, prior_scale * 1.5 * ratio, lower=0.0),
        Coefficient(0.5, prior_scale * 0.5, lower=1e-4, upper=50.0),
    ]
    slope = Coefficient(ratio, prior_scale * 0.2 * ratio)
    fits = fit_coefficients(loss, windows, centre, common, slope=slope, error=error, lowest=0.0)
    a, c, d, shift = fits.common.T
    c, d = c * windows.widening, d * windows.widening
    cap = 2 * windows.highest_member()
    return Fits(np.column_stack([a, c, d, shift, cap]), fits.by_group)


def predict(fits: Fits, ensemble: Ensemble, training: Training) -> Floats:
    a, c, d, shift, cap = fits.common.T
    within = Ensemble(np.minimum(ensemble.members, cap[:, None]), ensemble.groups)
    beyond = ensemble.members - within.members
    gamma_mean = a + weighted_groups(fits, within, lowest=0.0)
    gamma_mean += mean(beyond)
    # What lies beyond adds an error of half its size, and the members' own variance about it.
    added_variance = mean(beyond**2) - 0.75 * mean(beyond) ** 2
    scale = (c + d * mean(within.members) + added_variance) / gamma_mean
    return np.column_stack([gamma_mean / scale, scale, shift])


METHOD = Windowed("censored_shifted_gamma", fit, predict)
