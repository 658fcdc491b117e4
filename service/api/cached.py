"""A value that is dear to work out, and that many clients ask for."""

import threading
import time
from collections.abc import Callable
from concurrent.futures import Future, wait
from typing import Generic, TypeVar

from ...domain.errors import ServiceError

Value = TypeVar("Value")

KEEP_SECONDS = 10
# A value is kept this many times as long as it took, so that asking cannot keep the store busy.
KEEP_FACTOR = 10
# For a new value, while there is an old one to give instead; and for the first.
WAIT_SECONDS, FIRST_WAIT_SECONDS = 5, 20


class Cached(Generic[Value]):
    """One thread works it out, when it is asked for. A failure is tried again at once."""

    def __init__(self, make: Callable[[], Value]) -> None:
        self._make, self._lock = make, threading.Lock()
        self._coming: Future[tuple[Value, float]] | None = None
        self._last: Future[tuple[Value, float]] | None = None
        self._started = self._until = 0.0

    def get(self) -> tuple[Value, float]:
        """Gives the value and its age in seconds, or raises what making it did."""
        with self._lock:
            if not self._coming or (self._coming.done() and time.monotonic() >= self._until):
                self._last, self._coming = self._coming, Future()
                self._started = time.monotonic()
                threading.Thread(target=self._work, args=[self._coming], daemon=True).start()
            coming, last = self._coming, self._last
            deadline = self._started + (WAIT_SECONDS if last else FIRST_WAIT_SECONDS)
        wait([coming], max(deadline - time.monotonic(), 0))
        if not (answer := coming if coming.done() else last):
            raise ServiceError("The store is slow, and the answer is not ready yet. Ask again.")
        value, made = answer.result()
        return value, time.monotonic() - made

    def forget(self) -> None:
        self._until = 0.0

    def _work(self, coming: Future[tuple[Value, float]]) -> None:
        try:
            value = self._make()
        except Exception as error:
            coming.set_exception(error)
            return
        end = time.monotonic()
        self._until = end + max(KEEP_SECONDS, KEEP_FACTOR * (end - self._started))
        coming.set_result((value, end))
