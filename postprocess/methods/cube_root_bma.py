"""BMA for precipitation (Sloughter, Raftery, Gneiting and Fraley 2007).

For member k,   logit P(y = 0) = a0_k + a1_k f_k^⅓ + a2_k [f_k = 0]
and given rain, y^⅓ ~ Gamma(mean b0_k + b1_k f_k^⅓, variance c0 + c1 f_k)

a is fitted by logistic regression, b by least squares on the wet cases, and w, c0 and c1 by
maximum likelihood. Coefficients learnt from drizzle say nothing about a cloudburst. So they apply
only up to `reach`, twice the window's wettest member, and usual slopes carry on from there.
"""

import math
from itertools import pairwise

import numpy as np
from scipy.special import expit

from ...domain.arrays import Floats, Integers
from ...domain.settings.training import Training
from ..ensemble import Ensemble, mean, total
from ..fitting.bma import by_member, components, fit_mixture, mixture_loss
from ..fitting.compiler import compiled, kernel
from ..fitting.gamma import gamma_density
from ..fitting.optimiser import Coefficient, minimise
from ..fitting.regression import (
    group_sizes,
    member_lines,
    prior_scale,
    shared_line,
    widening,
    window_means,
)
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


@kernel
def odds_loss(x: Floats, cases: Floats, _g: Integers, _k: Floats, _c: float, out: Floats) -> float:
    """The logistic regression's loss. Members share a case, so it counts once among them all."""
    loss = 0.0
    for case in range(len(cases)):
        dry = cases[case, 0] == 0
        count = summed = by_a0 = by_a1 = by_a2 = 0.0
        for column in range(1, cases.shape[1]):
            root = cases[case, column]
            if not math.isnan(root):
                chance = _dry_chance(root, x[0], x[1], x[2])
                summed -= math.log((chance if dry else 1 - chance) + 1e-300)
                by_a0 += chance - dry
                by_a1 += (chance - dry) * root
                by_a2 += (chance - dry) * (root == 0)
                count += 1
        count = max(count, 1.0)
        loss += summed / count
        out[case, 0], out[case, 1], out[case, 2] = by_a0 / count, by_a1 / count, by_a2 / count
    return loss


@compiled
def _component(
    obs: float, root: float, known: Floats, group: int, c0: float, c1: float, _: float
) -> tuple[float, float, float]:
    """Takes cube roots of the observation and the member; `known` holds a0, a1, a2, b0, b1."""
    dry = _dry_chance(root, known[group, 0], known[group, 1], known[group, 2])
    if obs == 0:
        return dry, 0.0, 0.0
    mean, member = max(known[group, 3] + known[group, 4] * root, LEAST_MEAN), root * root * root
    density, by_variance = gamma_density(obs, mean, c0 + c1 * member)
    return (1 - dry) * density, (1 - dry) * by_variance, (1 - dry) * by_variance * member


@kernel
def loss(x: Floats, cases: Floats, groups: Integers, known: Floats, _: float, out: Floats) -> float:
    return mixture_loss(_component, x, cases, groups, known, 0.0, out)


def _fit_odds(windows: Windows, cases: Floats, training: Training) -> list[Floats]:
    """a0, a1 and a2 for all members together, then for each group with those as its prior.

    Even the study's form keeps a weak prior, for without one a separated regression has no answer.
    """
    overall_sd, own_sd = (ODDS_SD, ODDS_SD / 4) if training.form == "shared" else (5 * ODDS_SD,) * 2
    overall = minimise(odds_loss, windows, cases, [Coefficient(USUAL_ODDS[None], overall_sd[None])])
    seen = ~np.isnan(group_sizes(windows))
    refit = seen & (seen.sum(axis=1, keepdims=True) > 1)
    by_group = []
    for group, (first, end) in enumerate(pairwise(windows.ensemble.edges)):
        prior = Coefficient(np.where(refit[:, group, None], overall, np.nan), own_sd[None])
        own = minimise(odds_loss, windows, cases[:, np.r_[0, first + 1 : end + 1]], [prior])
        by_group.append(np.where(np.isnan(own), overall, own))
    return list(np.stack(by_group, axis=-1).swapaxes(0, 1))


def fit(windows: Windows, training: Training) -> Fits:
    members, vague = windows.ensemble.members, prior_scale(training)
    cases = np.cbrt(np.column_stack([windows.obs, members]))
    roots = Ensemble(cases[:, 1:], windows.ensemble.groups)
    wet = np.where(windows.obs > 0, cases[:, 0], np.nan)
    slope = shared_line(windows, mean(roots.members), wet, slope=USUAL_SLOPE, slope_sd=0.15).slope
    lines = member_lines(windows, roots, wet, slope, training)
    # A few wet days lie close to any line, so the usual variance counts as four more of them.
    wet_days = window_means(windows, (wet > 0).astype(float)) * windows.size
    variance = (wet_days * lines.variance + 4 * USUAL_VARIANCE) / (wet_days + 4)
    growth = variance / (window_means(windows, mean(members) + 0 * wet) + 1)
    widths = [
        Coefficient(0.6 * variance, vague * 0.3 * variance, lower=variance / 5),
        Coefficient(0.2 * growth, vague * 0.2 * growth, lower=0.0, upper=0.5),
    ]
    known = [*_fit_odds(windows, cases, training), lines.intercept, lines.slope]
    fits = fit_mixture(loss, windows, cases, widths, known, training)
    wider = widening(windows, training)[:, None]
    reach = 2 * windows.highest_member()
    return Fits(np.column_stack([fits.common * wider, reach]), fits.by_group)


def predict(fits: Fits, ensemble: Ensemble, training: Training) -> Floats:
    weight, a0, a1, a2, b0, b1 = by_member(fits, ensemble)
    c0, c1, reach = fits.common.T[..., None]
    within = np.minimum(ensemble.members, reach)
    root = np.cbrt(within)
    beyond = np.cbrt(ensemble.members) - root
    # The further the wettest member lies beyond the reach, the less the learnt weights say.
    doubt = np.nanmax(beyond / (root + beyond + 1e-9), axis=1, keepdims=True)
    weight += doubt * (mean(weight)[:, None] - weight)
    odds = a0 + a1 * root + a2 * (ensemble.members == 0) + USUAL_ODDS[1] * beyond
    wet = weight * np.maximum(expit(-odds), 1e-12)
    means = np.maximum(b0 + b1 * root, LEAST_MEAN) + USUAL_SLOPE * beyond
    mixture = components(wet, means, np.sqrt(c0 + c1 * within + (beyond / 6) ** 2))
    return np.column_stack([np.minimum(total(wet) / total(weight), 1), mixture])


METHOD = Windowed("rain_mixture", fit, predict)
