"""Minimises a loss over each of many windows, in one compiled call.

The method is BFGS within bounds. Its first curvature is the outer product of the cases' gradients
(Berndt, Hall, Hall and Hausman 1974), so coefficients need no scaling and few steps are taken.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any

import numba.experimental.function_type  # noqa: F401 (lets a loss be passed by its address)
import numpy as np
from numba import float64, int64
from numba.core.types.function_type import CompileResultWAP

from ...domain.arrays import Floats, Integers
from ..windows import Windows
from .compiler import compiled, kernel

Loss = Callable[[Floats, Floats, Integers, Floats, float, Floats], float]
"""A kernel `loss(x, cases, groups, known, constant, gradients)`: the sum over one window's cases.

It is on the scale of a negative log likelihood, and writes each case's gradient into a row of
`gradients`. `known` (by group) and `constant` are whatever else it needs about the window.
"""
SIGNATURE = float64(
    float64[::1], float64[:, ::1], int64[::1], float64[:, ::1], float64, float64[:, ::1]
)

MOST_STEPS = 300
MOST_HALVINGS = 40
# A step that promises less than this moves no coefficient by 1 % of its standard error.
LEAST_GAIN = 1e-5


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
    cases: Floats,
    unknowns: Sequence[Coefficient],
    *,
    known: Floats | None = None,
    constant: Floats | float = 0.0,
) -> Floats:
    """The best coefficients for each window. `cases` has a row for each of its training cases."""
    count = len(windows.first)
    blocks = [
        np.broadcast_arrays(np.empty(count), *map(np.transpose, (u.start, u.sd, u.lower, u.upper)))
        for u in unknowns
    ]
    centre, sd, lower, upper = (
        np.vstack([block[field] for block in blocks]).T.copy() for field in range(1, 5)
    )
    x = np.clip(centre, lower, upper)
    _minimise_each(
        _address(loss),
        np.ascontiguousarray(cases),
        windows.ensemble.groups,
        np.empty((count, 0, 0)) if known is None else np.ascontiguousarray(known),
        np.full(count, constant, float),
        windows.first,
        windows.end,
        np.stack([centre, sd**-2.0, lower, upper], axis=1),
        x,
    )
    return x


@cache
def _address(loss: Any) -> CompileResultWAP:
    """Passing a loss by its address lets one cached optimiser serve them all."""
    loss.compile(SIGNATURE)
    return CompileResultWAP(loss.overloads[SIGNATURE.args])


# The rows of a window's `limits`, and of the search's working `vectors`.
CENTRE, PRECISION, LOWER, UPPER = range(4)
POINT, SLOPE, NEW_SLOPE, STEP, MOVE, HELD = range(6)


@compiled
def _live(x: Floats, places: Integers) -> Integers:
    """The places of the coefficients that are not left out."""
    size = 0
    for at in range(len(x)):
        places[size] = at
        size += not math.isnan(x[at])
    return places[:size]


@compiled
def _add_prior(
    x: Floats, limits: Floats, gradients: Floats, live: Integers, vectors: Floats
) -> float:
    """Sums the cases' gradients and the prior's into NEW_SLOPE, and gives the prior's loss."""
    penalty = 0.0
    for i in range(len(live)):
        at = live[i]
        offset = x[at] - limits[CENTRE, at]
        slope = limits[PRECISION, at] * offset
        penalty += slope * offset / 2
        for case in range(len(gradients)):
            slope += gradients[case, at]
        vectors[NEW_SLOPE, i] = slope
    return penalty


@compiled
def _first_curvature(limits: Floats, gradients: Floats, live: Integers, curvature: Floats) -> None:
    for i in range(len(live)):
        for j in range(i + 1):
            product = 0.0
            for case in range(len(gradients)):
                product += gradients[case, live[i]] * gradients[case, live[j]]
            curvature[i, j] = curvature[j, i] = product
        # The margin keeps it positive definite with fewer cases than coefficients.
        curvature[i, i] += 1e-6 * curvature[i, i] + limits[PRECISION, live[i]] + 1e-12


