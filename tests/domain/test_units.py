import pytest

from aftercast.domain import InputError
from aftercast.domain.units import convert
from aftercast.domain.variables import PRECIPITATION, TEMPERATURE, WIND_SPEED


@pytest.mark.parametrize(
    ("variable", "units", "value", "expected"),
    [
        (WIND_SPEED, ["m/s", "m s**-1", "m s-1", "ms⁻¹", "metres per second"], 7, 7),
        (WIND_SPEED, ["knots", "KT", "kn"], 3600, 1852),
        (WIND_SPEED, ["km/h", "km h-1", "kph"], 36, 10),
        (WIND_SPEED, ["mph"], 3600, 1609.344),
        (PRECIPITATION, ["mm", "kg m**-2", "kg m-2", "kg/m²"], 4.2, 4.2),
        (PRECIPITATION, ["m"], 0.0042, 4.2),
        (PRECIPITATION, ["inches", "in"], 2, 50.8),
        (TEMPERATURE, ["C", "°C", "degC", "degrees_Celsius"], -3, -3),
        (TEMPERATURE, ["K", "kelvin"], 273.15, 0),
        (TEMPERATURE, ["F", "°F", "℉"], 212, 100),
    ],
)
def test_each_spelling_gives_the_variables_own_unit(variable, units, value, expected):
    for unit in units:
        assert convert(value, unit, variable) == pytest.approx(expected)


@pytest.mark.parametrize("unit", ["knots", "kg m-2 s-1", "mm/h", ""])
def test_a_rate_or_another_variables_unit_is_refused_with_the_choices(unit):
    with pytest.raises(InputError, match="Choose from mm, cm, m, inches"):
        convert(1.0, unit, PRECIPITATION)
