"""A limit on how long a block may go without progress."""

import signal
import threading
from collections.abc import Callable, Generator
from contextlib import contextmanager
from types import FrameType


@contextmanager
def time_limit(
    seconds: float,
    error: Exception,
    *,
    again: float | None = None,
    elsewhere: Callable[[], None] = lambda: None,
) -> Generator[Callable[[], None]]:
    """Raises `error` in the block once the time is up. Gives a function that starts the time anew.

    If the block goes on, the error comes anew after `again` seconds, or else the same time. Only
    the main thread can be interrupted; for any other, `elsewhere` is called instead.
    """
    main = threading.main_thread()
    on_main = threading.current_thread() is main
    ended, due = threading.Event(), threading.Event()
    left = seconds

    def renew() -> None:
        nonlocal left
        left = seconds

    def count_down() -> None:
        nonlocal left
        # By steps and not by the clock, so that time spent suspended does not count.
        while not ended.wait(1):
            left -= 1
            if left <= 0:
                left = again or seconds
                due.set()
                signal.pthread_kill(main.ident or 0, signal.SIGALRM) if on_main else elsewhere()

    def interrupt(number: int, frame: FrameType | None) -> None:
        if due.is_set() and not ended.is_set():
            due.clear()
            raise error
        if callable(outer):
            outer(number, frame)

    outer = signal.signal(signal.SIGALRM, interrupt) if on_main else None
    counter = threading.Thread(target=count_down, daemon=True)
    counter.start()
    try:
        yield renew
    finally:
        ended.set()
        try:
            counter.join()
        finally:
            if on_main:
                signal.signal(signal.SIGALRM, outer)
