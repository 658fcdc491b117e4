"""What is special to the monthly means of C3S seasonal forecasts, in GRIB and NetCDF alike."""

from datetime import timedelta
from typing import Any

import numpy as np

from ...domain.arrays import Floats
from ...domain.units import amount_of
from ...domain.variables.entry import Quantity
from .field import Field
from .geometry import Grid

# The data store's names for the centres, by their WMO codes.
CENTRES = {"ecmf": "ecmwf", "egrr": "ukmo", "lfpw": "meteo_france", "edzw": "dwd", "kwbc": "ncep"}
CENTRES |= {"rjtd": "jma", "cwao": "eccc", "ammc": "bom"}
LEAD_NAMES = ("forecastmonth", "leadtime_month")


def start_month(run: Any) -> Any:
    """The start that a run counts for: its month on the first day, and otherwise the next."""
    return (np.asarray(run, "datetime64[D]") - 1).astype("datetime64[M]") + 1


def system_name(centre: str, number: str) -> str:
    return "-".join(filter(None, [CENTRES.get(centre, centre), number]))


def monthly_field(
    quantity: Quantity, case: tuple[str, Any, Any, int], unit: str, grid: Grid, values: Floats
) -> Field:
    """`case` is the system, the start and valid months, and the member. Rates become totals."""
    system, start, month, number = case
    start, month = np.datetime64(start, "M"), np.datetime64(month, "M")
    if month < start:
        raise ValueError(f"a mean of {month} belongs to a forecast from {start}. Correct its times")
    run, first, end = (each.astype("datetime64[s]").item() for each in (start, month, month + 1))
    lead, hours = ((end - since) // timedelta(hours=1) for since in (run, first))
    if quantity.accumulated:
        if not (amount := amount_of(unit)):
            raise ValueError(
                f"its {quantity.name} is in {unit!r}, which is no rate such as m/s. Give tprate"
            )
        unit, values = amount, values * (3600 * hours)
    return Field(quantity, f"m{number:02d}", run, lead, hours, unit, grid, values, system=system)
