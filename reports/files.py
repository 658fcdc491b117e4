"""Writes files whole or not at all, and keeps users' text from becoming a formula."""

import os
from collections.abc import Generator
from contextlib import contextmanager
from pathlib import Path
from typing import TextIO

import numpy as np
import pandas as pd

from ..domain.errors import InputError, ServiceError

# A spreadsheet runs a cell that starts so, unless an apostrophe comes first.
FORMULA = r"^(?='*[=+\-@\t\r])"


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
    """Writes UTF-8, gzipped if the name ends in `.gz`; unknown values are empty."""
    # By place, as a query may give two columns one name.
    cells = pd.DataFrame(dict(enumerate(_as_cells(column) for _, column in table.items())))
    cells.columns = _as_text(pd.Series(table.columns))
    if not isinstance(path, Path):
        cells.to_csv(path, index=False, lineterminator="\n")
        return
    with replacing(path) as scratch:
        cells.to_csv(scratch, index=False, lineterminator="\n")


def _as_cells(column: pd.Series) -> pd.Series:
    if pd.api.types.is_float_dtype(column):
        return column.round(6) + 0.0  # Adding zero turns -0.0 into 0.0.
    if pd.api.types.is_numeric_dtype(column):
        return column
    codes, distinct = pd.factorize(column)
    if pd.api.types.is_datetime64_any_dtype(column):
        texts = np.datetime_as_string(np.asarray(distinct), "s", "UTC")
    else:
        texts = _as_text(pd.Series(distinct))
    return pd.Series(np.append(np.asarray(texts, object), "")[codes], column.index)


def _as_text(values: pd.Series) -> pd.Series:
    return values.astype(str).str.replace(FORMULA, "'", regex=True)
