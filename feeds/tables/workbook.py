"""Writes out the sheets of an Excel workbook as text, so that one reader serves both."""

import csv
import io
import re
import warnings
import zipfile
from datetime import datetime, timedelta
from typing import Any

from ...domain.errors import InputError
from ..content import size_limit, too_large

MAX_CELLS = 50_000_000


def sheets_of(data: bytes, name: str) -> dict[str, str]:
    """Each visible sheet as tab-separated text, with a line for each row."""
    import openpyxl

    try:
        with zipfile.ZipFile(io.BytesIO(data)) as parts:
            if sum(part.file_size for part in parts.infolist()) > size_limit(len(data)):
                raise too_large(name, size_limit(len(data)))
        with warnings.catch_warnings(action="ignore"):  # They are about styles and extensions.
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
            shown = [sheet for sheet in book.worksheets if sheet.sheet_state == "visible"]
            return {sheet.title: _as_text(sheet, name) for sheet in shown}
    except InputError:
        raise
    except Exception:  # openpyxl lets through whatever its zip and XML readers raise.
        raise InputError(
            f"{name}: this is a zip archive, but not a whole .xlsx workbook. "
            "Unpack it, or save it again as .xlsx or CSV."
        ) from None


def _as_text(sheet: Any, name: str) -> str:
    sheet.reset_dimensions()  # Some programs state a wrong size, which would cut the sheet short.
    rows, cells = [], 0
    for row in sheet.iter_rows():
        cells += len(row) + 1
        if cells > MAX_CELLS:
            raise _too_many_cells(name)
        texts = [_cell_text(cell) for cell in row]
        while texts and not texts[-1]:
            texts.pop()
        rows.append(texts)
    width = max(map(len, rows), default=0)
    if width * len(rows) > MAX_CELLS:
        raise _too_many_cells(name)
    text = io.StringIO()
    padded = (row and row + [""] * (width - len(row)) for row in rows)
    csv.writer(text, delimiter="\t", lineterminator="\n").writerows(padded)
    return text.getvalue()


def _cell_text(cell: Any) -> str:
    match cell.value:
        case None:
            return ""
        case datetime() as moment:  # Excel holds times as fractions of a day, a little off.
            return (moment + timedelta(seconds=0.5)).isoformat(timespec="seconds")
        case int() | float() as number if number % 1 == 0 and not isinstance(number, bool):
            # An id such as 01001 is often the number 1001, shown with the format 00000.
            digits = len(cell.number_format) if re.fullmatch("0+", cell.number_format) else 1
            return f"{int(number):0{digits}d}"
        case float() as number:  # With a fourth decimal, 1.234 cannot be taken for a thousand.
            return re.sub(r"(\.\d{3})$", r"\g<1>0", repr(number))
        case other:
            return " ".join(str(other).splitlines())


def _too_many_cells(name: str) -> InputError:
    return InputError(f"{name}: a sheet is above the limit of {MAX_CELLS:,} cells. Split it up.")
