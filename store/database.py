"""Connections with time limits, and advisory locks that are freed when their holder disconnects.

Nothing is left on a connection between transactions, so a pooler such as PgBouncer may share it.
"""

import logging
from collections.abc import Generator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any, cast

import psycopg2
from sqlalchemy import URL, Connection, Engine, create_engine, exc, make_url, text

from ..domain.errors import InputError, ServiceError
from .watchdog import CONNECT_SECONDS, NO_ANSWER, WatchedConnection

logger = logging.getLogger(__name__)

QUERY_SECONDS = 15 * 60
# For a table or a row. A named lock may be held for as long as long work takes.
LOCK_SECONDS = 60
LONG_WORK_SECONDS = 12 * 3600
SETTINGS = """
    SET LOCAL search_path = aftercast_data; SET LOCAL timezone = 'UTC';
    SET LOCAL extra_float_digits = 3; SET LOCAL work_mem = '32MB'; SET LOCAL temp_buffers = '64MB';
"""
LOCK_KEY = "hashtextextended('aftercast ' || :name, 0)"
# By the words of the cause.
REMEDIES = {
    "No space left": "Free some space on its disk and run again; nothing stored is lost.",
    NO_ANSWER: "Restart the server, or mend the network to it, and run again.",
    "timeout expired": "Restart the server, or check the network and any AFTERCAST_DATABASE_URL.",
    "lock timeout": (
        "Another session holds what Aftercast needs. Let it finish, or find it in"
        " pg_stat_activity and end it, and run again."
    ),
    "statement timeout": "See what else keeps the server busy, or ask for fewer days at once.",
    "closed the connection": (
        "Check the server and the room on its disk, and that any PgBouncer before it pools by"
        " transaction or by session."
    ),
}


@dataclass(frozen=True)
class Database:
    """The store's address. It is light enough to send to a worker, and never shows its secret."""

    url: str = field(repr=False)

    def __str__(self) -> str:
        url = _parsed(self.url)
        return f"{url.host or 'localhost'}:{url.port or 5432}/{url.database or ''}"

    def with_login(self, user: str, password: str) -> "Database":
        """The same database, as another user."""
        url = _parsed(self.url).difference_update_query(["user", "password"])
        url = url.set("postgresql", user, password, database=url.database or url.username)
        return Database(url.render_as_string(hide_password=False))

    def close(self) -> None:
        """Ends the connection that is kept between transactions. A later one connects again."""
        _engine(self.url).dispose()

    @contextmanager
    def transaction(self) -> Generator[Connection]:
        """Uses the last transaction's connection if that still answers, and otherwise a new one."""
        with self._explaining(), _engine(self.url).begin() as connection:
            limit(connection, QUERY_SECONDS, after=SETTINGS)
            yield connection

    @contextmanager
    def snapshot(self) -> Generator[Connection]:
        """A transaction that reads all as of one instant, and may be left idle between queries."""
        with self.transaction() as connection:
            connection.exec_driver_sql(
                "SET TRANSACTION ISOLATION LEVEL REPEATABLE READ, READ ONLY;"
                " SET LOCAL idle_in_transaction_session_timeout = 0"
            )
            yield connection

    @contextmanager
    def _abandoned(self) -> Generator[Connection]:
        """A transaction that ends by disconnecting, on which a pooler drops the session too."""
        with self._explaining():
            connection = _engine(self.url).connect()
        try:
            yield connection
        finally:
            connection.invalidate()  # Closes without a rollback, as the server may be gone.

    @contextmanager
    def reading(self, seconds: float) -> Generator[Connection]:
        """A read-only transaction, of which nothing is kept: neither a setting nor a lock."""
        with self._abandoned() as connection, self._explaining():
            limit(connection, seconds, after=f"SET TRANSACTION READ ONLY; {SETTINGS}")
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
        with self._abandoned() as connection:
            with self._explaining():
                idle = "SET LOCAL idle_in_transaction_session_timeout = 0;"
                limit(connection, QUERY_SECONDS, after=idle)
                _take(connection, "advisory_lock", name)
            yield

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
        remedy = next(
            (remedy for words, remedy in REMEDIES.items() if words in cause),
            "Check the server, the room on its disk and any AFTERCAST_DATABASE_URL.",
        )
        return ServiceError(f"The database at {self} failed: {cause}. {remedy}")


def limit(connection: Connection, seconds: float, *, locks: float = 0, after: str = "") -> None:
    """Sets the time that each later statement of the transaction may take, and wait for a lock.

    `after` holds statements to send first, which saves a round trip.
    """
    cast(WatchedConnection, connection.connection.dbapi_connection).limit = seconds
    connection.exec_driver_sql(
        f"{after} SET LOCAL statement_timeout = '{seconds}s';"
        f" SET LOCAL lock_timeout = '{locks or LOCK_SECONDS}s'"
    )


def allow_long_work(connection: Connection) -> None:
    """For a transaction whose statements grow with the whole store, or with a user's file."""
    limit(connection, LONG_WORK_SECONDS)


def lock_until_commit(connection: Connection, name: str) -> None:
    """Holds back other transactions that take the same name, until this one ends.

    The rest of the transaction counts as long work.
    """
    _take(connection, "advisory_xact_lock", name)
    allow_long_work(connection)


def _take(connection: Connection, lock: str, name: str) -> None:
    if not connection.scalar(text(f"SELECT pg_try_{lock}({LOCK_KEY})"), {"name": name}):
        logger.info("Waiting for another process to finish %s.", name)
        limit(connection, LONG_WORK_SECONDS + LOCK_SECONDS, locks=LONG_WORK_SECONDS)
        connection.execute(text(f"SELECT pg_{lock}({LOCK_KEY})"), {"name": name})


@lru_cache(maxsize=8)
def _engine(url: str) -> Engine:
    parsed = _parsed(url)
    defaults = {
        "connect_timeout": CONNECT_SECONDS,
        "application_name": "aftercast",
        "keepalives_idle": 60,
    }
    unset = {name: value for name, value in defaults.items() if name not in parsed.query}
    return create_engine(
        parsed,
        # Connecting costs ten times a small query. One connection is kept, and none is waited for.
        pool_size=1,
        max_overflow=-1,
        pool_pre_ping=True,
        connect_args={**unset, "client_encoding": "utf8", "connection_factory": WatchedConnection},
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
