"""Which files and runs have been taken in, so that none is read twice."""

from sqlalchemy import Connection, text

from ..domain.variables import Variable
from .database import Database


def unreceived(database: Database, variable: Variable, keys: list[str]) -> set[str]:
    sql = "SELECT key FROM deliveries WHERE variable = :variable AND key = ANY(:keys)"
    return set(keys) - {key for (key,) in database.rows(sql, variable=variable.name, keys=keys)}


def mark_received(connection: Connection, variable: Variable, key: str) -> None:
    sql = "INSERT INTO deliveries (variable, key) VALUES (:variable, :key) ON CONFLICT DO NOTHING"
    connection.execute(text(sql), {"variable": variable.name, "key": key})
