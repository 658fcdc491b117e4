"""A server that is silent is given up soon if it does nothing, and late if it works."""

import subprocess
import sys
import threading
from contextlib import contextmanager

import psutil
import pytest

from aftercast.embedded import liveness
from aftercast.embedded.address import LOOPBACK, Address, listen

IDLE, BUSY = 0.5, 2


@pytest.fixture(autouse=True)
def short_limits(monkeypatch):
    for name, seconds in {"PROBE": 0.125, "IDLE": IDLE, "BUSY": BUSY}.items():
        monkeypatch.setattr(liveness, f"{name}_SECONDS", seconds)


@contextmanager
def server(code):
    """A process that runs the code with `port` as its listening socket."""
    with listen(Address()) as port:
        opening = f"import socket; port = socket.socket(fileno={port.fileno()}); print(flush=True)"
        words = [sys.executable, "-c", f"{opening}\n{code}"]
        with subprocess.Popen(words, pass_fds=[port.fileno()], stdout=subprocess.PIPE) as process:
            process.stdout.readline()
            try:
                yield psutil.Process(process.pid), LOOPBACK, port.getsockname()[1]
            finally:
                process.kill()


def test_a_frozen_server_is_given_up_soon():
    with server("while True: port.accept()[0].close()") as (process, *place):
        process.suspend()
        assert IDLE <= liveness.await_silence(process, *place) < BUSY


def test_a_busy_server_is_given_longer():
    with server("while True: pass") as found:
        assert liveness.await_silence(*found) == BUSY


def test_a_server_that_answers_is_watched_until_it_ends():
    with server("while True: port.accept()[0].close()") as (process, *place):
        threading.Timer(1.5 * BUSY, lambda: (process.kill(), process.wait())).start()
        with pytest.raises(psutil.NoSuchProcess):
            liveness.await_silence(process, *place)
