"""Station values, as they pass from the feeds to the store."""

from dataclasses import dataclass, field
from datetime import datetime
from functools import cache

import pandas as pd

from .times import TIME_TYPE
from .variables import Variable

FORECAST_KEY = ["station", "init_time", "lead_hours", "hours"]
PREDICTOR_KEY = ["station", "init_time", "lead_hours"]
PACKING_KEY = ["init_time", "lead_hours"]
OBSERVATION_KEY = ["station", "time", "hours"]
KEY_TYPES = {
    "station": "str",
    "init_time": TIME_TYPE,
    "time": TIME_TYPE,
    "lead_hours": "int64",
    "hours": "int64",
}


def no_forecasts() -> pd.DataFrame:
    return _empty(*FORECAST_KEY, indexed=True).copy()


def no_observations() -> pd.DataFrame:
    return _empty(*OBSERVATION_KEY, "value").copy()


def no_packing() -> pd.DataFrame:
    return _empty(*PACKING_KEY, indexed=True).copy()


@cache
def _empty(*names: str, indexed: bool = False) -> pd.DataFrame:
    """Made once, since every `Readings` needs some, and making one takes milliseconds."""
    table = pd.DataFrame({name: pd.Series(dtype=KEY_TYPES.get(name, "float64")) for name in names})
    return table.set_index(list(names)) if indexed else table


@dataclass(frozen=True)
class Readings:
    """One variable at stations, in its own unit.

    In both tables, keys are unique, times are UTC, and `hours` is the period of a value, which
    ends at its valid time; it is 0 for an instant.

    Attributes:
        variable: The variable's entry.
        forecasts: Indexed by `station`, `init_time`, `lead_hours` and `hours`, with a column for
            each member. NaN is missing.
        observations: The columns `station`, `time`, `hours` and `value`, which is never NaN.
        whole: False if a feed has more to come, so that it will be asked again.
        withdrawn: Each station and time whose report was corrected. Its earlier values are void,
            unless `observations` gives them again.
        unlisted: The stations whose rows a feed skipped, because the station list lacks them.
        packing: The precision to which model files hold their running totals: the gap between
            two values that a field can hold. Indexed by `init_time` and `lead_hours`, with a
            column for each member. A total that is not listed counts as exact.
        stand_ins: Each station and time whose sample is of a milder quantity, as a coded report's
            mean wind is for a gust. It replaces a higher one only if it is also `withdrawn`.

    Examples:
        >>> from pathlib import Path
        >>> from aftercast.feeds import read_files
        >>> _ = Path("obs.csv").write_text("station,time,value\\nRasht,2024-03-01T12:00Z,7.5\\n")
        >>> readings = read_files("obs.csv", "temperature")
        >>> readings.variable.unit, len(readings.forecasts), readings.observations["value"].item()
        ('°C', 0, 7.5)
    """

    variable: Variable
    forecasts: pd.DataFrame = field(default_factory=no_forecasts)
    observations: pd.DataFrame = field(default_factory=no_observations)
    whole: bool = True
    withdrawn: frozenset[tuple[str, datetime]] = frozenset()
    unlisted: frozenset[str] = frozenset()
    packing: pd.DataFrame = field(default_factory=no_packing)
    stand_ins: frozenset[tuple[str, datetime]] = frozenset()
