"""Fits a censored logistic regression of location and scale, once for each forecast.

The fit is the posterior mode, by Gauss-Newton steps from the prior's mean. The curvature there
says how uncertain today's location and scale still are (Laplace's approximation).
"""

import math
from typing import NamedTuple

import numpy as np

from ....domain.arrays import Floats, Integers
from ...fitting.compiler import compiled, kernel, summing

MOST_STEPS = 50
# A step that promises less than this gain in log posterior is the last.
SMALL_GAIN = 0.01
# With no more cases than this, a bias must be larger to be believed.
FEW_CASES = 16
NO_COLUMN = -1

# The fields of a training row. SUMS holds its log scale and location, SLOPES the loss's derivatives
# by those two, and BENDS its second derivatives by log scale, by both, and by location.
LEVEL, OBS, WEIGHT, SUMS, SLOPES, BENDS, ROW_FIELDS = 0, 1, 2, 3, 5, 7, 10


class Cases(NamedTuple):
    """A row for each case. The predictors of the scale come first.

    `trust` is the share of the recent mean error that the predictor `recent_error` keeps.
    """

    predictors: Floats
    level: Floats
    obs: Floats
    day: Integers
    trust: Floats

    def take(self, rows: Integers) -> "Cases":
        return self._make(column[rows] for column in self)


class Regression(NamedTuple):
    """An observation at or below `censor` says only that. The rest is as in `Model`.

    `recent_error` is that predictor's column, or NO_COLUMN. With one, the prior is centred on the
    record's own bias, and the location's first predictor must be the constant.
    """

    scale_predictors: int
    prior_mean: Floats
    prior_precision: Floats
    censor: float
    typical: float
    least: float
    likeness: float
    age_weights: Floats
    recent_error: int = NO_COLUMN
    caution: float = 1.0


@kernel
def fit_each(
    regression: Regression, past: Cases, today: Cases, first: Integers, end: Integers
) -> tuple[Floats, Floats]:
    """Fits the rows of `past` from `first[i]` up to `end[i]` for each case i of `today`.

    Gives the coefficients, and each case's location and scale.
    """
    count, size = today.predictors.shape
    coefficients, forecasts = np.empty((count, size)), np.empty((count, 2))
    most, centred = len(regression.age_weights), regression.recent_error
    x, rows = np.empty((size, most)), np.empty((ROW_FIELDS, most))
    factor, vectors, now = np.empty((size, size)), np.empty((2, size)), np.empty(size)
    for case in range(count):
        n, theta = end[case] - first[case], coefficients[case]
        bias = _bias(regression, past, first[case], end[case], today.day[case])
        for i in range(n):
            row = first[case] + i
            unlike = (past.level[row] - today.level[case]) / regression.likeness
            by_age = regression.age_weights[today.day[case] - past.day[row]]
            rows[LEVEL, i], rows[OBS, i] = past.level[row] + bias, past.obs[row]
            rows[WEIGHT, i] = by_age / (1 + unlike * unlike)
            for j in range(size):
                x[j, i] = past.predictors[row, j]
            x[centred, i] -= bias * past.trust[row]
        for j in range(size):
            now[j] = today.predictors[case, j]
        now[centred] -= bias * today.trust[case]
        _find_mode(regression, theta, x, rows, n, factor, vectors)
        shift, scale = _predict(regression, theta, now, factor, vectors)
        forecasts[case, 0], forecasts[case, 1] = today.level[case] + bias + shift, scale
        # The stored constant takes the bias in, so that it goes with the predictors as they are.
        theta[regression.scale_predictors] += bias * (1 - theta[centred] * today.trust[case])
    return coefficients, forecasts


@compiled
def _bias(regression: Regression, past: Cases, first: int, end: int, day: int) -> float:
    """The record's mean error, in so far as it stands out from a typical day's.

    A prior centred on no bias would have the other coefficients explain a mountain's height.
    """
    if regression.recent_error == NO_COLUMN or first == end:
        return 0.0
    summed = weights = 0.0
    for row in range(first, end):
        weight = regression.age_weights[day - past.day[row]]
        summed += weight * (past.obs[row] - past.level[row])
        weights += weight
    error = summed / weights
    by_chance = (math.pi * regression.typical) ** 2 / 3 * (1 + FEW_CASES / weights)
    return float(error * error * error / (error * error + by_chance))


@compiled
def _find_mode(
    regression: Regression,
    theta: Floats,
    x: Floats,
    rows: Floats,
    n: int,
    factor: Floats,
    vectors: Floats,
) -> None:
    """Sets the coefficients `theta`, and the Cholesky `factor` of the curvature around them."""
    size, step, last, lowest = len(theta), vectors[0], vectors[1], math.inf
    for j in range(size):
        theta[j] = last[j] = regression.prior_mean[j]
    for _ in range(MOST_STEPS):
        loss = _loss(regression, theta, x, rows, n)
        if not loss <= lowest:
            for j in range(size):
                theta[j] = (theta[j] + last[j]) / 2
            continue
        lowest = loss
        _normal_equations(regression, theta, x, rows, n, factor, step)
        _cholesky(factor)
        gain = _whiten(factor, step) / 2
        for j in range(size - 1, -1, -1):
            for k in range(j + 1, size):
                step[j] -= factor[k, j] * step[k]
            step[j] /= factor[j, j]
            last[j], theta[j] = theta[j], theta[j] - step[j]
        if gain < SMALL_GAIN:
            break


