"""Summaries of what the store holds. Each uses an index, so a long record does not slow it."""

from collections import Counter
from datetime import date, datetime
from typing import Literal

from ..domain.times import Days
from ..domain.variables import Variable
from .database import Database

Table = Literal["ensembles", "observations", "forecasts", "predictors"]
TIME_COLUMNS = {
    "ensembles": "init_time",
    "observations": "time",
    "forecasts": "init_time",
    "predictors": "init_time",
}


def span(database: Database, table: Table, variable: Variable) -> tuple[datetime, datetime] | None:
    """Gives the first and last run, or the first and last report."""
    time = TIME_COLUMNS[table]
    sql = f"SELECT min({time}), max({time}) FROM {table} WHERE variable = :variable"
    [(first, last)] = database.rows(sql, variable=variable.name)
    return first and (first.replace(tzinfo=None), last.replace(tzinfo=None))


def latest_report(database: Database, variable: Variable, until: datetime) -> datetime | None:
    """The time of the last report up to then, leaving out any that was dated in the future."""
    sql = """
        SELECT time FROM observations WHERE variable = :variable AND time <= :until
        AND flag <> 'future' ORDER BY time DESC LIMIT 1
    """
    found = database.rows(sql, variable=variable.name, until=until)
    return found[0][0].replace(tzinfo=None) if found else None


def latest_run(
    database: Database,
    table: Literal["ensembles", "predictors"],
    variable: Variable,
    until: datetime,
) -> datetime | None:
    sql = f"""
        SELECT init_time FROM {table} WHERE variable = :variable AND init_time <= :until
        ORDER BY init_time DESC LIMIT 1
    """
    found = database.rows(sql, variable=variable.name, until=until)
    return found[0][0].replace(tzinfo=None) if found else None


def days_with(
    database: Database, table: Literal["ensembles", "forecasts"], variable: Variable, days: Days
) -> set[date]:
    """Steps through the index from each day that has a run to the next, however far apart."""
    sql = f"""
        WITH RECURSIVE found (day) AS (
            SELECT CAST(:first AS date) - 1
            UNION ALL
            SELECT CAST(init_time AS date) FROM found, LATERAL (
                SELECT init_time FROM {table}
                WHERE variable = :variable AND init_time >= day + 1 AND init_time <= :end
                ORDER BY init_time LIMIT 1
            ) AS later
        )
        SELECT day FROM found WHERE day >= :first
    """
    rows = database.rows(sql, variable=variable.name, first=days.first, end=days.end)
    return {day for (day,) in rows}


def runs_with(
    database: Database,
    table: Literal["ensembles", "forecasts"],
    variable: Variable,
    runs: list[datetime],
) -> set[datetime]:
    """Selects those of the runs that the table has, with a start in the same hour."""
    sql = f"""
        SELECT place FROM unnest(CAST(:runs AS timestamp[])) WITH ORDINALITY AS asked (run, place),
        LATERAL (
            SELECT FROM {table} WHERE variable = :variable
            AND init_time >= run AND init_time < run + interval '1 hour' ORDER BY init_time LIMIT 1
        ) AS found
    """
    return {runs[place - 1] for (place,) in database.rows(sql, variable=variable.name, runs=runs)}


def periods(database: Database, variable: Variable, days: Days) -> list[tuple[int, int]]:
    """Gives each `lead_hours` and `hours` that the runs of those days have."""
    sql = """
        SELECT DISTINCT lead_hours, hours FROM ensembles
        WHERE variable = :variable AND init_time BETWEEN :start AND :end ORDER BY 1, 2
    """
    return database.rows(sql, variable=variable.name, start=days.start, end=days.end)


def statuses(database: Database, variable: Variable, days: Days) -> Counter[str]:
    """Counts the forecasts of those days by their status."""
    sql = """
        SELECT status, count(*) FROM forecasts
        WHERE variable = :variable AND init_time BETWEEN :start AND :end GROUP BY status
    """
    rows = database.rows(sql, variable=variable.name, start=days.start, end=days.end)
    return Counter(dict(rows))


def clock(database: Database) -> datetime:
    """Gives the server's time, which stamps forecasts and may differ from this machine's."""
    return database.rows("SELECT localtimestamp")[0][0]


def refresh_statistics(database: Database) -> None:
    """Analyses tables that have grown, since a short-lived server stops before autovacuum does."""
    grown = """
        SELECT relname FROM pg_class
        WHERE oid = ANY(CAST(:tables AS regclass[]))
          AND pg_relation_size(oid) / 8192 > 1.2 * relpages
    """
    for (table,) in database.rows(grown, tables=list(TIME_COLUMNS)):
        database.execute(
            f"ANALYZE (SKIP_LOCKED) {table} (variable, station, {TIME_COLUMNS[table]})"
        )
