"""What a calibration method is given and gives back, and the table of methods."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from datetime import timedelta
from difflib import get_close_matches
from importlib import import_module
from typing import Protocol

from ..domain.arrays import Booleans, Floats, Integers
from ..domain.errors import InputError
from ..domain.training import Pooling, Training
from ..domain.variables import Variable, variable_named
from .record import Places, Record

# Each line names the module of `methods/` whose METHOD serves that variable. A module is
# imported when first used, because that loads the compiler.
METHODS = {
    ("wind_speed", "emos"): "wind_emos",
    ("wind_speed", "bma"): "wind_bma",
    ("wind_speed", "adaptive"): "adaptive",
    ("precipitation", "emos"): "rain_emos",
    ("precipitation", "bma"): "rain_bma",
    ("precipitation", "adaptive"): "adaptive",
    ("temperature", "emos"): "temperature_emos",
    ("temperature", "bma"): "temperature_bma",
    ("temperature", "adaptive"): "adaptive",
}


@dataclass(frozen=True)
class Basis:
    """What each forecast learnt from: its first and last run, in seconds, and its cases."""

    start: Integers
    end: Integers
    size: Integers


@dataclass(frozen=True)
class Forecasts:
    """Distributions of one family, a row for each place.

    Parameters and coefficients may have NaN anywhere, for absent members; the gaps are closed
    later. A row of parameters that is all NaN has failed, and passes to the next fallback.
    `used` of the `expected` members went into a forecast. `notes` marks rows with status words.
    """

    places: Places
    family: str
    parameters: Floats
    coefficients: Floats
    used: Integers
    expected: Integers
    basis: Basis | None = None
    notes: Mapping[str, Booleans] = field(default_factory=dict)


@dataclass(frozen=True)
class Declined:
    """Cases passed to the next fallback for a reason that their status should keep."""

    places: Places
    reason: str


class Method(Protocol):
    """Turns a record into distributions. Fallbacks, status and medians are added for it."""

    def look_back(self, variable: Variable, training: Training) -> timedelta:
        """No forecast depends on a run that started longer before it."""
        ...

    def forecast(
        self, record: Record, wanted: Booleans, pooling: Pooling
    ) -> Iterator[Forecasts | Declined]:
        """Forecasts, in batches, those wanted cases that it can from this pooling.

        It is asked again for the rest with each wider pooling; what is then left stays raw.
        """
        ...


def check_methods(variable: str | Variable, methods: Iterable[str]) -> None:
    """Raises InputError unless each of the methods serves the variable."""
    name = as_variable(variable).name
    known = [method for served, method in METHODS if served == name]
    for method in [methods] if isinstance(methods, str) else methods:
        if method not in known:
            near = get_close_matches(str(method).lower(), known, n=1)
            remedy = f"Did you mean {near[0]}?" if near else f"Choose from {', '.join(known)}."
            raise InputError(f"There is no method {method!r} for {name}. {remedy}")


def method_for(variable: Variable, method: str) -> Method:
    check_methods(variable, [method])
    return import_module(f".methods.{METHODS[variable.name, method]}", __package__).METHOD


def as_variable(variable: str | Variable) -> Variable:
    return variable if isinstance(variable, Variable) else variable_named(variable)
