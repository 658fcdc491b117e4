"""Distribution mapping, F_obs⁻¹(F_model(x)), between two Bernoulli-gamma distributions."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import special

from ...domain.arrays import Floats
from .curve import Curve, Span
from .sample import Ranked, Sample

# A fitted distribution reaches past its sample; it is trusted until this share of it is left.
TAIL = 1e-3


@dataclass(frozen=True)
class GammaMapping(Curve):
    """Each side is wet with some probability, and then gamma with a shape and a scale."""

    form = "gamma"

    model_wet: Floats
    model_shape: Floats
    model_scale: Floats
    obs_wet: Floats
    obs_shape: Floats
    obs_scale: Floats

    def within_span(self, model: Floats) -> Floats:
        # Work with the upper tail: the CDF of a heavy fall rounds to 1, whose quantile is infinite.
        beyond = self.model_wet * special.gammaincc(self.model_shape, model / self.model_scale)
        if_wet = np.clip(beyond / self.obs_wet, np.finfo(float).tiny, 1)
        return self.obs_scale * special.gammainccinv(self.obs_shape, if_wet)


def by_moments(sample: Sample) -> GammaMapping:
    """Without zeros, this is the plain gamma mapping of Nobakht et al. (2023)."""
    return _mapping(sample, lambda wet: wet.mean**2 / wet.variance)


def by_likelihood(sample: Sample) -> GammaMapping:
    """DIST of Gudmundsson et al. (2012)."""
    return _mapping(sample, _likeliest_shape)


def _mapping(sample: Sample, shape_of: Callable[[Ranked], Floats]) -> GammaMapping:
    def fit(values: Ranked) -> tuple[Floats, Floats, Floats]:
        wet = values.without_lowest(values.zeros)
        shape = shape_of(wet)
        return wet.size / values.size, shape, wet.mean / shape

    _, shape, scale = model = fit(sample.model)
    high = np.maximum(sample.model.highest, scale * special.gammainccinv(shape, TAIL))
    zero = np.zeros_like(high)
    return GammaMapping(Span(zero, zero, high), *model, *fit(sample.obs))


def _likeliest_shape(wet: Ranked) -> Floats:
    """Solves log k − ψ(k) = log mean − mean log, by the iteration of Minka (2002)."""
    gap = np.log(wet.mean) - wet.average(np.log(wet.values))
    shape = np.where(wet.highest > wet.lowest, 0.5 / gap, np.nan)
    for _ in range(6):
        miss = np.log(shape) - special.digamma(shape) - gap
        shape = 1 / (1 / shape + miss / (shape - shape**2 * special.polygamma(1, shape)))
    return np.where(shape > 0, shape, np.nan)