@compiled
def _predict(
    regression: Regression, theta: Floats, predictors: Floats, factor: Floats, vectors: Floats
) -> tuple[float, float]:
    """The location less the level, and the scale, widened for the uncertainty of both."""
    log_scale = shift = 0.0
    for j in range(len(theta)):
        of_scale = j < regression.scale_predictors
        vectors[0, j], vectors[1, j] = (predictors[j], 0.0) if of_scale else (0.0, predictors[j])
        log_scale += theta[j] * vectors[0, j]
        shift += theta[j] * vectors[1, j]
    # The root mean square of a lognormal scale is exp(mean + variance).
    free = regression.typical * math.exp(log_scale + _whiten(factor, vectors[0]))
    doubt = math.sqrt(3 * regression.caution * _whiten(factor, vectors[1])) / math.pi
    return shift, math.hypot(regression.least + free, doubt)


@compiled
def _loss(regression: Regression, theta: Floats, x: Floats, rows: Floats, n: int) -> float:
    """The negative log posterior. Leaves each row's slopes and bends in `rows`."""
    loss = 0.0
    for i in range(n):
        rows[SUMS, i], rows[SUMS + 1, i] = 0.0, rows[LEVEL, i]
    for j in range(len(theta)):
        offset = theta[j] - regression.prior_mean[j]
        loss += regression.prior_precision[j] * offset * offset / 2
        sums, coefficient = rows[SUMS + (j >= regression.scale_predictors)], theta[j]
        for i in range(n):
            sums[i] += coefficient * x[j, i]
    for i in range(n):
        obs, weight = rows[OBS, i], rows[WEIGHT, i]
        free = regression.typical * math.exp(rows[SUMS, i])
        sharpness = 1 / (regression.least + free)
        z = (max(obs, regression.censor) - rows[SUMS + 1, i]) * sharpness
        odds = math.exp(-abs(z))
        below = (1.0 if z > 0 else odds) / (1 + odds)
        if obs > regression.censor:
            loss += weight * (abs(z) + math.log((1 + odds) * (1 + odds) / sharpness))
            exact, slope, bend = 1.0, 2 * below - 1, 2 * below * (1 - below)
        else:
            loss += weight * (max(-z, 0.0) + math.log(1 + odds))
            exact, slope, bend = 0.0, below - 1, below * (1 - below)
        share = free * sharpness
        rows[SLOPES, i] = weight * share * (exact - z * slope)
        rows[SLOPES + 1, i] = -weight * sharpness * slope
        # Without the terms that can be negative, every step leads downhill.
        rows[BENDS, i] = weight * share * share * (bend * z * z + max(z * slope, 0.0))
        rows[BENDS + 1, i] = weight * share * sharpness * bend * z
        rows[BENDS + 2, i] = weight * sharpness * sharpness * bend
    return loss


@summing
def _normal_equations(
    regression: Regression,
    theta: Floats,
    x: Floats,
    rows: Floats,
    n: int,
    curvature: Floats,
    gradient: Floats,
) -> None:
    split = regression.scale_predictors
    for j in range(len(theta)):
        field, total = SLOPES + (j >= split), 0.0
        for i in range(n):
            total += rows[field, i] * x[j, i]
        gradient[j] = total + regression.prior_precision[j] * (theta[j] - regression.prior_mean[j])
        for k in range(j + 1):
            field, total = BENDS + (j >= split) + (k >= split), 0.0
            for i in range(n):
                total += rows[field, i] * x[j, i] * x[k, i]
            curvature[j, k] = total
        curvature[j, j] += regression.prior_precision[j]


@compiled
def _cholesky(matrix: Floats) -> None:
    """Replaces the lower triangle with its factor."""
    for j in range(len(matrix)):
        for k in range(j + 1):
            rest = matrix[j, k]
            for m in range(k):
                rest -= matrix[j, m] * matrix[k, m]
            matrix[j, k] = math.sqrt(rest) if j == k else rest / matrix[k, k]


@compiled
def _whiten(factor: Floats, vector: Floats) -> float:
    """Replaces v with L⁻¹v, and gives its squared length, vᵀ(LLᵀ)⁻¹v."""
    length = 0.0
    for j in range(len(vector)):
        for k in range(j):
            vector[j] -= factor[j, k] * vector[k]
        vector[j] /= factor[j, j]
        length += vector[j] ** 2
    return length
