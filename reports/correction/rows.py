"""Corrected values as the rows of files."""

import numpy as np
import pandas as pd
import xarray as xr

from ...domain.settings.correction import CASE_KEY
from ...postprocess.correction.terciles import TERCILES
from ...verification.correction.seasonal import month_start, valid_month


def corrected_days(result: xr.Dataset) -> pd.DataFrame:
    """SERIES with `method`, `corrected` and `status`, for every date that has a value."""
    given = result[["obs", "model"]].reset_coords(drop=True).to_dataframe(["station", "date"])
    held = given.notna().any(axis=1).to_numpy()
    rows = given.loc[held].reset_index()
    places, dates = pd.factorize(rows["date"])
    rows["date"] = np.datetime_as_string(np.asarray(dates), "D").astype(object)[places]

    corrected, status = (
        result[name].transpose("correction", "station", "date").to_numpy()
        for name in ("corrected", "status")
    )
    parts = [
        rows.assign(method=method, corrected=values.ravel()[held], status=words.ravel()[held])
        for method, values, words in zip(
            result.indexes["correction"], corrected, status, strict=True
        )
    ]
    return pd.concat(parts, ignore_index=True)


def corrected_cases(result: xr.Dataset) -> pd.DataFrame:
    """HINDCASTS with corrected members, `method` and `status`."""
    members = result["corrected"].to_dataset("member")
    return _rows(xr.Dataset({"obs": result["obs"], **members}), result)


def tercile_rows(result: xr.Dataset) -> pd.DataFrame:
    """The terciles and their calibrated chances, which are the same for every method."""
    return _rows(result[list(TERCILES)], result)


def raw_cases(cases: pd.DataFrame) -> pd.DataFrame:
    """Raw seasonal cases in the long form of `read`. The lead runs to the end of the month."""
    rows = cases.drop(columns="obs", errors="ignore").rename_axis(columns="member").stack().dropna()
    rows = pd.Series(rows, name="value").reset_index()
    start, end = month_start(rows), month_start(rows, rows.loc[:, "lead_month"] + 1)
    rows = rows.assign(init_time=start, lead_hours=(end - start) // pd.Timedelta(hours=1))
    usual = ["station", "init_time", "lead_hours", "member", "value"]
    return rows[[*usual, "system", *CASE_KEY[2:]]].assign(valid_month=valid_month(rows).dt.month)


def _rows(values: xr.Dataset, result: xr.Dataset) -> pd.DataFrame:
    table = values.assign(status=result["status"]).to_dataframe(["correction", *CASE_KEY])
    table = table.rename_axis(index={"correction": "method"}).reset_index()
    table = table.loc[table["status"] != ""]
    table = table.assign(valid_month=valid_month(table).dt.month)
    keys = CASE_KEY if any(result.indexes["system"]) else CASE_KEY[1:]
    return table[[*keys, "valid_month", *values.data_vars, "method", "status"]]
