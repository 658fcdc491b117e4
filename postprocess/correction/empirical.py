"""QUANT, RQUANT and SSPLIN (Gudmundsson et al. 2012): a table of the model's percentiles.

The three differ in the corrected value that each percentile gets.
"""

from dataclasses import dataclass

import numpy as np

from ...domain.arrays import Floats, Integers
from .curve import Curve, Span
from .sample import Ranked, Sample
from .spline import smooth

LEVELS = np.linspace(0, 1, 101)
NEIGHBOURS = 10


@dataclass(frozen=True)
class Table(Curve):
    """Interpolates linearly between the percentiles."""

    form = "table"
    width = len(LEVELS)

    model: Floats
    corrected: Floats

    def within_span(self, model: Floats) -> Floats:
        rows = zip(model, self.model, self.corrected, strict=True)
        return np.array([np.interp(*row) for row in rows])


def quant(sample: Sample) -> Table:
    """The observed percentiles."""
    pairs = sample.wet_pairs
    return _table(sample, pairs.model.quantiles(LEVELS), pairs.obs.quantiles(LEVELS))


def rquant(sample: Sample) -> Table:
    """At each percentile, the regression line through the ten nearest pairs."""
    pairs = sample.wet_pairs
    knots = pairs.model.quantiles(LEVELS)
    start, stop = _neighbourhoods(pairs.model, knots)

    def local_mean(terms: Floats) -> Floats:
        sums = np.pad(np.where(pairs.model.counted, terms, 0).cumsum(axis=1), ((0, 0), (1, 0)))
        first, last = (np.take_along_axis(sums, pairs.model.first + i, 1) for i in (start, stop))
        return (last - first) / (stop - start)

    x, y = pairs.model.values, pairs.obs.values
    mean_x, mean_y = local_mean(x), local_mean(y)
    variance = local_mean(x * x) - mean_x**2
    slope = np.where(variance > 1e-9, (local_mean(x * y) - mean_x * mean_y) / variance, 0)
    return _table(sample, knots, mean_y + slope * (knots - mean_x))


def ssplin(sample: Sample) -> Table:
    """A cubic smoothing spline through the pairs of percentiles."""
    table = quant(sample)
    return _table(sample, table.model, smooth(table.model, table.corrected))


def _table(sample: Sample, knots: Floats, corrected: Floats) -> Table:
    """Gives equal percentiles the mean of their values, and levels any dip."""
    starts = np.diff(knots, axis=1, prepend=-np.inf) > 0
    tie = starts.cumsum() - 1
    means = np.bincount(tie, corrected.ravel()) / np.bincount(tie)
    rising = np.maximum.accumulate(means[tie].reshape(knots.shape), axis=1)
    return Table(Span.of_pairs(sample), knots, rising)


def _neighbourhoods(model: Ranked, knots: Floats) -> tuple[Integers, Integers]:
    """The range of ranks nearest to each knot, with all that tie for the last place."""

    def rank(values: Floats) -> Integers:
        rows = zip(model.values, model.first[:, 0], model.size[:, 0], values, strict=True)
        return np.array([row[first : first + size].searchsorted(v) for row, first, size, v in rows])

    near = np.minimum(NEIGHBOURS, model.size)
    here, radius = rank(knots), np.full(knots.shape, np.inf)
    for shift in range(NEIGHBOURS + 1):
        start = np.clip(here - shift, 0, model.size - near)
        farthest = np.maximum(knots - model.at(start), model.at(start + near - 1) - knots)
        radius = np.minimum(radius, farthest + 1e-9)
    return rank(knots - radius), rank(knots + radius)
