"""What a correction learns from: the modelled and the observed values, each in rising order.

Every array has a row for each fit, so that thousands of fits cost a few NumPy calls. A figure
that belongs to a whole row is a column of shape (fits, 1), which broadcasts against the values.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from ...domain.arrays import Booleans, Floats, Integers


@dataclass(frozen=True)
class Ranked:
    """Sorted rows, of which the `size` values from column `first` on count."""

    values: Floats
    first: Integers
    size: Integers

    @classmethod
    def of(cls, values: Floats) -> Self:
        size = count(~np.isnan(values))
        return cls(np.sort(values, axis=1), np.zeros_like(size), size)

    def __getitem__(self, rows: Booleans) -> Self:
        return type(self)(self.values[rows], self.first[rows], self.size[rows])

    def without_lowest(self, number: Integers) -> Self:
        return replace(self, first=self.first + number, size=self.size - number)

    def at(self, ranks: Floats | Integers | int) -> Floats:
        """Interpolates between the values, whose ranks start at 0; stops at either end."""
        last = np.maximum(self.size - 1, 0)
        ranks = np.clip(ranks, 0, last)
        whole = ranks.astype(np.int64)
        below, above = self._take(whole), self._take(np.minimum(whole + 1, last))
        return below + (ranks - whole) * (above - below)

    def quantiles(self, levels: Floats) -> Floats:
        """The median-unbiased quantiles: type 8 of Hyndman and Fan (1996)."""
        return self.at(levels * (self.size + 1 / 3) - 2 / 3)

    @property
    def lowest(self) -> Floats:
        return self.at(0)

    @property
    def highest(self) -> Floats:
        return self.at(self.size)

    @property
    def zeros(self) -> Integers:
        return count(self.counted & (self.values <= 0))

    @cached_property
    def counted(self) -> Booleans:
        columns = np.arange(self.values.shape[1])
        return (columns >= self.first) & (columns < self.first + self.size)

    def average(self, terms: Floats) -> Floats:
        return np.sum(terms, axis=1, keepdims=True, where=self.counted) / self.size

    @cached_property
    def mean(self) -> Floats:
        return self.average(self.values)

    @property
    def variance(self) -> Floats:
        """With divisor n − 1. NaN if all values are equal, whatever rounding makes of them."""
        variance = self.average((self.values - self.mean) ** 2) * self.size / (self.size - 1)
        return np.where(self.highest > self.lowest, variance, np.nan)

    def _take(self, ranks: Integers) -> Floats:
        columns = np.minimum(self.first + ranks, self.values.shape[1] - 1)
        return np.take_along_axis(self.values, columns, axis=1)


@dataclass(frozen=True)
class Sample:
    """The training values of many fits. A `bounded` variable, such as rain, stops at zero."""

    model: Ranked
    obs: Ranked
    bounded: bool

    def __getitem__(self, rows: Booleans) -> Self:
        return self if rows.all() else type(self)(self.model[rows], self.obs[rows], self.bounded)

    @cached_property
    def pairs(self) -> Self:
        """The quantile-quantile pairs: each observation with the model's value of equal rank.

        Pooled members outnumber the observations, and give their quantile at that rank instead.
        """
        if np.array_equal(self.model.size, self.obs.size):
            return replace(self)  # Caching `self` would make a cycle, which holds memory.
        ranks = np.arange(self.obs.values.shape[1]) + 2 / 3
        stretch = (self.model.size + 1 / 3) / (self.obs.size + 1 / 3)
        matched = np.where(stretch == 1, ranks.astype(np.int64), ranks * stretch - 2 / 3)
        return replace(self, model=replace(self.obs, values=self.model.at(matched)))

    @cached_property
    def wet_pairs(self) -> Self:
        """The pairs in which both values are above zero; all pairs, if zero is no bound."""
        model, obs = self.pairs.model, self.pairs.obs
        dry = np.maximum(model.zeros, obs.zeros) if self.bounded else np.zeros_like(obs.size)
        return replace(self, model=model.without_lowest(dry), obs=obs.without_lowest(dry))

    @property
    def wet_threshold(self) -> Floats:
        """The model value below which lies the observed share of dry days."""
        if not self.bounded:
            return np.full(self.obs.size.shape, -np.inf)
        dry = self.obs.zeros * self.model.size // self.obs.size
        return np.where(dry > 0, self.model.at(dry), 0.0)


def count(marks: Booleans) -> Integers:
    return np.count_nonzero(marks, axis=1, keepdims=True).astype(np.int64)
