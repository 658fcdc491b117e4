"""A backup is a zip file: the schema's revision, and each table in PostgreSQL's text form.

Unlike pg_dump's files, it opens on any PostgreSQL version, and a later Aftercast migrates it.
"""

import json
from zipfile import ZipFile

from psycopg2.sql import SQL, Identifier
from sqlalchemy import Connection, text

from ..domain.errors import InputError
from .database import Database, lock_until_commit
from .schema import REVISIONS, check_known, migrate, revision_of

MANIFEST = "manifest.json"


def dump(database: Database, backup: ZipFile) -> None:
    """Copies every table as of one instant, while the service runs on."""
    with database.transaction() as connection:
        connection.exec_driver_sql("SET TRANSACTION ISOLATION LEVEL REPEATABLE READ")
        tables = _tables(connection)
        manifest = {"revision": revision_of(connection), "tables": tables}
        backup.writestr(MANIFEST, json.dumps(manifest))
        for table in tables:
            with backup.open(f"tables/{table}.tsv", "w", force_zip64=True) as file:
                _copy(connection, "COPY {} TO STDOUT", table, file)


def load(database: Database, backup: ZipFile) -> None:
    """Fills a database that holds no data, all or nothing."""
    manifest = json.loads(backup.read(MANIFEST))
    check_known(manifest["revision"], str(backup.filename))
    with database.transaction() as connection:
        lock_until_commit(connection, "migrating")
        if revision_of(connection) is not None:
            _drop_if_unused(connection, database)
        migrate(connection, manifest["revision"])
        for table in manifest["tables"]:
            with backup.open(f"tables/{table}.tsv") as file:
                _copy(connection, "COPY {} FROM STDIN", table, file)
        migrate(connection, REVISIONS[-1])


def _drop_if_unused(connection: Connection, database: Database) -> None:
    for table in set(_tables(connection)) - {"stations"}:
        if connection.scalar(text(f'SELECT EXISTS (SELECT FROM "{table}")')):
            raise InputError(
                f"The database at {database} already holds {table}, so nothing was restored."
                " Restore into a new folder or an empty database."
            )
    connection.exec_driver_sql("DROP SCHEMA aftercast_data CASCADE")


def _tables(connection: Connection) -> list[str]:
    """In the order of their making, so that a table comes after any that it refers to."""
    sql = """
        SELECT relname FROM pg_class
        WHERE relnamespace = 'aftercast_data'::regnamespace AND relkind = 'r'
          AND relname <> 'revision'
        ORDER BY oid
    """
    return list(connection.scalars(text(sql)))


def _copy(connection: Connection, statement: str, table: str, file: object) -> None:
    cursor = connection.connection.cursor()
    cursor.copy_expert(SQL(statement).format(Identifier("aftercast_data", table)), file, 2**20)
