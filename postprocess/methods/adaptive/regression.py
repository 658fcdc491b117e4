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

# `terms` has a column for each training case, and these rows: what is given of the case; its
# fitted log scale and location; and its loss's first and second derivatives by those two.
LEVEL, OBS, WEIGHT, LOG_SCALE, LOCATION = range(5)
BY_SCALE, BY_LOCATION, BY_SCALE_TWICE, BY_BOTH, BY_LOCATION_TWICE, TERMS = range(5, 11)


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


class Design(NamedTuple):
    """One fit's training cases: the first `size` columns of `predictors` and of `terms`."""

    predictors: Floats
    terms: Floats
    size: int


class Regression(NamedTuple):
    """An observation at or below `censor` says only that. The rest is as in `Model`.

    `recent_error` is that predictor's column, or NO_COLUMN. With one, the prior is centred on the
    station's own bias, and the location's first predictor must be the constant.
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
    most, recent_error = len(regression.age_weights), regression.recent_error
    x, terms = np.empty((size, most)), np.empty((TERMS, most))
    factor, work, predictors = np.empty((size, size)), np.empty((2, size)), np.empty(size)
    for case in range(count):
        n, theta = end[case] - first[case], coefficients[case]
        bias = _bias(regression, past, first[case], end[case], today.day[case])
        for i in range(n):
            row = first[case] + i
            distance = (past.level[row] - today.level[case]) / regression.likeness
            by_age = regression.age_weights[today.day[case] - past.day[row]]
            terms[LEVEL, i], terms[OBS, i] = past.level[row] + bias, past.obs[row]
            terms[WEIGHT, i] = by_age / (1 + distance * distance)
            for j in range(size):
                x[j, i] = past.predictors[row, j]
            x[recent_error, i] -= bias * past.trust[row]
        for j in range(size):
            predictors[j] = today.predictors[case, j]
        predictors[recent_error] -= bias * today.trust[case]
        _find_mode(regression, theta, Design(x, terms, n), factor, work)
        shift, scale = _predict(regression, theta, predictors, factor, work)
        forecasts[case, 0], forecasts[case, 1] = today.level[case] + bias + shift, scale
        # The stored constant takes the bias in, so that it goes with the predictors as they are.
        theta[regression.scale_predictors] += bias * (1 - theta[recent_error] * today.trust[case])
    return coefficients, forecasts


@compiled
def _bias(regression: Regression, past: Cases, first: int, end: int, day: int) -> float:
    """The training cases' mean error, shrunk to 0 unless it is large beside a typical error.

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
    regression: Regression, theta: Floats, design: Design, factor: Floats, work: Floats
) -> None:
    """Sets the coefficients `theta`, and the Cholesky `factor` of the curvature around them."""
    step, last = work[0], work[1]
    size, lowest = len(theta), math.inf
    for j in range(size):
        theta[j] = last[j] = regression.prior_mean[j]
    for _ in range(MOST_STEPS):
        loss = _loss(regression, theta, design)
        if not loss <= lowest:
            for j in range(size):
                theta[j] = (theta[j] + last[j]) / 2
            continue
        lowest = loss
        _normal_equations(regression, theta, design, factor, step)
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
    regression: Regression, theta: Floats, predictors: Floats, factor: Floats, work: Floats
) -> tuple[float, float]:
    """The location less the level, and the scale, widened for the uncertainty of both."""
    of_scale, of_location = work[0], work[1]
    log_scale = shift = 0.0
    for j in range(len(theta)):
        of_scale[j] = predictors[j] if j < regression.scale_predictors else 0.0
        of_location[j] = 0.0 if j < regression.scale_predictors else predictors[j]
        log_scale += theta[j] * of_scale[j]
        shift += theta[j] * of_location[j]
    # The root mean square of a lognormal scale is exp(mean + variance).
    fitted_scale = regression.typical * math.exp(log_scale + _whiten(factor, of_scale))
    location_error = math.sqrt(3 * regression.caution * _whiten(factor, of_location)) / math.pi
    return shift, math.hypot(regression.least + fitted_scale, location_error)


@compiled
def _loss(regression: Regression, theta: Floats, design: Design) -> float:
    """The negative log posterior. Leaves each case's derivatives in `terms`.

    With z = (obs − location) / scale and F the logistic CDF, a case costs its weight times
    −log(F′(z) / scale), or times −log F(z) if it is censored.
    """
    x, terms, n = design
    loss = 0.0
    for i in range(n):
        terms[LOG_SCALE, i], terms[LOCATION, i] = 0.0, terms[LEVEL, i]
    for j in range(len(theta)):
        offset = theta[j] - regression.prior_mean[j]
        loss += regression.prior_precision[j] * offset * offset / 2
        sums = terms[LOG_SCALE if j < regression.scale_predictors else LOCATION]
        coefficient = theta[j]
        for i in range(n):
            sums[i] += coefficient * x[j, i]
    for i in range(n):
        obs, weight = terms[OBS, i], terms[WEIGHT, i]
        fitted_scale = regression.typical * math.exp(terms[LOG_SCALE, i])
        inv_scale = 1 / (regression.least + fitted_scale)
        z = (max(obs, regression.censor) - terms[LOCATION, i]) * inv_scale
        odds = math.exp(-abs(z))
        cdf = (1.0 if z > 0 else odds) / (1 + odds)
        if obs > regression.censor:
            loss += weight * (abs(z) + math.log((1 + odds) * (1 + odds) / inv_scale))
            uncensored, by_z, by_zz = 1.0, 2 * cdf - 1, 2 * cdf * (1 - cdf)
        else:
            loss += weight * (max(-z, 0.0) + math.log(1 + odds))
            uncensored, by_z, by_zz = 0.0, cdf - 1, cdf * (1 - cdf)
        share = fitted_scale * inv_scale
        terms[BY_SCALE, i] = weight * share * (uncensored - z * by_z)
        terms[BY_LOCATION, i] = -weight * inv_scale * by_z
        # Without the terms that can be negative, every step leads downhill.
        terms[BY_SCALE_TWICE, i] = weight * share * share * (by_zz * z * z + max(z * by_z, 0.0))
        terms[BY_BOTH, i] = weight * share * inv_scale * by_zz * z
        terms[BY_LOCATION_TWICE, i] = weight * inv_scale * inv_scale * by_zz
    return loss


@summing
def _normal_equations(
    regression: Regression, theta: Floats, design: Design, curvature: Floats, gradient: Floats
) -> None:
    """Sets the loss's gradient by the coefficients, and the lower triangle of its curvature."""
    (x, terms, n), split = design, regression.scale_predictors
    for j in range(len(theta)):
        term, total = BY_SCALE if j < split else BY_LOCATION, 0.0
        for i in range(n):
            total += terms[term, i] * x[j, i]
        gradient[j] = total + regression.prior_precision[j] * (theta[j] - regression.prior_mean[j])
        for k in range(j + 1):
            term = BY_SCALE_TWICE if j < split else BY_BOTH if k < split else BY_LOCATION_TWICE
            total = 0.0
            for i in range(n):
                total += terms[term, i] * x[j, i] * x[k, i]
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
