"""Seasonal hindcasts and forecasts as they came, and corrected forecasts as they were issued."""

from collections.abc import Sequence
from datetime import date
from importlib.metadata import version

import pandas as pd
import xarray as xr
from sqlalchemy import Connection, text

from ...domain.settings.correction import CASE_KEY
from ...domain.variables import Variable
from ..bulk import select, stage, unpacked
from .rows import UNPADDED, columns_of, joined_fits, make_equal

CASE = ", ".join(CASE_KEY)
ONE_START = "variable = :variable AND (start_year, start_month) = (:year, :month)"


def save_cases(connection: Connection, variable: Variable, hindcasts: xr.Dataset) -> None:
    """Replaces the cases of each system and start month that `hindcasts` has; others stay."""
    cases = hindcasts.rename(forecast="raw")[["obs", "raw"]]
    make_equal(
        connection,
        "seasonal_cases",
        columns_of(cases, CASE_KEY, cases["raw"].notnull().any("member")),
        select="*, CAST(:members AS text[])",
        scope="(system, start_month) IN (SELECT system, start_month FROM wanted)",
        variable=variable.name,
        members=list(hindcasts.indexes["member"]),
    )


def load_cases(
    connection: Connection,
    variable: Variable,
    systems: Sequence[str],
    stations: Sequence[str],
    start_month: int | None = None,
) -> pd.DataFrame:
    """A row for each case, with `obs` and a column for each member."""
    sql = f"""
        SELECT {CASE}, obs, array_send(raw) AS raw, array_to_string(members, E'\\n') AS members
        FROM seasonal_cases
        WHERE variable = :variable AND system = ANY(:systems) AND station = ANY(:stations)
          AND start_month = coalesce(:month, start_month)
    """
    given = {"systems": list(systems), "stations": list(stations), "month": start_month}
    rows = select(connection, sql, variable=variable.name, **given).set_index(CASE_KEY)
    members = [
        pd.DataFrame(unpacked(own.loc[:, "raw"]), own.index, str(names).split("\n"))
        for names, own in rows.groupby("members")
    ]
    return pd.concat(members).assign(obs=rows["obs"])


def issue(
    connection: Connection,
    variable: Variable,
    start: date,
    fits: Sequence[xr.Dataset],
    forecasts: xr.Dataset,
    *,
    replace: bool,
) -> int:
    """Stores each forecast that has not been issued, with its fits, and counts them.

    `forecasts` has the columns of `seasonal_forecasts` from `raw` to `status`, by case and method.
    """
    given = {
        "variable": variable.name,
        "year": start.year,
        "month": start.month,
        "version": version("aftercast"),
        "members": list(forecasts.indexes["member"]),
    }
    key, made = [*CASE_KEY, "method"], forecasts["status"] != ""
    stage(connection, columns_of(forecasts, key, made))
    if replace:
        for table in ("seasonal_forecasts", "seasonal_fits"):
            again = f"({CASE}, method) IN (SELECT {CASE}, method FROM staged)"
            connection.execute(text(f"DELETE FROM {table} WHERE {ONE_START} AND {again}"), given)
    insert = """
        CREATE TEMP TABLE issued (LIKE seasonal_forecasts) ON COMMIT DROP;
        WITH new AS (
            INSERT INTO seasonal_forecasts
            SELECT :variable, *, CAST(:members AS text[]), :version FROM staged
            ON CONFLICT DO NOTHING RETURNING *
        )
        INSERT INTO issued SELECT * FROM new
    """
    count = connection.execute(text(insert), given).rowcount
    used = joined_fits(fits).expand_dims(start_year=[start.year])
    stage(connection, columns_of(used, [*key, "member"], used["form"] != ""))
    insert = f"""
        INSERT INTO seasonal_fits
        SELECT :variable, {CASE}, method, member, form, {UNPADDED}, staged.status, training_size
        FROM staged JOIN issued USING ({CASE}, method)
    """
    connection.execute(text(insert), given)
    return count


def load_terciles(connection: Connection, variable: Variable, start: date) -> pd.DataFrame:
    sql = f"""
        SELECT {CASE}, lower, upper, below, normal, above, method, status, calibrated
        FROM seasonal_forecasts WHERE {ONE_START} ORDER BY {CASE}, method
    """
    return select(connection, sql, variable=variable.name, year=start.year, month=start.month)
