"""Least squares for many rows at once, where only one or two parameters are not linear.

The linear coefficients are solved for exactly at every step (variable projection, Golub and
Pereyra 1973), and Levenberg-Marquardt moves the others. Each row converges by itself.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from ...domain.arrays import Booleans, Floats, Integers

Terms = Callable[..., Sequence[Floats]]
"""Takes x and a column for each non-linear parameter; gives the terms that are added up."""

MOST_STEPS = 60
TOLERANCE = 1e-6
NUDGE = 1e-6


@dataclass(frozen=True)
class Points:
    """Rows of points, of which those that are not `used` hold zeros."""

    x: Floats
    y: Floats
    used: Booleans

    def __getitem__(self, rows: Integers) -> Self:
        return type(self)(self.x[rows], self.y[rows], self.used[rows])

    def regress(self, terms: Sequence[Floats]) -> tuple[list[Floats], Floats]:
        """The coefficients of one or two terms, and the residuals, by Gram-Schmidt."""
        first = terms[0] * self.used
        a = _projection(self.y, first)
        residuals = self.y - a * first
        if len(terms) == 1:
            return [a], residuals
        overlap = _projection(terms[1], first)
        second = terms[1] * self.used - overlap * first
        b = _projection(residuals, second)
        return [a - b * overlap, b], residuals - b * second


def fit_terms(
    points: Points, terms: Terms, starts: Sequence[Floats], lower: Floats, upper: Floats
) -> tuple[list[Floats], list[Floats]]:
    """The linear coefficients and the other parameters, from the best of `starts` for each row."""

    def residuals(some: Points, guess: Floats) -> Floats:
        return some.regress(terms(some.x, *guess.T[..., None]))[1]

    rows = np.arange(len(points.x))
    lower, upper, *starts = np.broadcast_arrays(lower, upper, *starts, points.x[:, :1])[:-1]
    costs = [np.nan_to_num(_squares(residuals(points, s)), nan=np.inf) for s in starts]
    best = np.stack(starts)[np.argmin(costs, axis=0), rows]
    damping = np.full((len(rows), 1), 1e-2)
    some, misses = points, residuals(points, best)
    for _ in range(MOST_STEPS):
        guess, cost = best[rows], _squares(misses)
        nudged = guess + NUDGE * np.eye(guess.shape[1])[:, None]
        slopes = np.stack([residuals(some, moved) - misses for moved in nudged], axis=1) / NUDGE
        step, promise = _step(
            slopes, misses, damping[rows], guess <= lower[rows], guess >= upper[rows]
        )
        trial = np.clip(guess + step, lower[rows], upper[rows])
        trial_misses = residuals(some, trial)
        better = _squares(trial_misses) < cost
        best[rows[better]], misses[better] = trial[better], trial_misses[better]
        damping[rows] *= np.where(better, 0.2, 10)[:, None]
        (going,) = np.nonzero(promise > TOLERANCE * cost + 1e-20)
        if not going.size:
            break
        rows, some, misses = rows[going], some[going], misses[going]
    others = list(best.T[..., None])
    return points.regress(terms(points.x, *others))[0], others


def _step(
    slopes: Floats, misses: Floats, damping: Floats, at_lower: Booleans, at_upper: Booleans
) -> tuple[Floats, Floats]:
    """The damped Gauss-Newton step, and about how much it should lower the cost."""
    slopes = np.nan_to_num(slopes)
    downhill = -np.vecdot(slopes, misses[:, None])
    free = ~np.where(downhill > 0, at_upper, at_lower)
    normal = np.vecdot(slopes[:, None], slopes[:, :, None]) * free[:, None] * free[..., None]
    identity = np.eye(slopes.shape[1])
    damped = normal + identity * (damping[..., None] * normal + 1e-12)
    step = np.linalg.solve(damped, (downhill * free)[..., None])[..., 0]
    return step, np.vecdot(step, downhill)


def _projection(values: Floats, onto: Floats) -> Floats:
    return (np.vecdot(values, onto) / _squares(onto))[:, None]


def _squares(values: Floats) -> Floats:
    return np.vecdot(values, values)
