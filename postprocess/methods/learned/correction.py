"""Learns to correct a logistic forecast's location and scale, by Newton's method on its CRPS.

Near a given forecast the CRPS is a parabola in the change of either. So each step is a problem of
weighted least squares: the target is the gradient over the expected curvature, and the weight is
that curvature. The location's gradient is bounded, so no single report can pull a model far.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple, Self

import numpy as np
import pandas as pd
from scipy.special import expit

from ....domain.arrays import Floats, Integers
from ...arrays import DAY_SECONDS
from .learners import FOLDS, Network, Problem, blend, network, ridge
from .scaling import Scaling

Step = Literal["location", "location by network", "scale"]
BLOCK_DAYS = 10
"""Neighbouring days are much alike, so a fold is made of blocks of up to so many."""
MOST_SHIFT, MOST_LOG_FACTOR = 6.0, 1.0
"""No step moves the location by more scales, or multiplies the scale by more than e to this."""

_Z = np.linspace(-12, 12, 481)
_SQUARED_PDF = 2 * (expit(_Z) * expit(-_Z)) ** 2 * (_Z[1] - _Z[0])
# The CRPS's expected curvature in the location and in the log scale, by the point of censoring.
_CURVATURES = np.cumsum([_SQUARED_PDF[::-1], (_Z**2 * _SQUARED_PDF)[::-1]], axis=1)[:, ::-1]


class Logistic(NamedTuple):
    """Forecasts of a power of the variable."""

    location: Floats
    scale: Floats

    def after(self, step: Step, change: Floats) -> Self:
        if step == "scale":
            factor = np.exp(change.clip(-MOST_LOG_FACTOR, MOST_LOG_FACTOR))
            return self._replace(scale=self.scale * factor)
        shift = self.scale * change.clip(-MOST_SHIFT, MOST_SHIFT)
        return self._replace(location=self.location + shift)


@dataclass(frozen=True)
class Correction:
    """Each step is a function of the standardised inputs."""

    scaling: Scaling
    steps: list[tuple[Step, Network]]

    @classmethod
    def fit(
        cls,
        history: pd.DataFrame,
        inputs: Sequence[str],
        forecast: Logistic,
        power: float,
        steps: Sequence[Step],
        random: np.random.Generator,
        trust: float = 1.0,
    ) -> Self:
        """A `power` other than 1 means censoring at zero. Each step is multiplied by `trust`."""
        scaling = Scaling.fit(history, inputs)
        x, days = scaling.standardised(history), _days_and_folds(history["valid"].to_numpy())
        obs, fitted = history["obs"].to_numpy() ** power, []
        for step in steps:
            problem = Problem(x, *newton_step(forecast, obs, power, step == "scale"), *days)
            fits = [ridge(problem)]
            fits += [network(problem, random)] if step == "location by network" else []
            function, left_out = blend(problem, fits, trust)
            forecast = forecast.after(step, left_out)
            fitted.append((step, function))
        return cls(scaling, fitted)

    def apply(self, cases: pd.DataFrame, forecast: Logistic) -> Logistic:
        x = self.scaling.completed(cases)
        for step, function in self.steps:
            forecast = forecast.after(step, function(x))
        return forecast

    def effects(self, cases: pd.DataFrame) -> pd.DataFrame:
        """By how many scales each input moves each location: its value times its slope."""
        x = self.scaling.standardised(cases)
        slopes = sum(function.slopes(x) for step, function in self.steps if step != "scale")
        return pd.DataFrame((slopes * x)[:, :-1], columns=self.scaling.names)


def newton_step(
    forecast: Logistic, obs: Floats, power: float, of_scale: bool
) -> tuple[Floats, Floats]:
    """For each case, the change that it asks for, and the weight of its asking.

    The change is of the log scale, or else of the location, in scales.
    """
    location, scale = forecast
    z = (obs - location) / scale
    zero = -location / scale if power != 1 else np.full_like(z, -50.0)
    slope, dry = 2 * expit(z) - 1, expit(zero)
    if of_scale:
        crps = z + 2 * np.logaddexp(0, -z) - 1 - (np.logaddexp(0, zero) - dry)
        descent = z * slope - zero * dry**2 - crps
    else:
        descent = slope - dry**2
    curvature = np.interp(zero, _Z, _CURVATURES[int(of_scale)])
    # A wide forecast adds more to the mean CRPS, but is noisier: the root of its width is between.
    width = scale * (np.maximum(location, 0) + scale) ** (1 / power - 1)
    return descent / curvature, curvature * np.sqrt(width)


def _days_and_folds(valid: Integers) -> tuple[Integers, Integers]:
    days, day = np.unique_inverse(valid // DAY_SECONDS)
    return day, day // np.clip(len(days) // (2 * FOLDS), 1, BLOCK_DAYS) % FOLDS
