"""Downloads on disk. Each appears whole or not at all, and the least lately used go first."""

import os
import time
import uuid
from collections.abc import Generator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

from ...domain.errors import ServiceError
from ..naming import digest

_ABANDONED_SECONDS = 24 * 3600


@dataclass(frozen=True)
class Cache:
    """A file's modification time is when it was fetched, and its access time when it was used."""

    folder: Path
    limit_gb: float

    def path(self, name: str) -> Path:
        return self.folder / f"{digest(name, 32)}.download"

    def find(self, name: str, *, max_age: float = float("inf")) -> Path | None:
        path = self.path(name)
        try:
            fetched = path.stat().st_mtime
            os.utime(path, (time.time(), fetched))
        except OSError:
            return None
        return path if time.time() - fetched < max_age else None

    def get(self, name: str, *, max_age: float = float("inf")) -> bytes | None:
        # Another feed may trim it away between the two steps.
        with suppress(OSError):
            path = self.find(name, max_age=max_age)
            return path.read_bytes() if path else None
        return None

    def put(self, name: str, content: bytes) -> None:
        with self.writing(name) as scratch:
            scratch.write_bytes(content)

    @contextmanager
    def writing(self, name: str) -> Generator[Path]:
        """Gives a scratch path, which is kept under `name` if the block ends well."""
        scratch = self.folder / f"{uuid.uuid4().hex}.part"
        try:
            self.folder.mkdir(parents=True, exist_ok=True)
            yield scratch
            scratch.replace(self.path(name))
        except OSError as error:
            raise ServiceError(
                f"A download cannot be kept in {self.folder}: {error.strerror}. Check the disk."
            ) from None
        finally:
            with suppress(OSError):
                scratch.unlink()

    def trim(self) -> None:
        """Cuts the cache back to its limit, and clears what a killed process left half written."""
        downloads = []
        for path in (*self.folder.glob("*.download"), *self.folder.glob("*.part")):
            with suppress(OSError):
                facts = path.stat()
                if path.suffix == ".download":
                    downloads.append((facts.st_atime, facts.st_size, path))
                elif time.time() - facts.st_mtime > _ABANDONED_SECONDS:
                    path.unlink()
        room = self.limit_gb * 1e9
        for _, size, path in sorted(downloads, reverse=True):
            room -= size
            if room < 0:
                with suppress(OSError):
                    path.unlink()
