"""Installs conda-forge's PostgreSQL in a folder, whole or not at all, one command at a time."""

import errno
import fcntl
import logging
import os
import re
import shutil
import subprocess
import tempfile
import time
from collections.abc import Callable, Generator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from pathlib import Path

from ..domain.errors import ServiceError
from . import download
from .download import SOURCE
from .lease import python_module

SILENT_SECONDS = 45
MOST_SECONDS = 3600
# The channel's index and the packages lie beside the programs until these are in place.
NEEDED_BYTES = 500_000_000
# Holds the path that was written into the programs, by which they find their time zones.
PLACE = "installed-at"
REMEDIES = {
    "no space|quota": f"Free {NEEDED_BYTES // 10**6} MB there, or set XDG_CACHE_HOME to a folder"
    " on another disk.",
    # The client cannot be built where there are no certificates at all.
    "certificate|builder error": "Set SSL_CERT_FILE to a file of the certificates that you trust,"
    " with your office's own if it has one.",
    r"subdir|candidates|\b40[134]\b": f"Check any address and password in {SOURCE}, and that a"
    " proxy lets it through.",
    "": "Check the network, and set HTTPS_PROXY if you need a proxy.",
}
OTHER_FOLDER = "Set XDG_CACHE_HOME to a folder where you may write and run programs."

log = logging.getLogger(__name__)


class _InstallError(Exception):
    """Its arguments are the cause and the remedy."""


def install(prefix: Path, major: int, fault_of: Callable[[Path], str]) -> None:
    """`fault_of` says what is wrong with a folder of programs, if anything."""
    try:
        prefix.parent.mkdir(parents=True, exist_ok=True)
        with _only_installer(prefix.parent / "postgresql.lock"):
            if fault_of(prefix / "bin"):
                _replace(prefix, major, fault_of)
        return
    except _InstallError as error:
        cause, remedy = error.args
    except OSError as error:
        cause = error.strerror or str(error)
        remedy = _remedy(cause) if error.errno in (errno.ENOSPC, errno.EDQUOT) else OTHER_FOLDER
    raise ServiceError(
        f"PostgreSQL {major} could not be installed from {_origin()} in {prefix}: {cause}.\n"
        f"{remedy}\nOr install PostgreSQL {major} from your system's packages, or set {SOURCE} to"
        " the URL of a mirror of conda-forge or to a folder of PostgreSQL's programs."
    )


@contextmanager
def _only_installer(lock: Path) -> Generator[None]:
    with lock.open("ab") as file:
        deadline, told = time.monotonic() + MOST_SECONDS, False
        while True:
            with suppress(BlockingIOError):
                fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
                break
            if not told:
                log.info("Waiting for another command, which is downloading PostgreSQL.")
                told = True
            if time.monotonic() > deadline:
                raise _InstallError("another command is still at it", "End that command.")
            time.sleep(0.1)
        yield


def _replace(prefix: Path, major: int, fault_of: Callable[[Path], str]) -> None:
    for abandoned in prefix.parent.glob("postgresql-new-*"):
        shutil.rmtree(abandoned, ignore_errors=True)
    if shutil.disk_usage(prefix.parent).free < NEEDED_BYTES:
        raise OSError(errno.ENOSPC, "No space left on device")
    with tempfile.TemporaryDirectory(
        prefix="postgresql-new-", dir=prefix.parent, ignore_cleanup_errors=True
    ) as scratch:
        log.info(f"Downloading PostgreSQL {major} from {_origin()} to {prefix}, once only.")
        _download(Path(scratch), prefix, major)
        new = Path(scratch) / download.NEW
        if fault := fault_of(new / "bin"):
            raise _InstallError(fault, OTHER_FOLDER)
        (new / PLACE).write_bytes(bytes(prefix))
        with ThreadPoolExecutor(32) as pool:
            list(pool.map(_flush, new.rglob("*")))
        with suppress(FileNotFoundError):
            prefix.rename(Path(scratch) / "damaged")
        new.rename(prefix)


def _flush(path: Path) -> None:
    """Else a power cut could leave empty files under the name of a whole installation."""
    if path.is_file() and not path.is_symlink():
        with path.open("rb") as file:
            os.fsync(file)


def _download(scratch: Path, prefix: Path, major: int) -> None:
    """Runs the download as a process, which can be ended whatever the network does."""
    command = [*python_module(download.__name__), str(scratch), str(prefix), str(major)]
    with (
        tempfile.TemporaryFile("w+", errors="replace", dir=scratch) as said,
        subprocess.Popen(command, stdin=subprocess.PIPE, stdout=said, stderr=said) as process,
    ):
        try:
            _watch(process, scratch)
        finally:
            process.kill()
        if process.returncode:
            said.seek(0)
            cause = _without_passwords(" ".join(said.read().split())) or "the download was killed"
            raise _InstallError(cause[-500:].rstrip("."), _remedy(cause))


def _watch(process: subprocess.Popen[bytes], scratch: Path) -> None:
    """Waits for as long as the folder grows, so that a slow line is not taken for a dead one."""
    started = grew = time.monotonic()
    size = 0
    while True:
        with suppress(subprocess.TimeoutExpired):
            process.wait(1)
            return
        before, size, now = size, _size(scratch), time.monotonic()
        grew = now if size != before else grew
        if now - grew > SILENT_SECONDS:
            raise _InstallError(f"nothing came for {SILENT_SECONDS} seconds", REMEDIES[""])
        if now - started > MOST_SECONDS:
            raise _InstallError(f"it took more than {MOST_SECONDS // 60} minutes", REMEDIES[""])


def _size(folder: Path) -> int:
    total = 0
    for parent, _, names in os.walk(folder):
        for name in names:
            with suppress(OSError):
                total += Path(parent, name).lstat().st_size
    return total


def _origin() -> str:
    return _without_passwords(os.environ.get(SOURCE) or download.CHANNEL)


def _without_passwords(text: str) -> str:
    return re.sub(r"(?<=://)[^/\s]*@|(?<=/)t/[^/\s]+/", "", text)


def _remedy(cause: str) -> str:
    return next(remedy for sign, remedy in REMEDIES.items() if re.search(sign, cause, re.I))
