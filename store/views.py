"""Users' own queries on the public views."""

import json

import pandas as pd
from sqlalchemy import exc, text

from ..domain.errors import InputError
from . import reader
from .bulk import table_of
from .database import Database

# The query travels as a value, and PostgreSQL opens a cursor only on a single statement.
OPEN = """
    SET LOCAL search_path = aftercast; SET LOCAL cursor_tuple_fraction = 1;
    SELECT set_config('aftercast.query', :query, true);
    DO $$ DECLARE result refcursor = 'result';
    BEGIN OPEN result NO SCROLL FOR EXECUTE current_setting('aftercast.query'); END $$
"""
# The classes of SQLSTATE that blame the server: its connection, resources, operator or files.
SERVER_FAULTS = ("08", "53", "57P", "58", "XX", "55P03")
TIMED_OUT, NOT_ONE_STATEMENT = "57014", "42P11"


def query_views(database: Database, query: str) -> pd.DataFrame:
    # As a subquery, it can only be a SELECT.
    selection = f"SELECT * FROM ({query.strip().rstrip(';')}\n) AS query"
    with reader.login_for_queries(database).reading(reader.READ_SECONDS) as connection:
        try:
            connection.execute(text(OPEN), {"query": selection})
            rows = table_of(connection.exec_driver_sql("FETCH ALL FROM result"))
        except exc.DBAPIError as error:
            code = getattr(error.orig, "pgcode", None)
            if not code or code.startswith(SERVER_FAULTS):
                raise
            cause = str(error.orig).partition("\n")[0]
            cause = "it holds several statements" if code == NOT_ONE_STATEMENT else cause
            remedy = (
                f"Narrow it, so that it takes under {reader.READ_SECONDS} seconds."
                if code == TIMED_OUT
                else "Give one SELECT on the views in docs/sql.md."
            )
            raise InputError(f"The query was refused: {cause}. {remedy}") from None
    return pd.DataFrame(
        rows.apply(lambda cells: cells.map(_as_text) if cells.dtype == object else cells)
    )


def _as_text(cell: object) -> object:
    return (
        json.dumps(cell, ensure_ascii=False, default=str) if isinstance(cell, list | dict) else cell
    )
