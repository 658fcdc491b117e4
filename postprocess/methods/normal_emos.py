"""Normal EMOS for a real variable, such as temperature (Gneiting et al. 2005).

y ~ Normal(a + Σ b_g f_g, c + d S²), with b, c, d ≥ 0, by minimum CRPS

In the study's form (Mohammadi and Azadi 2024), S² is the variance of the perturbed members alone.
"""

import math

import numpy as np

from ...domain.arrays import Floats
from ...domain.settings.training import Training
from ..ensemble import Ensemble, variance
from ..fitting.compiler import compiled
from ..fitting.emos import crps_loss, fit_to_spread, location_and_scale
from ..fitting.optimiser import Window, loss_function
from ..windowed import Fits, Windowed
from ..windows import Windows


@compiled
def _crps(
    obs: float, mean: float, variance: float, shift: float
) -> tuple[float, float, float, float]:
    """σ (z (2Φ(z) − 1) + 2φ(z) − 1/√π), and its derivatives. This model has no shift."""
    sd = math.sqrt(variance)
    z = (obs - mean) / sd
    by_z = math.erf(z / math.sqrt(2))
    by_sd = (math.sqrt(2) * math.exp(-z * z / 2) - 1) / math.sqrt(math.pi)
    return sd * (z * by_z + by_sd), -by_z, by_sd / (2 * sd), 0.0


@loss_function
def loss(coefficients: Floats, window: Window, gradients: Floats) -> float:
    return crps_loss(_crps, coefficients, window, gradients)


def _spread(ensemble: Ensemble, training: Training) -> Floats:
    """A member counts as perturbed if its exchangeable group has others."""
    if training.form == "shared":
        return variance(ensemble.members)
    perturbed = ensemble.group_sizes[:, ensemble.groups] > 1
    counted = perturbed | ~perturbed.any(axis=1, keepdims=True)
    return variance(np.where(counted, ensemble.members, np.nan))


def fit(windows: Windows) -> Fits:
    spread = _spread(windows.ensemble, windows.training)
    return fit_to_spread(loss, windows, spread, slope=0.95, slope_sd=0.15)


def predict(fits: Fits, ensemble: Ensemble, training: Training) -> Floats:
    return location_and_scale(fits, ensemble, _spread(ensemble, training))


METHOD = Windowed("normal", fit, predict)
