"""Predictors: other fields of the model, at the cases of each forecast variable.

A table of them is indexed by `PREDICTOR_KEY`, and has a column for each. NaN is missing.
"""

from collections.abc import Sequence
from datetime import datetime
from typing import Any

import numpy as np
import pandas as pd
from sqlalchemy import Connection, text

from ..domain.readings import KEY_TYPES, PREDICTOR_KEY
from ..domain.times import Days
from ..domain.variables import Variable
from .bulk import array_of, fixed_rows, overlaps, stage
from .database import lock_until_commit
from .imports import note_later_change
from .journal import is_changed, keep_staged, recorded_import, write

_OF_RUNS = "init_time = ANY(CAST(:runs AS timestamptz[]))"
_PAIRS = "unnest(excluded.numbers, predictors.numbers) AS pair (given, stored)"
_MERGE = f"""
    ON CONFLICT ON CONSTRAINT predictors_pkey DO UPDATE
    SET numbers = ARRAY(SELECT coalesce(nullif(given, 'NaN'), stored, 'NaN') FROM {_PAIRS})
    WHERE predictors.numbers <> excluded.numbers
      AND EXISTS (SELECT FROM {_PAIRS} WHERE given <> 'NaN' AND given IS DISTINCT FROM stored)
"""


def save_predictors(connection: Connection, variable: Variable, table: pd.DataFrame) -> int:
    """Merges predictors into their cases, and gives the number of cases that changed.

    Predictors may come one file at a time, so a missing value never erases a stored one.
    """
    table = table.dropna(how="all").dropna(how="all", axis=1)
    if table.empty:
        return 0
    lock_until_commit(connection, "ingesting")
    names = _register(connection, variable, list(table.columns))
    keys = {name: table.index.get_level_values(name) for name in PREDICTOR_KEY}
    stage(connection, {**keys, "numbers": table.reindex(columns=names).to_numpy(float)})
    span = min(runs := table.index.unique("init_time")), max(runs)
    if recorded_import(connection) is None and is_changed(
        connection, "predictors", variable, *span
    ):
        note_later_change(connection)  # What a feed gave must outlast the undo of an import.
        keep_staged(connection, "predictors", variable, [*PREDICTOR_KEY, "numbers"])
    meets = overlaps(connection, "predictors", "init_time", variable.name)
    insert = f"INSERT INTO predictors SELECT :variable, * FROM staged {_MERGE * meets}"
    return write(connection, "predictors", variable, insert, meets_rows=meets)


def save_later_predictors(connection: Connection, variable: Variable, number: int) -> int:
    """After an import is rolled back, stores again what feeds gave since, and counts the values."""
    own = {"import": number, "variable": variable.name}
    kept = "import = :import AND variable = :variable AND later"
    steps = f"SELECT DISTINCT step FROM kept_predictors WHERE {kept} ORDER BY step"
    insert = f"""
        INSERT INTO predictors SELECT variable, station, init_time, lead_hours, numbers
        FROM kept_predictors WHERE {kept} AND step = :step {_MERGE}
    """
    for step in connection.scalars(text(steps), own).all():
        connection.execute(text(insert), own | {"step": step})
    values = f"""
        SELECT count(DISTINCT (station, init_time, lead_hours, position))
        FROM kept_predictors, unnest(numbers) WITH ORDINALITY AS each (number, position)
        WHERE {kept} AND number <> 'NaN'
    """
    return connection.scalar(text(values), own)


def load_predictors(
    connection: Connection,
    variable: Variable,
    stations: Sequence[str],
    days: Days,
    leads: Sequence[int] | None = None,
) -> pd.DataFrame:
    """Loads the runs that started on those days, at some leads or all, in the order of their keys.

    The columns are the predictors that have a value there, in the order of their names.
    """
    chosen = "init_time BETWEEN :start AND :end AND (:leads IS NULL OR lead_hours = ANY(:leads))"
    keys = {"start": days.start, "end": days.end, "leads": leads and list(leads)}
    return _load(connection, variable, stations, chosen, keys)


def load_predictors_of(
    connection: Connection, variable: Variable, stations: Sequence[str], runs: list[datetime]
) -> pd.DataFrame:
    """Like `load_predictors`, for the runs with those starts."""
    return _load(connection, variable, stations, _OF_RUNS, {"runs": runs})


def stations_with_predictors(
    connection: Connection, variable: Variable, runs: list[datetime]
) -> list[str]:
    sql = f"SELECT DISTINCT station FROM predictors WHERE variable = :variable AND {_OF_RUNS}"
    return sorted(connection.scalars(text(sql), {"variable": variable.name, "runs": runs}))


def _load(
    connection: Connection,
    variable: Variable,
    stations: Sequence[str],
    chosen: str,
    parameters: dict[str, Any],
) -> pd.DataFrame:
    names, ids = predictor_names(connection, variable), sorted(set(stations))
    width = max(len(names), 1)
    # Another writer may have added a name since, so a row can be too long as well as too short.
    sql = f"""
        SELECT CAST(place - 1 AS int), CAST(date_part('epoch', init_time) AS bigint), lead_hours,
               (numbers || array_fill(CAST('NaN' AS float8), ARRAY[:width]))[1 : :width]
        FROM unnest(CAST(:stations AS text[])) WITH ORDINALITY AS listed (id, place),
        LATERAL (
            SELECT * FROM predictors
            WHERE variable = :variable AND station = id COLLATE "C" AND {chosen} OFFSET 0
        ) AS found
    """
    cells = {"place": ">i4", "start": ">i8", "lead": ">i4", "numbers": array_of(width)}
    parameters |= {"variable": variable.name, "stations": ids, "width": width}
    rows = fixed_rows(connection, sql, cells, **parameters)
    order = np.lexsort([rows["lead"], rows["start"], rows["place"]])
    keys = [
        pd.Index(ids, dtype=KEY_TYPES["station"]).take(rows["place"][order].astype(np.int64)),
        rows["start"][order].astype(np.int64).astype(KEY_TYPES["init_time"]),
        rows["lead"][order].astype(np.int64),
    ]
    values = rows["numbers"]["elements"]["value"][order, : len(names)].astype(float)
    table = pd.DataFrame(values, pd.MultiIndex.from_arrays(keys, names=PREDICTOR_KEY), names)
    return table.dropna(how="all", axis=1).sort_index(axis=1)


def predictor_names(connection: Connection, variable: Variable) -> list[str]:
    """All that were ever stored, in the order of a row's numbers."""
    sql = "SELECT predictor FROM predictor_names WHERE variable = :variable ORDER BY position"
    return list(connection.scalars(text(sql), {"variable": variable.name}))


def _register(connection: Connection, variable: Variable, names: list[str]) -> list[str]:
    known = predictor_names(connection, variable)
    if new := [name for name in names if name not in known]:
        sql = """
            INSERT INTO predictor_names SELECT :variable, :known + position, predictor
            FROM unnest(CAST(:new AS text[])) WITH ORDINALITY AS new (predictor, position)
        """
        connection.execute(text(sql), {"variable": variable.name, "known": len(known), "new": new})
    return known + new
