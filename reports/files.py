"""Writes files whole or not at all."""

import bz2
import gzip
import io
import lzma
import os
import zipfile
from collections.abc import Generator, Iterable
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import TextIO

import pandas as pd

from ..domain.errors import InputError, ServiceError
from .csv_text import heading_line, row_lines

OPENERS = {".gz": partial(gzip.open, compresslevel=6), ".bz2": bz2.open, ".xz": lzma.open}
ROWS_AT_ONCE = 20_000


@contextmanager
def replacing(path: Path) -> Generator[Path]:
    """Gives a scratch path, which takes the place of `path` if the block ends well."""
    scratch = path.with_name(f".{os.getpid()}.{path.name}")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            yield scratch
            scratch.replace(path)
        finally:
            scratch.unlink(missing_ok=True)
    except (PermissionError, IsADirectoryError, NotADirectoryError, FileExistsError) as error:
        raise InputError(f"{path}: {error.strerror}. Choose a file that you may write.") from None
    except OSError as error:
        cause = error.strerror or error
        raise ServiceError(f"{path} was not written: {cause}. Check the disk.") from None


def write_csv(table: pd.DataFrame, path: Path | TextIO) -> None:
    """Writes UTF-8, packed as a suffix such as `.gz` or `.zip` says; unknown values are empty."""
    write_csv_parts([table], path)


def write_csv_parts(tables: Iterable[pd.DataFrame], path: Path | TextIO) -> None:
    """Writes tables that have the same columns as one, and holds only one at a time."""
    if isinstance(path, Path):
        with writing(path) as file:
            write_csv_parts(tables, file)
        return
    for number, table in enumerate(tables):
        if not number:
            path.write(heading_line(table))
        for first in range(0, len(table), ROWS_AT_ONCE):
            path.write(row_lines(table.iloc[first : first + ROWS_AT_ONCE]))


@contextmanager
def writing(path: Path) -> Generator[TextIO]:
    """Opens a file for text, which is packed as its suffix says and appears once it is whole."""
    with replacing(path) as scratch, _opened(scratch, path) as file:
        yield file


@contextmanager
def _opened(scratch: Path, path: Path) -> Generator[TextIO]:
    """Opens the scratch file for text, which is packed as the name of `path` says."""
    if (suffix := path.suffix.lower()) != ".zip":
        with OPENERS.get(suffix, open)(scratch, "wt", encoding="utf-8", newline="") as file:
            yield file
        return
    with (
        zipfile.ZipFile(scratch, "w", zipfile.ZIP_DEFLATED) as archive,
        io.TextIOWrapper(
            archive.open(path.stem, "w", force_zip64=True), "utf-8", newline=""
        ) as file,
    ):
        yield file
