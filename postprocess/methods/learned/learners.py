"""Two learners of weighted least squares, and their blend, all judged on days left out.

Each is fitted once for each fold, without that fold's days. What it then says of those days is a
fair test, and chooses both the ridge's penalty and the learner's weight in the blend.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Annotated, NamedTuple

import numpy as np
from pydantic import PlainSerializer, PlainValidator
from scipy.optimize import nnls

from ....domain.arrays import Floats, Integers

Numbers = Annotated[
    np.ndarray,
    PlainValidator(lambda given: np.array(given, float)),
    PlainSerializer(lambda values: np.round(values, DECIMALS).tolist()),
]
"""An array that is written to JSON as nested lists."""
DECIMALS = 5
FOLDS = 4
PENALTIES = np.array([0.003, 0.01, 0.03, 0.1, 0.3, 1, 3, 10])
UNITS, BATCH = 16, 192
STEPS, CASES_FOR_A_STEP = 200, 25
"""A network takes this many steps, and up to twice as many if it has the cases for them."""
LEARNING_RATE, WEIGHT_DECAY = 0.015, 1.0
CAUTION = 3.0
"""A blend counts by half if its gain on days left out is the root of this many standard errors."""


class Problem(NamedTuple):
    """Standardised inputs, whose last column is 1, and the target, weight, day and fold of each."""

    x: Floats
    target: Floats
    weight: Floats
    day: Integers
    fold: Integers


@dataclass(frozen=True)
class Network:
    """The function x · linear + max(x · hidden, 0) · output. A ridge has no hidden unit."""

    linear: Numbers
    hidden: Numbers
    output: Numbers

    def __call__(self, x: Floats) -> Floats:
        units = np.maximum(product(x, self.hidden), 0)
        return (product(x, self.linear[:, None]) + product(units, self.output[:, None]))[:, 0]

    def slopes(self, x: Floats) -> Floats:
        return self.linear + ((x @ self.hidden > 0) * self.output) @ self.hidden.T


class Fit(NamedTuple):
    """A learner's function, and its value at each row when that row's fold was left out."""

    function: Network
    left_out: Floats


def product(rows: Floats, matrix: Floats) -> Floats:
    """A matrix product whose sums run in one order, so that no row depends on its batch."""
    total = np.zeros((len(rows), matrix.shape[1]))
    for column, weights in zip(rows.T, matrix, strict=True):
        total += column[:, None] * weights
    return total


def ridge(problem: Problem) -> Fit:
    x, target, weight, _, fold = problem
    parts = [np.flatnonzero(fold == number) for number in range(FOLDS)]
    squares = np.array([(x[rows].T * weight[rows]) @ x[rows] for rows in parts])
    moments = np.array([x[rows].T @ (weight * target)[rows] for rows in parts])

    def coefficients(square: Floats, moment: Floats) -> Floats:
        values, axes = np.linalg.eigh(square)
        return axes @ ((axes.T @ moment)[:, None] / (values[:, None] + PENALTIES * weight.sum()))

    square, moment = squares.sum(axis=0), moments.sum(axis=0)
    left_out = np.empty((len(x), len(PENALTIES)))
    for rows, own_square, own_moment in zip(parts, squares, moments, strict=True):
        left_out[rows] = x[rows] @ coefficients(square - own_square, moment - own_moment)
    best = np.argmin(weight @ (left_out - target[:, None]) ** 2)
    linear = coefficients(square, moment)[:, best]
    return Fit(Network(linear, np.empty((len(linear), 0)), np.empty(0)), left_out[:, best])


def network(problem: Problem, random: np.random.Generator) -> Fit:
    """The mean of one small network for each fold. They descend side by side, by Adam."""
    x, target, weight = (np.asarray(each, np.float32) for each in problem[:3])
    learns = (problem.fold[:, None] != np.arange(FOLDS)).astype(np.float32)
    shares, decay = learns * (weight / weight.mean() / BATCH)[:, None], WEIGHT_DECAY / len(x) ** 0.5
    hidden = random.standard_normal((x.shape[1], FOLDS * UNITS), np.float32) / x.shape[1] ** 0.5
    output = np.zeros((FOLDS, UNITS), np.float32)

    def forward(rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        units = np.maximum(rows @ hidden, 0).reshape(len(rows), FOLDS, UNITS)
        return units, np.einsum("rfu,fu->rf", units, output)

    steps = min(max(len(x) // CASES_FOR_A_STEP, STEPS), 2 * STEPS)
    descents = _Adam(hidden, steps), _Adam(output, steps)
    for step, rows in enumerate(random.integers(len(x), size=(steps, BATCH)), start=1):
        batch = x[rows]
        units, values = forward(batch)
        errors = (values - target[rows, None]) * shares[rows]
        by_unit = ((units > 0) * output * errors[..., None]).reshape(BATCH, -1)
        descents[0].step(batch.T @ by_unit + decay * hidden, step)
        descents[1].step(np.einsum("rfu,rf->fu", units, errors) + decay * output, step)
    mean = Network(np.zeros(x.shape[1]), hidden.astype(float), output.ravel().astype(float) / FOLDS)
    return Fit(mean, forward(x)[1][np.arange(len(x)), problem.fold].astype(float))


class _Adam:
    """Moves the parameters in place (Kingma and Ba 2015), at a rate that falls to nothing."""

    def __init__(self, parameters: np.ndarray, steps: int) -> None:
        self.parameters, self.steps = parameters, steps
        self.mean, self.square = np.zeros_like(parameters), np.zeros_like(parameters)

    def step(self, gradient: np.ndarray, number: int) -> None:
        self.mean += 0.1 * (gradient - self.mean)
        self.square += 0.01 * (gradient**2 - self.square)
        size = np.sqrt(self.square / (1 - 0.99**number)) + 1e-8
        rate = LEARNING_RATE * (1 - number / self.steps) / (1 - 0.9**number)
        self.parameters -= rate * self.mean / size


def blend(problem: Problem, fits: Sequence[Fit], trust: float) -> Fit:
    """Weighs the learners by how they did on days left out. One that did not help gets nothing.

    The weights add up to `trust` at most.
    """
    left_out, root = np.column_stack([fit.left_out for fit in fits]), np.sqrt(problem.weight)
    weights = nnls(left_out * root[:, None], problem.target * root)[0]
    weights /= max(weights.sum(), 1)
    # A day's cases err together, so they count as one in the standard error.
    pull = np.bincount(problem.day, problem.weight * problem.target * (left_out @ weights))
    weights *= trust / (1 + CAUTION * len(pull) * pull.var() / max(pull.sum() ** 2, 1e-300))
    parts = [(weight, fit.function) for weight, fit in zip(weights, fits, strict=True)]
    function = Network(
        np.sum([weight * each.linear for weight, each in parts], axis=0),
        np.hstack([each.hidden for _, each in parts]),
        np.concatenate([weight * each.output for weight, each in parts]),
    )
    return Fit(function, left_out @ weights)
