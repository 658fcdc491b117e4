"""Writes calibrated forecasts and scenarios as CSV or CF NetCDF, by the file's suffix."""

from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from ...domain.errors import InputError
from ...postprocess import probability
from ...postprocess.archive import CASE
from ...postprocess.issued import Issued
from ...verification.cases import case_table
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
    issued = [each for each in issued if each.forecasts]
    _check(path, len(issued))
    if path.suffix.lower() == ".nc":
        write_netcdf(forecast_dataset(issued, quantiles), path, stations, simulated=simulated)
    else:
        write_csv(pd.concat([_forecast_rows(each, quantiles) for each in issued]), path)


def export_scenarios(
    path: Path,
    scenarios: Mapping[str, xr.DataArray],
    stations: pd.DataFrame,
    *,
    simulated: bool = False,
) -> None:
    """Writes what `joint_scenarios` gives."""
    _check(path, len(scenarios))
    if path.suffix.lower() == ".nc":
        write_netcdf(scenario_dataset(scenarios), path, stations, simulated=simulated)
    else:
        write_csv(pd.concat([_scenario_rows(*each) for each in scenarios.items()]), path)


def _check(path: Path, variables: int) -> None:
    check_export_path(path)
    if not variables:
        raise InputError(f"{path}: there is no forecast to export. Choose days that have some.")


def _forecast_rows(issued: Issued, quantiles: Sequence[float]) -> pd.DataFrame:
    rows = case_table(issued, quantiles=quantiles, raw=False)
    places = [pd.Index(list(issued.forecasts)).get_indexer(rows["method"].to_numpy())]
    places += [issued.archive.indexes[name].get_indexer(rows[name].to_numpy()) for name in CASE]
    for event in issued.events:
        chances = [probability(each, event).transpose(*CASE) for each in issued.forecasts.values()]
        rows[f"p{event}"] = np.stack(chances)[tuple(places)]
    return rows


def _scenario_rows(variable: str, scenarios: xr.DataArray) -> pd.DataFrame:
    ordered = scenarios.expand_dims(variable=[variable]).transpose(*SCENARIO_KEY)
    return ordered.to_series().dropna().rename("value").reset_index()
