"""Lists and opens the files in a zip, by paths such as `cds.zip/data.nc`. Nothing is extracted."""

import lzma
import os
from collections.abc import Generator
from contextlib import contextmanager
from functools import lru_cache
from pathlib import Path, PurePosixPath
from typing import Any
from zipfile import BadZipFile, ZipFile, ZipInfo

from ..domain.errors import InputError

ZIP_SIGN = b"PK\x03\x04"
_WORKBOOK_PARTS = "xl/", "[Content_Types].xml", "mimetype"
_ENCRYPTED = 1


def entries_of(path: Path) -> dict[Path, ZipInfo] | None:
    """None for any file but a zip of files. A workbook is a zip too, but counts as one file."""
    try:
        if not path.is_file():
            return None
        with path.open("rb") as file:
            if file.read(4) != ZIP_SIGN:
                return None
        entries = _archive(path)[1]
    except OSError:
        return None  # Opening it will say why.
    except (BadZipFile, NotImplementedError, ValueError):
        if path.suffix.lower().startswith(".xls"):
            return None
        raise _damaged(path) from None
    is_workbook = any(one.filename.startswith(_WORKBOOK_PARTS) for one in entries.values())
    return None if is_workbook else entries


def stat_of(path: Path) -> os.stat_result:
    """That of the file, or of the zip that holds it."""
    return (_zip_around(path) or path).stat()


@contextmanager
def raw_stream(path: Path) -> Generator[Any]:
    """The bytes of a file, whether on disk or in a zip."""
    if (outer := _zip_around(path)) is None or path not in (entries_of(outer) or {}):
        with path.open("rb") as stream:
            yield stream
        return
    archive, entries = _archive(outer)
    try:
        if entries[path].flag_bits & _ENCRYPTED:
            raise InputError(f"{outer} has a password. Unpack it, and give its files.")
        with archive.open(entries[path]) as stream:
            yield stream
    except NotImplementedError as cause:
        raise InputError(f"{outer}: {cause}. Unpack it, and give its files.") from None
    except (BadZipFile, lzma.LZMAError):
        raise _damaged(outer) from None


def _zip_around(path: Path) -> Path | None:
    return None if path.exists() else next((one for one in path.parents if one.is_file()), None)


def _archive(path: Path) -> tuple[ZipFile, dict[Path, ZipInfo]]:
    stat = path.stat()
    return _listed(path, (os.getpid(), stat.st_ino, stat.st_size, stat.st_mtime_ns))


@lru_cache(maxsize=1)
def _listed(path: Path, _version: tuple[int, ...]) -> tuple[ZipFile, dict[Path, ZipInfo]]:
    """The latest zip stays open, so that its list is not read again for each of its files."""
    archive, entries = ZipFile(path), {}
    for entry in archive.infolist():
        # A name such as ../x or /x must not lead to a file outside the zip.
        parts = [part for part in PurePosixPath(entry.filename).parts if part.strip("/.")]
        if parts and not entry.is_dir():
            if (inner := path.joinpath(*parts)) in entries:
                raise InputError(f"{path} holds {parts[-1]} twice. Unpack it, and keep one.")
            entries[inner] = entry
    return archive, entries


def _damaged(path: Path) -> InputError:
    return InputError(
        f"{path} is not a whole .xlsx or zip: it is cut short or damaged. Fetch it again."
    )
