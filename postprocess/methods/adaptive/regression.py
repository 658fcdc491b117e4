"""Fits a censored logistic regression of location and scale, once for each forecast.

The fit is the posterior mode, by Gauss-Newton steps from the prior's mean. The curvature there
says how uncertain today's location and scale still are (Laplace's approximation).
"""

import math
from typing import NamedTuple

import numpy as np
from numba import njit

from ....domain.arrays import Floats, Integers

MOST_STEPS = 50
# A step that promises less than this gain in log posterior is the last.
SMALL_GAIN = 0.05


class Cases(NamedTuple):
    """A row for each case. The predictors of the scale come first."""

    predictors: Floats
    level: Floats
    obs: Floats
    day: Integers


class Regression(NamedTuple):
    """An observation at or below `censor` says only that. The rest is as in `Model`."""

    scale_predictors: int
    prior_mean: Floats
    prior_precision: Floats
    censor: float
    typical: float
    least: float
    likeness: float
    season_weights: Floats


@njit(cache=True, error_model="numpy", nogil=True)
def fit_each(
    regression: Regression, past: Cases, today: Cases, first: Integers, end: Integers
) -> tuple[Floats, Floats]:
    """Fits the rows of `past` from `first[i]` up to `end[i]` for each case i of `today`.

    Gives the coefficients, and each case's location and scale, widened for their uncertainty.
    """
    count, size = today.predictors.shape
    split, most = regression.scale_predictors, len(regression.season_weights)
    coefficients, forecasts = np.empty((count, size)), np.empty((count, 2))
    x, rows, work = np.empty((size, most)), np.empty((3, most)), np.empty((6, most))
    curvature, step, last = np.empty((size, size)), np.empty(size), np.empty(size)
    for case in range(count):
        n = end[case] - first[case]
        for i in range(n):
            row = first[case] + i
            unlike = (past.level[row] - today.level[case]) / regression.likeness
            weight = regression.season_weights[today.day[case] - past.day[row]] / (1 + unlike**2)
            rows[0, i], rows[1, i], rows[2, i] = past.level[row], past.obs[row], weight
            for j in range(size):
                x[j, i] = past.predictors[row, j]

        theta, lowest = coefficients[case], np.inf
        for j in range(size):
            theta[j] = last[j] = regression.prior_mean[j]
        for _ in range(MOST_STEPS):
            loss = _row_terms(regression, theta, x, rows, n, work)
            if not loss <= lowest:
                for j in range(size):
                    theta[j] = (theta[j] + last[j]) / 2
                continue
            lowest = loss
            _normal_equations(regression, theta, x, work, n, curvature, step)
            _cholesky(curvature)
            gain = _whiten(curvature, step) / 2
            for j in range(size - 1, -1, -1):
                for k in range(j + 1, size):
                    step[j] -= curvature[k, j] * step[k]
                step[j] /= curvature[j, j]
                last[j], theta[j] = theta[j], theta[j] - step[j]
            if gain < SMALL_GAIN:
                break

        location, log_scale = today.level[case], 0.0
        for j in range(size):
            value = today.predictors[case, j]
            step[j], last[j] = (0.0, value) if j < split else (value, 0.0)
            location += theta[j] * step[j]
            log_scale += theta[j] * last[j]
        scale = regression.least + regression.typical * math.exp(
            log_scale + _whiten(curvature, last)
        )
        forecasts[case, 0] = location
        forecasts[case, 1] = math.sqrt(scale**2 + _whiten(curvature, step) * 3 / math.pi**2)
    return coefficients, forecasts


@njit(cache=True, error_model="numpy")
def _row_terms(
    regression: Regression, theta: Floats, x: Floats, rows: Floats, n: int, work: Floats
) -> float:
    """The negative log posterior. Leaves each row's slopes and curvatures in `work`.

    Those are by log scale and location, then by both twice, mixed, and location twice.
    """
    loss = 0.0
    for i in range(n):
        work[0, i], work[1, i] = 0.0, rows[0, i]
    for j in range(len(theta)):
        loss += regression.prior_precision[j] * (theta[j] - regression.prior_mean[j]) ** 2 / 2
        part, coefficient = work[int(j >= regression.scale_predictors)], theta[j]
        for i in range(n):
            part[i] += coefficient * x[j, i]
    for i in range(n):
        obs, weight = rows[1, i], rows[2, i]
        free = regression.typical * math.exp(work[0, i])
        sharpness = 1 / (regression.least + free)
        z = (max(obs, regression.censor) - work[1, i]) * sharpness
        small = math.exp(-abs(z))
        below = (1 if z > 0 else small) / (1 + small)
        if obs > regression.censor:
            loss += weight * (abs(z) + math.log((1 + small) ** 2 / sharpness))
            density, slope, bend = 1.0, 2 * below - 1, 2 * below * (1 - below)
        else:
            loss += weight * (max(-z, 0.0) + math.log(1 + small))
            density, slope, bend = 0.0, below - 1, below * (1 - below)
        share = free * sharpness
        work[0, i] = weight * share * (density - z * slope)
        work[1, i] = -weight * sharpness * slope
        work[2, i] = weight * share * share * (bend * z * z + max(z * slope, 0.0))
        work[3, i] = weight * share * sharpness * bend * z
        work[4, i] = weight * sharpness * sharpness * bend
    return loss


# The sums may be reordered: that depends only on n, which is the same in any batch.
@njit(cache=True, error_model="numpy", fastmath={"reassoc", "contract"})
def _normal_equations(
    regression: Regression,
    theta: Floats,
    x: Floats,
    work: Floats,
    n: int,
    curvature: Floats,
    gradient: Floats,
) -> None:
    for j in range(len(theta)):
        kind, total = int(j >= regression.scale_predictors), 0.0
        for i in range(n):
            total += work[kind, i] * x[j, i]
        gradient[j] = total + regression.prior_precision[j] * (theta[j] - regression.prior_mean[j])
        for k in range(j + 1):
            pair, total = 2 + kind + int(k >= regression.scale_predictors), 0.0
            for i in range(n):
                total += work[pair, i] * x[j, i] * x[k, i]
            curvature[j, k] = total
        curvature[j, j] += regression.prior_precision[j]


@njit(cache=True, error_model="numpy")
def _cholesky(matrix: Floats) -> None:
    """Replaces the lower triangle with its factor."""
    for j in range(len(matrix)):
        for k in range(j + 1):
            rest = matrix[j, k]
            for m in range(k):
                rest -= matrix[j, m] * matrix[k, m]
            matrix[j, k] = math.sqrt(rest) if j == k else rest / matrix[k, k]


@njit(cache=True, error_model="numpy")
def _whiten(factor: Floats, vector: Floats) -> float:
    """Replaces v with L⁻¹v, and gives its squared length, vᵀ(LLᵀ)⁻¹v."""
    length = 0.0
    for j in range(len(vector)):
        for k in range(j):
            vector[j] -= factor[j, k] * vector[k]
        vector[j] /= factor[j, j]
        length += vector[j] ** 2
    return length
