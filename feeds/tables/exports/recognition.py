"""Tells from a file's first lines whether it is a known export, and where its tables are."""

import csv
import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from functools import cache

from ..headers import meaning_of, new_title
from ..layout import MAX_COLUMNS, Heading
from .source import Source
from .sources import SOURCES

_HEAD_LINES = 20
_HEAD_LETTERS = 20_000
_MOST_BLOCKS = 8
# With one of these, the table is the user's own, though it may have begun as an export.
_OWN_COLUMNS = {"init_time", "lead_hours", "valid_time", "member", "model", "obs", "value", "units"}


@dataclass(frozen=True)
class Found:
    """A table of a source: the file's text as far as its end, and its header."""

    source: Source
    text: str
    heading: Heading


def recognised(text: str, new_titles: Mapping[str, str]) -> list[Found]:
    """The tables of an export, or none for any other text."""
    lines = text[:_HEAD_LETTERS].lstrip("\ufeff").split("\n")[:_HEAD_LINES]
    head = "\n".join(lines)
    first = head.lstrip("\n").partition("\n")[0].rstrip()
    words = set(re.findall(r"[a-z]\w*", head.lower()))
    for source in SOURCES:
        if source.headerless and re.match(source.headerless[0], first):
            return [Found(source, text, Heading(-1, ",", source.headerless[1].split(), 0))]
        if not _has_signs(source, words) or not re.search(source.row, head):
            continue
        for index, line in enumerate(lines):
            heading = _heading(index, line, source)
            if not _has_signs(source, {parted(cell)[0] for cell in heading.cells}):
                continue
            if source.starts:
                return _blocks(text, source)
            if not _is_users_own(heading.cells, source, new_titles):
                # In a spaced table even a row is a remark, once # stands before it.
                text = text.replace("\n#", "\n# ") if source.spaced else text
                return [Found(source, text, heading)]
    return []


def parted(cell: str) -> tuple[str, str]:
    """A title in lower case, and the unit in brackets after it."""
    title, _, unit = cell.strip().partition("(")
    return title.strip().lower(), unit.removesuffix(")").strip()


def _is_users_own(cells: list[str], source: Source, new_titles: Mapping[str, str]) -> bool:
    """Calling an export's column `obs` or `value` by --column leaves it an export."""
    given = [(cell, new_title(cell, new_titles)) for cell in cells]
    names = {meaning_of(parted(cell)[0]) for cell, new in given if new is None}
    names |= {meaning_of(parted(new)[0]) for _, new in given if new} - {"obs", "value"}
    return not _OWN_COLUMNS.difference(source.has.split()).isdisjoint(names)


def _has_signs(source: Source, titles: Collection[str]) -> bool:
    return any(
        all(not choices.isdisjoint(titles) for choices in _choices(sign)) for sign in source.signs
    )


@cache
def _choices(sign: str) -> list[frozenset[str]]:
    return [frozenset(word.split("|")) for word in sign.split()]


def _heading(index: int, line: str, source: Source) -> Heading:
    if source.spaced:
        return Heading(index, "\t" if "\t" in line and " " not in line else " ", line.split(), 0)
    separator = max(",;\t|", key=line.count)
    try:
        cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
    except csv.Error:
        cells = []
    while cells and not cells[-1].strip():
        cells.pop()
    return Heading(index, separator, cells[: MAX_COLUMNS + 1], 0)


def _blocks(text: str, source: Source) -> list[Found]:
    lines = text.split("\n")
    start = re.compile(source.starts)
    starts = [index for index, line in enumerate(lines) if start.match(line)][:_MOST_BLOCKS]
    return [
        Found(source, "\n".join(lines[:end]), _heading(index, lines[index], source))
        for index, end in zip(starts, [*starts[1:], len(lines)], strict=False)
    ]
