"""Turns the units that people, GRIB and CF write into each variable's own."""

import re
from functools import lru_cache
from typing import Any

from .errors import InputError
from .variables import Variable
from .variables.entry import Unit

# Climate archives keep whole numbers of tenths: `0.1 mm`, `tenths of a degree C`, `m/s x 10`.
FRACTIONS = {
    0.1: r"(?:0?[.,]1(?!\d)|1/10(?!\d)|tenths?(?: of)?(?: an?\b)?)",
    0.01: r"(?:0?[.,]01(?!\d)|1/100(?!\d)|hundredths?(?: of)?(?: an?\b)?)",
}


def convert(values: Any, unit: str, variable: Variable) -> Any:
    """Gives a number or array, held in `unit`, in the variable's own unit."""
    found = _find(unit, variable)
    if found is None:
        raise InputError(
            f"{unit!r} is not a unit of {variable.name}. "
            f"Choose from {', '.join(units_of(variable))}."
        )
    _, factor, offset = found
    return values if (factor, offset) == (1, 0) else values * factor + offset


def is_unit(unit: str, variable: Variable) -> bool:
    return _find(unit, variable) is not None


def amount_of(rate: str) -> str | None:
    """The unit of what a rate gives in a second, as `m` for `m s-1`; None for any other unit."""
    amount, is_rate = re.subn(r"\s*(/\s*s|s\W*-1)\s*$", "", rate)
    return amount if is_rate else None


def units_of(variable: Variable) -> list[str]:
    """The usual spelling of each unit, the variable's own first."""
    return [unit.spellings.split()[0] for unit in variable.units] or [variable.unit]


def _find(unit: str, variable: Variable) -> Unit | None:
    spelling, fraction = _fraction_of(unit)
    for each in variable.units or [Unit(_plain(variable.unit))]:
        if spelling in each.spellings.lower().split():
            return each._replace(factor=each.factor * fraction)
    return None


@lru_cache(maxsize=256)
def _fraction_of(unit: str) -> tuple[str, float]:
    """The plain spelling of the whole unit, and how much of it one step is."""
    text = unit.lower().strip()
    for fraction, words in FRACTIONS.items():
        whole, found = re.subn(rf"^{words}|[*x×/] ?{1 / fraction:.0f}$", "", text, count=1)
        if found:
            return _plain(whole), fraction
    return _plain(text), 1.0


@lru_cache(maxsize=256)
def _plain(unit: str) -> str:
    """Writes `m s**-1`, `m s-1`, `ms⁻¹` and `m per s` alike as `m/s`, and `degrees_C` as `c`."""
    text = unit.lower().translate(str.maketrans("⁻¹²−", "-12-")).replace("℃", "c").replace("℉", "f")
    text = re.sub(r"[\s_.·*^°º]|deg(rees?)?", "", re.sub(r"[\s_]per[\s_]", "/", text))
    return re.sub(r"(s|h)-1$|(m)-(2)$", r"/\1\2\3", text)
