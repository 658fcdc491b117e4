"""Finds a step in a station's daily errors, as follows a new model version or a move of the site.

Each of the last 40 days may be the first after a step. Its evidence is the Bayes factor of a step,
of a size drawn from a normal prior, against none, from the mean errors before and after it
(Smith 1975). A new model also shows in its first run, which disagrees with the run before by the
size of the step. The result is averaged over the days, so a weak sign moves a forecast but little.
"""

import math
from typing import NamedTuple

import numpy as np

from ..domain.arrays import Floats, Integers
from .fitting.compiler import compiled, kernel

SPAN_DAYS, OLDEST_DAYS = 60, 40
FEWEST_BEFORE, FEWEST_AFTER = 10, 4
# The chance, on any one day, that the model changes, and that the site does.
MODEL_CHANCE, SITE_CHANCE = 1 / 70, 1 / 3000
# The chance that a run departs as far from the one before, for no reason but the weather.
SWING_CHANCE = 0.1
# No step is taken to be more than this many times what the last three errors show of it.
STILL_SHOWN = 2.0
# Errors persist from day to day, so a mean of them varies this many times as much as it would else.
PERSISTENCE = 2.0
# In usual errors: the standard deviation of a step, and that of the drift which seasons bring.
STEP_SD, DRIFT_SD = 1.5, 0.2


class Steps(NamedTuple):
    """By series and day: the `chance` of a recent step, its mean `size`, and its `age` in days."""

    chance: Floats
    size: Floats
    age: Floats


def recent_steps(
    errors: Floats, error: float, stated: Floats | None = None, revisions: Floats | None = None
) -> Steps:
    """What is known by each day, from `errors` by series and day, with NaN in the gaps.

    `error` is the variable's usual one. `stated` has the time of the last known change before each
    error's run: where that rises, a step is certain. `revisions` has how much higher the run before
    had forecast the same time, if it did.
    """
    stated = np.zeros_like(errors) if stated is None else stated
    revisions = np.full_like(errors, np.nan) if revisions is None else revisions
    return Steps(*_each_day(np.stack([errors, stated, revisions], axis=1), error))


@kernel
def _each_day(series: Floats, error: float) -> Floats:
    found = np.zeros((3, len(series), series.shape[2]))
    for row in range(len(series)):
        days = np.flatnonzero(~np.isnan(series[row, 0]))
        values = series[row][:, days]
        for today in range(series.shape[2]):
            first = np.searchsorted(days, today + 1 - SPAN_DAYS)
            end = np.searchsorted(days, today + 1)
            chance, size, age = _step(values[:, first:end], days[first:end], today, error)
            found[0, row, today], found[1, row, today], found[2, row, today] = chance, size, age
    return found


@compiled
def _step(values: Floats, days: Integers, today: int, error: float) -> tuple[float, float, float]:
    errors, stated, revisions = values[0], values[1], values[2]
    if len(days) <= FEWEST_BEFORE:
        return 0.0, 0.0, 0.0
    total = squares = revised = revised_total = revised_squares = 0.0
    for day in range(len(days)):
        total, squares = total + errors[day], squares + errors[day] ** 2
        if not math.isnan(revisions[day]):
            revised, revised_total = revised + 1, revised_total + revisions[day]
            revised_squares += revisions[day] ** 2

    latest = _middle(errors[-3], errors[-2], errors[-1])
    total_after = squares_after = odds = sizes = ages = 0.0
    for before in range(len(days) - 1, FEWEST_BEFORE - 1, -1):
        after, age = len(days) - before, float(today - days[before])
        if age >= OLDEST_DAYS:
            break
        total_after += errors[before]
        squares_after += errors[before] ** 2
        mean_after, mean_before = total_after / after, (total - total_after) / before
        left = squares - after * mean_after**2 - before * mean_before**2
        scatter = (left + error**2) / (len(days) - 1)
        # A spell of weather that the model misses is also less even than a step would be.
        uneven = max(scatter, (squares_after - after * mean_after**2) / max(after - 1, 1))
        noise = PERSISTENCE * (uneven / after + scatter / before)
        precision = 1 / (noise + (DRIFT_SD * error) ** 2)
        weighted = precision * (mean_after - mean_before)
        site_size, site_factor = _posterior(weighted, precision, error)
        if stated[before] > stated[before - 1]:
            return 1.0, site_size, age
        if after < FEWEST_AFTER:
            continue
        model_size, model_factor, revision = site_size, site_factor, revisions[before]
        if revised > FEWEST_BEFORE and not math.isnan(revision):
            usual = (revised_total - revision) / (revised - 1)
            scatter = (revised_squares - revision**2) / (revised - 1) - usual**2
            sharpness = 1 / (scatter + (DRIFT_SD * error) ** 2)
            sign = sharpness * (revision - usual)
            model_size, model_factor = _posterior(weighted + sign, precision + sharpness, error)
            model_factor /= 1 + SWING_CHANCE * _posterior(sign, sharpness, error)[1]
        site, model = SITE_CHANCE * site_factor, MODEL_CHANCE * model_factor
        odds, ages = odds + site + model, ages + (site + model) * age
        # A step that the latest errors no longer show has ended.
        shown = STILL_SHOWN * (latest - mean_before)
        sizes += site * _middle(0.0, site_size, shown) + model * _middle(0.0, model_size, shown)
    return (odds / (1 + odds), sizes / odds, ages / odds) if odds > 0 else (0.0, 0.0, 0.0)


@compiled
def _posterior(weighted: float, precision: float, error: float) -> tuple[float, float]:
    """A step's mean and Bayes factor, from its measures' precision and their sum, so weighted."""
    prior = 1 / (STEP_SD * error) ** 2
    size = weighted / (precision + prior)
    return size, math.sqrt(prior / (precision + prior)) * math.exp(min(size * weighted / 2, 200.0))


@compiled
def _middle(first: float, second: float, third: float) -> float:
    return max(min(first, second), min(max(first, second), third))
