"""BMA for a variable with a mass at zero (Sloughter, Raftery, Gneiting and Fraley 2007).

For member k,   logit P(y = 0) = a0_k + a1_k f_k^⅓ + a2_k [f_k = 0]
and given rain, y^⅓ ~ Gamma(mean b0_k + b1_k f_k^⅓, variance c0 + c1 f_k)

a is fitted by logistic regression, b by least squares on the wet cases, and w, c0 and c1 by
maximum likelihood. Coefficients learnt from drizzle say nothing about a cloudburst. So they apply
only up to `cap`, twice the window's wettest member, and usual slopes carry on from there.
"""

import math
from dataclasses import replace

import numpy as np
from scipy.special import expit

from ...domain.arrays import Floats
from ...domain.settings.training import Training
from ..ensemble import Ensemble, mean, total
from ..fitting.bma import by_member, components, fit_mixture, mixture_loss
from ..fitting.compiler import compiled
from ..fitting.gamma import gamma_density
from ..fitting.optimiser import Coefficient, Window, loss_function, minimise
from ..fitting.regression import group_sizes, member_lines, shared_line, window_means
from ..windowed import Fits, Windowed
from ..windows import Windows

LEAST_MEAN = 0.1
USUAL_ODDS = np.array([2.5, -3.0, 0.5])
ODDS_SD = np.array([1.5, 1.0, 1.0])
USUAL_SLOPE = 0.9
USUAL_VARIANCE = 0.08


@compiled
def _dry_chance(root: float, a0: float, a1: float, a2: float) -> float:
    return 1 / (1 + math.exp(-a0 - a1 * root - a2 * (root == 0)))


@loss_function
def odds_loss(coefficients: Floats, window: Window, gradients: Floats) -> float:
    """The logistic regression's loss. Members share a case, so it counts once among them all."""
    a0, a1, a2 = coefficients
    obs, roots = window.obs, window.forecasts
    loss = 0.0
    for case in range(len(obs)):
        dry = obs[case] == 0
        count = summed = by_a0 = by_a1 = by_a2 = 0.0
        for k in range(roots.shape[1]):
            root = roots[case, k]
            if not math.isnan(root):
                chance = _dry_chance(root, a0, a1, a2)
                summed -= math.log((chance if dry else 1 - chance) + 1e-300)
                by_a0 += chance - dry
                by_a1 += (chance - dry) * root
                by_a2 += (chance - dry) * (root == 0)
                count += 1
        count = max(count, 1.0)
        loss += summed / count
        for place, by_a in enumerate((by_a0, by_a1, by_a2)):
            gradients[case, place] = by_a / count
    return loss


@compiled
def _component(
    obs: float, root: float, fixed: Floats, group: int, c0: float, c1: float, calm: float
) -> tuple[float, float, float]:
    """A member's likelihood and its derivatives. `obs` and `root` are cube roots."""
    a0, a1, a2 = fixed[group, 0], fixed[group, 1], fixed[group, 2]
    b0, b1 = fixed[group, 3], fixed[group, 4]
    dry = _dry_chance(root, a0, a1, a2)
    if obs == 0:
        return dry, 0.0, 0.0
    mean, member = max(b0 + b1 * root, LEAST_MEAN), root * root * root
    density, by_variance = gamma_density(obs, mean, c0 + c1 * member)
    return (1 - dry) * density, (1 - dry) * by_variance, (1 - dry) * by_variance * member


@loss_function
def loss(coefficients: Floats, window: Window, gradients: Floats) -> float:
    return mixture_loss(_component, coefficients, window, gradients)


def _fit_odds(roots: Windows) -> list[Floats]:
    """a0, a1 and a2 for all members together, then for each group with those as its prior.

    Even the study's form keeps a weak prior, for without one a separated regression has no answer.
    """
    shared = roots.training.form == "shared"
    overall_sd, own_sd = (ODDS_SD, ODDS_SD / 4) if shared else (5 * ODDS_SD,) * 2
    overall = minimise(odds_loss, roots, [Coefficient(USUAL_ODDS[None], overall_sd[None])])
    seen = ~np.isnan(group_sizes(roots))
    refit = seen & (seen.sum(axis=1, keepdims=True) > 1)
    by_group = []
    for group in range(seen.shape[1]):
        prior = Coefficient(np.where(refit[:, group, None], overall, np.nan), own_sd[None])
        own = minimise(odds_loss, replace(roots, ensemble=roots.ensemble.only(group)), [prior])
        by_group.append(np.where(np.isnan(own), overall, own))
    return list(np.stack(by_group, axis=-1).swapaxes(0, 1))


def fit(windows: Windows) -> Fits:
    members, prior_scale = windows.ensemble.members, windows.prior_scale
    ensemble = replace(windows.ensemble, members=np.cbrt(members))
    roots = replace(windows, ensemble=ensemble, obs=np.cbrt(windows.obs))
    wet = np.where(roots.obs > 0, roots.obs, np.nan)
    line = shared_line(roots, mean(ensemble.members), wet, slope=USUAL_SLOPE, slope_sd=0.15)
    lines = member_lines(roots, wet, line.slope)
    # A few wet days lie close to any line, so the usual variance counts as four more of them.
    wet_days = window_means(windows, (wet > 0).astype(float)) * windows.size
    variance = (wet_days * lines.variance + 4 * USUAL_VARIANCE) / (wet_days + 4)
    growth = variance / (window_means(windows, mean(members) + 0 * wet) + 1)
    widths = [
        Coefficient(0.6 * variance, prior_scale * 0.3 * variance, lower=variance / 5),
        Coefficient(0.2 * growth, prior_scale * 0.2 * growth, lower=0.0, upper=0.5),
    ]
    fixed = [*_fit_odds(roots), lines.intercept, lines.slope]
    fits = fit_mixture(loss, roots, widths, fixed)
    cap = 2 * windows.highest_member()
    return Fits(np.column_stack([fits.common * windows.widening[:, None], cap]), fits.by_group)


def predict(fits: Fits, ensemble: Ensemble, training: Training) -> Floats:
    weight, a0, a1, a2, b0, b1 = by_member(fits, ensemble)
    c0, c1, cap = fits.common.T[..., None]
    within = np.minimum(ensemble.members, cap)
    root = np.cbrt(within)
    beyond = np.cbrt(ensemble.members) - root
    # The further the wettest member lies beyond the cap, the less the learnt weights say.
    towards_even = np.nanmax(beyond / (root + beyond + 1e-9), axis=1, keepdims=True)
    weight += towards_even * (mean(weight)[:, None] - weight)
    odds = a0 + a1 * root + a2 * (ensemble.members == 0) + USUAL_ODDS[1] * beyond
    wet = weight * np.maximum(expit(-odds), 1e-12)
    means = np.maximum(b0 + b1 * root, LEAST_MEAN) + USUAL_SLOPE * beyond
    mixture = components(wet, means, np.sqrt(c0 + c1 * within + (beyond / 6) ** 2))
    return np.column_stack([np.minimum(total(wet) / total(weight), 1), mixture])


METHOD = Windowed("rain_mixture", fit, predict)
