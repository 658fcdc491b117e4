"""Normal BMA for temperature (Raftery et al. 2005).

p(y) = Σ w_k Normal(b0_k + b1_k f_k, σ²), with b by least squares, w and σ by maximum likelihood
"""

import math

import numpy as np

from ...domain.arrays import Floats, Integers
from ...domain.settings.training import Training
from ..ensemble import Ensemble, mean
from ..fitting.bma import by_member, components, fit_mixture, mixture_loss
from ..fitting.compiler import compiled, kernel
from ..fitting.optimiser import Coefficient
from ..fitting.regression import member_lines, prior_scale, shared_line, widening
from ..windowed import Fits, Windowed
from ..windows import Windows

LEAST_SD = 0.1


@compiled
def _component(
    obs: float, member: float, lines: Floats, group: int, sd: float, _c1: float, _calm: float
) -> tuple[float, float, float]:
    z = (obs - lines[group, 0] - lines[group, 1] * member) / sd
    density = math.exp(-z * z / 2) / (sd * math.sqrt(2 * math.pi))
    return density, density * (z * z - 1) / sd, 0.0


@kernel
def loss(x: Floats, cases: Floats, groups: Integers, lines: Floats, _: float, out: Floats) -> float:
    return mixture_loss(_component, x, cases, groups, lines, 0.0, out)


def fit(windows: Windows, training: Training) -> Fits:
    ensemble, obs = windows.ensemble, windows.obs
    slope = shared_line(windows, mean(ensemble.members), obs, slope=0.95, slope_sd=0.15).slope
    lines = member_lines(windows, ensemble, obs, slope, training)
    error = np.maximum(np.sqrt(lines.variance), LEAST_SD)
    sd = Coefficient(0.8 * error, prior_scale(training) * 0.3 * error, lower=error / 10)
    cases = np.column_stack([obs, ensemble.members])
    known = [lines.intercept, lines.slope]
    fits = fit_mixture(loss, windows, cases, [sd, Coefficient(math.nan)], known, training)
    return Fits(fits.common[:, :1] * np.sqrt(widening(windows, training))[:, None], fits.by_group)


def predict(fits: Fits, ensemble: Ensemble, training: Training) -> Floats:
    weight, intercept, slope = by_member(fits, ensemble)
    return components(weight, intercept + slope * ensemble.members, fits.common)


METHOD = Windowed("normal_mixture", fit, predict)
