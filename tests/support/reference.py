"""The real archives, and R's scores on them."""

from functools import cache

import numpy as np
import pandas as pd
import xarray as xr

from aftercast.postprocess import quantile
from aftercast.postprocess.archive import CASE
from support.shared import shared_file

# The variable and the exchangeable patterns that R was given.
REFERENCES = {
    "wind_gefs_fcr": ("wind_speed", ("[cp]*",)),
    "wind_persistence_iran_2017": ("wind_speed", ()),
    "t2m_ecmwf_germany": ("temperature", ("[cp]*",)),
    "precip24_ecmwf_frankfurt": ("precipitation", ("[chp]*",)),
}
LEVELS = np.arange(0.01, 1, 0.02)


def _table(name):
    table = pd.read_csv(shared_file(name), dtype={"station": object})
    table["init_time"] = pd.to_datetime(table["init_time"]).dt.tz_localize(None)
    return table


@cache
def real_archive(name):
    table = _table(f"data/{name}.csv.gz").drop(columns="valid_time", errors="ignore")
    cases = table.set_index(list(CASE)).to_xarray()
    forecast = cases.drop_vars("obs").to_dataarray("member").transpose(..., "member")
    return xr.Dataset({"forecast": forecast, "obs": cases["obs"]})


def reference_cases(name):
    """R's table, with a failed fit scored as its README says, and a mask of its cases."""
    table = _table(f"reference/{name}.csv")
    emos, bma = table["emos_crps"], table["bma_crps"]
    table["emos"] = emos.fillna(bma).fillna(table["raw_crps"])
    table["bma"] = bma.fillna(emos).fillna(table["raw_crps"])
    return table, table.set_index(list(CASE))["raw_crps"].to_xarray().notnull()


def scored_as_r(calibrated, table):
    """Twice the mean quantile loss at 50 levels, for each of the table's cases."""
    cases = calibrated.sel({name: xr.DataArray(table[name].to_numpy()) for name in CASE})
    errors = quantile(cases, LEVELS).to_numpy() - table[["obs"]].to_numpy()
    return 2 * (errors * ((errors > 0) - LEVELS)).mean(axis=1)
