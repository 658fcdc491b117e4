"""What the learned method knows of each case when its run starts."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ....domain.arrays import Booleans, Floats
from ...archive import POSITION
from ...arrays import DAY_SECONDS, HOUR_SECONDS, ArchiveArrays, Places
from ...method import Forecasts
from ..adaptive import METHOD as ADAPTIVE
from ..adaptive.history import daily_histories
from ..adaptive.method import LONGEST_GAP
from ..adaptive.model import MODELS
from ..adaptive.predictors import PREDICTOR_DAYS, RECENT_DAYS, Predictors, fading_mean
from ..climate import climate_forecasts

SEASON = ("season_cos", "season_sin")
OF_THE_RUN = (
    *(
        "level",
        "run_anomaly",
        "log_spread",
        "day_before",
        "run_before",
        "lead_before",
        "lead_after",
    ),
    *("log_lead", "hour_cos", "hour_sin", *SEASON, "elevation"),
)
"""The inputs that need no report from the station."""
OF_THE_RECORD = (
    *("mean_error", "week_error", "last_error", "error_size", "anomaly", "doubtful_anomaly"),
    *("last_level", "recent_obs", "last_obs"),
)
OF_THE_FIRST_STAGE = ("location", "log_scale", "correction", "over_recent", "over_last", "youth")
PREDICTOR, GROUP = "predictor ", "group "
"""These stand before the name of a predictor, and of a group of members, in its column."""
POSITION_DECIMALS = 6
"""As in the station list that `init` writes, so that a project trains the models of `evaluate`."""


def first_stage(arrays: ArchiveArrays, wanted: Booleans) -> Iterator[Forecasts]:
    """The forecasts that `adaptive` issues, which are the climate's at some far leads."""
    left = wanted.copy()
    for batch in climate_forecasts(arrays, wanted):
        left[batch.places] = False
        yield batch
    yield from ADAPTIVE.forecast(arrays, left, arrays.training.pooling)


def inputs_of(arrays: ArchiveArrays, wanted: Booleans) -> pd.DataFrame:
    """A row for each wanted case, in the archive's order. Amounts are raised to the model's power.

    Besides the inputs it has the first stage's `scale`, and the number of its `cases`.
    """
    station, run, lead = places = Places(*np.nonzero(wanted))
    row_at = np.cumsum(wanted).reshape(wanted.shape) - 1
    model, parts = MODELS[arrays.variable.support], []
    for history in daily_histories(arrays.robust, wanted, PREDICTOR_DAYS, LONGEST_GAP):
        asked = wanted[history.places]
        columns = {name: values[asked] for name, values in _Inputs(history, model).columns()}
        parts.append(pd.DataFrame(columns, row_at[history.places][asked]))
    if not parts:
        return pd.DataFrame()
    table = pd.concat(parts).sort_index()
    location, scale, cases = np.full((3, len(table)), np.nan)
    for batch in first_stage(arrays, wanted):
        rows = row_at[batch.places]
        location[rows], scale[rows] = batch.parameters[:, :2].T
        cases[rows] = batch.period.training_size if batch.period else 0
    valid = arrays.starts[run] + HOUR_SECONDS * arrays.leads[lead]
    hour, season = (2 * np.pi * (valid / DAY_SECONDS % days) / days for days in (1, 365.25))
    others = {
        **dict(zip(POSITION, arrays.positions.round(POSITION_DECIMALS)[station].T, strict=True)),
        **{"location": location, "scale": scale, "log_scale": np.log(scale), "cases": cases},
        "correction": location - table["level"],
        "over_recent": location - table["recent_obs"],
        "over_last": location - table["last_obs"],
        "youth": 1 / np.sqrt(1 + cases),
        "log_lead": np.log1p(arrays.leads[lead] / 24),
        "quarter": valid % DAY_SECONDS // (DAY_SECONDS // 4),
        **{"hour_cos": np.cos(hour), "hour_sin": np.sin(hour)},
        **{"season_cos": np.cos(season), "season_sin": np.sin(season)},
        **{PREDICTOR + name: values for name, values in arrays.predictors(places).items()},
    }
    return pd.concat([table, pd.DataFrame(others)], axis=1)


@dataclass(frozen=True)
class _Inputs(Predictors):
    """The adaptive method's predictors, and a few more of their kind."""

    def columns(self) -> Iterator[tuple[str, Floats]]:
        for name in (*OF_THE_RUN, *OF_THE_RECORD):
            if hasattr(type(self), name):
                yield name, getattr(self, name)
        for name, values in zip(self.history.arrays.group_names, self._departures.T, strict=True):
            if not np.isnan(values).all():
                yield GROUP + name, values

    @property
    def mean_error(self) -> Floats:
        return self._mean_error

    @property
    def error_size(self) -> Floats:
        return np.log(self._recent(np.abs(self.obs - self._mean)) + self.model.typical / 3)

    @property
    def recent_obs(self) -> Floats:
        return self._recent(self.obs)

    @property
    def last_obs(self) -> Floats:
        return self._recent(self.obs, days=1)

    @property
    def run_anomaly(self) -> Floats:
        """The ensemble mean less that of the recent runs at this lead, whether verified or not."""
        means = self.history.spread_out(self._mean)
        usual = fading_mean(means.reshape(-1, means.shape[-1]), self.model.memory, RECENT_DAYS, 0)
        return self._mean - usual.reshape(means.shape)[self.history.exists]

    @property
    def lead_before(self) -> Floats:
        return self._nearest_lead(np.argsort(self.history.arrays.leads))

    @property
    def lead_after(self) -> Floats:
        return self._nearest_lead(np.argsort(-self.history.arrays.leads))

    def _nearest_lead(self, order: np.ndarray) -> Floats:
        """How the level differs at the last lead that the run has before the case's, in `order`."""
        level = self.history.spread_out(self.level)
        other, last = np.empty_like(level), np.full_like(level[:, 0], np.nan)
        for lead in order:
            other[:, lead], last = last, np.where(np.isnan(level[:, lead]), last, level[:, lead])
        return other[self.history.exists] - self.level
