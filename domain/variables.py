"""The three variables, each in its one unit."""

from dataclasses import dataclass
from difflib import get_close_matches
from typing import Literal

from .errors import InputError

VariableName = Literal["wind_speed", "precipitation", "temperature"]


@dataclass(frozen=True)
class Variable:
    """A quantity that Aftercast calibrates.

    Values outside `limits` are impossible. `window` and `events` are the studies' defaults.
    `hours` is the period of a calibrated value: 24 for a daily total, 0 for an instant.
    """

    name: VariableName
    label: str
    unit: str
    standard_name: str
    limits: tuple[float, float]
    window: int
    events: tuple[str, ...]
    hours: int = 0


WIND_SPEED = Variable(
    name="wind_speed",
    label="Wind speed",
    unit="m/s",
    standard_name="wind_speed",
    limits=(0.0, 75.0),
    window=30,
    events=("<=3", ">=5", ">=10", ">=15"),
)
PRECIPITATION = Variable(
    name="precipitation",
    label="Precipitation",
    unit="mm",
    standard_name="lwe_thickness_of_precipitation_amount",
    limits=(0.0, 2000.0),
    window=87,
    events=(">=0.1", ">=2.5", ">=5", ">=10", ">=15", ">=25"),
    hours=24,
)
TEMPERATURE = Variable(
    name="temperature",
    label="Temperature",
    unit="°C",
    standard_name="air_temperature",
    limits=(-95.0, 65.0),
    window=50,
    events=("<=0", ">=30", ">=40"),
)
VARIABLES = {variable.name: variable for variable in (WIND_SPEED, PRECIPITATION, TEMPERATURE)}


def variable_named(name: str) -> Variable:
    for variable in VARIABLES.values():
        if variable.name == name:
            return variable
    near = get_close_matches(name, VARIABLES, n=1, cutoff=0.4)
    remedy = f"Did you mean {near[0]}?" if near else f"Choose from {', '.join(VARIABLES)}."
    raise InputError(f"There is no variable {name!r}. {remedy}")
