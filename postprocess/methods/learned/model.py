"""The learned model: two corrections, and the passage from one to the other.

`own` corrects the forecast of `adaptive` from all inputs, with a ridge regression and a small
network. `borrowed` starts from the raw ensemble, and uses no report of the station itself, but the
errors of its neighbours. A station with n cases of its own gets the share n / (n + 2) of the first,
stretched so as to be all of it from 30 cases on. See docs/learned.md.
"""

from dataclasses import dataclass, field
from typing import Self

import numpy as np
import pandas as pd

from ....domain.arrays import Floats
from ...arrays import DAY_SECONDS
from ..adaptive.method import SHORT_WINDOW
from ..adaptive.model import Model as FirstStage
from .correction import Correction, Logistic, Step
from .inputs import GROUP, OF_THE_FIRST_STAGE, OF_THE_RECORD, OF_THE_RUN, PREDICTOR, SEASON
from .kriging import KRIGED, Kriging

FEWEST_DAYS, FEWEST_CASES = 8, 100
TRUSTED_DAYS = 30
"""From the fewest days to these, the correction of `adaptive` grows from nothing to all."""
PREDICTORS_FROM_DAYS = 20
"""A predictor is much the same at all stations, so fewer days would be too few cases of it."""
YEAR_DAYS = 330
SLOW = (*SEASON, "level", "location", "recent_obs", "last_obs", "youth")
"""These drift with the date. In less than a year, a model would carry their drift on as a trend."""
LAPSED_DAYS = 30
"""A predictor or a member that has not come in the history's last so many days is left out."""
HALF_CASES = 2.0
CASES_FOR_IMPORTANCE = 2000
OWN_STEPS: list[Step] = ["location by network", "scale"]
BORROWED_STEPS: list[Step] = ["location", "scale", "location", "scale"]
ENSEMBLE = "the ensemble"
OTHER_INPUTS = {
    ENSEMBLE: (),  # All the rest.
    "lead and hour": ("log_lead", "hour_cos", "hour_sin"),
    "time of year": SEASON,
    "place and height": ("lat", "lon", "elevation"),
    "recent reports": (*OF_THE_RECORD, *OF_THE_FIRST_STAGE),
}


@dataclass(frozen=True)
class Borrowed:
    """`neighbours` has a kriging for each quarter of the day. `scale` is that to start from."""

    neighbours: dict[int, Kriging]
    scale: float
    correction: Correction

    @classmethod
    def fit(
        cls,
        history: pd.DataFrame,
        inputs: list[str],
        first: FirstStage,
        random: np.random.Generator,
    ) -> Self | None:
        neighbours, parts = {}, []
        for quarter, rows in history.groupby("quarter"):
            if fitted := Kriging.fit(rows, first.age_weights()):
                neighbours[int(str(quarter))], at_donors = fitted
                parts.append(rows.join(at_donors, on="station", how="inner"))
        if not parts or not _is_enough(history := pd.concat(parts)):
            return None
        level = history["level"].to_numpy()
        # The mean absolute value of a standard logistic is 2 log 2.
        scale = np.abs(history["obs"].to_numpy() ** first.power - level).mean() / np.log(4)
        start = Logistic(level, np.full(len(level), scale := max(float(scale), first.least)))
        inputs = [*inputs, *KRIGED]
        correction = Correction.fit(history, inputs, start, first.power, BORROWED_STEPS, random)
        return cls(neighbours, scale, correction)

    def apply(self, cases: pd.DataFrame) -> Logistic:
        """The cases' quarters of the day must be among the `neighbours`."""
        kriged = [self.neighbours[int(str(n))].at(rows) for n, rows in cases.groupby("quarter")]
        start = Logistic(cases["level"].to_numpy(), np.full(len(cases), self.scale))
        return self.correction.apply(cases.join(pd.concat(kriged)), start)


@dataclass(frozen=True)
class SecondStage:
    """With too little history it has no correction, and with too few stations no `borrowed`."""

    importance: dict[str, float] = field(default_factory=dict)
    own: Correction | None = None
    borrowed: Borrowed | None = None

    @classmethod
    def fit(cls, history: pd.DataFrame, first: FirstStage, random: np.random.Generator) -> Self:
        if not _is_enough(history):
            return cls()
        days = history["valid"].to_numpy() // DAY_SECONDS
        count, lately = len(np.unique(days)), history.loc[days > days.max() - LAPSED_DAYS].count()
        kinds = (GROUP, PREDICTOR) if count >= PREDICTORS_FROM_DAYS else GROUP
        of_run = [*OF_THE_RUN, *sorted(n for n in lately.index[lately > 0] if n.startswith(kinds))]
        inputs = [*of_run, "lat", "lon", *OF_THE_RECORD, *OF_THE_FIRST_STAGE]
        if np.ptp(days) < YEAR_DAYS:
            inputs = [name for name in inputs if name not in SLOW]
            of_run = [name for name in of_run if name not in SEASON]
        trust = min((count - FEWEST_DAYS + 1) / (TRUSTED_DAYS - FEWEST_DAYS + 1), 1)
        start = _first_stage(history)
        own = Correction.fit(history, inputs, start, first.power, OWN_STEPS, random, trust)
        return cls(_importance(own, history), own, Borrowed.fit(history, of_run, first, random))

    def predict(self, cases: pd.DataFrame) -> tuple[Logistic, Floats]:
        """The forecasts, and the share in each of the station's own correction."""
        forecast, share = _first_stage(cases), np.ones(len(cases))
        location, scale = map(np.array, self.own.apply(cases, forecast) if self.own else forecast)
        quarters = list(self.borrowed.neighbours) if self.borrowed else []
        young = ((cases["cases"] < SHORT_WINDOW) & cases["quarter"].isin(quarters)).to_numpy()
        if self.borrowed and young.any():
            count, other = cases["cases"].to_numpy()[young], self.borrowed.apply(cases.loc[young])
            share[young] = own = count / (count + HALF_CASES) * (1 + HALF_CASES / SHORT_WINDOW)
            location[young] = own * location[young] + (1 - own) * other.location
            scale[young] = own * scale[young] + (1 - own) * other.scale
        return Logistic(location, scale), share


def _is_enough(history: pd.DataFrame) -> bool:
    days = np.unique(history["valid"].to_numpy() // DAY_SECONDS)
    return len(history) >= FEWEST_CASES and len(days) >= FEWEST_DAYS


def _first_stage(cases: pd.DataFrame) -> Logistic:
    return Logistic(cases["location"].to_numpy(), cases["scale"].to_numpy())


def _importance(correction: Correction, history: pd.DataFrame) -> dict[str, float]:
    """The shares of each predictor, and of each kind of other input, in the squared effects."""
    kinds = {name: kind for kind, names in OTHER_INPUTS.items() for name in names}
    names = correction.scaling.names
    kinds |= {name: name.removeprefix(PREDICTOR) for name in names if name.startswith(PREDICTOR)}
    labels = [kinds.get(name, ENSEMBLE) for name in names]
    effects = correction.effects(history.iloc[:CASES_FOR_IMPORTANCE])
    squares = pd.DataFrame(effects.T.groupby(labels).sum()).pow(2).sum(axis=1)
    shares = (squares / squares.sum()).dropna().round(3).sort_values(ascending=False, kind="stable")
    return {str(name): float(share) for name, share in shares.items()}
