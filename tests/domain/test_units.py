import pytest

from aftercast.domain import InputError
from aftercast.domain.units import convert
from aftercast.domain.variables import PRECIPITATION, TEMPERATURE, VARIABLES, WIND_SPEED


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


@pytest.mark.parametrize(
    ("unit", "variable", "expected"),
    [
        ("0.1 mm", "precipitation", 12.5),
        ("tenths of mm", "precipitation", 12.5),
        ("mm/10", "precipitation", 12.5),
        ("hundredths of an inch", "precipitation", 31.75),
        ("0,1 m/s", "wind_speed", 12.5),
        ("m/s x 10", "wind_speed", 12.5),
        ("tenths of a degree C", "temperature", 12.5),
        ("0.1°F", "temperature", -65 / 6),
    ],
)
def test_a_unit_may_be_a_tenth_or_a_hundredth(unit, variable, expected):
    assert convert(125, unit, VARIABLES[variable]) == pytest.approx(expected)
