"""Writes calibrated forecasts and scenarios as CSV or CF NetCDF, by the file's suffix."""

from collections.abc import Mapping, Sequence, Sized
from pathlib import Path

import pandas as pd
import xarray as xr

from ...domain.errors import InputError
from ...postprocess.issued import Issued
from ...verification.cases import case_table, case_values
from ..files import write_csv
from .netcdf import forecast_dataset, scenario_dataset, write_netcdf

SUFFIXES = (".csv", ".csv.gz", ".nc")
SCENARIO_KEY = ["station", "variable", "init_time", "lead_hours", "method", "member"]


def check_export_path(path: Path) -> None:
    """Refuses a suffix that names no format, before any work is done."""
    if not path.name.lower().endswith(SUFFIXES):
        raise InputError(f"{path}: the suffix names no format. End it in .csv, .csv.gz or .nc.")


def export_forecasts(
    path: Path,
    issued: Sequence[Issued],
    stations: pd.DataFrame,
    *,
    quantiles: Sequence[float],
    simulated: bool = False,
) -> None:
    """Writes each forecast's median, `quantiles`, event probabilities, status and scores."""
    values = {
        each.variable: case_values(each, ["pit", "probability"], quantiles=quantiles, raw=False)
        for each in issued
        if each.forecasts
    }
    if _is_netcdf(path, values):
        write_netcdf(forecast_dataset(values), path, stations, simulated=simulated)
    else:
        write_csv(pd.concat(map(case_table, values.values())), path)


def export_scenarios(
    path: Path,
    scenarios: Mapping[str, xr.DataArray],
    stations: pd.DataFrame,
    *,
    simulated: bool = False,
) -> None:
    """Writes what `joint_scenarios` gives."""
    if _is_netcdf(path, scenarios):
        write_netcdf(scenario_dataset(scenarios), path, stations, simulated=simulated)
    else:
        write_csv(pd.concat([_scenario_rows(*each) for each in scenarios.items()]), path)


def _is_netcdf(path: Path, variables: Sized) -> bool:
    """Tells NetCDF from CSV, and refuses any other suffix, or an export of nothing."""
    check_export_path(path)
    if not variables:
        raise InputError(f"{path}: there is no forecast to export. Choose days that have some.")
    return path.suffix.lower() == ".nc"


def _scenario_rows(variable: str, scenarios: xr.DataArray) -> pd.DataFrame:
    ordered = scenarios.expand_dims(variable=[variable]).transpose(*SCENARIO_KEY)
    return ordered.to_series().dropna().rename("value").reset_index()
