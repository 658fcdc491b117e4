"""Reads an archive of pairs for a replay, just as the service would have taken it in."""

import logging
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import pandas as pd
import xarray as xr

from ..domain.errors import InputError
from ..domain.readings import Readings
from ..domain.settings.reading import ReadOptions
from ..domain.variables import Variable
from .files import read_files
from .quality import flag

log = logging.getLogger(__name__)


def read_archive(
    path: Path | str,
    variable: Variable | str,
    *,
    stations: pd.DataFrame | None = None,
    leads: Sequence[int] | None = None,
    options: ReadOptions | None = None,
) -> xr.Dataset:
    """The `forecast` and `obs` that `calibrate` takes, without observations that fail a check."""
    readings = read_files(path, variable, stations=stations, options=options)
    return checked_archive(readings, str(path), stations=stations, leads=leads)


def checked_archive(
    readings: Readings, name: str, *, stations: pd.DataFrame | None, leads: Sequence[int] | None
) -> xr.Dataset:
    from ..postprocess.archive import to_archive  # Its package brings SciPy and numba.

    variable, keys = readings.variable, readings.forecasts.index
    periods = keys.droplevel(["station", "init_time"]).unique()
    held = sorted(lead for lead, hours in periods if hours == variable.hours)
    if not held:
        what = f"{variable.hours} h totals" if len(keys) else "forecasts"
        raise InputError(
            f"{name} holds no {what}. Give a table with station, init_time, lead_hours and obs,"
            " then a column for each member."
        )
    if absent := [lead for lead in leads or () if lead not in held]:
        choices = ",".join(map(str, held))
        raise InputError(f"{name} has no lead of {absent[0]} h. Choose --leads from {choices}.")
    good = flag(readings.observations, variable) == ""
    if doubtful := int((~good).sum()):
        log.warning(
            "%s: quality control keeps %d of its observations out of training and scores.",
            name,
            doubtful,
        )
    readings = replace(readings, observations=readings.observations.loc[good])
    return to_archive(readings, stations=stations, leads=leads)
