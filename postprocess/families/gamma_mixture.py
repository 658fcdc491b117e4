"""Mixtures of gamma distributions: of a non-negative value, and of an amount's cube root."""

from functools import cached_property

import numpy as np
from scipy.special import gammainc, gammaincc, gammaln, ndtri, xlogy

from ...domain.arrays import Floats
from .family import MassAtZero, NonNegative
from .mixture import DEPTH, Mixture

LOG_OF_SMALLEST = -700.0


class Gammas(Mixture):
    """Gamma components G, along t = log G."""

    @cached_property
    def shape(self) -> Floats:
        return (self.mean / self.sd) ** 2

    @cached_property
    def rate(self) -> Floats:
        return self.mean / self.sd**2

    def _standard(self, values: Floats) -> Floats:
        return np.maximum(values, 0)[..., None] * self.rate[:, None]

    def cdf(self, values: Floats) -> Floats:
        return self.average(gammainc(self.shape[:, None], self._standard(values)))

    def survival(self, values: Floats) -> Floats:
        return self.average(gammaincc(self.shape[:, None], self._standard(values)))

    def pdf(self, values: Floats) -> Floats:
        shape, x = self.shape[:, None], self._standard(values)
        each = np.exp(xlogy(shape - 1, x) - x - gammaln(shape)) * self.rate[:, None]
        return np.where((values >= 0) & np.isfinite(values), self.average(each), 0.0)

    def value(self, t: Floats) -> Floats:
        return np.exp(t)

    def density(self, t: Floats) -> tuple[Floats, Floats]:
        shape, x = self.shape[:, None], self._standard(np.exp(t))
        each = np.exp(shape * np.log(x) - x - gammaln(shape))
        return self.average(each), self.average(each * (shape - x))

    def bounds(self, depth: Floats | float, *, power: int = 0) -> tuple[Floats, Floats]:
        """Chernoff's bounds. With a power, they hold for the tails weighted by G^power."""
        shape = self.shape + power
        centre, extent = np.log(shape / self.rate), np.sqrt(2 * depth / shape) + depth / shape
        low = (centre - extent).min(axis=1, keepdims=True)
        high = (centre + np.log1p(extent)).max(axis=1, keepdims=True)
        return np.maximum(low, LOG_OF_SMALLEST), high

    def guess(self, chance: Floats, *, upper: bool) -> Floats:
        """Wilson and Hilferty's quantile, for one gamma of the same mean and variance."""
        mean, variance = self.moments()
        ninth = variance / (9 * mean**2)
        root = 1 - ninth + np.sqrt(ninth) * ndtri(chance) * (-1 if upper else 1)
        return np.log(mean) + 3 * np.log(np.maximum(root, 0.1))

    def width(self) -> Floats:
        return 1 / np.sqrt(self.shape.max(axis=1, keepdims=True) + 4)

    def raised(self, power: int) -> Floats:
        """E G^power, by case and component."""
        return np.prod([(self.shape + step) / self.rate for step in range(power)], axis=0)

    def crps(self, obs: Floats, *, power: int = 1, share: Floats | float = 1.0) -> Floats:
        """The CRPS of an amount that is G^power with probability `share`, and otherwise 0."""
        amount, means = np.maximum(obs, 0), self.raised(power)[:, None]
        shape, x = self.shape[:, None], self._standard(amount ** (1 / power))
        up_to_obs = self.average(means * gammainc(shape + power, x))
        up_to_obs += amount * self.average(gammaincc(shape, x))
        difference = self.half_mean_difference(*self.bounds(DEPTH, power=power), power=power)
        least_of_two = self.average(means) - difference
        return np.maximum(np.abs(obs) - 2 * share * up_to_obs + share**2 * least_of_two, 0)


class GammaMixture(NonNegative, Gammas):
    """A non-negative value, such as wind speed (Sloughter et al. 2010).

    Parameters: the weight, mean and standard deviation of each component, then the calm threshold.
    """


class RainMixture(MassAtZero):
    """Zero, or an amount whose cube root is a gamma mixture (Sloughter et al. 2007).

    Parameters: the chance of an amount; then, given one, the weight of each component and the mean
    and standard deviation of its cube root.
    """

    @cached_property
    def roots(self) -> Gammas:
        return Gammas.from_triples(self.parameters[:, 1:])

    def cdf(self, values: Floats) -> Floats:
        wet = self.column(0)
        return np.where(values < 0, 0.0, 1 - wet + wet * self.roots.cdf(np.cbrt(values)))

    def survival(self, values: Floats) -> Floats:
        return np.where(values < 0, 1.0, self.column(0) * self.roots.survival(np.cbrt(values)))

    def pdf(self, values: Floats) -> Floats:
        root = np.cbrt(values)
        return np.where(values > 0, self.column(0) * self.roots.pdf(root) / (3 * root**2), 0.0)

    def quantile(self, levels: Floats) -> Floats:
        wet = self.column(0)
        given_rain = np.where(levels > 1 - wet, 1 - (1 - levels) / wet, 0.0)
        return np.exp(3 * self.roots.solve(given_rain))

    def crps(self, obs: Floats) -> Floats:
        return self.roots.crps(obs, power=3, share=self.column(0))

    def expectation(self) -> Floats:
        return self._moment(1)

    def variance(self) -> Floats:
        return np.maximum(self._moment(2) - self._moment(1) ** 2, 0)

    def _moment(self, order: int) -> Floats:
        return self.column(0) * self.roots.average(self.roots.raised(3 * order)[:, None])
