"""What a calibration method is given and gives back, and the table of methods."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from datetime import timedelta
from importlib import import_module
from typing import NamedTuple, Protocol, get_args

import numpy as np

from ..domain.arrays import Booleans, Floats, Integers, Times
from ..domain.errors import InputError, choice_from
from ..domain.settings.training import Pooling, Training
from ..domain.variables import Variable, as_variable
from ..domain.variables.entry import Support
from .arrays import ArchiveArrays, Places

# For each method and support, the module of `methods/` whose METHOD serves. A module is imported
# when first used, because that loads the compiler.
METHODS: dict[str, dict[Support, str]] = {
    "emos": {
        "real": "normal_emos",
        "non_negative": "truncated_normal_emos",
        "mass_at_zero": "censored_gamma_emos",
    },
    "bma": {"real": "normal_bma", "non_negative": "gamma_bma", "mass_at_zero": "cube_root_bma"},
    "adaptive": dict.fromkeys(get_args(Support), "adaptive"),
    "learned": dict.fromkeys(get_args(Support), "learned"),
}
TRAINED = "learned"
"""The method that is `Trainable`. A flow must know that without loading the compiler."""

CLIMATE = "climate"
"""The status word of a far forecast that is drawn from the station's climate. It is no fallback."""
BOUNDED = "bounded"
"""The status word of a forecast that was made to agree with another variable's."""
NEIGHBOURS = "neighbours"
"""The status word of a forecast that rests on other stations, for want of the station's reports."""
LAST_NEAR_LEAD = 96
"""Beyond this lead a forecast may give way to the climate."""
AS_INTENDED = ("ok", CLIMATE, BOUNDED)
"""The statuses and words that say nothing is amiss."""


class TrainingPeriod(NamedTuple):
    """The first and last run that each forecast learnt from, and the number of cases."""

    training_start: Times
    training_end: Times
    training_size: Integers


@dataclass(frozen=True)
class Forecasts:
    """Distributions of one family, a row for each place.

    Parameters and coefficients may have NaN anywhere, for absent members; the gaps are closed
    later. A row of parameters that is all NaN has failed, and passes to the next fallback.
    `used` of the `expected` members went into a forecast. `notes` marks rows with status words.
    `plausible` has the lowest and the highest median that can be believed of each. `model` has the
    name of the model that made each, if the method has any. `importance` is the last model's.
    """

    places: Places
    family: str
    parameters: Floats
    coefficients: Floats
    used: Integers
    expected: Integers
    period: TrainingPeriod | None = None
    notes: Mapping[str, Booleans] = field(default_factory=dict)
    plausible: Floats | None = None
    model: np.ndarray | None = None
    importance: Mapping[str, float] = field(default_factory=dict)


@dataclass(frozen=True)
class Declined:
    """Cases passed to the next fallback for a reason that their status should keep."""

    places: Places
    reason: str


class Method(Protocol):
    """Turns an archive into distributions. Fallbacks, status and medians are added for it."""

    def look_back(self, variable: Variable, training: Training) -> timedelta:
        """No forecast depends on a run that started longer before it."""
        ...

    def forecast(
        self, arrays: ArchiveArrays, wanted: Booleans, pooling: Pooling
    ) -> Iterator[Forecasts | Declined]:
        """Forecasts, in batches, those wanted cases that it can from this pooling.

        It is asked again for the rest with each wider pooling; what is then left stays raw.
        """
        ...


def check_methods(variable: str | Variable, methods: Iterable[str]) -> None:
    """Raises InputError unless each of the methods serves the variable."""
    variable = as_variable(variable)
    known = [method for method, modules in METHODS.items() if variable.support in modules]
    for method in [methods] if isinstance(methods, str) else methods:
        if method not in known:
            remedy = choice_from(known, str(method))
            raise InputError(f"There is no method {method!r} for {variable.name}. {remedy}")


def method_for(variable: Variable, method: str) -> Method:
    check_methods(variable, [method])
    return import_module(f".methods.{METHODS[method][variable.support]}", __package__).METHOD
