"""Reads the monthly means of C3S seasonal forecasts, in GRIB or NetCDF, at stations."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import IO, Any, NamedTuple

import numpy as np
import pandas as pd

from ...domain.arrays import Floats
from ...domain.errors import InputError
from ...domain.settings.correction import CASE_KEY
from ...domain.variables import Variable
from ..grids.cf_axes import coordinate, hours, spread, times
from ..grids.grib_grids import grid_of
from ..grids.message import Message
from ..grids.netcdf import attribute, numbers, opened
from ..grids.opening import model_file
from ..grids.sampling import Sampler
from ..merging import Rows
from .frames import first_of_each
from .kinds import LEAD_NAMES
from .planes import field_in, in_own_unit, messages_of, possible, sampled
from .tables import monthly

# The data store's names for the centres, by their WMO codes.
CENTRES = {"ecmf": "ecmwf", "egrr": "ukmo", "lfpw": "meteo_france", "edzw": "dwd", "kwbc": "ncep"}
CENTRES |= {"rjtd": "jma", "cwao": "eccc", "ammc": "bom"}
DAY, SECOND = np.timedelta64(1, "D"), np.timedelta64(1, "s")


class Month(NamedTuple):
    """One member's mean over the month `valid`, at every station."""

    system: str
    start: np.datetime64
    valid: np.datetime64
    member: int
    unit: str
    values: Floats


def monthly_rows(path: Path, variable: Variable, sampler: Sampler) -> Rows:
    """A row for each case and a column for each member. Rates become the month's total."""
    with model_file(path) as content:
        if isinstance(content, Path):
            with opened(content) as file:
                months = list(_netcdf_months(file, variable, sampler))
        else:
            months = list(_grib_months(content, variable, sampler))
        values = [_amount(month, variable) for month in months]
    if not months:
        raise InputError(
            f"{path} holds no member's monthly mean of {variable.name}. Give the product "
            "monthly_mean of the data set seasonal-monthly-single-levels."
        )
    keys = pd.DataFrame([_key(month) for month in months])
    by_station = pd.DataFrame(values, pd.MultiIndex.from_frame(keys), sampler.stations.index)
    means = first_of_each(possible(by_station, monthly(variable), str(path)), 0.01)
    if means is None:
        raise InputError(f"{path}: a member comes twice with different values. Split the file.")
    table = pd.DataFrame(means.stack().unstack("member")).dropna(how="all")
    return Rows(str(path), table.index.to_frame(index=False).filter(CASE_KEY), table)


def _key(month: Month) -> dict[str, str | int]:
    year, number = divmod(int(month.start.astype(int)), 12)
    return {
        "system": month.system,
        "start_year": 1970 + year,
        "start_month": number + 1,
        "lead_month": int((month.valid - month.start).astype(int)),
        "member": f"m{month.member:02d}",
    }


def _amount(month: Month, variable: Variable) -> Floats:
    if month.valid < month.start:
        raise ValueError(f"a mean of {month.valid} belongs to a forecast from {month.start}")
    if not variable.hours:
        return in_own_unit(month.values, month.unit, variable)
    depth, is_rate = re.subn(r"\s*(/s|s\W*-1)$", "", month.unit)
    if not is_rate:
        raise ValueError(f"its precipitation is in {month.unit!r}, which is no rate such as m/s")
    seconds = ((month.valid + 1).astype("datetime64[D]") - month.valid) / SECOND
    return in_own_unit(month.values * seconds, depth, variable)


def _grib_months(stream: IO[bytes], variable: Variable, sampler: Sampler) -> Iterator[Month]:
    for message, unit in messages_of(stream, variable):
        if not _is_monthly(message):
            continue
        # A lagged member ran some days before the start that it counts for.
        indexed = str(message.get("indexingDate", 0))
        start = (
            _month(indexed) if len(indexed) == 8 else _next_start(np.datetime64(message.start()))
        )
        yield Month(
            _system(message.get("centre", ""), message.get("systemNumber", "")),
            start,
            _month(message.get("verifyingMonth", "")),
            message.get("number", 0),
            unit,
            sampler.sample(grid_of(message), message.values()),
        )


def _is_monthly(message: Message) -> bool:
    """Extremes, ensemble means and climate means have other types; anomalies have other names."""
    return message.has("verifyingMonth") and message.get("marsType", "fcmean") == "fcmean"


def _netcdf_months(file: Any, variable: Variable, sampler: Sampler) -> Iterator[Month]:
    field = field_in(file, variable)
    if field is None or attribute(field, "GRIB_dataType", "fcmean") != "fcmean":
        return
    values, dimensions = sampled(file, field, sampler)

    def axis(*names: str, decode: Any = None) -> Any:
        """The first coordinate that has one of the names, arranged over the dimensions."""
        candidates = (coordinate(file, field, name, [name]) for name in names)
        if (found := next((each for each in candidates if each is not None), None)) is None:
            return None
        labels = decode(numbers(found), found) if decode else numbers(found).astype(int)
        return spread(labels, found, dimensions)

    run = axis("indexing_time", "forecast_reference_time", "time", decode=times)
    lead, step = axis(*LEAD_NAMES), axis("step", "forecast_period", decode=hours)
    if run is None or (lead is None and step is None):
        raise ValueError(f"{field.name} has no forecast_reference_time with a forecastMonth")
    # A step reaches to the end of its month, which is the first instant of the next.
    last_day = None if step is None else run + (3600 * step).astype("timedelta64[s]") - DAY
    valid = (
        _next_start(run) + lead - 1 if lead is not None else np.asarray(last_day, "datetime64[M]")
    )
    number, system = axis("number", "realization", "member"), axis("system")
    systems, starts, valid, members, _ = np.broadcast_arrays(
        attribute(field, "GRIB_system") if system is None else system,
        _next_start(run),
        valid,
        0 if number is None else number,
        values[..., 0],
    )
    centre, unit = str(attribute(file, "GRIB_centre")), str(attribute(field, "units"))
    for at in np.ndindex(values.shape[:-1]):
        if not np.isnan(values[at]).all():
            start, month = (np.datetime64(each.item(at), "M") for each in (starts, valid))
            name = _system(centre, str(systems[at]))
            yield Month(name, start, month, int(members[at]), unit, values[at])


def _next_start(run: Any) -> Any:
    """The month of the run if that is on its first day, and otherwise the next."""
    return (run.astype("datetime64[D]") - DAY).astype("datetime64[M]") + 1


def _month(digits: str) -> np.datetime64:
    return np.datetime64(f"{digits[:4]}-{digits[4:6]}", "M")


def _system(centre: str, number: str) -> str:
    return "-".join(filter(None, [CENTRES.get(centre, centre), number]))
