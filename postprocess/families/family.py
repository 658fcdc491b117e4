"""What every family of forecast distributions can do."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from ...domain.arrays import Floats
from ...domain.events import TOLERANCE


@dataclass(frozen=True)
class Family(ABC):
    """One distribution for each row of `parameters`, which hold no padding.

    Values and levels have a row for each distribution, any number of columns and no NaN.
    """

    parameters: Floats

    def column(self, place: int) -> Floats:
        return self.parameters[:, place, None].copy()

    @abstractmethod
    def cdf(self, values: Floats) -> Floats: ...

    @abstractmethod
    def survival(self, values: Floats) -> Floats:
        """1 − CDF, without the loss of small chances to rounding."""

    @abstractmethod
    def pdf(self, values: Floats) -> Floats:
        """The density of the continuous part; point masses are left out."""

    @abstractmethod
    def quantile(self, levels: Floats) -> Floats: ...

    @abstractmethod
    def crps(self, obs: Floats) -> Floats: ...

    @abstractmethod
    def expectation(self) -> Floats:
        """The mean, as one column."""

    @abstractmethod
    def variance(self) -> Floats:
        """One column."""

    def pit_range(self, obs: Floats) -> tuple[Floats, Floats]:
        """The CDF at both ends of all that a report may stand for."""
        at_obs = self.cdf(obs)
        return at_obs, at_obs


class Symmetric(Family):
    """A location and a scale, applied to a standard distribution that is symmetric about zero."""

    standard_cdf: ClassVar[np.ufunc]
    standard_quantile: ClassVar[np.ufunc]

    def _standard(self, values: Floats) -> Floats:
        return (values - self.column(0)) / self.column(1)

    def cdf(self, values: Floats) -> Floats:
        return self.standard_cdf(self._standard(values))

    def survival(self, values: Floats) -> Floats:
        return self.standard_cdf(-self._standard(values))

    def quantile(self, levels: Floats) -> Floats:
        return self.column(0) + self.column(1) * self.standard_quantile(levels)

    def expectation(self) -> Floats:
        return self.column(0)


class NonNegative(Family):
    """A non-negative value. A report below the last parameter means only calm."""

    def pit_range(self, obs: Floats) -> tuple[Floats, Floats]:
        calm = self.column(-1)
        upper = self.cdf(np.maximum(obs, calm))
        return np.where(obs < calm, 0.0, upper), upper


class MassAtZero(Family):
    """An amount with a point mass at zero."""

    def pit_range(self, obs: Floats) -> tuple[Floats, Floats]:
        upper = self.cdf(obs)
        return np.where(obs <= TOLERANCE, 0.0, upper), upper
