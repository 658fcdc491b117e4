"""Turns the units that people, GRIB and CF write into each variable's own."""

import re
from typing import Any

from .errors import InputError
from .variables import Variable, VariableName

# Each row is (spellings, factor, offset): own unit = value * factor + offset.
_Unit = tuple[str, float, float]
_UNITS: dict[VariableName, tuple[_Unit, ...]] = {
    "wind_speed": (
        ("m/s mps meter/second metre/second meters/second metres/second m/sec", 1.0, 0.0),
        ("knots knot kt kts kn", 1852 / 3600, 0.0),
        ("km/h kmh kph km/hr km/hour", 1 / 3.6, 0.0),
        ("mph mi/h miles/hour", 0.44704, 0.0),
    ),
    "precipitation": (
        ("mm millimeter millimetre millimeters millimetres kg/m2 l/m2", 1.0, 0.0),
        ("cm", 10.0, 0.0),
        ("m meter metre meters metres mofwaterequivalent", 1000.0, 0.0),
        ("inches inch in", 25.4, 0.0),
    ),
    "temperature": (
        ("C celsius", 1.0, 0.0),
        ("K kelvin kelvins", 1.0, -273.15),
        ("F fahrenheit", 5 / 9, -160 / 9),
    ),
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


def units_of(variable: Variable) -> list[str]:
    """The usual spelling of each unit, the variable's own first."""
    return [spellings.split()[0] for spellings, _, _ in _UNITS[variable.name]]


def _find(unit: str, variable: Variable) -> _Unit | None:
    spelling = _plain(unit)
    return next((row for row in _UNITS[variable.name] if spelling in row[0].lower().split()), None)


def _plain(unit: str) -> str:
    """Writes `m s**-1`, `m s-1`, `ms⁻¹` and `m per s` alike as `m/s`, and `degrees_C` as `c`."""
    text = unit.lower().translate(str.maketrans("⁻¹²−", "-12-")).replace("℃", "c").replace("℉", "f")
    text = re.sub(r"[\s_.·*^°º]|deg(rees?)?", "", re.sub(r"[\s_]per[\s_]", "/", text))
    return re.sub(r"(s|h)-1$|(m)-(2)$", r"/\1\2\3", text)
