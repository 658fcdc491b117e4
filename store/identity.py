"""Which store a database is, and whether it holds data. Asking changes nothing in it."""

from sqlalchemy import Connection, text

from .database import Database

# All else in a store is worked out from these, or is about them.
DATA = (
    "ensembles",
    "observations",
    "forecasts",
    "series",
    "corrected_series",
    "seasonal_cases",
    "seasonal_forecasts",
)


def id_of(database: Database) -> str | None:
    """None if the database is new, or was last opened by a version that gave stores no id."""
    with database.transaction() as connection:
        if "store" not in _tables(connection):
            return None
        return connection.scalar(text("SELECT id FROM store"))


def holds_data(database: Database) -> bool:
    with database.transaction() as connection:
        return any(has_rows(connection, table) for table in _tables(connection) if table in DATA)


def has_rows(connection: Connection, table: str) -> bool:
    return bool(connection.scalar(text(f'SELECT EXISTS (SELECT FROM "{table}")')))


def _tables(connection: Connection) -> list[str]:
    sql = "SELECT tablename FROM pg_tables WHERE schemaname = 'aftercast_data'"
    return list(connection.scalars(text(sql)))
