"""A claim on a local server, which runs for as long as any process holds one."""

import fcntl
import json
import os
import signal
import socket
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

LOOPBACK = "127.0.0.1"
START_SECONDS = 180


@dataclass(frozen=True)
class Address:
    """Where a server listens. Only the project's owner can read the file that holds this."""

    host: str = LOOPBACK
    port: int = 0
    password: str | None = field(default=None, repr=False)


@dataclass(frozen=True)
class Launch:
    """How to start a server, and the signal that stops it."""

    command: list[str]
    address: Address = field(default_factory=Address)
    environment: Mapping[str, str] = field(default_factory=dict, repr=False)
    stop: signal.Signals = signal.SIGTERM


class Lease:
    """Joins the server that lives in `folder`, or starts it.

    `launch` is called only when the server must start. It is given a free port: the last one used
    if possible, so that clients find a revived server where it was.
    """

    def __init__(self, folder: Path, launch: Callable[[int], Launch]) -> None:
        self.folder = folder
        self._launch = launch

    def __enter__(self) -> Self:
        self.folder.mkdir(parents=True, exist_ok=True)
        self.folder.chmod(0o700)
        with self._lock("door", fcntl.LOCK_EX):
            self._claim = self._lock("users", fcntl.LOCK_SH)
        try:
            self.revive()
        except BaseException:
            self._claim.close()
            raise
        return self

    def __exit__(self, *_: object) -> None:
        """The last user waits for the server's end, so that a command leaves no process behind."""
        self._claim.close()
        # Newcomers queue at this lock, so none can keep the server alive while we wait.
        with self._lock("door", fcntl.LOCK_EX):
            last = not self._is_locked("users")
            # If the keeper has the lock already, this waits until it has stopped the server.
            self._lock("users", fcntl.LOCK_SH).close()
            if last:
                self._lock("keeper", fcntl.LOCK_EX).close()

    @property
    def address(self) -> Address:
        return Address(**json.loads((self.folder / "address.json").read_text()))

    @property
    def running(self) -> bool:
        with self._lock("door", fcntl.LOCK_EX):
            return self._is_locked("keeper")

    def revive(self) -> None:
        """Starts the server unless it is running."""
        with self._lock("door", fcntl.LOCK_EX):
            if self._is_locked("keeper"):
                return
            launch = self._launch(self._free_port())
            (self.folder / "address.json").write_text(json.dumps(vars(launch.address)))
            with self._lock("keeper", fcntl.LOCK_EX) as life:
                arguments = [str(self.folder), str(life.fileno()), launch.stop.name]
                keeper = subprocess.Popen(
                    [*python_module(f"{__package__}.keeper"), *arguments, *launch.command],
                    env={**os.environ, **launch.environment},
                    cwd=self.folder,
                    stdin=subprocess.DEVNULL,
                    stdout=subprocess.DEVNULL,
                    stderr=subprocess.DEVNULL,
                    pass_fds=[life.fileno()],
                    start_new_session=True,
                )
            threading.Thread(target=keeper.wait, daemon=True).start()

    def wait_until(self, ready: Callable[[], bool]) -> None:
        deadline = time.monotonic() + START_SECONDS
        while not ready():
            if not self.running or time.monotonic() > deadline:
                log = self.folder / "server.log"
                lines = log.read_text("utf-8").splitlines() if log.exists() else []
                raise ServiceError(
                    f"The local {self.folder.name} server did not start. Check that the disk has"
                    f" room. {log} ends:\n" + "\n".join(lines[-4:])
                )
            time.sleep(0.05)

    def _free_port(self) -> int:
        with suppress(OSError, ValueError):
            return free_port(LOOPBACK, self.address.port)
        return free_port(LOOPBACK, 0)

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
    """The command that runs a module; -P keeps files in the working folder from shadowing it."""
    return [sys.executable, "-P", "-m", name]


def free_port(host: str, port: int) -> int:
    """`port`, or any port if it is 0. Raises OSError if it is taken."""
    with socket.create_server((host, port)) as probe:
        return probe.getsockname()[1]


def port_taken(address: Address, setting: str, error: OSError) -> ServiceError:
    cause = os.strerror(error.errno) if error.errno and error.errno > 0 else "Unknown host"
    return ServiceError(
        f"Cannot listen on {address.host}:{address.port}: {cause}. Stop what uses that port, or"
        f" change {setting} or services.host in aftercast.toml."
    )
