"""Cubic smoothing splines for many rows at once, by the algorithm of Reinsch (1967).

The spline g minimises Σ w (y − g)² + λ ∫ g″². Its second derivatives γ at the inner knots solve
(R + λ QᵀW⁻¹Q) γ = Qᵀy, and g = y − λ W⁻¹Qγ, in the notation of Green and Silverman (1994).
SciPy fits one row a call, which is too slow for a fit on every day of the year.

Inside, arrays are indexed by knot, then row, then penalty.
"""

import numpy as np

from ...domain.arrays import Floats

# For x scaled to run from 0 to 1: from nearly through every point to nearly a straight line.
PENALTIES = np.logspace(-9, 1, 11)
# Knots closer than this, on that scale, are one: the equations would lose all their digits.
RESOLUTION = 1e-4


def smooth(x: Floats, y: Floats, penalties: Floats = PENALTIES) -> Floats:
    """The spline's values at the rising `x`, with λ chosen by generalised cross-validation.

    A row with fewer than four distinct knots gives NaN.
    """
    scaled = np.nan_to_num((x - x[:, :1]) / (x[:, -1:] - x[:, :1]))
    knot = (np.diff(np.round(scaled / RESOLUTION), axis=1, prepend=0) > 0).cumsum(axis=1)
    rows = np.arange(len(x))[:, None]

    def by_knot(values: Floats) -> Floats:
        sums = np.zeros((x.shape[1], len(x), 1))
        np.add.at(sums[..., 0], (knot, rows), values)
        return sums

    weights = by_knot(np.ones_like(x))
    inverse = np.divide(1, weights, out=np.zeros_like(weights), where=weights > 0)
    heights = by_knot(y) * inverse
    misses, spare = _residuals(by_knot(scaled) * inverse, heights, inverse, penalties)
    best = np.argmin((weights * misses**2).sum(axis=0) / spare**2, axis=1)
    fitted = (heights - misses)[knot, rows, best[:, None]]
    return np.where(knot[:, -1:] >= 3, fitted, np.nan)


def _residuals(x: Floats, y: Floats, inverse: Floats, penalties: Floats) -> tuple[Floats, Floats]:
    """y − g, and the degrees of freedom that g leaves. Unused knots have an `inverse` of 0."""
    inner = inverse[2:] > 0
    h = np.where(inverse[1:] > 0, np.diff(x, axis=0), 1)
    before, after = inner / h[:-1], inner / h[1:]
    centre = -before - after
    rough = (
        before**2 * inverse[:-2] + centre**2 * inverse[1:-1] + after**2 * inverse[2:],
        centre * _next(before) * inverse[1:-1] + after * _next(centre) * inverse[2:],
        after * _next(_next(before)) * inverse[2:],
    )
    plain = ((h[:-1] + h[1:]) / 3, _next(inner) * h[1:] / 6, 0)
    bands = [r + penalties * q for r, q in zip(plain, rough, strict=True)]
    curvature, inverse_bands = _solve(bands, before * y[:-2] + centre * y[1:-1] + after * y[2:])
    jumps = np.zeros((len(x), *curvature.shape[1:]))
    jumps[:-2] += before * curvature
    jumps[1:-1] += centre * curvature
    jumps[2:] += after * curvature
    trace = sum(n * q * s for n, q, s in zip((1, 2, 2), rough, inverse_bands, strict=True))
    return penalties * inverse * jumps, penalties * np.sum(trace, axis=0)


def _solve(bands: list[Floats], right: Floats) -> tuple[Floats, list[Floats]]:
    """Solves symmetric five-band systems, given the diagonal and the two bands above it.

    Also gives those bands of the inverse, as Hutchinson and de Hoog (1985) do.
    """
    n = len(right)
    # Two spare places at the end serve as zeros both after the last knot and before the first.
    d, e, f, z, s0, s1, s2 = np.zeros((7, n + 2, *bands[0].shape[1:]))
    for i in range(n):
        d[i] = bands[0][i] - e[i - 1] ** 2 * d[i - 1] - f[i - 2] ** 2 * d[i - 2]
        e[i] = (bands[1][i] - e[i - 1] * f[i - 1] * d[i - 1]) / d[i]
        f[i] = bands[2][i] / d[i]
        z[i] = right[i] - e[i - 1] * z[i - 1] - f[i - 2] * z[i - 2]
    for i in reversed(range(n)):
        z[i] = z[i] / d[i] - e[i] * z[i + 1] - f[i] * z[i + 2]
        s2[i] = -e[i] * s1[i + 1] - f[i] * s0[i + 2]
        s1[i] = -e[i] * s0[i + 1] - f[i] * s1[i + 1]
        s0[i] = 1 / d[i] - e[i] * s1[i] - f[i] * s2[i]
    return z[:n], [s0[:n], s1[:n], s2[:n]]


def _next(values: np.ndarray) -> Floats:
    return np.concatenate([values[1:], np.zeros_like(values[:1])])
