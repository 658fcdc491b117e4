"""The normal distribution truncated at zero, for a non-negative variable."""

from functools import cached_property

import numpy as np
from scipy.special import erfcx, log_ndtr, ndtr, ndtri_exp

from ...domain.arrays import Floats
from .family import NonNegative


def _hazard(z: Floats) -> Floats:
    """φ(z) / Φ(−z)."""
    return np.sqrt(2 / np.pi) / erfcx(z / np.sqrt(2))


class TruncatedNormal(NonNegative):
    """Parameters: location, scale, calm threshold (Thorarinsdottir and Gneiting 2010).

    All is worked in logs or by the scaled error function: with a location far below zero the
    normal CDF underflows, and the textbook ratios turn to NaN.
    """

    @cached_property
    def bound(self) -> Floats:
        """Zero, in standard units."""
        return -self.column(0) / self.column(1)

    def _standard(self, values: Floats) -> Floats:
        return self.bound + np.maximum(values, 0) / self.column(1)

    def _log_survival(self, values: Floats) -> Floats:
        return log_ndtr(-self._standard(values)) - log_ndtr(-self.bound)

    def cdf(self, values: Floats) -> Floats:
        return np.abs(np.expm1(self._log_survival(values)))

    def survival(self, values: Floats) -> Floats:
        return np.exp(self._log_survival(values))

    def pdf(self, values: Floats) -> Floats:
        log_density = -(self._standard(values) ** 2) / 2 - log_ndtr(-self.bound)
        return (values >= 0) * np.exp(log_density) / (np.sqrt(2 * np.pi) * self.column(1))

    def quantile(self, levels: Floats) -> Floats:
        log_tail = np.log1p(-levels) + log_ndtr(-self.bound)
        z = -ndtri_exp(log_tail)
        # Far out, SciPy's inverse loses the digits that tell z from the bound: one Newton step.
        z += np.where((z > 5) & (levels < 1), (log_ndtr(-z) - log_tail) / _hazard(z), 0)
        return np.where(levels > 0, self.column(1) * np.maximum(z - self.bound, 0), 0.0)

    def crps(self, obs: Floats) -> Floats:
        bound, z = self.bound, self._standard(obs)
        overlap = np.where(
            bound < 0,
            ndtr(-np.sqrt(2) * bound) / ndtr(-bound) ** 2,
            2 * erfcx(bound) / erfcx(bound / np.sqrt(2)) ** 2,
        )
        standard = z + 2 * self.survival(obs) * (_hazard(z) - z) - overlap / np.sqrt(np.pi)
        return self.column(1) * standard + np.maximum(-obs, 0)

    def expectation(self) -> Floats:
        bound = self.bound
        series = (1 - 2 / bound**2 + 10 / bound**4) / bound
        return self.column(1) * np.where(bound > 100, series, _hazard(bound) - bound)

    def variance(self) -> Floats:
        bound, hazard = self.bound, _hazard(self.bound)
        # Far out the exact form cancels to nothing, and its series has converged.
        series = (1 - 6 / bound**2 + 50 / bound**4) / bound**2
        return self.column(1) ** 2 * np.where(bound > 100, series, 1 - hazard * (hazard - bound))
