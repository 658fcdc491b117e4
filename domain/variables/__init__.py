"""The variables. Each is one entry, in a file of its own; `entry` says what that holds."""

from ..errors import InputError, choice_from
from .dew_point import DEW_POINT
from .entry import Variable
from .precipitation import PRECIPITATION
from .precipitation_6h import PRECIPITATION_6H
from .predictors import ONLY_PREDICTORS
from .temperature import TEMPERATURE
from .temperature_max import TEMPERATURE_MAX
from .temperature_min import TEMPERATURE_MIN
from .wind_gust import WIND_GUST
from .wind_speed import WIND_SPEED

# Every source has these, and a new project has them unless it names others.
USUAL_VARIABLES = WIND_SPEED, PRECIPITATION, TEMPERATURE
_OTHERS = TEMPERATURE_MAX, TEMPERATURE_MIN, WIND_GUST, DEW_POINT, PRECIPITATION_6H
VARIABLES = {variable.name: variable for variable in (*USUAL_VARIABLES, *_OTHERS)}
# The fields that the setting `predictors` can take from model output.
PREDICTORS = {each.name: each for each in (*ONLY_PREDICTORS, *VARIABLES.values()) if not each.hours}


def as_variable(variable: str | Variable) -> Variable:
    """The entry of a name. An entry is given back as it is."""
    if isinstance(variable, Variable):
        return variable
    if variable not in VARIABLES:
        # A word such as `wind` begins several names, and means the first.
        begun = [name for name in VARIABLES if len(variable) > 3 and name.startswith(variable)]
        remedy = choice_from(begun[:1] or VARIABLES, variable, cutoff=0.4)
        raise InputError(f"There is no variable {variable!r}. {remedy}")
    return VARIABLES[variable]
