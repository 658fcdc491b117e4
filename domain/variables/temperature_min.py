"""The lowest temperature of a day, at 2 m."""

from dataclasses import replace

from ..events import Event
from ..hazards import Hazard
from .entry import Names, Quantity
from .temperature import TEMPERATURE
from .temperature_max import TEMPERATURE_MAX

TEMPERATURE_MIN = replace(
    TEMPERATURE,
    name="temperature_min",
    label="Minimum temperature",
    statistic="minimum",
    hours=24,
    finer=TEMPERATURE,
    not_above=(TEMPERATURE_MAX,),
    solar_end=12,
    names=Names(
        columns="tmin tn tntntn tempmin mintemp mintemperature minimumtemperature t2mmin tmin2m"
        " tasmin mn2t temperature2mmin دمایکمینه کمینهدما دمایحداقل حداقلدما",
        mentions="mint t2min mint2m minimumtemp temperatureminimum mintemperatures"
        " minimumtemperatures minairtemperature minimumairtemperature کمینهدمای حداقلدمای",
        synop="TnTnTn",
        bufr=(
            "minimumTemperatureAtHeightAndOverPeriodSpecified minimumTemperatureAt2MPast12Hours"
            " minimumTemperatureAt2MPast24Hours minimumTemperatureAtHeightSpecifiedPast24Hours",
            "K",
        ),
        model=Quantity(
            "minimum 2 m temperature",
            height=2,
            extreme="min",
            of=TEMPERATURE.names.model,
            grib="mn2t mn2t3 mn2t6 mn2t24 min_2t min_t@1 min_t@2 tmin@1 tmin@2 TMIN@2",
            netcdf="tasmin tmin t2min t2mmin tmin_2m mn2t mn2t3 mn2t6 mn2t24 min_2t temperature_min"
            " minimum_temperature_2m air_temperature_min",
            wrf=("T2MIN", "K"),
            services={
                "ecmwf": "mn2t3 mn2t6 mn2t",
                "gefs": "TMIN:2 m above ground",
                "tigge": "minimum_2_m_temperature_in_the_last_6_hours",
                "dynamical": "minimum_temperature_2m",
            },
        ),
    ),
    events=("<=-10", "<=0", ">=25"),
    hazards=(
        Hazard("Frost", Event(0, above=False), "minor"),
        Hazard("Hard frost", Event(-10, above=False), "moderate"),
    ),
    storminess=0.1,
    predictors=("cloud_cover", "wind_u", "wind_v"),
)
