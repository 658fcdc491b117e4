"""Keeps a database's schema at this version's."""

import ast
import logging
from pathlib import Path

from sqlalchemy import Connection, text

from ..domain.errors import InputError
from .database import Database, lock_until_commit
from .summaries import add_latest_summaries

logger = logging.getLogger(__name__)

MIGRATIONS = Path(__file__).parent / "migrations"
# A migration's file name starts with its revision.
REVISIONS = sorted(path.name[:4] for path in (MIGRATIONS / "versions").glob("[0-9]*.py"))


def prepare(database: Database) -> None:
    """Creates or upgrades the schema, all or nothing, while other processes wait."""
    with database.transaction() as connection:
        if revision_of(connection) != REVISIONS[-1]:
            lock_until_commit(connection, "migrating")
            check_known(present := revision_of(connection), f"The database at {database}")
            if present:
                _upgrade(connection, REVISIONS[REVISIONS.index(present) + 1 :])
                add_latest_summaries(connection)
            else:
                migrate(connection, REVISIONS[-1])


def _upgrade(connection: Connection, revisions: list[str]) -> None:
    """Names each step as it starts, by the first line of its migration."""
    if revisions:
        logger.info("Upgrading the store. If this is interrupted, the store stays as it was.")
    for number, revision in enumerate(revisions, 1):
        [path] = (MIGRATIONS / "versions").glob(f"{revision}*.py")
        adds = (ast.get_docstring(ast.parse(path.read_bytes())) or "").partition("\n")[0]
        logger.info("Step %d of %d: %s", number, len(revisions), adds)
        migrate(connection, revision)


def revision_of(connection: Connection) -> str | None:
    # Ask the catalogue as a table: unlike a look-up by name, that sees a commit at once.
    known = "SELECT 1 FROM pg_tables WHERE (schemaname, tablename) = ('aftercast_data', 'revision')"
    if connection.scalar(text(known)) is None:
        return None
    return connection.scalar(text("SELECT version_num FROM aftercast_data.revision"))


def check_known(revision: str | None, holder: str) -> None:
    if revision is not None and revision not in REVISIONS:
        raise InputError(
            f"{holder} has schema {revision}, which is newer than this Aftercast's"
            f" ({REVISIONS[-1]}). Nothing was changed. Upgrade Aftercast to open it."
        )


def migrate(connection: Connection, revision: str) -> None:
    from alembic import command  # Slow to import, and seldom needed.
    from alembic.config import Config

    connection.exec_driver_sql("CREATE SCHEMA IF NOT EXISTS aftercast_data")
    config = Config(attributes={"connection": connection})
    config.set_main_option("script_location", str(MIGRATIONS).replace("%", "%%"))
    command.upgrade(config, revision)
