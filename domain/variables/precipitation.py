"""The precipitation of a gauge day."""

from ..events import Event
from ..hazards import Hazard
from .entry import Checks, Names, Quantity, Stuck, Unit, Variable

PRECIPITATION = Variable(
    name="precipitation",
    label="Precipitation",
    support="mass_at_zero",
    unit="mm",
    limits=(0.0, 2000.0),
    statistic="sum",
    hours=24,
    units=(
        Unit("mm millimeter millimetre millimeters millimetres kg/m2 l/m2"),
        Unit("cm", 10.0),
        Unit("m meter metre meters metres mofwaterequivalent", 1000.0),
        Unit("inches inch in", 25.4),
    ),
    standard_name="lwe_thickness_of_precipitation_amount",
    names=Names(
        columns="precip rain rainfall prcp tp rr بارش بارندگی",
        mentions="pcp apcp prec ppt pr rrr niederschlag باران",
        words={"t": 0, "tr": 0, "trace": 0, "ناچیز": 0},
        model=Quantity(
            "total precipitation",
            accumulated=True,
            grib="tp",
            grib_sums=((0, 1, 8), (0, 1, 52)),
            netcdf="tp tot_prec apcp precipitation_amount_acc precipitation tp6",
            standard="precipitation_amount lwe_thickness_of_precipitation_amount"
            " thickness_of_rainfall_amount precipitation_flux lwe_precipitation_rate",
            copernicus="tprate tp",
            wrf=("RAINNC", "mm"),
            services={
                "ecmwf": "tp",
                "gefs": "APCP:surface",
                "tigge": "total_precipitation",
                "dynamical": "precipitation_surface",
                "cds": "total_precipitation",
            },
        ),
        synop="RRR",
        bufr=(
            "totalPrecipitationOrTotalWaterEquivalent totalPrecipitationPast1Hour"
            " totalPrecipitationPast3Hours totalPrecipitationPast6Hours"
            " totalPrecipitationPast12Hours totalPrecipitationPast24Hours",
            "mm",
        ),
    ),
    # No spike check: a cloudburst after a dry month is weather.
    # The world's record rainfalls lie just under 425 mm times the square root of the hours.
    checks=Checks(
        Stuck(10, 24, exempt=1), Stuck(10, 24, exempt=1), record=425.0, error=0.8, gross=250.0
    ),
    window=87,
    windows="30:120:10",
    events=(">=0.1", ">=2.5", ">=5", ">=10", ">=15", ">=25"),
    hazards=(
        Hazard("Heavy rain", Event(25), "moderate"),
        Hazard("Very heavy rain", Event(50), "severe"),
        Hazard("Prolonged rain", Event(50), "moderate", days=3),
    ),
    storminess=0.85,
    predictors=("column_water", "wind_u", "wind_v", "sea_level_pressure"),
)
