"""A claim on a local server, which runs for as long as any process holds one."""

import fcntl
import json
import os
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import IO, Self

from ..domain.errors import ServiceError
from . import keeper
from .address import Address, vacant

START_SECONDS = 180
# The lock under which users join and leave. A running server of an older version knows this file.
ENTRY = "door"


@dataclass(frozen=True)
class Launch:
    """How to start a server, where it must keep answering, and the signal that stops it."""

    command: list[str]
    address: Address = field(default_factory=Address)
    environment: Mapping[str, str] = field(default_factory=dict, repr=False)
    stop: signal.Signals = signal.SIGTERM


class Lease:
    """Joins the server that lives in `folder`, or starts it. Only its owner may open the folder.

    `launch` is called only when the server must start. A first user gives it a free port on
    loopback. Later it is given the address that the users know, so that they find it there again.
    """

    def __init__(self, folder: Path, launch: Callable[[Address], Launch]) -> None:
        self.folder = folder
        self._launch = launch

    def __enter__(self) -> Self:
        self.folder.mkdir(parents=True, exist_ok=True)
        self.folder.chmod(0o700)
        with self._lock(ENTRY, fcntl.LOCK_EX):
            self._await_stop()
            first = not self._is_locked("users")
            self._claim = self._lock("users", fcntl.LOCK_SH)
            try:
                self._start(first=first)
            except BaseException:
                self._claim.close()
                raise
        return self

    def __exit__(self, *_: object) -> None:
        """The last user waits for the server's end, so that a command leaves no process behind."""
        self._claim.close()
        # Newcomers queue at this lock, so none can keep the server alive while we wait.
        with self._lock(ENTRY, fcntl.LOCK_EX):
            if self._await_stop():
                keeper.end_orphan(self.folder)

    @property
    def address(self) -> Address:
        return Address(**json.loads((self.folder / "address.json").read_text()))

    @property
    def log(self) -> Path:
        return self.folder / keeper.LOG

    @property
    def opened(self) -> float:
        """When the first of its present users came, in seconds since 1970."""
        return (self.folder / "address.json").stat().st_mtime

    @property
    def started(self) -> float:
        """When the server's process last started, in seconds since 1970."""
        with suppress(FileNotFoundError):
            return (self.folder / keeper.PID).stat().st_mtime
        return 0

    @property
    def running(self) -> bool:
        with self._lock(ENTRY, fcntl.LOCK_EX):
            return self._is_locked("keeper")

    def revive(self) -> None:
        """Starts the server unless it is running."""
        with self._lock(ENTRY, fcntl.LOCK_EX):
            self._start(first=False)

    def wait_until(self, ready: Callable[[], bool]) -> None:
        deadline = time.monotonic() + START_SECONDS
        while not ready():
            if not self.running or time.monotonic() > deadline:
                lines = self.log.read_text("utf-8", "replace") if self.log.exists() else ""
                raise ServiceError(
                    f"The local {self.folder.name} server did not start. Check that the disk has"
                    f" room. {self.log} ends:\n" + "\n".join(lines.splitlines()[-4:])
                )
            time.sleep(0.05)

    def _await_stop(self) -> bool:
        """If the server has no user, waits until it has stopped, and says so."""
        unused = not self._is_locked("users")
        # If the keeper has the lock already, this waits until it has stopped the server.
        self._lock("users", fcntl.LOCK_SH).close()
        if unused:
            self._lock("keeper", fcntl.LOCK_EX).close()
        return unused

    def _start(self, *, first: bool) -> None:
        if self._is_locked("keeper"):
            return
        keeper.end_orphan(self.folder)
        launch = self._launch(self._free_address() if first else self.address)
        if first:
            (self.folder / "address.json").write_text(json.dumps(vars(launch.address)))
        with self._lock("keeper", fcntl.LOCK_EX) as keeper_lock:
            arguments = [str(self.folder), str(keeper_lock.fileno()), str(launch.address)]
            process = subprocess.Popen(
                [*python_module(keeper.__name__), *arguments, launch.stop.name, *launch.command],
                env={**os.environ, **launch.environment},
                cwd=self.folder,
                stdin=subprocess.DEVNULL,
                stdout=subprocess.DEVNULL,
                stderr=subprocess.DEVNULL,
                pass_fds=[keeper_lock.fileno()],
                start_new_session=True,
            )
        threading.Thread(target=process.wait, daemon=True).start()

    def _free_address(self) -> Address:
        """Gives the last port if it is free, since people note it for their SQL clients."""
        with suppress(OSError, ValueError):
            if not self.address.offered:
                return vacant(Address(port=self.address.port))
        return vacant(Address())

    def _lock(self, name: str, mode: int) -> IO[bytes]:
        file = (self.folder / f"{name}.lock").open("ab")
        try:
            fcntl.flock(file, mode)
        except BaseException:
            file.close()
            raise
        return file

    def _is_locked(self, name: str) -> bool:
        try:
            self._lock(name, fcntl.LOCK_EX | fcntl.LOCK_NB).close()
        except BlockingIOError:
            return True
        return False


def python_module(name: str) -> list[str]:
    """Gives the command that runs a module. With -P, no file in the working folder shadows it."""
    return [sys.executable, "-P", "-m", name]
