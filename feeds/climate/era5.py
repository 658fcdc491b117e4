"""Reads an hourly reanalysis, such as ERA5 or ERA5-Land in GRIB or NetCDF, as days at stations."""

import logging
from collections.abc import Iterable
from datetime import datetime
from pathlib import Path
from typing import IO, Any

import numpy as np
import pandas as pd

from ...domain.errors import InputError
from ...domain.times import TIME_TYPE
from ...domain.variables import Variable
from ..grids.cf_axes import coordinate, spread, times
from ..grids.grib_grids import grid_of
from ..grids.netcdf import attribute, numbers, opened
from ..grids.opening import model_file
from ..grids.sampling import Sampler
from ..merging import Rows
from .frames import DAY_KEY, first_of_each
from .periods import daily_means, gauge_days
from .planes import NAMES, field_in, in_own_unit, messages_of, possible, sampled

log = logging.getLogger(__name__)

# Each field is packed by itself, so a running total can fall by this many mm in a dry hour.
PACKING_NOISE = 0.02


def hourly_values(path: Path, variable: Variable, sampler: Sampler) -> pd.DataFrame:
    """Values by time and station, as the file holds them. A total ends at its time."""
    with model_file(path) as content:
        if isinstance(content, Path):
            with opened(content) as file:
                values = _netcdf_hours(file, variable, sampler)
        else:
            values = _grib_hours(content, variable, sampler)
    if values.empty:
        raise InputError(
            f"{path} holds no field {' or '.join(NAMES[variable.name])}. "
            f"Give a reanalysis of {variable.name}."
        )
    return possible(values.set_axis(values.index.astype(TIME_TYPE)), variable, str(path))


def joined_hours(parts: Iterable[pd.DataFrame], variable: Variable, source: str) -> pd.DataFrame:
    """One row for each time, in order. Rain is that of the hour which ends then."""
    hourly = first_of_each(pd.concat(parts).rename_axis(index="time"), 0.05)
    if hourly is None:
        raise InputError(
            f"{source}: a time comes twice with different values, as in a forecast or an "
            "ensemble. Give one reanalysis."
        )
    return _each_hour(hourly) if variable.hours else hourly


def daily_rows(hourly: pd.DataFrame, variable: Variable, gauge_hour: int, source: str) -> Rows:
    """`model` by station and date."""
    days = gauge_days(hourly, gauge_hour) if variable.hours else daily_means(hourly)
    whole = days.dropna(how="all")
    if whole.empty:
        needed = "all 24 of its hours" if variable.hours else "a value at least every 6 hours"
        raise InputError(f"{source} holds no whole day: a day needs {needed}. Give hourly values.")
    # The first and the last day are cut by the files' ends, which is no news.
    if gaps := len(days.iloc[1:-1].index.difference(whole.index)):
        log.warning("%s: days that lack some hours were left out: %d.", source, gaps)
    rows = whole.melt(value_name="model", ignore_index=False).reset_index().dropna()
    return Rows(source, rows.filter(DAY_KEY), rows.filter(["model"]).round(9))


def _each_hour(totals: pd.DataFrame) -> pd.DataFrame:
    """ERA5-Land's totals run from 00 UTC, under the same name and attributes as ERA5's.

    They give themselves away by falling at 01 UTC, and at no other hour.
    """
    rise = totals - totals.shift(freq="h").reindex(totals.index)
    falls = (rise < -PACKING_NOISE).any(axis=1).to_numpy()
    restarts = np.asarray(pd.DatetimeIndex(totals.index).hour == 1)
    if not falls[restarts].any() or falls[~restarts].any():
        return totals
    log.warning("The hourly totals run from 00 UTC, as in ERA5-Land, so differences were taken.")
    rise.loc[restarts] = totals.loc[restarts]
    return rise.clip(lower=0)


def _grib_hours(stream: IO[bytes], variable: Variable, sampler: Sampler) -> pd.DataFrame:
    ends, rows = [], []
    for message, unit in messages_of(stream, variable):
        stamp = f"{message.get('validityDate', 0):08d}{message.get('validityTime', 0):04d}"
        ends.append(datetime.strptime(stamp, "%Y%m%d%H%M"))
        rows.append(in_own_unit(sampler.sample(grid_of(message), message.values()), unit, variable))
    return pd.DataFrame(np.reshape(rows, (-1, len(sampler.stations))), ends, sampler.stations.index)


def _netcdf_hours(file: Any, variable: Variable, sampler: Sampler) -> pd.DataFrame:
    field = field_in(file, variable)
    if field is None:
        return pd.DataFrame()
    clock = coordinate(file, field, "time", ("valid_time", "time"))
    if clock is None:
        raise ValueError(f"{field.name} has no valid_time")
    values, dimensions = sampled(file, field, sampler)
    values = in_own_unit(values, str(attribute(field, "units")), variable)
    ends = spread(times(numbers(clock), clock), clock, dimensions)
    ends = np.broadcast_to(ends, values.shape[:-1]).ravel()
    # Any other dimension, such as `expver` with the preliminary months, gives a time twice.
    table = pd.DataFrame(values.reshape(len(ends), -1), ends, sampler.stations.index)
    return table.dropna(how="all")
