"""Tells a server that has stopped answering from one that is only busy."""

import socket
import time

import psutil

PROBE_SECONDS = 4
# How long a server may be silent: while its process does nothing at all, and while it works.
IDLE_SECONDS = 20
BUSY_SECONDS = 300


def await_silence(server: psutil.Process, host: str, port: int) -> float:
    """Returns when the server has been silent for too long, and gives the seconds.

    It counts probes and not the clock's time, so a machine that was suspended loses no server.

    Raises:
        psutil.NoSuchProcess: The server has ended.
    """
    silent = idle = 0
    while idle < IDLE_SECONDS and silent < BUSY_SECONDS:
        started, before = time.monotonic(), _work_done(server)
        answered = _answers(host, port)
        time.sleep(max(started + PROBE_SECONDS - time.monotonic(), 0))
        waits_its_turn = server.status() in (psutil.STATUS_RUNNING, psutil.STATUS_DISK_SLEEP)
        silent = 0 if answered else silent + PROBE_SECONDS
        busy = waits_its_turn or _work_done(server) != before
        idle = 0 if answered or busy else idle + PROBE_SECONDS
    return silent


def _answers(host: str, port: int) -> bool:
    """Calls and hangs up. The kernel takes the call, but only the server can hang up in turn."""
    try:
        with socket.create_connection((host, port), timeout=PROBE_SECONDS) as call:
            call.shutdown(socket.SHUT_WR)
            call.recv(1)
    except OSError as error:
        return isinstance(error, ConnectionResetError)
    return True


def _work_done(server: psutil.Process) -> object:
    if not server.is_running():
        raise psutil.NoSuchProcess(server.pid)
    return server.cpu_times(), server.num_ctx_switches()
