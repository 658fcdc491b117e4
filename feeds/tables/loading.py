"""Loads a file's cells: numbers straight from pandas' C parser where it can, else as text."""

import io
import re
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from ...domain.arrays import Integers
from ...domain.errors import InputError
from ...domain.settings.reading import ReadOptions
from ...domain.text import decode
from ..content import bytes_of
from ..lengths import check_lines, check_titles
from ..notes import note
from .exports import Found, export_of, recognised
from .headers import Header, headers_of, new_title
from .layout import Layout, find_heading, lay_out
from .numbers import MARKS
from .table import Table
from .workbook import sheets_of

_SAMPLE_ROWS = 200
_NEVER_NUMBERS = {"station", "member", "name", "zone", "init_time", "valid_time", "time", "date"}
_PLAIN_MISSING = ["", "NA", "N/A", "n/a", "#N/A", "NaN", "nan", "null", "NULL", "None", "M", "-"]


def read_table(path: Path | str, options: ReadOptions | None = None) -> Table:
    """Reads CSV in any common dialect and encoding, or a sheet of an .xlsx workbook."""
    name, options = str(path), options or ReadOptions()
    data = bytes_of(Path(path))
    if data.startswith(b"PK\x03\x04"):
        return parse_table(_sheet(data, name, options), name, options)
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{name}: this is an old or locked workbook. Save it as .xlsx or CSV.")
    if re.search(rb"[\x00-\x08].{0,64}[\x01-\x08]", data[:4096], re.DOTALL):
        _check_is_text(data, name)
    return parse_table(decode(data, name, encoding=options.encoding), name, options)


def parse_table(text: str, name: str, options: ReadOptions) -> Table:
    if (zero := text.find("\0")) >= 0:
        line = text.count("\n", 0, zero) + 1
        raise InputError(f"{name}, line {line}: a zero byte shows damage. Copy the file again.")
    check_lines(text, name)
    if found := recognised(text, options.new_titles):
        return export_of([(one, *_exported(one, name)) for one in found], name, options)
    layout = lay_out(text, name, options.new_titles)
    check_titles(layout.titles, name)
    titled = headers_of(layout.titles, options.new_titles)
    headers = [header or Header("", "") for header in titled]
    for title, header in zip(layout.titles, titled, strict=True):
        if header is None or new_title(title, options.new_titles):
            read_as = f"read as {header.title}" if header else "left out"
            note(f"The column {title.strip()[:60]} was {read_as}, as --column asks.")
    _check_widths(layout, name)
    layout, headers = _with_row_of_units(layout, headers)
    try:
        cells, decimal = _cells(layout, headers, options)
    except ValueError:
        raise InputError(f"{name}: the rows run together. Check the quotation marks.") from None
    named = {place: header for place, header in enumerate(headers) if header.name}
    table = Table(
        name=name,
        headers={header.name: header for header in named.values()},
        cells=cells.loc[:, list(named)].set_axis(
            [header.name for header in named.values()], axis=1
        ),
        lines=layout.lines,
        options=options,
        decimal=decimal,
        remarks=layout.remarks,
    )
    for column, count in Counter(header.name for header in named.values()).items():
        if count > 1:
            raise InputError(f"{name}: {count} columns are called {column}. Rename or remove one.")
    # A first column with no name holds the row numbers that pandas and R write.
    for place in (place for place in cells.columns[1:] if titled[place] and place not in named):
        table.refuse(
            (cells[place].fillna("").str.strip() != "").to_numpy(),
            f"cell {place + 1} has no column name above it. Name the column, or remove it.",
        )
    return table


def _exported(found: Found, name: str) -> tuple[pd.DataFrame, Integers]:
    """The cells of an export's table, as text, and their lines."""
    layout = lay_out(found.text, name, {}, found.heading)
    check_titles(layout.titles, name)
    _check_widths(layout, name)
    try:
        return _parsed(layout, layout.rows), layout.lines
    except ValueError:
        raise InputError(f"{name}: the rows run together. Check the quotation marks.") from None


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


def _sheet(data: bytes, name: str, options: ReadOptions) -> str:
    sheets, wanted = sheets_of(data, name), options.sheet
    if wanted in sheets:
        return sheets[wanted]
    if wanted is not None:
        raise InputError(f"{name} has no sheet {wanted!r}. Choose from {', '.join(sheets)}.")
    headings = {
        title: find_heading(text.split("\n"), options.new_titles) for title, text in sheets.items()
    }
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


def _check_widths(layout: Layout, name: str) -> None:
    """A short row is refused too, for nothing shows which of its cells is the missing one."""
    for row in np.flatnonzero(layout.widths != len(layout.titles))[:1]:
        if layout.widths[row] < len(layout.titles):
            remedy = "If the file was cut short, copy it again; else give every column a cell"
        else:
            remedy = "Name every column, and put a number with a decimal comma in quotes"
        raise InputError(
            f"{name}, line {layout.lines[row]}: the row has {layout.widths[row]} cells, but the "
            f"header has {len(layout.titles)}. {remedy}."
        )


def _cells(
    layout: Layout, headers: list[Header], options: ReadOptions
) -> tuple[pd.DataFrame, str | None]:
    """Columns by position, each either text or floats, and the decimal mark of the floats."""
    if len(layout.rows) > _SAMPLE_ROWS:
        sample = _parsed(layout, layout.rows[:: len(layout.rows) // _SAMPLE_ROWS])
        for decimal in [options.decimal] if options.decimal else MARKS:
            floats = [
                place
                for place, header in enumerate(headers)
                if header.name and header.name not in _NEVER_NUMBERS
                if _are_plain_numbers(set(sample[place].dropna()), MARKS[decimal][0])
            ]
            with suppress(ValueError):  # Some cell outside the sample is not a plain number.
                if floats:
                    return _parsed(layout, layout.rows, floats, MARKS[decimal][0]), decimal
    return _parsed(layout, layout.rows), None


def _parsed(
    layout: Layout, rows: list[str], floats: Sequence[int] = (), mark: str = "."
) -> pd.DataFrame:
    places = range(len(layout.titles))
    text = "\n".join([layout.separator.join(map(str, places)), *rows, ""])
    cells = pd.read_csv(
        io.BytesIO(text.encode()),
        sep=layout.separator,
        decimal=mark,
        dtype={str(place): float if place in floats else object for place in places},
        na_values={str(place): _PLAIN_MISSING for place in floats},
        keep_default_na=False,
        skipinitialspace=True,
        skip_blank_lines=False,
    )
    if len(cells) != len(rows) or not isinstance(cells.index, pd.RangeIndex):
        raise ValueError("pandas parts the rows or the cells in another way")
    return cells.set_axis(places, axis=1)


def _are_plain_numbers(cells: set[str], mark: str) -> bool:
    """True if all are, and one shows that `mark` cannot be parting thousands."""
    cells = cells.difference(_PLAIN_MISSING)
    plain = all(re.fullmatch(rf"-?[0-9{mark}]+(e[-+]?[0-9]+)?", cell) for cell in cells)
    return plain and any(
        re.search(rf"^-?0[{mark}]|[{mark}](\d\d?|\d{{4,}})$", cell) for cell in cells
    )
