"""The dew point at 2 m."""

from dataclasses import replace

from .entry import Checks, Names, Quantity, Spike, Stuck
from .temperature import TEMPERATURE

DEW_POINT = replace(
    TEMPERATURE,
    name="dew_point",
    label="Dew point",
    limits=(-100.0, 40.0),
    standard_name="dew_point_temperature",
    names=Names(
        columns="td dewp dpt dwpt tdew d2m td2m dewpoint2m dewpointtemperature dewpointtemp"
        " نقطهشبنم دماینقطهشبنم",
        mentions="dewpoints td2 taupunkt شبنم",
        synop="TdTdTd",
        metar="TdTd",
        bufr=("dewpointTemperature dewpointTemperatureAt2M", "K"),
        iem={"dwpf": "F", "dwpc": "C"},
        model=Quantity(
            "2 m dew point",
            height=2,
            grib="2d dpt@2 dpt@1",
            netcdf="d2m 2d td2 td_2m tdps dew_point"
            " dew_point_temperature_2m 2m_dewpoint_temperature",
            standard="dew_point_temperature",
            copernicus="d2m 2d",
            wrf=("Q2", "C"),
            services={
                "ecmwf": "2d",
                "gefs": "DPT:2 m above ground",
                "tigge": "2_m_dewpoint_temperature",
                "dynamical": "dew_point_temperature_2m",
                "cds": "2m_dewpoint_temperature",
            },
        ),
    ),
    # It has little daily cycle, so it stays the same for longer, and a front moves it further.
    checks=Checks(
        Stuck(12, 36), Stuck(24, 96), Spike(jump=18, growth=2, margin=16), error=2.5, gross=20.0
    ),
    events=("<=0", ">=20", ">=25"),
    hazards=(),
    colours=None,
    lapses=False,
    not_above=(TEMPERATURE,),
    storminess=0.4,
    predictors=("temperature", "wind_u", "wind_v"),
)
