"""A distribution given by its quantiles at fixed levels, and uniform between each two of them."""

import numpy as np

from ...domain.arrays import Floats
from ...domain.events import TOLERANCE
from .family import Family

# Stored forecasts depend on these levels. Other levels need a family of another name.
_TAIL = np.array([0, 1e-8, 1e-6, 1e-5, 1e-4, 3e-4, 0.001, 0.0025, 0.005, 0.0075])
PERCENTS = np.arange(1, 100) / 100
LEVELS = np.concatenate([_TAIL, PERCENTS, 1 - _TAIL[::-1]])
CHANCES = np.diff(LEVELS)


class Quantiles(Family):
    """Parameters: the quantile at each of `LEVELS`. Equal ones make a point mass."""

    @property
    def _ends(self) -> tuple[Floats, Floats]:
        """The low and the high end of each piece, by case, value and piece."""
        knots = self.parameters[:, None, : len(LEVELS)]
        return knots[..., :-1], knots[..., 1:]

    def _share_below(self, values: Floats) -> Floats:
        (low, high), x = self._ends, values[..., None]
        return np.where(x >= high, 1.0, np.where(x <= low, 0.0, (x - low) / (high - low)))

    def cdf(self, values: Floats) -> Floats:
        return _average(self._share_below(values))

    def survival(self, values: Floats) -> Floats:
        return _average(1 - self._share_below(values))

    def pdf(self, values: Floats) -> Floats:
        (low, high), x = self._ends, values[..., None]
        return _average(np.where((low <= x) & (x < high), 1 / (high - low), 0.0))

    def quantile(self, levels: Floats) -> Floats:
        piece = np.searchsorted(LEVELS[:-1], levels, side="right") - 1
        low, high = (np.take_along_axis(end[:, 0], piece, axis=1) for end in self._ends)
        return np.minimum(low + (high - low) * (levels - LEVELS[piece]) / CHANCES[piece], high)

    def crps(self, obs: Floats) -> Floats:
        """E|X − y| − ∫ (2p − 1) Q(p) dp, piece by piece."""
        (low, high), y = self._ends, obs[..., None]
        nearest, width = np.clip(y, low, high), high - low
        within = ((nearest - low) ** 2 + (high - nearest) ** 2) / (2 * width)
        distance = np.abs(y - nearest) + np.where(width > 0, within, 0.0)
        moment = (LEVELS[:-1] + LEVELS[1:] - 1) * (low + high) / 2 + CHANCES * width / 6
        return np.maximum(_average(distance - moment), 0)

    def expectation(self) -> Floats:
        low, high = self._ends
        return _average((low + high) / 2)

    def variance(self) -> Floats:
        low, high = self._ends
        middle = (low + high) / 2
        return _average((middle - _average(middle)[..., None]) ** 2 + (high - low) ** 2 / 12)

    def pit_range(self, obs: Floats) -> tuple[Floats, Floats]:
        return self.cdf(obs - TOLERANCE), self.cdf(obs + TOLERANCE)


class WindQuantiles(Quantiles):
    """Parameters: the quantiles, then the threshold below which a report means only calm."""

    def pit_range(self, obs: Floats) -> tuple[Floats, Floats]:
        calm = self.column(-1)
        lower, upper = super().pit_range(np.maximum(obs, calm))
        return np.where(obs < calm, 0.0, lower), upper


def _average(by_piece: Floats) -> Floats:
    return (CHANCES * by_piece).sum(axis=-1)
