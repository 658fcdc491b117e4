"""Loads a file's cells: numbers straight from pandas' C parser where it can, else as text."""

import io
import re
from collections import Counter
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from ...domain.errors import InputError
from ...domain.reading_options import ReadOptions
from ...domain.text import decode
from ..content import bytes_of
from .headers import Header, headers_of
from .layout import MAX_COLUMNS, Layout, find_heading, lay_out
from .table import Table
from .workbook import sheets_of

_SAMPLE_ROWS = 200
_NEVER_NUMBERS = {"station", "member", "name", "zone", "init_time", "valid_time", "time", "date"}
_PLAIN_MISSING = ["", "NA", "NaN", "nan"]


def read_table(path: Path | str, options: ReadOptions | None = None) -> Table:
    """Reads CSV in any common dialect and encoding, or a sheet of an .xlsx workbook."""
    name, options = str(path), options or ReadOptions()
    data = bytes_of(Path(path))
    if data.startswith(b"PK\x03\x04"):
        return parse_table(_sheet(data, name, options.sheet), name, options)
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{name}: this is an old or locked workbook. Save it as .xlsx or CSV.")
    if re.search(rb"[\x00-\x08].{0,64}[\x01-\x08]", data[:4096], re.DOTALL):
        _check_is_text(data, name)
    return parse_table(decode(data, name, encoding=options.encoding), name, options)


def parse_table(text: str, name: str, options: ReadOptions) -> Table:
    if (zero := text.find("\0")) >= 0:
        line = text.count("\n", 0, zero) + 1
        raise InputError(f"{name}, line {line}: a zero byte shows damage. Copy the file again.")
    layout = lay_out(text, name)
    headers = headers_of(layout.titles)
    _check_widths(layout, headers, name)
    layout, headers = _with_row_of_units(layout, headers)
    cells = _cells(layout, headers, options, name)
    named = {place: header for place, header in enumerate(headers) if header.name}
    table = Table(
        name=name,
        headers={header.name: header for header in named.values()},
        cells=cells[list(named)].set_axis([header.name for header in named.values()], axis=1),
        lines=layout.lines,
        options=options,
    )
    for column, count in Counter(header.name for header in named.values()).items():
        if count > 1:
            raise InputError(f"{name}: {count} columns are called {column}. Rename or remove one.")
    # A first column with no name holds the row numbers that pandas and R write.
    for place in (place for place in cells.columns[1:] if place not in named):
        table.refuse(
            (cells[place].astype(str).str.strip() != "").to_numpy(),
            f"cell {place + 1} has no column name above it. Name the column or, if a decimal "
            "comma has split a number, put the number in quotes.",
        )
    return table


def _check_is_text(data: bytes, name: str) -> None:
    """Control bytes are a sign of a binary file, unless they are halves of UTF-16 letters."""
    start = data[:4096]
    readings = [start.decode(encoding, "ignore") for encoding in ("utf-16-le", "utf-16-be")]
    readings.append(start.decode("utf-32", "ignore"))
    if not any(2 * len(re.findall(r"[ -~\u0600-\u06ff]", text)) > len(text) for text in readings):
        raise InputError(
            f"{name}: this kind of file is not known. Give a table (CSV or .xlsx), GRIB, NetCDF, "
            "SYNOP, METAR or BUFR."
        )


def _sheet(data: bytes, name: str, wanted: str | None) -> str:
    sheets = sheets_of(data, name)
    if wanted in sheets:
        return sheets[wanted]
    if wanted is not None:
        raise InputError(f"{name} has no sheet {wanted!r}. Choose from {', '.join(sheets)}.")
    headings = {title: find_heading(text.split("\n")) for title, text in sheets.items()}
    scores = {title: heading.score for title, heading in headings.items() if heading}
    tables = [title for title, score in scores.items() if score >= min(2, max(scores.values()))]
    if len(tables) > 1:
        raise InputError(f"{name}: the sheets {', '.join(tables)} all hold tables. Pass --sheet.")
    return sheets[tables[0]] if tables else ""


def _with_row_of_units(layout: Layout, headers: list[Header]) -> tuple[Layout, list[Header]]:
    """A first row that has neither a station nor a number gives the notes of the headers."""
    row = layout.rows[0] if layout.rows else ""
    cells = [cell.strip('"()[]- ') for cell in row.split(layout.separator)]
    notes = dict(zip((header.name for header in headers), cells, strict=False))
    if not row or notes.get("station", "?") or any(cell[:1].isdigit() for cell in cells):
        return layout, headers
    rest = replace(layout, rows=layout.rows[1:], lines=layout.lines[1:], widths=layout.widths[1:])
    return rest, [replace(one, note=notes.get(one.name) or one.note) for one in headers]


def _check_widths(layout: Layout, headers: list[Header], name: str) -> None:
    """A short row is refused, for nothing shows which of its cells is the missing one."""
    needed = max((place + 1 for place, header in enumerate(headers) if header.name), default=0)
    wrong = np.flatnonzero((layout.widths < needed) | (layout.widths > MAX_COLUMNS))
    if wrong.size:
        raise InputError(
            f"{name}, line {layout.lines[wrong[0]]}: the row has {layout.widths[wrong[0]]} cells, "
            f"but the header has {needed}. Give every column a cell, even an empty one. If the "
            "file was cut short, copy it again."
        )


def _cells(layout: Layout, headers: list[Header], options: ReadOptions, name: str) -> pd.DataFrame:
    """Columns by position, each either floats or text."""
    width = int(layout.widths.max(initial=len(headers)))

    def parse(rows: list[str], floats: list[int]) -> pd.DataFrame:
        # The made-up header is as wide as the widest row, which stops pandas from cutting any.
        header = layout.separator.join(map(str, range(width)))
        cells = pd.read_csv(
            io.BytesIO("\n".join([header, *rows, ""]).encode()),
            sep=layout.separator,
            dtype={str(place): float if place in floats else object for place in range(width)},
            na_values={str(place): _PLAIN_MISSING for place in floats},
            keep_default_na=False,
            skipinitialspace=True,
            skip_blank_lines=False,
        )
        return cells.set_axis(range(width), axis=1)

    try:
        sample = parse(layout.rows[:_SAMPLE_ROWS], [])
        if len(sample) == len(layout.rows):
            return sample
        floats = [
            place
            for place, header in enumerate(headers)
            if header.name and header.name not in _NEVER_NUMBERS and options.decimal != "comma"
            if _has_decimal_points(sample[place])
        ]
        try:
            cells = parse(layout.rows, floats)
        except ValueError:  # Some cell further down is not a plain number.
            cells = parse(layout.rows, [])
    except ValueError:
        cells = None
    if cells is None or len(cells) != len(layout.rows):
        raise InputError(f"{name}: the rows cannot be told apart. Check the quotation marks.")
    return cells


def _has_decimal_points(sample: pd.Series) -> bool:
    """True if all are plain numbers, and one has a point that cannot be a thousands mark."""
    cells = [cell for cell in sample.unique() if cell not in _PLAIN_MISSING]
    plain = all(re.fullmatch(r"-?[0-9.]+(e[-+]?[0-9]+)?", cell) for cell in cells)
    return plain and any(re.search(r"^-?0\.|\.(\d\d?|\d{4,})$", cell) for cell in cells)
