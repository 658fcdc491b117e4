"""Writes calibrated forecasts and scenarios as CSV, JSON or CF NetCDF, by the file's suffix.

Only one portion of the cases is held at a time.
"""

from collections.abc import Iterable, Iterator, Mapping, Sequence, Sized
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from ...domain.credits import Credit, in_brief, united
from ...domain.errors import InputError
from ...postprocess.archive import CASE
from ...postprocess.issued import Issued, IssuedSource
from ...postprocess.joint import Scenarios
from ...postprocess.portions import portions
from ...verification.cases import case_table, case_values
from ..files import write_csv_parts
from .fields import FORECASTS, forecast_fields, scenario_attributes, scenario_fields
from .netcdf import write_netcdf
from .records import write_json

SUFFIXES = (".json", ".json.gz", ".csv", ".csv.gz", ".nc")
SCENARIO_COLUMNS = ["station", "variable", "init_time", "lead_hours", "method", "member", "value"]


def check_export_path(path: Path) -> None:
    """Refuses a suffix that names no format, before any work is done."""
    if not path.name.lower().endswith(SUFFIXES):
        raise InputError(
            f"{path}: the suffix names no format. End it in .json, .json.gz, .csv, .csv.gz or .nc."
        )


def forecast_values(issued: Issued, quantiles: Sequence[float]) -> xr.Dataset:
    """The `case_values` that an export and the HTTP API give."""
    extras = ("pit", "probability", "model", "mean")
    return case_values(issued, extras, quantiles=quantiles, raw=False)


def export_forecasts(
    path: Path,
    issued: Sequence[IssuedSource],
    stations: pd.DataFrame,
    *,
    quantiles: Sequence[float],
    simulated: bool = False,
    credits: Mapping[str, Sequence[Credit]] | None = None,
) -> None:
    """Writes each forecast's median, `quantiles`, event probabilities, status, scores, model, mean.

    `credits` are by variable name.
    """

    def values(source: IssuedSource, portion: xr.Dataset) -> xr.Dataset:
        return forecast_values(source.select(portion, members=False), quantiles)

    issued = [each for each in issued if each.layout.sizes["method"]]
    due = {each.variable.name: (credits or {}).get(each.variable.name, ()) for each in issued}
    if _is_netcdf(path, issued):
        fields = [forecast_fields(each, partial(values, each), quantiles) for each in issued]
        write_netcdf(
            path, fields, stations, FORECASTS, simulated=simulated, credits=united(due.values())
        )
        return
    first = {"station": [0], "init_time": [0]}
    columns = [
        name for each in issued for name in case_table(values(each, each.layout.isel(first)))
    ]
    tables = (
        case_table(values(each, portion))
        for each in issued
        for portion in portions(each.layout.sortby(["station", "init_time"]))
    )
    _write_rows(tables, list(dict.fromkeys(map(str, columns))), path, due, simulated)


def export_scenarios(
    path: Path,
    scenarios: Mapping[str, Scenarios],
    stations: pd.DataFrame,
    *,
    simulated: bool = False,
    credits: Mapping[str, Sequence[Credit]] | None = None,
) -> None:
    """Writes what `joint_scenarios` gives. `credits` are by variable name."""
    due = {name: (credits or {}).get(name, ()) for name in scenarios}
    if _is_netcdf(path, scenarios):
        fields = [scenario_fields(each) for each in scenarios.values()]
        about = scenario_attributes(next(iter(scenarios.values())))
        write_netcdf(
            path, fields, stations, about, simulated=simulated, credits=united(due.values())
        )
        return
    tables = (
        _scenario_rows(name, values)
        for name, each in scenarios.items()
        for values in each.draw(portions(each.layout))
    )
    _write_rows(tables, SCENARIO_COLUMNS, path, due, simulated)


def _write_rows(
    tables: Iterable[pd.DataFrame],
    columns: Sequence[str],
    path: Path,
    credits: Mapping[str, Sequence[Credit]],
    simulated: bool,
) -> None:
    """Writes one table, with a column for the credit of each row's variable if any is due."""
    briefs = {name: in_brief(own) for name, own in credits.items()}
    names = [*columns, "credit"] if any(credits.values()) else list(columns)
    names.sort(key=lambda name: (name == "mean", name == "model", name == "samples"))

    def completed() -> Iterator[pd.DataFrame]:
        yield pd.DataFrame(columns=names)
        for rows in tables:
            if len(rows):
                yield rows.assign(credit=briefs[rows["variable"].iloc[0]]).reindex(columns=names)

    if path.name.lower().endswith((".json", ".json.gz")):
        key = "scenarios" if "member" in names else "forecasts"
        write_json(path, key, completed(), simulated=simulated, credits=united(credits.values()))
    else:
        write_csv_parts(completed(), path)


def _is_netcdf(path: Path, variables: Sized) -> bool:
    """Tells NetCDF from rows, and refuses any other suffix, or an export of nothing."""
    check_export_path(path)
    if not variables:
        raise InputError(
            f"{path}: there is no forecast to export. Choose days and stations that have some."
        )
    return path.suffix.lower() == ".nc"


def _scenario_rows(variable: str, scenarios: xr.DataArray) -> pd.DataFrame:
    dims = (*CASE, "method", "member")
    values = scenarios.transpose(*dims).to_numpy()
    places = np.nonzero(~np.isnan(values))
    keys = {
        name: pd.Categorical.from_codes(at, scenarios.indexes[name])
        if scenarios[name].dtype == object
        else scenarios[name].to_numpy()[at]
        for name, at in zip(dims, places, strict=True)
    }
    name = pd.Categorical.from_codes(np.zeros(len(places[0]), np.int8), pd.Index([variable]))
    return pd.DataFrame({**keys, "variable": name, "value": values[places]})
