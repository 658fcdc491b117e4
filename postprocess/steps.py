"""Finds a step in a station's daily errors, as follows a new model version or a move of the site.

Each of the last 40 days may be the first after a step. Its evidence is the Bayes factor of a step,
of a size drawn from a normal prior, against none, from the mean errors before and after it
(Smith 1975). The result is averaged over those days, so a weak sign moves a forecast only a little.
"""

import math
from typing import NamedTuple

import numpy as np

from ..domain.arrays import Floats, Integers
from .fitting.compiler import compiled, kernel

SPAN_DAYS, OLDEST_DAYS = 60, 40
FEWEST_BEFORE, FEWEST_AFTER = 10, 2
DAILY_CHANCE = 1 / 300
# Errors persist from day to day, so a mean of them varies this many times as much as it would else.
PERSISTENCE = 2.0
# In usual errors: the standard deviation of a step, and that of the drift which seasons bring.
STEP_SD, DRIFT_SD = 1.5, 0.2


class Steps(NamedTuple):
    """By series and day: the `chance` of a recent step, its mean `size`, and its `age` in days."""

    chance: Floats
    size: Floats
    age: Floats


def recent_steps(errors: Floats, error: float, stated: Floats | None = None) -> Steps:
    """What is known by each day, from `errors` by series and day, with NaN in the gaps.

    `error` is the variable's usual one. `stated` has the time of the last known change before each
    error's run: where that rises, a step is certain.
    """
    stated = np.zeros_like(errors) if stated is None else stated
    return Steps(*_weigh(np.ascontiguousarray(errors), np.ascontiguousarray(stated), error))


@kernel
def _weigh(errors: Floats, stated: Floats, error: float) -> Floats:
    found = np.zeros((3, *errors.shape))
    for series in range(len(errors)):
        days = np.flatnonzero(~np.isnan(errors[series]))
        values, changes = errors[series][days], stated[series][days]
        for today in range(errors.shape[1]):
            known = slice(
                np.searchsorted(days, today + 1 - SPAN_DAYS), np.searchsorted(days, today + 1)
            )
            chance, size, age = _step(values[known], changes[known], days[known], today, error)
            found[0, series, today], found[1, series, today] = chance, size
            found[2, series, today] = age
    return found


@compiled
def _step(
    errors: Floats, stated: Floats, days: Integers, today: int, error: float
) -> tuple[float, float, float]:
    step_variance, drift_variance = (STEP_SD * error) ** 2, (DRIFT_SD * error) ** 2
    total = squares = total_after = odds = sizes = ages = 0.0
    for value in errors:
        total, squares = total + value, squares + value * value
    for before in range(len(errors) - 1, FEWEST_BEFORE - 1, -1):
        after, age = len(errors) - before, float(today - days[before])
        if age >= OLDEST_DAYS:
            break
        total_after += errors[before]
        mean_after, mean_before = total_after / after, (total - total_after) / before
        step = mean_after - mean_before
        left = squares - after * mean_after**2 - before * mean_before**2
        scatter = (left + error**2) / (len(errors) - 1)
        noise = PERSISTENCE * scatter * (1 / after + 1 / before) + drift_variance
        share = step_variance / (step_variance + noise)
        if stated[before] > stated[before - 1]:
            return 1.0, share * step, age
        if after >= FEWEST_AFTER:
            evidence = min(share * step**2 / noise / 2, 200.0)
            weight = DAILY_CHANCE * math.sqrt(1 - share) * math.exp(evidence)
            odds, sizes, ages = odds + weight, sizes + weight * share * step, ages + weight * age
    return (odds / (1 + odds), sizes / odds, ages / odds) if odds > 0 else (0.0, 0.0, 0.0)
