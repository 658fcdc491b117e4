"""The air's temperature at 2 m."""

from ..events import Event
from ..hazards import Hazard
from .entry import Checks, Names, Quantity, Spike, Stuck, Unit, Variable

TEMPERATURE = Variable(
    name="temperature",
    label="Temperature",
    support="real",
    unit="°C",
    limits=(-95.0, 65.0),
    units=(
        Unit("C celsius"),
        Unit("K kelvin kelvins", 1.0, -273.15),
        Unit("F fahrenheit", 5 / 9, -160 / 9),
    ),
    cf_unit="degC",
    standard_name="air_temperature",
    names=Names(
        columns="temp airtemperature temperature2m t2m 2t دما",
        mentions="temperatures temperatur t2 tas tmp دمای",
        model=Quantity(
            "2 m temperature",
            height=2,
            grib="2t t@2 t@1",  # The last is the Met Office's 1.5 m, cut to a whole number.
            netcdf="t2m 2t tas t2 t_2m air_temperature_2m 2m_temperature temperature",
            standard="air_temperature",
            copernicus="t2m 2t",
            wrf=("T2", "K"),
            services={
                "ecmwf": "2t",
                "gefs": "TMP:2 m above ground",
                "tigge": "2_m_temperature",
                "dynamical": "temperature_2m",
                "cds": "2m_temperature",
            },
        ),
        synop="TTT",
        metar="TT",
        bufr=("airTemperature airTemperatureAt2M", "K"),
        iem={"tmpf": "F", "tmpc": "C"},
    ),
    checks=Checks(
        Stuck(8, 24), Stuck(12, 48), Spike(jump=13, growth=2, margin=12), error=2.0, gross=15.0
    ),
    window=50,
    events=("<=0", ">=30", ">=40"),
    hazards=(
        Hazard("Frost", Event(0, above=False), "minor"),
        Hazard("Hard frost", Event(-10, above=False), "moderate"),
        Hazard("Heat", Event(40), "moderate"),
        Hazard("Extreme heat", Event(45), "severe"),
    ),
    colours="YlOrRd",  # Nobody reads dark blue as warm.
    lapses=True,
    storminess=-0.45,
    predictors=("cloud_cover", "wind_u", "wind_v"),
)
