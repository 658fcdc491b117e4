import threading

import pytest

from aftercast.domain import ServiceError
from aftercast.service.api import cached
from aftercast.service.api.cached import Cached


def test_a_value_is_kept_but_a_failure_is_not():
    answers = iter([0, 1, 2])
    value = Cached(lambda: 1 / next(answers))
    with pytest.raises(ZeroDivisionError):
        value.get()
    assert [value.get()[0] for _ in range(3)] == [1, 1, 1]
    value.forget()
    assert value.get()[0] == 0.5


def test_the_last_value_serves_while_one_thread_makes_the_next(monkeypatch):
    allowed, calls = threading.Semaphore(0), []

    def make():
        allowed.acquire()
        calls.append(None)
        return len(calls)

    def get(seconds):
        monkeypatch.setattr(cached, "WAIT_SECONDS", seconds)
        monkeypatch.setattr(cached, "FIRST_WAIT_SECONDS", seconds)
        return value.get()[0]

    value = Cached(make)
    with pytest.raises(ServiceError, match="Ask again"):
        get(0)
    allowed.release()
    assert get(60) == 1
    value.forget()
    assert [get(0), get(0)] == [1, 1]
    allowed.release(5)
    assert (get(60), len(calls)) == (2, 2)
