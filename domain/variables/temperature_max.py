"""The highest temperature of a day, at 2 m."""

from dataclasses import replace

from ..events import Event
from ..hazards import Hazard
from .entry import Names, Quantity
from .temperature import TEMPERATURE

TEMPERATURE_MAX = replace(
    TEMPERATURE,
    name="temperature_max",
    label="Maximum temperature",
    statistic="maximum",
    hours=24,
    finer=TEMPERATURE,
    solar_end=24,
    names=Names(
        columns="tmax tx txtxtx tempmax maxtemp maxtemperature maximumtemperature t2mmax tmax2m"
        " tasmax mx2t temperature2mmax دمایبیشینه بیشینهدما دمایحداکثر حداکثردما",
        mentions="maxt t2max maxt2m maximumtemp temperaturemaximum maxtemperatures"
        " maximumtemperatures maxairtemperature maximumairtemperature بیشینهدمای حداکثردمای",
        synop="TxTxTx",
        bufr=(
            "maximumTemperatureAtHeightAndOverPeriodSpecified maximumTemperatureAt2MPast12Hours"
            " maximumTemperatureAt2MPast24Hours maximumTemperatureAtHeightSpecifiedPast24Hours",
            "K",
        ),
        model=Quantity(
            "maximum 2 m temperature",
            height=2,
            extreme="max",
            of=TEMPERATURE.names.model,
            grib="mx2t mx2t3 mx2t6 mx2t24 max_2t max_t@1 max_t@2 tmax@1 tmax@2 TMAX@2",
            netcdf="tasmax tmax t2max t2mmax tmax_2m mx2t mx2t3 mx2t6 mx2t24 max_2t temperature_max"
            " maximum_temperature_2m air_temperature_max",
            wrf=("T2MAX", "K"),
            services={
                "ecmwf": "mx2t3 mx2t6 mx2t",
                "gefs": "TMAX:2 m above ground",
                "tigge": "maximum_2_m_temperature_in_the_last_6_hours",
                "dynamical": "maximum_temperature_2m",
            },
        ),
    ),
    events=("<=0", ">=35", ">=40"),
    hazards=(
        Hazard("Heat", Event(40), "moderate"),
        Hazard("Extreme heat", Event(45), "severe"),
    ),
    predictors=("cloud_cover", "wind_u", "wind_v"),
)
