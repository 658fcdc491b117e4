"""Fields of the model that serve only as predictors: they have no methods and no observations."""

from dataclasses import replace

from .entry import Names, Quantity, Unit, Variable
from .wind_speed import WIND_SPEED, U, V

# Copies, so that a file with one component does not count as half of a wind speed.
WIND_U = Variable(
    name="wind_u",
    label="Eastward wind",
    support="real",
    unit="m/s",
    limits=(-75.0, 75.0),
    units=WIND_SPEED.units,
    names=Names(model=replace(U)),
)
WIND_V = replace(WIND_U, name="wind_v", label="Northward wind", names=Names(model=replace(V)))

# NCEP gives the fields of single layers under the same names, so the level must say which it is.
_WHOLE_COLUMN = "entireAtmosphere", "atmosphere", "atmosphereSingleLayer", "surface"

CLOUD_COVER = Variable(
    name="cloud_cover",
    label="Cloud cover",
    support="non_negative",
    unit="%",
    limits=(0.0, 101.0),  # Packing can round an overcast sky up.
    units=(Unit("% percent"), Unit("1 (0-1) 0-1 fraction", 100.0)),
    names=Names(
        model=Quantity(
            "total cloud cover",
            grib=" ".join(["CLCT", *(f"tcc@{level}" for level in _WHOLE_COLUMN)]),
            netcdf="tcc clt clct total_cloud_cover",
            standard="cloud_area_fraction",
            # GEFS's own files hold only its mean over some hours.
            services={
                "ecmwf": "tcc",
                "tigge": "total_cloud_cover",
                "dynamical": "total_cloud_cover_atmosphere",
            },
        )
    ),
)
COLUMN_WATER = Variable(
    name="column_water",
    label="Column water vapour",
    support="non_negative",
    unit="mm",
    limits=(0.0, 150.0),
    units=(Unit("mm kg/m2"),),
    names=Names(
        model=Quantity(
            "column water vapour",
            grib=" ".join(["tcwv", *(f"pwat@{level}" for level in _WHOLE_COLUMN)]),
            netcdf="tcwv pwat prw tqv",
            standard="atmosphere_mass_content_of_water_vapor",
            services={
                "ecmwf": "tcwv",
                "gefs": "PWAT:entire atmosphere (considered as a single layer)",
                "dynamical": "precipitable_water_atmosphere",
            },
        )
    ),
)
SEA_LEVEL_PRESSURE = Variable(
    name="sea_level_pressure",
    label="Sea-level pressure",
    support="real",
    unit="Pa",
    limits=(85e3, 112e3),
    units=(Unit("Pa pascal"), Unit("hPa mb mbar millibar millibars", 100.0)),
    names=Names(
        model=Quantity(
            "sea-level pressure",
            grib="msl prmsl",
            netcdf="msl prmsl psl pmsl mslp slp",
            standard="air_pressure_at_mean_sea_level air_pressure_at_sea_level",
            services={
                "ecmwf": "msl",
                "gefs": "PRMSL:mean sea level",
                "tigge": "mean_sea_level_pressure",
                "dynamical": "pressure_reduced_to_mean_sea_level",
            },
        )
    ),
)
SURFACE_PRESSURE = replace(
    SEA_LEVEL_PRESSURE,
    name="surface_pressure",
    label="Surface pressure",
    limits=(30e3, 112e3),
    names=Names(
        model=Quantity(
            "surface pressure",
            grib="sp",
            netcdf="sp ps psfc surface_pressure",
            standard="surface_air_pressure",
            wrf=("PSFC", "Pa"),
            services={
                "ecmwf": "sp",
                "gefs": "PRES:surface",
                "tigge": "surface_pressure",
                "dynamical": "pressure_surface",
            },
        )
    ),
)
ONLY_PREDICTORS = WIND_U, WIND_V, CLOUD_COVER, COLUMN_WATER, SEA_LEVEL_PRESSURE, SURFACE_PRESSURE
