"""Standardises the inputs, and stands in for a predictor that is missing or absurd."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pandas as pd

from ....domain.arrays import Booleans, Floats
from .inputs import PREDICTOR
from .learners import Numbers, product

FEWEST_VALUES = 20
FURTHEST = 3.0
"""In standard deviations. No model extrapolates beyond this, or beyond the usual range."""
ABSURD, ABSURD_IF_RARE = 3.0, 100.0
"""A predictor is absurd if it lies outside its usual range by this many times that range.

The second holds for a field that is mostly at one end of its range, as rain is, beyond the other.
"""
USUAL_LEVELS, SURE_LEVELS = (0.002, 0.998), (0.1, 0.9)
CORRELATION_PENALTY = 0.05


@dataclass(frozen=True)
class Scaling:
    """The inputs that varied in training. `usual` holds the lowest and highest that were seen.

    These are lists, since an input in a small unit would not outlast the rounding of `Numbers`.
    """

    names: list[str]
    mean: list[float]
    sd: list[float]
    usual: tuple[list[float], list[float]]
    correlation: Numbers

    @classmethod
    def fit(cls, history: pd.DataFrame, inputs: Sequence[str]) -> Self:
        columns: dict[str, tuple[float, ...]] = {}
        for name in inputs:
            values = history[name].to_numpy(float)
            if len(values := values[np.isfinite(values)]) >= FEWEST_VALUES:
                values = _believable(values) if name.startswith(PREDICTOR) else values
                low, high = np.quantile(values, USUAL_LEVELS, method="nearest")
                # A predictor may be in any unit; the others vary by rounding alone if this little.
                size = max(abs(low), abs(high), 0 if name.startswith(PREDICTOR) else 1)
                if high - low > 1e-9 * size:
                    values = values.clip(low, high)
                    columns[name] = values.mean(), values.std(), low, high
        mean, sd, low, high = np.reshape(list(columns.values()), (-1, 4)).T.tolist()
        scaling = cls(list(columns), mean, sd, (low, high), np.empty(0))
        x = scaling.standardised(history)[:, :-1]
        return replace(scaling, correlation=x.T @ x / len(x))

    @property
    def is_predictor(self) -> Booleans:
        return np.array([name.startswith(PREDICTOR) for name in self.names], bool)

    def standardised(self, cases: pd.DataFrame) -> Floats:
        """A column for each input, and one of ones. What is missing or absurd becomes the mean."""
        x = (self._values(cases).clip(*self.usual) - self.mean) / self.sd
        x = np.nan_to_num(x).clip(-FURTHEST, FURTHEST)
        return np.column_stack([x, np.ones(len(x))])

    def completed(self, cases: pd.DataFrame) -> Floats:
        """Like `standardised`, but a lacking predictor is foretold from the other inputs.

        Its mean would not do: a model may lean on the small difference of two that go together.
        """
        x, lacking = self.standardised(cases), self.lacking(cases)
        rows = np.flatnonzero(lacking.any(axis=1))
        patterns, pattern = np.unique(lacking[rows], axis=0, return_inverse=True)
        for number, gaps in enumerate(patterns):
            own, known, gaps = rows[pattern == number], np.flatnonzero(~gaps), np.flatnonzero(gaps)
            among = self.correlation[known][:, known] + CORRELATION_PENALTY * np.eye(len(known))
            slopes = np.linalg.solve(among, self.correlation[known][:, gaps]).astype(float)
            x[own[:, None], gaps] = product(x[own][:, known], slopes).clip(-FURTHEST, FURTHEST)
        return x

    def lacking(self, cases: pd.DataFrame) -> Booleans:
        """By case and input, whether it is a predictor that is missing or absurd."""
        return np.isnan(self._values(cases)) & self.is_predictor

    def _values(self, cases: pd.DataFrame) -> Floats:
        values = cases.reindex(columns=self.names).to_numpy(float)
        low, high, mean = np.array([*self.usual, self.mean])
        return np.where(self.is_predictor & _is_absurd(values, low, mean, high), np.nan, values)


def _is_absurd(values: Floats, low: Floats, mean: Floats, high: Floats) -> Booleans:
    span = high - low
    below, above = (
        span * np.where(from_other_end < span / 5, ABSURD_IF_RARE, ABSURD)
        for from_other_end in (high - mean, mean - low)
    )
    return (values < low - below) | (values > high + above)


def _believable(values: Floats) -> Floats:
    """The middle values, and all that are not absurd beside those believed so far.

    Otherwise a day in a wrong unit would stretch the usual range, and flatten all the other days.
    """
    low, high = np.quantile(values, SURE_LEVELS, method="nearest")
    if low == high:
        return values
    believed = values[(values >= low) & (values <= high)]
    while True:
        more = values[~_is_absurd(values, believed.min(), believed.mean(), believed.max())]
        if len(more) <= len(believed):
            return believed
        believed = more
