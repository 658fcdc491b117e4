"""Station values, as they pass from the feeds to the store."""

from dataclasses import dataclass, field

import pandas as pd

from .times import TIME_TYPE
from .variables import Variable

FORECAST_KEY = ["station", "init_time", "lead_hours", "hours"]
OBSERVATION_KEY = ["station", "time", "hours"]
KEY_TYPES = {
    "station": "str",
    "init_time": TIME_TYPE,
    "time": TIME_TYPE,
    "lead_hours": "int64",
    "hours": "int64",
}


def no_forecasts() -> pd.DataFrame:
    return _empty(FORECAST_KEY).set_index(FORECAST_KEY)


def no_observations() -> pd.DataFrame:
    return _empty([*OBSERVATION_KEY, "value"])


def _empty(columns: list[str]) -> pd.DataFrame:
    return pd.DataFrame({name: pd.Series(dtype=KEY_TYPES.get(name, "float64")) for name in columns})


@dataclass(frozen=True)
class Readings:
    """One variable at stations, in its own unit.

    `forecasts` is indexed by FORECAST_KEY and has a column for each member; NaN is missing.
    `observations` has the columns of OBSERVATION_KEY and `value`, which is never NaN.
    Keys are unique. `hours` is the period of a total, which ends at the valid time, or 0.
    """

    variable: Variable
    forecasts: pd.DataFrame = field(default_factory=no_forecasts)
    observations: pd.DataFrame = field(default_factory=no_observations)
