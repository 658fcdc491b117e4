"""A reanalysis at stations, its fits and its corrected values. A row holds a year of days."""

from collections.abc import Mapping, Sequence
from datetime import date
from importlib.metadata import version

import numpy as np
import pandas as pd
import xarray as xr
from sqlalchemy import Connection, text

from ...domain.times import TIME_TYPE
from ...domain.variables import Variable
from ..bulk import select, unpacked
from .rows import UNPADDED, columns_of, joined_fits, make_equal

GIVEN = ["obs", "model", "temperature"]
OWN_STATIONS = "station = ANY(:stations)"
DAYS = np.arange(366)


def save_series(connection: Connection, variable: Variable, series: xr.Dataset) -> None:
    """Puts this series in the place of the variable's last, and forgets stations that it lacks."""
    years = _by_year(xr.Dataset({k: series.get(k, series["model"] * np.nan) for k in GIVEN}))
    held = years.to_dataarray().notnull().any(["variable", "day"])
    columns = columns_of(years, ["station", "year"], held)
    make_equal(connection, "series", columns, select="*", scope="true", variable=variable.name)
    for table in ("series_fits", "corrected_series"):
        gone = f"DELETE FROM {table} WHERE variable = :variable AND NOT {OWN_STATIONS}"
        given = {"variable": variable.name, "stations": list(series.indexes["station"])}
        connection.execute(text(gone), given)


def load_series(connection: Connection, variable: Variable, stations: Sequence[str]) -> xr.Dataset:
    sql = f"""
        SELECT station, year, {", ".join(f"array_send({name}) AS {name}" for name in GIVEN)}
        FROM series WHERE variable = :variable AND {OWN_STATIONS}
    """
    rows = select(connection, sql, variable=variable.name, stations=list(stations))
    days = pd.concat([_by_date(rows, name) for name in GIVEN], axis=1)
    return days.sort_index().to_xarray().sortby("date")


def save_corrections(
    connection: Connection,
    variable: Variable,
    fits: Sequence[xr.Dataset],
    corrected: Mapping[str, xr.Dataset],
    train_until: date,
) -> None:
    """Puts each method's `fits`, and its result, in the place of all that those stations had."""
    common = {"variable": variable.name, "stations": list(fits[0].indexes["station"])}
    by_method = joined_fits(fits)
    make_equal(
        connection,
        "series_fits",
        columns_of(by_method, ["station", "method", "day"], by_method["form"] != ""),
        select=f"station, method, day, form, {UNPADDED}, status, training_size, :window, :until,"
        " :version",
        scope=OWN_STATIONS,
        window=fits[0].attrs["window_days"],
        until=train_until,
        version=version("aftercast"),
        **common,
    )
    parts = []
    for method, result in corrected.items():
        for status in set(pd.unique(result["status"].to_numpy().ravel())) - {""}:
            years = _by_year(result[["corrected"]].where(result["status"] == status))
            years = years.expand_dims(method=[method], status=[status])
            held = years["corrected"].notnull().any("day")
            parts.append(columns_of(years, ["station", "method", "year", "status"], held))
    columns = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
    make_equal(connection, "corrected_series", columns, select="*", scope=OWN_STATIONS, **common)


def load_corrected(
    connection: Connection, variable: Variable, series: xr.Dataset, method: str
) -> xr.Dataset:
    """`corrected` and `status` on the coordinates of `series`."""
    sql = f"""
        SELECT station, year, status, array_send(corrected) AS corrected FROM corrected_series
        WHERE variable = :variable AND method = :method AND {OWN_STATIONS}
    """
    stations = series.indexes["station"]
    rows = select(connection, sql, variable=variable.name, method=method, stations=list(stations))
    corrected, status = (
        np.full(series["model"].shape, np.nan),
        np.full(series["model"].shape, "", object),
    )
    for words, own in rows.groupby("status"):
        values = _by_date(own, "corrected").to_xarray().reindex_like(series).to_numpy()
        known = ~np.isnan(values)
        corrected[known], status[known] = values[known], words
    return xr.Dataset(
        {
            "corrected": series["model"].copy(data=corrected),
            "status": series["model"].copy(data=status),
        }
    )


def _by_year(values: xr.Dataset) -> xr.Dataset:
    dates = values["date"].dt
    calendar = {"year": dates.year, "day": dates.dayofyear - 1}
    years = values.assign_coords(calendar).set_index(date=list(calendar)).unstack("date")
    return years.reindex(day=DAYS)


def _by_date(rows: pd.DataFrame, name: str) -> pd.Series:
    values = unpacked(rows.loc[:, name], len(DAYS))
    row, day = np.nonzero(~np.isnan(values))
    new_year = (rows["year"].to_numpy(int)[row] - 1970).astype("datetime64[Y]")
    dates = (new_year.astype("datetime64[D]") + day).astype(TIME_TYPE)
    keys = pd.MultiIndex.from_arrays([rows["station"].iloc[row], dates], names=["station", "date"])
    return pd.Series(values[row, day], keys, name=name)