@compiled
def _newton_move(size: int, curvature: Floats, factor: Floats, vectors: Floats) -> None:
    """Sets MOVE: from STEP to the quadratic model's minimum over all that is not HELD."""
    for i in range(size):
        vectors[MOVE, i] = 0.0
        if vectors[HELD, i]:
            continue
        rest = -vectors[SLOPE, i]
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
    limits: Floats, live: Integers, curvature: Floats, factor: Floats, vectors: Floats
) -> float:
    """Sets STEP, holding each coefficient at the first bound that it meets; gives its gain."""
    size = len(live)
    for i in range(size):
        downhill = limits[LOWER if vectors[SLOPE, i] > 0 else UPPER, live[i]]
        vectors[HELD, i] = abs(vectors[POINT, i] - downhill) < 1e-12
        vectors[STEP, i] = 0.0
    for _ in range(size):
        _newton_move(size, curvature, factor, vectors)
        share, blocked = 1.0, -1
        for i in range(size):
            if vectors[MOVE, i] != 0:
                bound = limits[LOWER if vectors[MOVE, i] < 0 else UPPER, live[i]]
                room = (bound - vectors[POINT, i] - vectors[STEP, i]) / vectors[MOVE, i]
                if room < share:
                    share, blocked = max(room, 0.0), i
        for i in range(size):
            vectors[STEP, i] += share * vectors[MOVE, i]
        if blocked < 0:
            break
        vectors[HELD, blocked] = 1.0
    gain = 0.0
    for i in range(size):
        gain -= vectors[SLOPE, i] * vectors[STEP, i]
    return gain


@compiled
def _update_curvature(size: int, curvature: Floats, vectors: Floats) -> None:
    """The BFGS update for the STEP just taken, with Powell's damping to keep it positive."""
    expected = found = 0.0
    for i in range(size):
        vectors[MOVE, i] = 0.0
        for j in range(size):
            vectors[MOVE, i] += curvature[i, j] * vectors[STEP, j]
        vectors[SLOPE, i] = vectors[NEW_SLOPE, i] - vectors[SLOPE, i]
        expected += vectors[STEP, i] * vectors[MOVE, i]
        found += vectors[STEP, i] * vectors[SLOPE, i]
    if found < 0.2 * expected:
        trust = 0.8 * expected / (expected - found)
        found = 0.2 * expected
        for i in range(size):
            vectors[SLOPE, i] = trust * vectors[SLOPE, i] + (1 - trust) * vectors[MOVE, i]
    for i in range(size if expected > 0 else 0):
        for j in range(size):
            curvature[i, j] += vectors[SLOPE, i] * vectors[SLOPE, j] / found
            curvature[i, j] -= vectors[MOVE, i] * vectors[MOVE, j] / expected


@kernel
def _minimise_each(
    loss: Any,
    all_cases: Floats,
    groups: Integers,
    all_known: Floats,
    constants: Floats,
    first: Integers,
    end: Integers,
    all_limits: Floats,
    all_x: Floats,
) -> None:
    """Improves each row of `all_x` in place; a loss that is not finite at the start gives NaN."""
    width = all_x.shape[1]
    vectors, curvature = np.empty((HELD + 1, width)), np.empty((width, width))
    factor, places = np.empty((width, width)), np.empty(width, np.int64)
    for window in range(len(first)):
        x, limits, known = all_x[window], all_limits[window], all_known[window]
        cases = all_cases[first[window] : end[window]]
        gradients = np.empty((len(cases), width))
        live = _live(x, places)
        size = len(live)
        best, gain, halvings = math.inf, 0.0, 0
        for trial in range(MOST_STEPS if size else 0):
            value = loss(x, cases, groups, known, constants[window], gradients)
            value += _add_prior(x, limits, gradients, live, vectors)
            if value < best - 1e-4 * gain:
                if trial:
                    _update_curvature(size, curvature, vectors)
                else:
                    _first_curvature(limits, gradients, live, curvature)
                for i in range(size):
                    vectors[POINT, i], vectors[SLOPE, i] = x[live[i]], vectors[NEW_SLOPE, i]
                best, halvings = value, 0
                gain = _choose_step(limits, live, curvature, factor, vectors)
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
                x[live[i]] = min(max(moved, limits[LOWER, live[i]]), limits[UPPER, live[i]])
        for i in range(size):
            x[live[i]] = vectors[POINT, i] if best < math.inf else math.nan
