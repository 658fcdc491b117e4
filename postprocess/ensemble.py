"""The members of some cases, and their statistics."""

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np

from ..domain.arrays import Booleans, Floats, Integers


def total(values: Floats) -> Floats:
    """Sums each row in order, skipping NaN.

    NumPy's own sum pairs terms by position, so that an empty column would change its last bit.
    """
    return np.where(np.isnan(values), 0.0, values).cumsum(axis=1)[:, -1].copy()


def mean(values: Floats) -> Floats:
    """The mean of each row's values, or NaN if it has none."""
    counts = np.count_nonzero(~np.isnan(values), axis=1)
    return total(values) / np.where(counts > 0, counts, np.nan)


def variance(values: Floats) -> Floats:
    """The variance of each row, with the count as divisor. In two passes, it is never negative."""
    return mean((values - mean(values)[:, None]) ** 2)


@dataclass(frozen=True)
class Ensemble:
    """`members` has a row for each case; NaN is missing.

    `groups` numbers each column's exchangeable group, from 0, and never falls.
    """

    members: Floats
    groups: Integers

    def only(self, group: int) -> "Ensemble":
        """The members of one group."""
        chosen = self.groups == group
        return Ensemble(self.members[:, chosen], self.groups[chosen] - group)

    @cached_property
    def present(self) -> Booleans:
        return ~np.isnan(self.members)

    @cached_property
    def edges(self) -> Integers:
        """The first column of each group, and the end of the last."""
        return np.searchsorted(self.groups, np.arange(self.groups[-1] + 2))

    @cached_property
    def group_sizes(self) -> Floats:
        """The number of members present, by case and group."""
        return np.add.reduceat(self.present, self.edges[:-1], axis=1, dtype=float)

    @cached_property
    def group_means(self) -> Floats:
        means = self.members.take(self.edges[:-1], axis=1)
        for group, (first, end) in enumerate(pairwise(self.edges)):
            if end - first > 1:
                means[:, group] = mean(self.members[:, first:end])
        return means
