"""Small records in the project's folder, for what must be known even when the store is down."""

import fcntl
import json
import os
from collections.abc import Generator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from ..domain.errors import AftercastError
from ..domain.settings.file import SETTINGS_FILE, STATE
from ..reports.files import replacing


def read_record(folder: Path, name: str) -> dict[str, Any]:
    with suppress(OSError, ValueError):
        return dict(json.loads(_path(folder, name, "json").read_bytes()))
    return {}


@contextmanager
def editing_record(folder: Path, name: str) -> Generator[dict[str, Any]]:
    """Saves what the block makes of a record.

    One that cannot be saved never fails a run. A full disk is named by the run's own error, and
    the run's start stays on record, so `status` shows it as cut short.
    """
    with locked(folder, name, fcntl.LOCK_EX):
        before, record = read_record(folder, name), read_record(folder, name)
        yield record
        if record != before and (folder / SETTINGS_FILE).exists():
            with suppress(AftercastError), replacing(_path(folder, name, "json")) as scratch:
                scratch.write_text(json.dumps(record, indent=1))


@contextmanager
def locked(folder: Path, name: str, how: int) -> Generator[bool]:
    """Holds a lock, which ends with its process, and says whether it could be had."""
    path, file = _path(folder, name, "lock"), None
    with suppress(OSError):
        if (folder / SETTINGS_FILE).exists():
            path.parent.mkdir(parents=True, exist_ok=True)
            # For reading, so that a monitor that may not write here still sees who holds it.
            file = os.open(path, os.O_RDONLY | os.O_CREAT, 0o666)
    try:
        held = False
        with suppress(OSError):
            if file is not None:
                fcntl.flock(file, how)
                held = True
        yield held
    finally:
        if file is not None:
            os.close(file)


def _path(folder: Path, name: str, suffix: str) -> Path:
    return folder / STATE / "records" / f"{name}.{suffix}"
