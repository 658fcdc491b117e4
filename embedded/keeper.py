"""The process that owns one server. Its arguments are FOLDER FD HOST:PORT SIGNAL COMMAND...

Each user of the server holds a shared lock on FOLDER/users.lock. The kernel frees a lock however
its owner ends, so the keeper need only wait for the exclusive lock to know that all have gone.
Until then it restarts the server if that dies or stops answering. FD holds FOLDER/keeper.lock, to
show that it runs.
"""

import ctypes
import fcntl
import logging.handlers
import os
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

import psutil

from .liveness import await_silence

LOG, PID = "server.log", "server.pid"
GRACE_SECONDS = 15
SETTLED_SECONDS = 30
MOST_FALSE_STARTS = 4
LOG_BYTES = 5_000_000
PR_SET_PDEATHSIG = 1


def keep(folder: Path, command: list[str], address: str, stop: signal.Signals) -> None:
    unwanted = threading.Event()
    signal.signal(signal.SIGTERM, lambda *_: unwanted.set())
    threading.Thread(target=_await_no_users, args=(folder, unwanted), daemon=True).start()
    log = logging.handlers.RotatingFileHandler(
        folder / LOG, maxBytes=LOG_BYTES, backupCount=2, encoding="utf-8"
    )
    false_starts = 0
    while false_starts < MOST_FALSE_STARTS and not unwanted.wait(false_starts / 2):
        started = time.monotonic()
        _run(folder, command, address, stop, log, unwanted)
        false_starts = false_starts + 1 if time.monotonic() - started < SETTLED_SECONDS else 0


def end_orphan(folder: Path) -> None:
    """Ends a server that outlived its keeper. After a reboot its pid may be another process's."""
    with suppress(FileNotFoundError, ValueError, psutil.Error):
        pid, born, stop = (folder / PID).read_text().split()
        orphan = psutil.Process(int(pid))
        # In a copy of a project that is running, the file names the original's server.
        ours = Path(orphan.cwd()).is_relative_to(folder.resolve())
        if ours and orphan.create_time() == float(born):
            _end(orphan, signal.Signals[stop])


def _await_no_users(folder: Path, unwanted: threading.Event) -> None:
    # Never closed: a newcomer must wait until this keeper has gone, and then start the next.
    fcntl.flock(os.open(folder / "users.lock", os.O_RDONLY), fcntl.LOCK_EX)
    unwanted.set()


def _run(
    folder: Path,
    command: list[str],
    address: str,
    stop: signal.Signals,
    log: logging.Handler,
    unwanted: threading.Event,
) -> None:
    def end_with_keeper() -> None:
        ctypes.CDLL(None).prctl(PR_SET_PDEATHSIG, stop.value)

    server = subprocess.Popen(
        command,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        errors="replace",
        process_group=0,
        preexec_fn=end_with_keeper if sys.platform == "linux" else None,
    )
    process = psutil.Process(server.pid)
    with suppress(OSError):  # A full disk must not stop a server that can do without room.
        (folder / PID).write_text(f"{server.pid} {process.create_time()} {stop.name}")
    copier = threading.Thread(target=_copy, args=(server.stdout, log), daemon=True)
    copier.start()
    threading.Thread(target=_kill_if_silent, args=(process, address, log), daemon=True).start()
    while server.poll() is None and not unwanted.wait(0.1):
        pass
    _end(process, stop)
    server.wait()
    copier.join(timeout=2)


def _kill_if_silent(server: psutil.Process, address: str, log: logging.Handler) -> None:
    host, _, port = address.rpartition(":")
    with suppress(psutil.NoSuchProcess):
        if int(port):
            seconds = await_silence(server, host.strip("[]"), int(port))
            _copy([f"The server did not answer for {seconds:g} s, so Aftercast ended it."], log)
            # PostgreSQL's children leave its process group, and one that is left blocks a start.
            for process in [*server.children(recursive=True), server]:
                with suppress(psutil.NoSuchProcess):
                    process.kill()


def _end(server: psutil.Process, stop: signal.Signals) -> None:
    """Asks the server to stop, and then kills whatever is left of its process group."""
    deadline = time.monotonic() + GRACE_SECONDS
    with suppress(psutil.NoSuchProcess):
        server.send_signal(stop)
        server.resume()
        while server.status() != psutil.STATUS_ZOMBIE and time.monotonic() < deadline:
            time.sleep(0.02)
    with suppress(ProcessLookupError, PermissionError):  # macOS refuses to signal a zombie.
        os.killpg(server.pid, signal.SIGKILL)


def _copy(lines: Iterable[str], log: logging.Handler) -> None:
    for line in lines:
        log.handle(logging.makeLogRecord({"msg": line.rstrip()}))


if __name__ == "__main__":
    _, folder, keeper_lock, address, stop, *command = sys.argv
    keep(Path(folder), command, address, signal.Signals[stop])
    os.close(int(keeper_lock))
    os._exit(0)
