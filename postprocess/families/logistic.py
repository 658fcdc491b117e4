"""The logistic distribution, and powers of it censored at zero, for the adaptive method."""

from collections.abc import Callable
from functools import cached_property

import numpy as np
from scipy.special import expit, logit

from ...domain.arrays import Floats
from .family import Family, MassAtZero, NonNegative, Symmetric

# The quadrature leaves out tails of probability e^-DEPTH.
DEPTH = 30.0
_nodes, _weights = np.polynomial.legendre.leggauss(32)
# Crowding the nodes at both ends smooths away the root that a power has at zero.
NODES = (1 + np.sin(_nodes * np.pi / 2)) / 2
WEIGHTS = _weights * np.cos(_nodes * np.pi / 2) * np.pi / 4


class Logistic(Symmetric):
    """Parameters: location, scale."""

    standard_cdf, standard_quantile = expit, logit

    def pdf(self, values: Floats) -> Floats:
        return self.cdf(values) * self.survival(values) / self.column(1)

    def crps(self, obs: Floats) -> Floats:
        z = np.abs(self._standard(obs))
        return self.column(1) * (z + 2 * np.log1p(np.exp(-z)) - 1)

    def variance(self) -> Floats:
        return (np.pi * self.column(1)) ** 2 / 3


class PowerLogistic(Family):
    """A value whose power is logistic, censored at zero (Messner et al. 2014).

    Parameters: location, scale, power.
    """

    @cached_property
    def _root(self) -> Logistic:
        return Logistic(self.parameters)

    def _power(self, values: Floats) -> Floats:
        return _raised(values, self.column(2))

    def cdf(self, values: Floats) -> Floats:
        return np.where(values < 0, 0.0, self._root.cdf(self._power(values)))

    def survival(self, values: Floats) -> Floats:
        return np.where(values < 0, 1.0, self._root.survival(self._power(values)))

    def pdf(self, values: Floats) -> Floats:
        root = self._power(values)
        density = self._root.pdf(root) * self.column(2) * root / values
        return np.where((values > 0) & np.isfinite(values), density, 0.0)

    def quantile(self, levels: Floats) -> Floats:
        return _raised(self._root.quantile(levels), 1 / self.column(2))

    def crps(self, obs: Floats) -> Floats:
        """|y − median| + ∫ tail² − 2 ∫ tail from the median to y; the tail is min(F, 1 − F)."""
        median = self.quantile(np.full((1, 1), 0.5))
        own = self._everywhere(lambda tail, _: tail**2)
        return np.abs(obs - median) + own - 2 * np.abs(self._up_to(obs, lambda tail, _: tail))

    def expectation(self) -> Floats:
        """The median, less the area of the tail below it, and plus that of the tail above."""
        below, above = (
            self._up_to(np.full((1, 1), end), lambda tail, _: tail) for end in (0, np.inf)
        )
        return self.quantile(np.full((1, 1), 0.5)) + below + above

    def variance(self) -> Floats:
        median = self.quantile(np.full((1, 1), 0.5))
        square = self._everywhere(lambda tail, value: 2 * np.abs(value - median) * tail)
        return np.maximum(square - (self.expectation() - median) ** 2, 0)

    def _everywhere(self, integrand: Callable[[Floats, Floats], Floats]) -> Floats:
        below = self._up_to(np.zeros((1, 1)), integrand)
        return self._up_to(np.full((1, 1), np.inf), integrand) - below

    def _up_to(self, values: Floats, integrand: Callable[[Floats, Floats], Floats]) -> Floats:
        """The integral from the median to each value, of a function of the tail and the value."""
        location, scale, power = (self.column(place) for place in range(3))
        middle = np.maximum(location, 0)
        length = np.clip(self._power(values) - middle, -DEPTH * scale, DEPTH * scale)
        total = np.zeros_like(length)
        for node, weight in zip(NODES, WEIGHTS, strict=True):
            root = middle + node * length
            slope = _raised(root, 1 / power - 1)
            tail = expit(-np.abs(root - location) / scale)
            total += weight * slope * integrand(tail, slope * root)
        return total * length / power


class WindLogistic(NonNegative, PowerLogistic):
    """Parameters: location, scale, power, calm threshold."""


class RainLogistic(MassAtZero, PowerLogistic):
    """Parameters: location, scale, power."""


def _raised(values: Floats, powers: Floats) -> Floats:
    # For a lone exponent NumPy takes short cuts whose last bit differs, and a case alone would too.
    return np.exp(powers * np.log(np.maximum(values, 0)))
