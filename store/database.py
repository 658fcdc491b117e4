"""Connections, and advisory locks that are freed when their holder disconnects."""

import logging
from collections.abc import Generator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any

import psycopg2
from sqlalchemy import URL, Connection, Engine, NullPool, create_engine, exc, make_url, text

from ..domain.errors import InputError, ServiceError

logger = logging.getLogger(__name__)

SESSION = """
    SET search_path = aftercast_data; SET timezone = 'UTC'; SET client_encoding = 'UTF8';
    SET work_mem = '32MB'; SET temp_buffers = '64MB'
"""
LOCK_KEY = "hashtextextended('aftercast ' || :name, 0)"


@dataclass(frozen=True)
class Database:
    """The store's address. It is light enough to send to a worker, and never shows its secret."""

    url: str = field(repr=False)

    def __str__(self) -> str:
        url = _parsed(self.url)
        return f"{url.host or 'localhost'}:{url.port or 5432}/{url.database or ''}"

    @contextmanager
    def transaction(self) -> Generator[Connection]:
        """Opens a new connection each time, so that a restart of the server spoils no later one."""
        with self._explaining(), _engine(self.url).begin() as connection:
            connection.exec_driver_sql(SESSION)
            yield connection

    def execute(self, sql: str, **parameters: Any) -> int:
        """Runs one statement and gives the number of rows that it changed."""
        with self.transaction() as connection:
            return connection.execute(text(sql), parameters).rowcount

    def rows(self, sql: str, **parameters: Any) -> list[Any]:
        with self.transaction() as connection:
            return list(connection.execute(text(sql), parameters))

    @contextmanager
    def exclusively(self, name: str) -> Generator[None]:
        """Waits for any other process that is doing `name`, which is a phrase for the log.

        This only saves work: every write is safe to repeat, so a lock that is lost with its
        connection does no harm.
        """
        with self._explaining():
            connection = _engine(self.url).connect().execution_options(isolation_level="AUTOCOMMIT")
        try:
            with self._explaining():
                key = {"name": name}
                if not connection.scalar(text(f"SELECT pg_try_advisory_lock({LOCK_KEY})"), key):
                    logger.info("Waiting for another process to finish %s.", name)
                    connection.execute(text(f"SELECT pg_advisory_lock({LOCK_KEY})"), key)
            yield
        finally:
            connection.invalidate()  # Closes without a rollback, as the server may be gone.

    @contextmanager
    def _explaining(self) -> Generator[None]:
        try:
            yield
        except exc.DBAPIError as error:
            raise self._explained(error.orig) from None
        except psycopg2.Error as error:
            raise self._explained(error) from None

    def _explained(self, error: BaseException | None) -> ServiceError:
        cause = str(error).strip().partition("\n")[0].rstrip(".")
        if password := _parsed(self.url).password:
            cause = cause.replace(password, "***")
        remedy = (
            "Free some space on its disk and run again; nothing stored is lost."
            if "No space left" in cause
            else "Check the server, the room on its disk and any AFTERCAST_DATABASE_URL."
        )
        return ServiceError(f"The database at {self} failed: {cause}. {remedy}")


def lock_until_commit(connection: Connection, name: str) -> None:
    """Holds back other transactions that take the same name, until this one ends."""
    connection.execute(text(f"SELECT pg_advisory_xact_lock({LOCK_KEY})"), {"name": name})


@lru_cache(maxsize=8)
def _engine(url: str) -> Engine:
    parsed = _parsed(url)
    defaults = {"connect_timeout": 8, "application_name": "aftercast", "keepalives_idle": 60}
    unset = {name: value for name, value in defaults.items() if name not in parsed.query}
    return create_engine(
        parsed,
        poolclass=NullPool,
        connect_args=unset,
        hide_parameters=True,
        use_native_hstore=False,
    )


def _parsed(url: str) -> URL:
    with suppress(exc.ArgumentError, ValueError):
        parsed = make_url(url)
        # An unescaped @ or / would move part of the password to where messages show it.
        spilled = "@" in f"{parsed.host}{parsed.database}"
        if parsed.get_backend_name() in ("postgresql", "postgres") and not spilled:
            return parsed.set(drivername="postgresql+psycopg2")
    raise InputError(
        "AFTERCAST_DATABASE_URL is not a PostgreSQL address. Write it as"
        " postgresql://USER:PASSWORD@HOST:5432/DATABASE, with any @ in the password as %40."
    )
