"""The censored, shifted gamma distribution, for a variable with a mass at zero."""

import numpy as np
from scipy.special import beta, gammainc, gammaincc, gammaincinv, gammaln, xlogy

from ...domain.arrays import Floats
from .family import MassAtZero


class CensoredShiftedGamma(MassAtZero):
    """max(G − shift, 0) for a gamma G (Scheuerer and Hamill 2015).

    Parameters: shape, scale, shift.
    """

    def _standard(self, values: Floats | float) -> Floats:
        return (np.maximum(values, 0) + self.column(2)) / self.column(1)

    def _excess(self, x: Floats) -> Floats:
        """E max(G − x, 0), in units of the scale."""
        shape = self.column(0)
        return shape * gammaincc(shape + 1, x) - x * gammaincc(shape, x)

    def cdf(self, values: Floats) -> Floats:
        return np.where(values < 0, 0.0, gammainc(self.column(0), self._standard(values)))

    def survival(self, values: Floats) -> Floats:
        return np.where(values < 0, 1.0, gammaincc(self.column(0), self._standard(values)))

    def pdf(self, values: Floats) -> Floats:
        shape, x = self.column(0), self._standard(values)
        density = np.exp(xlogy(shape - 1, x) - x - gammaln(shape)) / self.column(1)
        return np.where((values > 0) & np.isfinite(values), density, 0.0)

    def quantile(self, levels: Floats) -> Floats:
        amount = self.column(1) * gammaincinv(self.column(0), levels) - self.column(2)
        return np.where(levels > self.cdf(np.zeros((1, 1))), np.maximum(amount, 0), 0.0)

    def crps(self, obs: Floats) -> Floats:
        """|y| − 2 ∫₀ʸ (1 − F) + ∫₀^∞ (1 − F)², which stays exact when rain is all but ruled out."""
        shape, zero = self.column(0), self._standard(0.0)
        wet = gammaincc(shape, zero)
        squared = wet * (2 * shape * gammaincc(shape + 1, zero) - (shape + zero) * wet)
        squared -= shape / np.pi * beta(0.5, shape + 0.5) * gammaincc(2 * shape, 2 * zero)
        up_to_obs = self._excess(zero) - self._excess(self._standard(obs))
        return np.maximum(np.abs(obs) + self.column(1) * (squared - 2 * up_to_obs), 0)

    def expectation(self) -> Floats:
        return self.column(1) * np.maximum(self._excess(self._standard(0.0)), 0)

    def variance(self) -> Floats:
        shape, zero = self.column(0), self._standard(0.0)
        mean = self._excess(zero)
        square = (shape + 1 - zero) * mean + zero * gammaincc(shape, zero)
        return self.column(1) ** 2 * np.maximum(square - mean**2, 0)
