"""Clears out what can be had again. Nothing in the store is ever deleted."""

import time
from contextlib import suppress

from .opening import Project


def prune_downloads(project: Project) -> None:
    oldest = time.time() - project.settings.services.keep_days * 86400
    for path in project.downloads.rglob("*"):
        with suppress(FileNotFoundError):  # Another run may be clearing up too.
            if path.is_file() and path.stat().st_mtime < oldest:
                path.unlink()
