"""A backup is a zip file: the schema's revision, and each table in PostgreSQL's text form.

Unlike pg_dump's files, it opens on any PostgreSQL version, and a later Aftercast migrates it.
"""

import hashlib
import json
from collections.abc import Mapping
from typing import IO
from zipfile import BadZipFile, ZipFile

from psycopg2.sql import SQL, Identifier
from sqlalchemy import Connection, text

from ..domain.errors import InputError
from .database import Database, allow_long_work, lock_until_commit
from .identity import has_rows
from .schema import REVISIONS, check_known, migrate, revision_of
from .summaries import add_latest_summaries

MANIFEST = "manifest.json"
# What a store may hold and still be unused: merely opening a project fills these.
INCIDENTAL = {"stations", "variables"}


def dump(database: Database, backup: ZipFile, files: Mapping[str, bytes]) -> None:
    """Saves the files, and every table as of one instant, while the service runs on."""
    rows, checksums = {}, {}
    for name, content in files.items():
        backup.writestr(name, content)
        checksums[name] = hashlib.sha256(content).hexdigest()
    with database.transaction() as connection:
        connection.exec_driver_sql("SET TRANSACTION ISOLATION LEVEL REPEATABLE READ")
        allow_long_work(connection)
        for table in _tables(connection):
            rows[table] = connection.scalar(text(f'SELECT count(*) FROM "{table}"'))
            with backup.open(_file_of(table), "w", force_zip64=True) as file:
                hashing = _Hashing(file)
                _copy(connection, "COPY {} TO STDOUT", table, hashing)
            checksums[_file_of(table)] = hashing.checksum.hexdigest()
        manifest = {"revision": revision_of(connection), "tables": list(rows)}
    backup.writestr(MANIFEST, json.dumps(manifest | {"rows": rows, "sha256": checksums}))


def verify(backup: ZipFile) -> dict[str, int]:
    """Reads the whole backup, and gives each table's count of rows.

    Raises BadZipFile if it differs from what the database gave. The first release noted no counts
    or checksums, so its backups have only the zip's own.
    """
    manifest = json.loads(backup.read(MANIFEST))
    lines, checksums = {}, {}
    for name in backup.namelist():
        lines[name], checksum = 0, hashlib.sha256()
        with backup.open(name) as file:
            while block := file.read(2**20):
                checksum.update(block)
                lines[name] += block.count(b"\n")  # COPY escapes those within a value.
        checksums[name] = checksum.hexdigest()
    rows = {table: lines[_file_of(table)] for table in manifest["tables"]}
    intact = manifest.get("sha256", {}).items() <= checksums.items()
    if not intact or rows != manifest.get("rows", rows):
        raise BadZipFile
    return rows


def load(database: Database, backup: ZipFile) -> None:
    """Fills a database that holds no data, all or nothing."""
    manifest = json.loads(backup.read(MANIFEST))
    check_known(manifest["revision"], str(backup.filename))
    with database.transaction() as connection:
        lock_until_commit(connection, "migrating")
        check_known(revision_of(connection), f"The database at {database}")
        # The store stays itself, so that its project and its dashboards still get in.
        migrate(connection, REVISIONS[-1])
        connection.exec_driver_sql("CREATE TEMP TABLE kept ON COMMIT DROP AS TABLE store")
        _drop_if_unused(connection, database)
        migrate(connection, manifest["revision"])
        for table in manifest["tables"]:
            with backup.open(_file_of(table)) as file:
                _copy(connection, "COPY {} FROM STDIN", table, file)
        _advance_sequences(connection)
        migrate(connection, REVISIONS[-1])
        add_latest_summaries(connection)
        connection.exec_driver_sql("DELETE FROM store; INSERT INTO store TABLE kept")


class _Hashing:
    """A file that keeps the checksum of what is written to it."""

    def __init__(self, file: IO[bytes]) -> None:
        self._file, self.checksum = file, hashlib.sha256()

    def write(self, content: bytes) -> int:
        self.checksum.update(content)
        return self._file.write(content)


def _drop_if_unused(connection: Connection, database: Database) -> None:
    for table in _tables(connection):
        if table not in INCIDENTAL and has_rows(connection, table):
            raise InputError(
                f"The database at {database} already holds {table}, so nothing was restored."
                " Restore into a new folder or an empty database."
            )
    connection.exec_driver_sql("DROP SCHEMA aftercast_data CASCADE")


def _advance_sequences(connection: Connection) -> None:
    """Makes each column that numbers its rows go on from the highest number restored."""
    sql = """
        SELECT format('SELECT setval(%L, max(%I)) FROM %I', sequence, column_name, table_name)
        FROM information_schema.columns, pg_get_serial_sequence(
            format('%I.%I', table_schema, table_name), column_name
        ) AS sequence
        WHERE table_schema = 'aftercast_data' AND sequence IS NOT NULL
    """
    for statement in connection.scalars(text(sql)).all():
        connection.exec_driver_sql(statement)


def _tables(connection: Connection) -> list[str]:
    """In the order of their making, so that a table comes after any that it refers to.

    An unlogged table holds only what can be made again, and is left out.
    """
    sql = """
        SELECT relname FROM pg_class
        WHERE relnamespace = 'aftercast_data'::regnamespace AND relkind = 'r'
          AND relpersistence = 'p' AND relname NOT IN ('revision', 'store')
        ORDER BY oid
    """
    return list(connection.scalars(text(sql)))


def _file_of(table: str) -> str:
    return f"tables/{table}.tsv"


def _copy(connection: Connection, statement: str, table: str, file: object) -> None:
    cursor = connection.connection.cursor()
    cursor.copy_expert(SQL(statement).format(Identifier("aftercast_data", table)), file, 2**20)
