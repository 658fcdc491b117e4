"""Truncated normal EMOS for a non-negative variable (Thorarinsdottir and Gneiting 2010).

y ~ Normal(a + Σ b_g f_g, c + d S²) truncated at 0, with b, c, d ≥ 0, by minimum CRPS
"""

import math

import numpy as np

from ...domain.arrays import Floats
from ...domain.settings.training import Training
from ..ensemble import Ensemble, mean, variance
from ..fitting.compiler import compiled
from ..fitting.emos import crps_loss, fit_to_spread, location_and_scale
from ..fitting.optimiser import Window, loss_function
from ..fitting.regression import obs_ratio
from ..windowed import Fits, Windowed
from ..windows import Windows

ROOT_TWO, ROOT_PI = math.sqrt(2), math.sqrt(math.pi)


@compiled
def _mills(z: float) -> float:
    """Φ(−z) / φ(z) for z ≥ 5, by Laplace's continued fraction."""
    fraction = z
    for depth in range(20, 0, -1):
        fraction = z + depth / fraction
    return 1 / fraction


@compiled
def _crps(
    obs: float, location: float, variance: float, shift: float
) -> tuple[float, float, float, float]:
    """σ (z (1 − 2 above) + 2 density − overlap), and its derivatives. This model has no shift.

    With Φ(μ/σ) the mass that truncation keeps, `above` is Φ(−z)/Φ(μ/σ), `density` is φ(z)/Φ(μ/σ),
    and `overlap` is Φ(√2 μ/σ) / (√π Φ(μ/σ)²).
    """
    scale = math.sqrt(variance)
    bound, z = -location / scale, (obs - location) / scale
    if bound < 5:
        kept = math.erfc(bound / ROOT_TWO) / 2
        above = math.erfc(z / ROOT_TWO) / (2 * kept)
        density = math.exp(-z * z / 2) / (ROOT_TWO * ROOT_PI * kept)
        hazard = math.exp(-bound * bound / 2) / (ROOT_TWO * ROOT_PI * kept)
        overlap = math.erfc(bound) / (2 * ROOT_PI * kept * kept)
    else:
        # Far below zero the normal CDF underflows, so work with its ratio to the density.
        hazard = 1 / _mills(bound)
        density = hazard * math.exp((bound - z) * (bound + z) / 2)
        above = density * _mills(z)
        overlap = ROOT_TWO * _mills(ROOT_TWO * bound) * hazard * hazard
    by_z = 1 - 2 * above
    by_bound = 2 * hazard * (density - z * above - overlap + hazard)
    by_scale = 2 * density - overlap - bound * by_bound
    return scale * (z * by_z + 2 * density - overlap), -by_z - by_bound, by_scale / (2 * scale), 0.0


@loss_function
def loss(coefficients: Floats, window: Window, gradients: Floats) -> float:
    return crps_loss(_crps, coefficients, window, gradients)


def fit(windows: Windows) -> Fits:
    members = windows.ensemble.members
    # Shelter and exposure scale a speed, so the slope is expected to follow the mean ratio.
    ratio = obs_ratio(windows, mean(members))
    prior = {"slope": 0.7 * ratio, "slope_sd": 0.3 * ratio}
    return fit_to_spread(loss, windows, variance(members), **prior, lowest=0.0)


def predict(fits: Fits, ensemble: Ensemble, training: Training) -> Floats:
    normal = location_and_scale(fits, ensemble, variance(ensemble.members), lowest=0.0)
    return np.column_stack([normal, np.full(len(normal), training.calm)])


METHOD = Windowed("truncated_normal", fit, predict)
