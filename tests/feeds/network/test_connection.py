import base64
import logging
import os
import time
from contextlib import closing
from types import SimpleNamespace

import pytest
from pydantic import ValidationError

from aftercast.domain import ServiceError
from aftercast.domain.errors import NotPublishedError
from aftercast.domain.settings.sources import OgimetSource, Service
from aftercast.feeds.network import connection, mirror
from aftercast.feeds.network.cache import Cache
from support.loopback import Loopback


class Greeter(Loopback):
    def answer(self, call):
        return b"hello"


@pytest.fixture
def server():
    with Greeter() as running:
        yield running


@pytest.fixture
def get(server, tmp_path):
    def get(kind=Service, **settings):
        service = kind(**{"url": server.url, "retry_seconds": 0, **settings})
        with closing(connection.Connection("Test", service, tmp_path)) as opened:
            return opened.get(mirror.Call("file"), bytes)

    return get


@pytest.fixture
def waits(monkeypatch):
    """The clock moves only by what is slept."""
    asked = []
    clock = SimpleNamespace(
        sleep=lambda seconds: seconds and asked.append(seconds),
        time=lambda: 1000.0 + sum(asked),
        monotonic=time.monotonic,
    )
    for module in (connection, mirror):  # Other threads keep the real clock.
        monkeypatch.setattr(module, "time", clock)
    return asked


def test_waits_double_and_the_tries_are_bounded(server, get, waits):
    server.fail("throttle")
    with pytest.raises(ServiceError, match="failed 4 times: HTTP 503"):
        get(tries=4, retry_seconds=2)
    assert (waits, len(server.calls)) == ([2, 4, 8], 4)


def test_retry_after_is_obeyed(server, get, waits):
    server.fail("retry-after", times=1)
    assert (get(), waits) == (b"hello", [1])


def test_the_pause_holds_from_one_connection_to_the_next(get, waits, monkeypatch):
    for clock in (1000.0, 1005.0):
        monkeypatch.setattr(connection.time, "time", lambda clock=clock: clock)
        get(pause_seconds=20)
    assert waits == [15]


def test_ogimets_pause_runs_from_the_end_of_a_slow_reply(server, get, waits):
    server.answer = lambda call: waits.append(100) or b"hello"
    get(OgimetSource)
    get(OgimetSource)
    assert waits == [100, 22, 100]


def test_after_a_refusal_ogimet_is_left_for_minutes_also_by_the_next_command(server, get, waits):
    server.fail(501, times=1)
    with pytest.raises(ServiceError, match="HTTP 501"):
        get(OgimetSource, tries=1)
    get(OgimetSource)
    assert waits == [220]


def test_a_throttling_mirror_gives_way_at_once_and_is_left_for_as_long_as_it_asks(
    server, get, waits
):
    server.fail("retry-after")
    with Greeter() as other:
        assert [get(url=[server.url, other.url]) for _ in range(3)] == [b"hello"] * 3
    assert (len(server.calls), waits) == (1, [])


def test_a_silent_mirror_is_not_waited_for_again_even_where_the_other_has_a_hole(server, get):
    server.fail("silent")
    with Greeter() as other:
        other.fail(404, times=2)
        for _ in range(2):
            with pytest.raises(NotPublishedError):
                get(url=[server.url, other.url], timeout_seconds=0.3)
    assert len(server.calls) == 1


def test_a_busy_mirror_is_waited_for_where_the_other_has_a_hole(server, get):
    server.fail("throttle", times=3)
    with Greeter() as other:
        other.fail(404)
        assert get(url=[other.url, server.url]) == b"hello"
    assert len(other.calls) == 1


def test_a_busy_service_that_serves_others_gets_more_tries_but_not_for_ever(server, get):
    get()
    server.fail("throttle")
    with pytest.raises(ServiceError, match="failed 8 times"):
        get(tries=2)


def test_silence_times_out(server, get):
    server.fail("silent")
    with pytest.raises(ServiceError, match=r"no answer in 0\.05 s"):
        get(timeout_seconds=0.05, tries=1)


def test_a_refusal_is_not_repeated(server, get):
    server.fail(422)
    with pytest.raises(ServiceError, match=r"refused .HTTP 422"):
        get()
    assert len(server.calls) == 1


def test_a_reply_above_the_limit_is_refused(get, monkeypatch):
    monkeypatch.setattr(mirror, "REPLY_LIMIT", 4)
    with pytest.raises(ServiceError, match="above the limit"):
        get()


def test_credentials_reach_the_service_and_no_message(server, get, caplog):
    caplog.set_level(logging.DEBUG)
    server.fail("throttle")
    url = server.url.replace("//", "//user:hunter2@") + "/root?sig=hunter2"
    with pytest.raises(ServiceError) as failure:
        get(url=url, tries=1)
    (call,) = server.calls
    assert (call.path, call.query) == ("/root/file", {"sig": ["hunter2"]})
    assert call.headers["Authorization"] == f"Basic {base64.b64encode(b'user:hunter2').decode()}"
    assert "hunter2" not in f"{failure.value} {caplog.text} {Service(url=url)!r}"


@pytest.mark.parametrize(
    "url",
    ["", "host/path", "file:///tmp", "http://", "http://h:x", "http://h\n", [], ["http://h", 5]],
)
def test_only_a_web_address_is_a_url(url):
    with pytest.raises(ValidationError, match="not a web address"):
        Service(url=url)


def test_the_least_lately_used_downloads_go_first(tmp_path):
    cache = Cache(tmp_path, 250e-9)
    for age, name in enumerate("abc"):
        cache.put(name, bytes(100))
        os.utime(cache.path(name), (1000 + age, 1000))
    cache.get("a")
    (tmp_path / "notes.txt").write_bytes(bytes(999))
    cache.trim()
    assert [name for name in "abc" if cache.get(name)] == ["a", "c"]
    assert (tmp_path / "notes.txt").exists()


def test_an_interrupted_download_leaves_nothing(tmp_path):
    cache = Cache(tmp_path, 1)
    with pytest.raises(ServiceError, match="No space left"), cache.writing("a") as scratch:
        scratch.write_bytes(b"half")
        raise OSError(28, "No space left on device")
    assert not list(tmp_path.iterdir())
