"""The raw ensemble as a distribution."""

from functools import cached_property

import numpy as np

from ...domain.arrays import Floats
from ...domain.events import TOLERANCE
from .family import Family


class RawEnsemble(Family):
    """An equal point mass at each parameter, one for each member that is present."""

    @cached_property
    def members(self) -> Floats:
        return np.sort(self.parameters, axis=1)

    def cdf(self, values: Floats) -> Floats:
        return (self.members[:, None] <= values[..., None]).mean(axis=-1)

    def survival(self, values: Floats) -> Floats:
        return (self.members[:, None] > values[..., None]).mean(axis=-1)

    def pdf(self, values: Floats) -> Floats:
        return np.zeros_like(values)

    def quantile(self, levels: Floats) -> Floats:
        """Inverts the CDF, taking the middle of a flat stretch as the usual median does."""
        size = self.members.shape[1]
        ranks = (np.floor(levels * size + nudge) for nudge in (-TOLERANCE, TOLERANCE))
        below, above = (
            np.take_along_axis(self.members, rank.clip(0, size - 1).astype(int), axis=1)
            for rank in ranks
        )
        return (below + above) / 2

    def crps(self, obs: Floats) -> Floats:
        """Twice the mean quantile loss of the sorted members: E|X − y| − ½ E|X − X′|."""
        size = self.members.shape[1]
        errors = self.members[:, None] - obs[..., None]
        return 2 * (errors * ((errors > 0) - (np.arange(size) + 0.5) / size)).mean(axis=-1)

    def expectation(self) -> Floats:
        return self.members.mean(axis=1, keepdims=True)

    def variance(self) -> Floats:
        return self.members.var(axis=1, keepdims=True)

    def pit_range(self, obs: Floats) -> tuple[Floats, Floats]:
        return self.cdf(obs - TOLERANCE), self.cdf(obs + TOLERANCE)
