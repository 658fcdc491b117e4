"""The normal distribution and its mixtures, for a real variable."""

import numpy as np
from scipy.special import erf, ndtr, ndtri

from ...domain.arrays import Floats
from .family import Symmetric
from .mixture import DEPTH, Mixture


def normal_pdf(z: Floats) -> Floats:
    """The standard normal density."""
    return np.exp(-z * z / 2) / np.sqrt(2 * np.pi)


def _distance(z: Floats) -> Floats:
    """E|Z − z| for a standard normal Z."""
    return z * erf(z / np.sqrt(2)) + 2 * normal_pdf(z)


class Normal(Symmetric):
    """Parameters: mean, standard deviation."""

    standard_cdf, standard_quantile = ndtr, ndtri

    def pdf(self, values: Floats) -> Floats:
        return normal_pdf(self._standard(values)) / self.column(1)

    def crps(self, obs: Floats) -> Floats:
        return self.column(1) * (_distance(self._standard(obs)) - 1 / np.sqrt(np.pi))

    def variance(self) -> Floats:
        return self.column(1) ** 2


class NormalMixture(Mixture):
    """Parameters: the weight, mean and standard deviation of each component in turn."""

    def standard(self, t: Floats) -> Floats:
        return (t[..., None] - self.mean[:, None]) / self.sd[:, None]

    def cdf(self, values: Floats) -> Floats:
        return self.average(ndtr(self.standard(values)))

    def survival(self, values: Floats) -> Floats:
        return self.average(ndtr(-self.standard(values)))

    def pdf(self, values: Floats) -> Floats:
        return self.density(values)[0]

    def crps(self, obs: Floats) -> Floats:
        distance = self.average(self.sd[:, None] * _distance(self.standard(obs)))
        return distance - self.half_mean_difference(*self.bounds(DEPTH))

    def density(self, t: Floats) -> tuple[Floats, Floats]:
        z, sd = self.standard(t), self.sd[:, None]
        each = normal_pdf(z) / sd
        return self.average(each), self.average(-each * z / sd)

    def bounds(self, depth: Floats | float) -> tuple[Floats, Floats]:
        extent = self.sd * np.sqrt(2 * depth)
        return (self.mean - extent).min(axis=1)[:, None], (self.mean + extent).max(axis=1)[:, None]

    def guess(self, chance: Floats, *, upper: bool) -> Floats:
        mean, variance = self.moments()
        return mean + np.sqrt(variance) * ndtri(chance) * (-1 if upper else 1)

    def width(self) -> Floats:
        return self.sd.min(axis=1, keepdims=True)
