"""Normal BMA for a real variable, such as temperature (Raftery et al. 2005).

p(y) = Σ w_k Normal(b0_k + b1_k f_k, σ²), with b by least squares, w and σ by maximum likelihood
"""

import math

import numpy as np

from ...domain.arrays import Floats
from ...domain.settings.training import Training
from ..ensemble import Ensemble, mean
from ..fitting.bma import by_member, components, fit_mixture, mixture_loss
from ..fitting.compiler import compiled
from ..fitting.optimiser import Coefficient, Window, loss_function
from ..fitting.regression import member_lines, shared_line
from ..windowed import Fits, Windowed
from ..windows import Windows

LEAST_SD = 0.1


@compiled
def _component(
    obs: float, member: float, fixed: Floats, group: int, sd: float, c1: float, calm: float
) -> tuple[float, float, float]:
    """A member's density and its derivatives. The width is σ alone, so c1 and calm go unused."""
    b0, b1 = fixed[group, 0], fixed[group, 1]
    z = (obs - b0 - b1 * member) / sd
    density = math.exp(-z * z / 2) / (sd * math.sqrt(2 * math.pi))
    return density, density * (z * z - 1) / sd, 0.0


@loss_function
def loss(coefficients: Floats, window: Window, gradients: Floats) -> float:
    return mixture_loss(_component, coefficients, window, gradients)


def fit(windows: Windows) -> Fits:
    ensemble, obs = windows.ensemble, windows.obs
    slope = shared_line(windows, mean(ensemble.members), obs, slope=0.95, slope_sd=0.15).slope
    lines = member_lines(windows, obs, slope)
    error = np.maximum(np.sqrt(lines.variance), LEAST_SD)
    sd = Coefficient(0.8 * error, windows.prior_scale * 0.3 * error, lower=error / 10)
    widths = [sd, Coefficient(math.nan)]
    fits = fit_mixture(loss, windows, widths, [lines.intercept, lines.slope])
    return Fits(fits.common[:, :1] * np.sqrt(windows.widening)[:, None], fits.by_group)


def predict(fits: Fits, ensemble: Ensemble, training: Training) -> Floats:
    weight, intercept, slope = by_member(fits, ensemble)
    return components(weight, intercept + slope * ensemble.members, fits.common)


METHOD = Windowed("normal_mixture", fit, predict)
