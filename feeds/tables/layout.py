"""Finds the table in a text: its header, its separator, and the lines that hold rows."""

import csv
import re
from collections.abc import Mapping
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from ...domain.arrays import Integers
from ...domain.errors import InputError
from .headers import count_standard_names

MAX_LINES = 20_000_000
MAX_COLUMNS = 2_000
_SEPARATORS = ",;\t|؛،"
_TITLE_LINES = 200
_LOOK_AHEAD = 10
_LONGEST_HEADER = 200_000
_LONGEST_REMARK = 400


@dataclass(frozen=True)
class Heading:
    """The header row, which is at `index` among the lines and has `score` standard names."""

    index: int
    separator: str
    cells: list[str]
    score: int


@dataclass(frozen=True)
class Remark:
    """A line of a table's title or footer, or a comment."""

    line: int
    text: str

    def __str__(self) -> str:
        return f"line {self.line} says {self.text[:80]!r}"


@dataclass(frozen=True)
class Layout:
    """The text of each row, with the line on which it starts and its number of cells."""

    titles: list[str]
    separator: str
    rows: list[str]
    lines: Integers
    widths: Integers
    remarks: tuple[Remark, ...] = ()


def find_heading(lines: list[str], new_titles: Mapping[str, str]) -> Heading | None:
    """The first line with the most standard names. Whatever is above it is a title."""
    top = [(index, line) for index, line in enumerate(lines[:_TITLE_LINES]) if line.strip()]
    best = None
    for index, line in top:
        if best and best.score >= 3 and index > best.index + _LOOK_AHEAD:
            break
        present = [separator for separator in _SEPARATORS if separator in line] or [","]
        splits = (_heading(index, line, separator, new_titles) for separator in present)
        heading = max(splits, key=lambda split: (split.score, len(split.cells)))
        if best is None or heading.score > best.score:
            best = heading
    if best is None or best.score >= 2:
        return best
    # A sentence splits at spaces too, so the next line must bear the guess out.
    for (index, line), (_, below) in pairwise(top):
        spaced = _heading(index, line.strip(), " ", new_titles)
        if spaced.score >= 2 and len(below.split()) >= len(spaced.cells):
            return spaced
    return best


def lay_out(
    text: str, name: str, new_titles: Mapping[str, str], heading: Heading | None = None
) -> Layout:
    """A `heading` that is known already has the index -1 if the text lacks it."""
    if text.count("\n") > MAX_LINES:
        raise InputError(f"{name}: there are more than {MAX_LINES:,} lines. Split the file.")
    lines = text.rstrip("\x1a").split("\n")
    heading = heading or find_heading(lines, new_titles)
    if heading is None:
        raise InputError(f"{name}: the file is empty. Give a table with a header and rows.")
    if len(heading.cells) > MAX_COLUMNS:
        raise InputError(
            f"{name}, line {heading.index + 1}: there are more than {MAX_COLUMNS:,} columns. "
            "Give each case a row, and each member a column."
        )
    separator = heading.separator
    header = lines[heading.index].lstrip("\ufeff") if heading.index >= 0 else ""
    repeats = (header, f"\ufeff{header}")  # Files that were joined repeat their header.
    body = [
        "" if line in repeats or (line[:1] in "#`" and _is_remark(line, separator)) else line
        for line in lines[heading.index + 1 :]
    ]
    if separator == " " or not separator.isascii():
        gap = re.compile(" +" if separator == " " else separator)
        body = [gap.sub("\t", line.strip(" ")) for line in body]
        separator = "\t"
    first = heading.index + 2
    if '"' in text:
        starts, rows, widths = _quoted_rows(body, separator, name, first)
    else:
        blank = f"{separator} \t\xa0"
        starts = [index for index, line in enumerate(body) if line.strip(blank)]
        rows = [body[index] for index in starts]
        widths = [row.count(separator) + 1 for row in rows]
    columns = len(heading.cells)
    kept = _rows_above_footer(rows, starts, widths, separator, columns)
    counts = np.array(widths[:kept], np.int64)
    for index in np.flatnonzero(counts > columns):  # Spreadsheets add empty cells at the end.
        trimmed = rows[index].rstrip(f"{separator} ")
        counts[index] = max(columns, counts[index] - rows[index].count(separator, len(trimmed)))
        rows[index] = trimmed
    aside = [*range(heading.index), *(start + first - 1 for start in starts[kept:])]
    if text.count("#", len(lines[0])):
        aside += [
            at
            for at in range(first - 1, len(lines))
            if lines[at][:1] == "#" and not body[at - first + 1]
        ]
    numbers = np.array(starts[:kept], np.int64) + first
    return Layout(heading.cells, separator, rows[:kept], numbers, counts, _remarks(lines, aside))


def _remarks(lines: list[str], aside: list[int]) -> tuple[Remark, ...]:
    texts = {lines[at][:_LONGEST_REMARK].strip(_SEPARATORS + ' "\ufeff'): at for at in aside[::-1]}
    ordered = sorted((at + 1, text.replace('"', "")) for text, at in texts.items() if text)
    return tuple(Remark(*one) for one in ordered[:_TITLE_LINES])


def _heading(index: int, line: str, separator: str, new_titles: Mapping[str, str]) -> Heading:
    try:
        cells = next(
            csv.reader([line[:_LONGEST_HEADER]], delimiter=separator, skipinitialspace=True)
        )
    except csv.Error:
        cells = [line[:40]]
    while len(cells) > 1 and not cells[-1].strip():
        cells.pop()
    return Heading(index, separator, cells, count_standard_names(cells[:MAX_COLUMNS], new_titles))


def _is_remark(line: str, separator: str) -> bool:
    return line[1:2] in "# " or separator not in line


def _quoted_rows(
    body: list[str], separator: str, name: str, first: int
) -> tuple[list[int], list[str], list[int]]:
    """Splits rows with care: inside quotes, a separator or a line end is part of the cell."""
    starts, rows, widths = [], [], []
    # A quote that is never closed swallows this last line too, and so gives itself away.
    reader = csv.reader([*body, ""], delimiter=separator, skipinitialspace=True)
    start = 0
    try:
        for cells in reader:
            if "".join(cells).strip():
                if reader.line_num > len(body):
                    raise csv.Error
                starts.append(start)
                rows.append("\n".join(body[start : reader.line_num]))
                widths.append(len(cells))
            start = reader.line_num
    except csv.Error:
        raise InputError(
            f"{name}, line {first + start}: a quotation mark is not closed, or a cell is far too "
            "long. Mend the line."
        ) from None
    return starts, rows, widths


def _rows_above_footer(
    rows: list[str], starts: list[int], widths: list[int], separator: str, columns: int
) -> int:
    """A footer is lone sentences at the end, which a gap or their length sets off from the rows."""
    kept = len(rows)
    for index in range(len(rows) - 1, 0, -1):
        words = rows[index].rstrip(f"{separator} ")
        if columns == 1 or separator in words or not re.search(r"[^\W\d]:? +\S", words):
            break
        if widths[index] < columns or starts[index] > starts[index - 1] + 1:
            kept = index
    return kept
