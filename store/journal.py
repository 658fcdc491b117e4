"""Keeps the rows that an import overwrites, in whatever table, and puts them back.

The unit is all of a variable's rows at one station and time, since a derived row follows from the
others in its unit. A new row costs only its time in an array. To join in, a table needs a line in
`TIMES`, a copy of its columns named `kept_…`, and to be changed only through `write`.
"""

from collections.abc import Generator
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import datetime
from itertools import count
from typing import Any

from sqlalchemy import Connection, text

from ..domain.variables import Variable

TIMES = {"ensembles": "init_time", "observations": "time", "predictors": "init_time"}
KEPT = [f"kept_{table}" for table in TIMES]


@dataclass(frozen=True)
class Extent:
    """The stations at which an import changed a variable's rows in a table, and when."""

    table: str
    variable: str
    stations: list[str]
    first: datetime
    last: datetime


@contextmanager
def recording(connection: Connection, number: int) -> Generator[None]:
    """Within the block, each `write` on the connection is a step of that import."""
    connection.info.update(recorded_import=number, steps=count(1))
    try:
        yield
    finally:
        del connection.info["recorded_import"], connection.info["steps"]


def recorded_import(connection: Connection) -> int | None:
    return connection.info.get("recorded_import")


def write(
    connection: Connection,
    table: str,
    variable: Variable,
    sql: str,
    *,
    meets_rows: bool = True,
    **parameters: Any,
) -> int:
    """Runs a statement that changes the `:variable`'s rows, and gives how many it changed.

    `meets_rows` may be False if the table has none in the time that the statement spans.
    """
    parameters["variable"] = variable.name
    if (number := recorded_import(connection)) is None:
        return connection.execute(text(sql), parameters).rowcount
    time = TIMES[table]
    # Every part of a statement sees the table as it was before.
    recorded = f"""
        WITH changed AS ({sql} RETURNING {table}.station, {table}.{time} AS time),
        noted AS (
            INSERT INTO import_changes
            SELECT :import, :step, '{table}', :variable, station, min(time), max(time),
                   array_agg(DISTINCT time)
            FROM changed GROUP BY station
        ), kept AS (
            INSERT INTO kept_{table} SELECT :import, :step, false, * FROM {table}
            WHERE :meets_rows AND variable = :variable AND {_among(time, "changed")}
        )
        SELECT count(*) FROM changed
    """
    parameters |= {"import": number, "step": next(connection.info["steps"])}
    with _without_nested_loops(connection):
        return connection.scalar(text(recorded), parameters | {"meets_rows": meets_rows})


def roll_back(connection: Connection, number: int) -> None:
    """Makes each unit that the import changed what it was before, last step first."""
    steps = """
        SELECT DISTINCT step, relation, variable FROM import_changes
        WHERE import = :import ORDER BY step DESC
    """
    for step, table, variable in connection.execute(text(steps), {"import": number}).all():
        columns = ", ".join(connection.exec_driver_sql(f"TABLE {table} LIMIT 0").keys())
        sql = f"""
            WITH units AS (
                SELECT station, unnest(times) AS time FROM import_changes
                WHERE import = :import AND step = :step
            )
            DELETE FROM {table} WHERE variable = :variable AND {_among(TIMES[table], "units")};
            INSERT INTO {table} SELECT {columns} FROM kept_{table}
            WHERE import = :import AND step = :step AND NOT later
        """
        with _without_nested_loops(connection):
            connection.execute(text(sql), {"import": number, "step": step, "variable": variable})
    connection.execute(text("DELETE FROM packings WHERE import = :import"), {"import": number})


def extents(connection: Connection, number: int) -> list[Extent]:
    sql = """
        SELECT relation, variable, array_agg(DISTINCT station),
               CAST(min(first) AS timestamp), CAST(max(last) AS timestamp)
        FROM import_changes WHERE import = :import GROUP BY 1, 2 ORDER BY 1, 2
    """
    return [Extent(*row) for row in connection.execute(text(sql), {"import": number})]


def is_changed(
    connection: Connection, table: str, variable: Variable, first: datetime, last: datetime
) -> bool:
    """Whether any import that is kept may have changed a unit in that period."""
    sql = """
        SELECT EXISTS (
            SELECT FROM import_changes
            WHERE relation = :table AND variable = :variable AND last >= :first AND first <= :last
        )
    """
    chosen = {"table": table, "variable": variable.name, "first": first, "last": last}
    return connection.scalar(text(sql), chosen)


def keep_staged(connection: Connection, table: str, variable: Variable, columns: list[str]) -> None:
    """Keeps, for each import, those of a later delivery's staged rows that lie in its units."""
    time, names = TIMES[table], ", ".join(columns)
    sql = f"""
        WITH span AS (SELECT min({time}) AS since, max({time}) AS until FROM staged),
        units AS (
            SELECT DISTINCT import, station, {time} FROM import_changes, unnest(times) AS {time}
            WHERE relation = :table AND variable = :variable
              AND last >= (SELECT since FROM span) AND first <= (SELECT until FROM span)
              AND {time} BETWEEN (SELECT since FROM span) AND (SELECT until FROM span)
        )
        INSERT INTO kept_{table} (import, step, later, variable, {names})
        SELECT import, later_changes, true, :variable, {names}
        FROM staged JOIN units USING (station, {time}) JOIN imports USING (import)
    """
    with _without_nested_loops(connection):
        connection.execute(text(sql), {"table": table, "variable": variable.name})


def _among(time: str, units: str) -> str:
    """The condition that a row is in one of the units. Their span lets an index be used."""
    return f"""
        {time} BETWEEN (SELECT min(time) FROM {units}) AND (SELECT max(time) FROM {units})
        AND (station, {time}) IN (SELECT station, time FROM {units})
    """


@contextmanager
def _without_nested_loops(connection: Connection) -> Generator[None]:
    """The planner knows nothing of rows just stored, and might join them in quadratic time."""
    connection.exec_driver_sql("SET LOCAL enable_nestloop = off; SET LOCAL jit = off")
    yield
    connection.exec_driver_sql("SET LOCAL enable_nestloop = DEFAULT")
