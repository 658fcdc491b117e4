"""Finds PostgreSQL's programs: an office's own, the system's, or else conda-forge's build.

`python -m aftercast.embedded.programs` prints their folder, and downloads them if it must.
"""

import logging
import os
import pwd
import re
import subprocess
import sys
from contextlib import suppress
from functools import cache
from pathlib import Path

from ..domain.errors import AftercastError, InputError
from .installation import PLACE, SOURCE, install

# A data folder opens only under the major version that made it, so this must not drift.
MAJOR_VERSION = 18
NEEDED = ("postgres", "initdb", "pg_isready")
SYSTEM_FOLDERS = (
    f"/usr/lib/postgresql/{MAJOR_VERSION}/bin",  # Debian and Ubuntu
    f"/usr/pgsql-{MAJOR_VERSION}/bin",  # The PostgreSQL project's packages for Red Hat
    "/usr/bin",  # Red Hat's own
    f"/opt/homebrew/opt/postgresql@{MAJOR_VERSION}/bin",
    f"/usr/local/opt/postgresql@{MAJOR_VERSION}/bin",
    f"/home/linuxbrew/.linuxbrew/opt/postgresql@{MAJOR_VERSION}/bin",
)


def programs() -> Path:
    """Gives the folder of programs. Only the first call on a machine may need the network."""
    source = os.environ.get(SOURCE, "")
    if source and "://" not in source:
        return _named(Path(source).expanduser().absolute())
    for folder in map(Path, [*os.get_exec_path(), *SYSTEM_FOLDERS]):
        # PATH may hold a link to the server alone, whose companions lie beside its target.
        real = Path(os.path.realpath(folder / "postgres")).parent
        if folder.is_absolute() and not _fault(real):
            return real
    prefix = _cache() / "aftercast" / f"postgresql-{MAJOR_VERSION}"
    if _fault(prefix / "bin"):
        install(prefix, MAJOR_VERSION, _fault)
    return prefix / "bin"


def _named(folder: Path) -> Path:
    if os.access(folder / "bin" / "postgres", os.F_OK):
        folder /= "bin"
    if fault := _fault(folder):
        raise InputError(
            f"{SOURCE}: {fault}. Name the folder of PostgreSQL {MAJOR_VERSION}'s programs, or the"
            " URL of a mirror of conda-forge, or unset it."
        )
    return folder


def _fault(folder: Path) -> str:
    """Says why the programs in a folder will not do, or gives nothing if they will."""
    for name in NEEDED:
        if not os.access(folder / name, os.X_OK):
            return f"{folder} has no program {name} that may be run"
    with suppress(OSError):
        place = Path(os.fsdecode((folder.parent / PLACE).read_bytes()))
        if not (os.access(place, os.F_OK) and place.samefile(folder.parent)):
            return f"{folder.parent} was moved from {place}, and works only there"
    server = folder / "postgres"
    try:
        said = _version(server, server.stat().st_ctime_ns)
    except subprocess.CalledProcessError as error:
        return f"{server} does not run: {error.stderr.strip()[-200:]}"
    except (OSError, subprocess.TimeoutExpired) as error:
        return f"{server} does not run: {error}"
    # A beta has no minor version, and its data folders differ from the release's.
    return "" if re.search(rf"\) {MAJOR_VERSION}\.\d", said) else f"{server} is {said}"


@cache
def _version(server: Path, _changed: int) -> str:
    return subprocess.run(
        [server, "--version"],
        stdin=subprocess.DEVNULL,
        capture_output=True,
        check=True,
        errors="replace",
        timeout=30,
    ).stdout.strip()


def _cache() -> Path:
    """Gives the user's cache. Root keeps out of another account's, which sudo may leave in HOME."""
    folder = Path(os.environ.get("XDG_CACHE_HOME", ""))
    if not folder.is_absolute():
        folder = Path("/.cache")  # For an account with no home. The error names the remedy.
        with suppress(RuntimeError):
            folder = Path.home() / ".cache"
    if os.geteuid() == 0:
        nearest = next(each for each in (folder, *folder.parents) if each.exists())
        if nearest.stat().st_uid != 0:
            folder = Path(pwd.getpwuid(0).pw_dir) / ".cache"
    return folder.resolve()


if __name__ == "__main__":
    logging.basicConfig(level=logging.INFO, format="%(message)s")
    try:
        print(programs())
    except AftercastError as error:
        sys.exit(f"Error: {error}")
