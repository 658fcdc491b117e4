"""What every family of forecast distributions can do."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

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
    def variance(self) -> Floats:
        """One column."""

    def pit_range(self, obs: Floats) -> tuple[Floats, Floats]:
        """The CDF at both ends of all that a report may stand for."""
        at_obs = self.cdf(obs)
        return at_obs, at_obs


class Wind(Family):
    """A speed, whose last parameter is the threshold below which a report means only "calm"."""

    def pit_range(self, obs: Floats) -> tuple[Floats, Floats]:
        calm = self.column(-1)
        upper = self.cdf(np.maximum(obs, calm))
        return np.where(obs < calm, 0.0, upper), upper


class Rain(Family):
    """An amount with a point mass at zero."""

    def pit_range(self, obs: Floats) -> tuple[Floats, Floats]:
        upper = self.cdf(obs)
        return np.where(obs <= TOLERANCE, 0.0, upper), upper
