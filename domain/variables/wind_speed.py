"""The mean wind at 10 m."""

from ..events import Event
from ..hazards import Hazard
from .entry import Checks, Names, Quantity, Spike, Unit, Variable

U = Quantity(
    "u",
    height=10,
    grib="10u u@10",
    netcdf="u10 10u uas u10m x_wind_10m 10m_u_component_of_wind",
    standard="eastward_wind x_wind grid_eastward_wind",
    wrf=("U10", "m/s"),
    services={
        "ecmwf": "10u",
        "gefs": "UGRD:10 m above ground",
        "tigge": "10_m_u_component_of_wind",
        "dynamical": "wind_u_10m",
    },
)
V = Quantity(
    "v",
    height=10,
    grib="10v v@10",
    netcdf="v10 10v vas v10m y_wind_10m 10m_v_component_of_wind",
    standard="northward_wind y_wind grid_northward_wind",
    wrf=("V10", "m/s"),
    services={
        "ecmwf": "10v",
        "gefs": "VGRD:10 m above ground",
        "tigge": "10_m_v_component_of_wind",
        "dynamical": "wind_v_10m",
    },
)
WIND_SPEED = Variable(
    name="wind_speed",
    label="Wind speed",
    support="non_negative",
    unit="m/s",
    limits=(0.0, 75.0),
    units=(
        Unit("m/s mps meter/second metre/second meters/second metres/second m/sec"),
        Unit("knots knot kt kts kn", 1852 / 3600),
        Unit("km/h kmh kph km/hr km/hour", 1 / 3.6),
        Unit("mph mi/h miles/hour", 0.44704),
    ),
    cf_unit="m s-1",
    standard_name="wind_speed",
    names=Names(
        columns="wind windspeed10m wspd ws ws10 ff سرعتباد",
        mentions="winds wsp wspeed si10 sfcwind باد",
        words={"calm": 0, "آرام": 0},
        model=Quantity(
            "10 m wind",
            height=10,
            grib="10si ws@10",
            netcdf="si10 10si sfcwind ws10 wind_speed_10m wind_speed",
            standard="wind_speed",
            copernicus="si10 10si",
        ),
        components=(U, V),
        synop="ff",
        metar="ff",
        bufr=("windSpeed windSpeedAt10M", "m/s"),
        iem={"sped": "mph", "sknt": "knots"},
    ),
    checks=Checks(spike=Spike(jump=18, growth=1, margin=15), error=0.6, gross=15.0),
    window=30,
    events=("<=3", ">=5", ">=10", ">=15"),
    # Beaufort forces 6, 8 and 10
    hazards=(
        Hazard("Strong wind", Event(10.8), "minor"),
        Hazard("Gale", Event(17.2), "severe"),
        Hazard("Storm", Event(24.5), "extreme"),
    ),
    storminess=0.55,
    decimals=0,
    predictors=("wind_u", "wind_v", "sea_level_pressure"),
)
