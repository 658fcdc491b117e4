"""Finds a step in a station's daily errors, as follows a new model version or a move of the site.

Each of the last 40 days may be the first after a step. Its evidence is the Bayes factor of a step,
of a size drawn from a normal prior, against none, from the mean errors before and after it
(Smith 1975). The result is averaged over those days, so a weak sign moves a forecast only a little.
"""

import math
from typing import NamedTuple

import numpy as np

from ..domain.arrays import Floats
from .fitting.compiler import kernel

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
    step_variance, drift_variance = (STEP_SD * error) ** 2, (DRIFT_SD * error) ** 2
    for series in range(len(errors)):
        for day in range(errors.shape[1]):
            first = max(day + 1 - SPAN_DAYS, 0)
            count = total = squares = 0.0
            for earlier in range(first, day + 1):
                if not math.isnan(value := errors[series, earlier]):
                    count, total, squares = count + 1, total + value, squares + value * value

            after = total_after = odds = sizes = ages = 0.0
            changes, start = math.nan, day
            for earlier in range(day, first - 1, -1):
                if math.isnan(errors[series, earlier]):
                    continue
                before, is_stated = count - after, stated[series, earlier] < changes
                if day - start >= OLDEST_DAYS or before < FEWEST_BEFORE:
                    break
                if after >= FEWEST_AFTER or is_stated:
                    mean_after, mean_before = total_after / after, (total - total_after) / before
                    step = mean_after - mean_before
                    left = squares - after * mean_after**2 - before * mean_before**2
                    scatter = (left + error**2) / (count - 1)
                    noise = PERSISTENCE * scatter * (1 / after + 1 / before) + drift_variance
                    share = step_variance / (step_variance + noise)
                    evidence = min(share * step * step / noise / 2, 200.0)
                    weight = DAILY_CHANCE * math.sqrt(1 - share) * math.exp(evidence)
                    weight = 1e100 if is_stated else weight
                    odds += weight
                    sizes += weight * share * step
                    ages += weight * (day - start)
                    if is_stated:
                        break
                after, total_after = after + 1, total_after + errors[series, earlier]
                changes, start = stated[series, earlier], earlier
            if odds > 0:
                found[0, series, day] = odds / (1 + odds)
                found[1, series, day], found[2, series, day] = sizes / odds, ages / odds
    return found
