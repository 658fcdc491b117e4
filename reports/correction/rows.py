"""Corrected values as the rows of files."""

import numpy as np
import pandas as pd
import xarray as xr

from ...domain.settings.correction import CASE_KEY
from ...postprocess.correction import tercile_probabilities


def series_rows(result: xr.Dataset) -> pd.DataFrame:
    """SERIES with `method`, `corrected` and `status`, for every date that has a value."""
    given = result[["obs", "model"]].reset_coords(drop=True).to_dataframe(["station", "date"])
    held = given.notna().any(axis=1).to_numpy()
    rows = given.loc[held].reset_index()
    places, dates = pd.factorize(rows["date"])
    rows["date"] = np.datetime_as_string(np.asarray(dates), "D").astype(object)[places]

    def column(name: str, method: str) -> np.ndarray:
        return (
            result[name]
            .sel(correction=method)
            .transpose("station", "date")
            .to_numpy()
            .ravel()[held]
        )

    parts = [
        rows.assign(method=m, corrected=column("corrected", m), status=column("status", m))
        for m in result.indexes["correction"]
    ]
    return pd.concat(parts, ignore_index=True)


def hindcast_rows(result: xr.Dataset) -> pd.DataFrame:
    """HINDCASTS with corrected members, `method` and `status`."""
    members = result["corrected"].to_dataset("member")
    return _rows(xr.Dataset({"obs": result["obs"], **members}), result)


def tercile_rows(result: xr.Dataset) -> pd.DataFrame:
    return _rows(tercile_probabilities(result["corrected"], result["climate"]), result)


def member_rows(cases: pd.DataFrame) -> pd.DataFrame:
    """Raw seasonal cases in the long form of `read`. The lead runs to the end of the month."""
    rows = cases.drop(columns="obs", errors="ignore").rename_axis(columns="member").stack().dropna()
    rows = pd.Series(rows, name="value").reset_index()
    start = (12 * (rows["start_year"] - 1970) + rows["start_month"] - 1).to_numpy()
    first, end = (
        months.astype("datetime64[M]").astype("datetime64[s]")
        for months in (start, start + rows["lead_month"].to_numpy() + 1)
    )
    rows = rows.assign(init_time=first, lead_hours=(end - first) // np.timedelta64(1, "h"))
    usual = ["station", "init_time", "lead_hours", "member", "value"]
    return rows[[*usual, "system", *CASE_KEY[2:]]].assign(valid_month=valid_month(rows))


def valid_month(cases: pd.DataFrame) -> pd.Series:
    return (cases.loc[:, "start_month"] + cases["lead_month"] - 1) % 12 + 1


def _rows(values: xr.Dataset, result: xr.Dataset) -> pd.DataFrame:
    table = values.assign(status=result["status"]).to_dataframe(["correction", *CASE_KEY])
    table = table.rename_axis(index={"correction": "method"}).reset_index()
    table = table.loc[table["status"] != ""].assign(valid_month=valid_month)
    keys = CASE_KEY if any(result.indexes["system"]) else CASE_KEY[1:]
    return table[[*keys, "valid_month", *values.data_vars, "method", "status"]]
