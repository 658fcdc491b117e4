"""What every BMA shares: the weights w_g and the width c0 + c1 f, by maximum likelihood.

Each member has a component whose mean comes from a regression fitted before. Where members are
missing, the weights of the others are scaled up (Fraley, Raftery and Gneiting 2010).
"""

import math
from collections.abc import Callable

import numpy as np

from ...domain.arrays import Floats
from ..ensemble import Ensemble, total
from ..windowed import Fits
from ..windows import Windows
from .compiler import inlined
from .optimiser import Coefficient, Loss, Window, minimise
from .regression import group_sizes

Component = Callable[[float, float, Floats, int, float, float, float], tuple[float, float, float]]
"""(obs, member, fixed, group, c0, c1, calm) → the likelihood and its derivatives by c0, c1."""

# The coefficients are c0 and c1, and then each group's weight.
C0, C1, FIRST_WEIGHT = range(3)
# A gross error, which no component explains, then costs a fixed amount and pulls at nothing.
LEAST_LIKELIHOOD = 1e-12
# The prior's standard deviation of a weight, as a share of the even weight.
WEIGHT_SD = 0.6


@inlined
def mixture_loss(
    component: Component, coefficients: Floats, window: Window, gradients: Floats
) -> float:
    """−Σ log(Σ w_k p_k / Σ w_k) over the cases; the inner sums are over the members present."""
    c0, c1 = coefficients[C0], coefficients[C1]
    obs, _, members, groups, fixed, calm = window
    loss = 0.0
    for case in range(len(obs)):
        for place in range(len(coefficients)):
            gradients[case, place] = 0.0
        likelihood = weights = 0.0
        for k in range(len(groups)):
            member, group = members[case, k], groups[k]
            if not math.isnan(member):
                p, by_c0, by_c1 = component(obs[case], member, fixed, group, c0, c1, calm)
                p += LEAST_LIKELIHOOD
                w = coefficients[FIRST_WEIGHT + group]
                likelihood += w * p
                weights += w
                gradients[case, C0] += w * by_c0
                gradients[case, C1] += w * by_c1
                gradients[case, FIRST_WEIGHT + group] += p
        loss -= math.log(likelihood / weights)
        for place in range(len(coefficients)):
            gradients[case, place] *= -1 / likelihood
        for k in range(len(groups)):
            if not math.isnan(members[case, k]):
                gradients[case, FIRST_WEIGHT + groups[k]] += 1 / weights
    return loss


def fit_mixture(
    loss: Loss, windows: Windows, widths: list[Coefficient], fixed: list[Floats]
) -> Fits:
    """Fits `widths` (c0, c1). Each group gets the weight of one member, then its `fixed` values."""
    sizes = group_sizes(windows)
    even, prior_scale = 0 * sizes + 1 / total(sizes)[:, None], windows.prior_scale
    by_group = np.stack(fixed, axis=-1) + 0 * sizes[..., None]
    priors = [
        *widths,
        Coefficient(even, prior_scale * WEIGHT_SD * even, lower=0.02 * even / prior_scale),
    ]
    found = minimise(loss, windows, priors, fixed=by_group, constant=windows.training.calm)
    common, weights = np.hsplit(found, [FIRST_WEIGHT])
    weights = weights / np.maximum(total(weights * sizes), 1e-300)[:, None]
    return Fits(common, np.concatenate([weights[..., None], by_group], axis=-1))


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
