"""Minimises a loss over each of many windows, in one compiled call.

The method is BFGS within bounds. Its first curvature is the outer product of the cases' gradients
(Berndt, Hall, Hall and Hausman 1974), so coefficients need no scaling and few steps are taken.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numba import float64, typeof

from ...domain.arrays import Floats, Integers
from ..windows import Windows
from .compiler import callback, compiled, kernel

MOST_STEPS = 300
MOST_HALVINGS = 40
# A step that promises less than this moves no coefficient by 1 % of its standard error.
LEAST_GAIN = 1e-5


class Window(NamedTuple):
    """One training window, as a loss sees it.

    `obs` and `spread` have a value for each case. `forecasts` has a row for each case, and `groups`
    numbers the group of each of its columns. `fixed` has a row for each group, with the
    coefficients that were fitted beforehand. `constant` is one more number that the loss needs.
    """

    obs: Floats
    spread: Floats
    forecasts: Floats
    groups: Integers
    fixed: Floats
    constant: Any


Loss = Callable[[], Any]
"""What `loss_function` makes."""


def loss_function(loss: Callable[[Floats, Window, Floats], float]) -> Loss:
    """Compiles `loss(coefficients, window, gradients)`, the sum over one window's cases.

    A loss is on the scale of a negative log likelihood, and writes each case's gradient into a row
    of `gradients`. All losses have one signature, so that one compiled optimiser serves them.
    """
    row, table = np.empty(0), np.empty((0, 0))
    window = Window(row, row, table, np.empty(0, np.int64), table, 0.0)
    return callback(loss, float64(typeof(row), typeof(window), typeof(table)))


@dataclass(frozen=True)
class Coefficient:
    """A coefficient, or one for each group, with its bounds and a normal prior of mean `start`.

    Each field is a number or has a row for each window. A `start` of NaN leaves it out.
    """

    start: Floats | float
    sd: Floats | float = math.inf
    lower: Floats | float = -math.inf
    upper: Floats | float = math.inf


def minimise(
    loss: Loss,
    windows: Windows,
    priors: Sequence[Coefficient],
    *,
    spread: Floats | float = math.nan,
    fixed: Floats | None = None,
    constant: Floats | float = math.nan,
) -> Floats:
    """The best coefficients, with a row for each window.

    `spread` has a value for each training case; `fixed` and `constant` have one for each window.
    """
    count = len(windows.first)
    blocks = [
        np.broadcast_arrays(np.empty(count), *map(np.transpose, (p.start, p.sd, p.lower, p.upper)))
        for p in priors
    ]
    centre, sd, lower, upper = (
        np.vstack([block[field] for block in blocks]).T.copy() for field in range(1, 5)
    )
    coefficients = np.clip(centre, lower, upper)
    cases = Window(
        obs=np.ascontiguousarray(windows.obs),
        spread=np.full(len(windows.obs), spread, float),
        forecasts=np.ascontiguousarray(windows.ensemble.members),
        groups=windows.ensemble.groups,
        fixed=np.empty((count, 0, 0)) if fixed is None else np.ascontiguousarray(fixed),
        constant=np.full(count, constant, float),
    )
    limits = np.stack([centre, sd**-2.0, lower, upper], axis=1)
    _minimise_each(loss(), cases, windows.first, windows.end, limits, coefficients)
    return coefficients


# The rows of a window's `limits`: each coefficient's prior and bounds.
CENTRE, PRECISION, LOWER, UPPER = range(4)
# The rows of the working `vectors`: the best point so far, the gradient there and at the trial
# point, the step to the trial point, a part of that step, and whether a bound holds a coefficient.
POINT, GRADIENT, NEW_GRADIENT, STEP, MOVE, HELD = range(6)


@compiled
def _active(x: Floats, places: Integers) -> Integers:
    """The places of the coefficients that are not left out."""
    size = 0
    for at in range(len(x)):
        places[size] = at
        size += not math.isnan(x[at])
    return places[:size]


@compiled
def _add_prior(
    x: Floats, limits: Floats, gradients: Floats, active: Integers, vectors: Floats
) -> float:
    """Sums the cases' gradients and the prior's into NEW_GRADIENT; gives the prior's loss."""
    penalty = 0.0
    for i in range(len(active)):
        at = active[i]
        offset = x[at] - limits[CENTRE, at]
        gradient = limits[PRECISION, at] * offset
        penalty += gradient * offset / 2
        for case in range(len(gradients)):
            gradient += gradients[case, at]
        vectors[NEW_GRADIENT, i] = gradient
    return penalty


@compiled
def _first_curvature(
    limits: Floats, gradients: Floats, active: Integers, curvature: Floats
) -> None:
    """Sets the curvature to Σ g gᵀ over the cases' gradients g, plus the prior's precision."""
    for i in range(len(active)):
        for j in range(i + 1):
            product = 0.0
            for case in range(len(gradients)):
                product += gradients[case, active[i]] * gradients[case, active[j]]
            curvature[i, j] = curvature[j, i] = product
        # The margin keeps it positive definite with fewer cases than coefficients.
        curvature[i, i] += 1e-6 * curvature[i, i] + limits[PRECISION, active[i]] + 1e-12


