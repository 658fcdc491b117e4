"""What every BMA shares: the weights w_g and the width c0 + c1 f, by maximum likelihood.

Each member has a component whose mean comes from a regression fitted before. Where members are
missing, the weights of the others are scaled up (Fraley, Raftery and Gneiting 2010).
"""

import math
from collections.abc import Callable

import numpy as np

from ...domain.arrays import Floats, Integers
from ...domain.settings.training import Training
from ..ensemble import Ensemble, total
from ..windowed import Fits
from ..windows import Windows
from .compiler import inlined
from .optimiser import Coefficient, Loss, minimise
from .regression import group_sizes, prior_scale

Component = Callable[[float, float, Floats, int, float, float, float], tuple[float, float, float]]
"""(obs, member, known, group, c0, c1, constant) → the likelihood and its derivatives by c0, c1."""

COMMON = 2
# A gross error, which no component explains, then costs a fixed amount and pulls at nothing.
LEAST_LIKELIHOOD = 1e-12
# The prior's standard deviation of a weight, as a share of the even weight.
WEIGHT_SD = 0.6


@inlined
def mixture_loss(
    component: Component,
    x: Floats,
    cases: Floats,
    groups: Integers,
    known: Floats,
    constant: float,
    gradients: Floats,
) -> float:
    """The negative log likelihood, for x = c0, c1, w_g… and cases of obs, members…"""
    loss = 0.0
    for case in range(len(cases)):
        for place in range(len(x)):
            gradients[case, place] = 0.0
        likelihood = weights = 0.0
        for member in range(len(groups)):
            value, group = cases[case, 1 + member], groups[member]
            if not math.isnan(value):
                own, by_c0, by_c1 = component(
                    cases[case, 0], value, known, group, x[0], x[1], constant
                )
                own += LEAST_LIKELIHOOD
                weight = x[COMMON + group]
                likelihood += weight * own
                weights += weight
                gradients[case, 0] += weight * by_c0
                gradients[case, 1] += weight * by_c1
                gradients[case, COMMON + group] += own
        loss -= math.log(likelihood / weights)
        for place in range(len(x)):
            gradients[case, place] *= -1 / likelihood
        for member in range(len(groups)):
            if not math.isnan(cases[case, 1 + member]):
                gradients[case, COMMON + groups[member]] += 1 / weights
    return loss


def fit_mixture(
    loss: Loss,
    windows: Windows,
    cases: Floats,
    widths: list[Coefficient],
    known: list[Floats],
    training: Training,
) -> Fits:
    """Fits `widths` (c0, c1). Each group gets the weight of one member, then what was `known`."""
    sizes = group_sizes(windows)
    even, vague = 0 * sizes + 1 / total(sizes)[:, None], prior_scale(training)
    by_group = np.stack(known, axis=-1) + 0 * sizes[..., None]
    unknowns = [*widths, Coefficient(even, vague * WEIGHT_SD * even, lower=0.02 * even / vague)]
    x = minimise(loss, windows, cases, unknowns, known=by_group, constant=training.calm)
    weights = x[:, COMMON:] / np.maximum(total(x[:, COMMON:] * sizes), 1e-300)[:, None]
    return Fits(x[:, :COMMON], np.concatenate([weights[..., None], by_group], axis=-1))


def by_member(fits: Fits, ensemble: Ensemble) -> list[Floats]:
    """Each coefficient of the groups, by case and member; NaN where the member is missing."""
    return [
        np.where(ensemble.present, coefficient[:, ensemble.groups], np.nan)
        for coefficient in np.moveaxis(fits.by_group, -1, 0)
    ]


def components(weights: Floats, means: Floats, sds: Floats) -> Floats:
    """The weight, mean and standard deviation of each member in turn."""
    triples = np.stack([weights / total(weights)[:, None], means, sds + 0 * means], axis=-1)
    return triples.reshape(len(triples), -1)
