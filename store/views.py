"""Users' own queries on the public views."""

import json

import pandas as pd
from sqlalchemy import exc

from ..domain.errors import InputError
from .bulk import table_of
from .database import Database


def query_views(database: Database, query: str) -> pd.DataFrame:
    with database.transaction() as connection:
        connection.exec_driver_sql("SET TRANSACTION READ ONLY; SET search_path = aftercast")
        try:
            # As a subquery, it can only be a SELECT.
            selection = f"SELECT * FROM ({query.strip().rstrip(';')}\n) AS query"
            rows = table_of(connection.exec_driver_sql(selection.replace("%", "%%"), ()))
        except (
            exc.ProgrammingError,
            exc.DataError,
            exc.InternalError,
            exc.NotSupportedError,
        ) as error:
            cause = str(error.orig).partition("\n")[0]
            raise InputError(
                f"The query was refused: {cause}. Give one SELECT on the views in docs/sql.md."
            ) from None
    return pd.DataFrame(
        rows.apply(lambda cells: cells.map(_as_text) if cells.dtype == object else cells)
    )


def _as_text(cell: object) -> object:
    return (
        json.dumps(cell, ensure_ascii=False, default=str) if isinstance(cell, list | dict) else cell
    )
