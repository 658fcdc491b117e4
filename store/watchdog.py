"""A connection that stops waiting for a frozen server, whose own time limits cannot fire.

A slow answer and no answer look alike on the connection itself. So while a call waits, a thread
asks on a new connection whether the server is at work on it, and shuts the socket if it is not.
"""

import os
import socket
import threading
import time
from collections.abc import Callable, Generator
from contextlib import closing, contextmanager, suppress
from functools import cache
from typing import Any

import psycopg2
from psycopg2 import extensions

CONNECT_SECONDS = 8
CHECK_SECONDS = 10
SILENCE_SECONDS = 30
NO_ANSWER = "it stopped answering"

# What would watch each call that is under way. Most end too soon to be worth a thread.
_unwatched: dict[threading.Event, Callable[[], None]] = {}


class WatchedConnection(extensions.connection):
    """`limit` is the seconds after which the server should have ended a statement by itself."""

    limit: float = 0

    def __init__(self, dsn: str, *arguments: Any) -> None:
        super().__init__(dsn, *arguments)
        self.cursor_factory = _WatchedCursor
        self._dsn = dsn

    def commit(self) -> None:
        with self.watched():
            super().commit()

    def rollback(self) -> None:
        with self.watched():
            super().rollback()

    @contextmanager
    def watched(self) -> Generator[None]:
        answered, given_up = threading.Event(), threading.Event()
        # A duplicate, since the connection's own number may go to another file once it closes.
        link, backend = socket.socket(fileno=os.dup(self.fileno())), self.info.backend_pid

        def watch() -> None:
            with link, suppress(OSError):
                if self._falls_silent(backend, answered):
                    given_up.set()
                    link.shutdown(socket.SHUT_RDWR)

        _start_rounds(os.getpid())
        _unwatched[answered] = watch
        try:
            yield
        except psycopg2.Error:
            if given_up.is_set():
                raise psycopg2.OperationalError(NO_ANSWER) from None
            raise
        finally:
            answered.set()
            if _unwatched.pop(answered, None):
                link.close()

    def _falls_silent(self, backend: int, answered: threading.Event) -> bool:
        start = last_sign = time.monotonic()
        while not answered.wait(CHECK_SECONDS):
            if time.monotonic() - start < self.limit and self._is_at_work(backend):
                last_sign = time.monotonic()
            elif time.monotonic() - last_sign >= SILENCE_SECONDS:
                return not answered.is_set()
        return False

    def _is_at_work(self, backend: int) -> bool:
        """A pooler hides which backend is ours. Any answer from the server must then do."""
        idle = "SELECT FROM pg_stat_activity WHERE pid = %s AND state LIKE 'idle%%'"
        try:
            dsn = extensions.make_dsn(self._dsn, connect_timeout=CONNECT_SECONDS)
            with closing(WatchedConnection(dsn)) as other:  # With no `limit`, it asks no third.
                other.autocommit = True
                cursor = other.cursor()
                cursor.execute(idle, [backend])
                return cursor.rowcount == 0
        except psycopg2.Error as error:
            # A refusal, as for too many connections, is an answer too.
            return not any(words in str(error) for words in (NO_ANSWER, "timeout expired"))


@cache
def _start_rounds(process: int) -> None:
    """Starts the process's one lasting thread, which gives each call that it finds a watch."""

    def rounds() -> None:
        while True:
            time.sleep(CHECK_SECONDS / 10)
            for call in list(_unwatched):
                if watch := _unwatched.pop(call, None):
                    threading.Thread(target=watch, daemon=True).start()

    threading.Thread(target=rounds, daemon=True).start()


class _WatchedCursor(extensions.cursor):
    def execute(self, *arguments: Any, **options: Any) -> None:
        with self._watched():
            super().execute(*arguments, **options)

    def executemany(self, *arguments: Any, **options: Any) -> None:
        with self._watched():
            super().executemany(*arguments, **options)

    def copy_expert(self, *arguments: Any, **options: Any) -> None:
        with self._watched():
            super().copy_expert(*arguments, **options)

    def _watched(self) -> Any:
        assert isinstance(self.connection, WatchedConnection)
        return self.connection.watched()
