"""The normal distribution and its mixtures, for temperature."""

from functools import cached_property

import numpy as np
from scipy.special import erf, ndtr, ndtri

from ...domain.arrays import Floats
from .family import Family
from .mixture import DEPTH, Mixture


def normal_pdf(z: Floats) -> Floats:
    """The standard normal density."""
    return np.exp(-z * z / 2) / np.sqrt(2 * np.pi)


def _distance(z: Floats) -> Floats:
    """E|Z − z| for a standard normal Z."""
    return z * erf(z / np.sqrt(2)) + 2 * normal_pdf(z)


class Normal(Family):
    """Parameters: mean, standard deviation."""

    def _standard(self, values: Floats) -> Floats:
        return (values - self.column(0)) / self.column(1)

    def cdf(self, values: Floats) -> Floats:
        return ndtr(self._standard(values))

    def survival(self, values: Floats) -> Floats:
        return ndtr(-self._standard(values))

    def pdf(self, values: Floats) -> Floats:
        return normal_pdf(self._standard(values)) / self.column(1)

    def quantile(self, levels: Floats) -> Floats:
        return self.column(0) + self.column(1) * ndtri(levels)

    def crps(self, obs: Floats) -> Floats:
        return self.column(1) * (_distance(self._standard(obs)) - 1 / np.sqrt(np.pi))

    def variance(self) -> Floats:
        return self.column(1) ** 2


class Normals(Mixture):
    """Normal components, along the value itself."""

    def standard(self, t: Floats) -> Floats:
        return (t[..., None] - self.mean[:, None]) / self.sd[:, None]

    def tail(self, t: Floats, *, upper: bool) -> Floats:
        z = self.standard(t)
        return self.average(ndtr(-z if upper else z))

    def density(self, t: Floats) -> tuple[Floats, Floats]:
        z, sd = self.standard(t), self.sd[:, None]
        each = normal_pdf(z) / sd
        return self.average(each), self.average(-each * z / sd)

    def bounds(self, depth: Floats | float) -> tuple[Floats, Floats]:
        reach = self.sd * np.sqrt(2 * depth)
        return (self.mean - reach).min(axis=1)[:, None], (self.mean + reach).max(axis=1)[:, None]

    def guess(self, chance: Floats, *, upper: bool) -> Floats:
        mean, variance = self.moments()
        return mean + np.sqrt(variance) * ndtri(chance) * (-1 if upper else 1)

    def width(self) -> Floats:
        return self.sd.min(axis=1, keepdims=True)


class NormalMixture(Family):
    """Parameters: the weight, mean and standard deviation of each component in turn."""

    @cached_property
    def mixture(self) -> Normals:
        return Normals.from_triples(self.parameters)

    def cdf(self, values: Floats) -> Floats:
        return self.mixture.tail(values, upper=False)

    def survival(self, values: Floats) -> Floats:
        return self.mixture.tail(values, upper=True)

    def pdf(self, values: Floats) -> Floats:
        return self.mixture.density(values)[0]

    def quantile(self, levels: Floats) -> Floats:
        return self.mixture.solve(levels)

    def crps(self, obs: Floats) -> Floats:
        mixture = self.mixture
        distance = mixture.average(mixture.sd[:, None] * _distance(mixture.standard(obs)))
        return distance - mixture.half_mean_difference(*mixture.bounds(DEPTH))

    def variance(self) -> Floats:
        return self.mixture.moments()[1]
