"""The variables. Each is one entry, in a file of its own; `entry` says what that holds."""

from ..errors import InputError, choice_from
from .entry import Variable
from .precipitation import PRECIPITATION
from .temperature import TEMPERATURE
from .wind_speed import WIND_SPEED

VARIABLES = {variable.name: variable for variable in (WIND_SPEED, PRECIPITATION, TEMPERATURE)}


def as_variable(variable: str | Variable) -> Variable:
    """The entry of a name. An entry is given back as it is."""
    if isinstance(variable, Variable):
        return variable
    if variable not in VARIABLES:
        remedy = choice_from(VARIABLES, variable, cutoff=0.4)
        raise InputError(f"There is no variable {variable!r}. {remedy}")
    return VARIABLES[variable]
