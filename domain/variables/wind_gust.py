"""The strongest gust of a day, at 10 m."""

from dataclasses import replace

from ..events import Event
from ..hazards import Hazard
from .entry import Checks, Names, Quantity, Spike
from .wind_speed import WIND_SPEED

WIND_GUST = replace(
    WIND_SPEED,
    name="wind_gust",
    label="Wind gust",
    limits=(0.0, 115.0),
    statistic="maximum",
    hours=24,
    finer=WIND_SPEED,
    not_below=(WIND_SPEED,),
    solar_end=24,
    standard_name="wind_speed_of_gust",
    names=Names(
        columns="gust gusts windgusts fg fx maxgust gustmax peakgust wgust 10fg fg10 i10fg تندباد"
        " جستباد",
        mentions="maxgusts maximumgust maximumgusts maxwindgust maximumwindgust windgustmax"
        " windspeedofgust windfg windfx maxfg maxfx",
        words=WIND_SPEED.names.words,
        synop="911ff",
        metar="fmfm",
        bufr=("maximumWindGustSpeed", "m/s"),
        iem={"gust_mph": "mph", "gust": "knots"},
        model=Quantity(
            "10 m gust",
            height=10,
            extreme="max",
            grib="10fg 10fg3 10fg6 max_i10fg i10fg gust@10 gust@surface",
            netcdf="fg10 10fg fg10_3 10fg3 fg10_6 10fg6 p10fg6 max_i10fg vmax_10m wsgsmax wind_gust"
            " wind_gust_10m i10fg gust",
            standard="wind_speed_of_gust",
            # These are the highest wind of any time step, since WRF has no gusts as such.
            wrf=("WSPD10MAX SPDUV10MAX", "m/s"),
            services={
                "ecmwf": "10fg3 10fg6 10fg",
                "gefs": "GUST:surface",
                "dynamical": "wind_gust_10m",
            },
        ),
    ),
    checks=Checks(spike=Spike(jump=30, growth=1, margin=25), error=0.8, gross=25.0),
    events=(">=15", ">=20", ">=25"),
    hazards=(
        Hazard("Strong gusts", Event(20), "moderate"),
        Hazard("Damaging gusts", Event(25), "severe"),
        Hazard("Destructive gusts", Event(33), "extreme"),
    ),
    predictors=("wind_u", "wind_v", "sea_level_pressure"),
)