@compiled
def _newton_move(size: int, curvature: Floats, factor: Floats, vectors: Floats) -> None:
    """Sets MOVE: from STEP to the quadratic model's minimum over all that is not HELD."""
    for i in range(size):
        vectors[MOVE, i] = 0.0
        if vectors[HELD, i]:
            continue
        rest = -vectors[GRADIENT, i]
        for j in range(size):
            rest -= curvature[i, j] * vectors[STEP, j]
        pivot = curvature[i, i]
        for j in range(i):
            factor[i, j] = 0.0
            if not vectors[HELD, j]:
                entry = curvature[i, j]
                for k in range(j):
                    entry -= factor[i, k] * factor[j, k]
                factor[i, j] = entry / factor[j, j]
                pivot -= factor[i, j] * factor[i, j]
                rest -= factor[i, j] * vectors[MOVE, j]
        factor[i, i] = math.sqrt(max(pivot, 1e-12 * curvature[i, i]))
        vectors[MOVE, i] = rest / factor[i, i]
    for i in range(size - 1, -1, -1):
        if not vectors[HELD, i]:
            vectors[MOVE, i] /= factor[i, i]
            for j in range(i):
                vectors[MOVE, j] -= factor[i, j] * vectors[MOVE, i]


@compiled
def _choose_step(
    limits: Floats, active: Integers, curvature: Floats, factor: Floats, vectors: Floats
) -> float:
    """Sets STEP, holding each coefficient at the first bound that it meets; gives its gain."""
    size = len(active)
    for i in range(size):
        downhill = limits[LOWER if vectors[GRADIENT, i] > 0 else UPPER, active[i]]
        vectors[HELD, i] = abs(vectors[POINT, i] - downhill) < 1e-12
        vectors[STEP, i] = 0.0
    for _ in range(size):
        _newton_move(size, curvature, factor, vectors)
        fraction, blocked = 1.0, -1
        for i in range(size):
            if vectors[MOVE, i] != 0:
                bound = limits[LOWER if vectors[MOVE, i] < 0 else UPPER, active[i]]
                room = (bound - vectors[POINT, i] - vectors[STEP, i]) / vectors[MOVE, i]
                if room < fraction:
                    fraction, blocked = max(room, 0.0), i
        for i in range(size):
            vectors[STEP, i] += fraction * vectors[MOVE, i]
        if blocked < 0:
            break
        vectors[HELD, blocked] = 1.0
    gain = 0.0
    for i in range(size):
        gain -= vectors[GRADIENT, i] * vectors[STEP, i]
    return gain


@compiled
def _update_curvature(size: int, curvature: Floats, vectors: Floats) -> None:
    """The BFGS update for the STEP just taken, with Powell's damping to keep it positive."""
    expected = found = 0.0
    for i in range(size):
        vectors[MOVE, i] = 0.0
        for j in range(size):
            vectors[MOVE, i] += curvature[i, j] * vectors[STEP, j]
        vectors[GRADIENT, i] = vectors[NEW_GRADIENT, i] - vectors[GRADIENT, i]
        expected += vectors[STEP, i] * vectors[MOVE, i]
        found += vectors[STEP, i] * vectors[GRADIENT, i]
    if found < 0.2 * expected:
        trust = 0.8 * expected / (expected - found)
        found = 0.2 * expected
        for i in range(size):
            vectors[GRADIENT, i] = trust * vectors[GRADIENT, i] + (1 - trust) * vectors[MOVE, i]
    for i in range(size if expected > 0 else 0):
        for j in range(size):
            curvature[i, j] += vectors[GRADIENT, i] * vectors[GRADIENT, j] / found
            curvature[i, j] -= vectors[MOVE, i] * vectors[MOVE, j] / expected


@kernel
def _minimise_each(
    loss: Any, cases: Window, first: Integers, end: Integers, all_limits: Floats, points: Floats
) -> None:
    """Improves each row of `points` in place; a loss that is not finite at the start gives NaN.

    `cases` holds all windows at once: its `fixed` and `constant` have a first axis of windows.
    """
    obs, spread, forecasts, groups, fixed, constants = cases
    width = points.shape[1]
    vectors, curvature = np.empty((HELD + 1, width)), np.empty((width, width))
    factor, places = np.empty((width, width)), np.empty(width, np.int64)
    for w in range(len(first)):
        x, limits, rows = points[w], all_limits[w], slice(first[w], end[w])
        window = Window(obs[rows], spread[rows], forecasts[rows], groups, fixed[w], constants[w])
        gradients = np.empty((end[w] - first[w], width))
        active = _active(x, places)
        size = len(active)
        best, gain, halvings = math.inf, 0.0, 0
        for trial in range(MOST_STEPS if size else 0):
            value = loss(x, window, gradients)
            value += _add_prior(x, limits, gradients, active, vectors)
            if value < best - 1e-4 * gain:
                if trial:
                    _update_curvature(size, curvature, vectors)
                else:
                    _first_curvature(limits, gradients, active, curvature)
                for i in range(size):
                    vectors[POINT, i], vectors[GRADIENT, i] = x[active[i]], vectors[NEW_GRADIENT, i]
                best, halvings = value, 0
                gain = _choose_step(limits, active, curvature, factor, vectors)
                if not gain > LEAST_GAIN:
                    break
            elif trial and halvings < MOST_HALVINGS:
                gain, halvings = gain / 2, halvings + 1
                for i in range(size):
                    vectors[STEP, i] /= 2
            else:
                break
            for i in range(size):
                moved = vectors[POINT, i] + vectors[STEP, i]
                x[active[i]] = min(max(moved, limits[LOWER, active[i]]), limits[UPPER, active[i]])
        for i in range(size):
            x[active[i]] = vectors[POINT, i] if best < math.inf else math.nan
