"""Reads numbers with either decimal mark, and the many ways of writing that one is missing."""

import math
import re
from collections.abc import Iterable, Mapping

from .spelling import as_ascii

_MISSING = re.compile(r"[-/—?.*]*|#?n/?a|n\.a\.|<na>|-?nan|nat|null|none|nil|m|missing|\\n")
MISSING_CODES = (-999, -999.9, -999.99, -9999, -9999.9, -9999.99, -99999, -99999.9, -999999)

_SIGN = r"[+-]?"
_FRACTION = rf"{_SIGN}(\d+M?\d*|M\d+)(e[+-]?\d+)?"
_GROUPED = rf"{_SIGN}[1-9]\d{{0,2}}([G ']\d{{3}})+(M\d*)?"
# The decimal mark, and the mark between thousands.
MARKS = {"point": (".", ","), "comma": (",", ".")}
_SHAPES = {
    decimal: re.compile(
        f"{_FRACTION}|{_GROUPED}".replace("M", re.escape(mark)).replace("G", group), re.ASCII
    )
    for decimal, (mark, group) in MARKS.items()
}
# Iranians write the decimal mark as a slash, too.
_SLASHED = re.compile(rf"{_SIGN}\d+/\d+")
_LONGEST = 64


def number_text(cell: str, words: Mapping[str, float] | None = None) -> str:
    """The cell in ASCII: empty if it is missing, and a number if it is one of `words`."""
    text = as_ascii(cell).lower()
    if words and text in words:
        return repr(words[text])
    if _MISSING.fullmatch(text):
        return ""
    return text.replace("/", ".") if not cell.isascii() and _SLASHED.fullmatch(text) else text


def to_number(text: str, decimal: str) -> float | None:
    """None if the text is not a number with that decimal mark, and NaN if it is empty."""
    if not text:
        return math.nan
    if len(text) > _LONGEST or not _SHAPES[decimal].fullmatch(text):
        return None
    mark, group = MARKS[decimal]
    return float(text.replace(group, "").replace(" ", "").replace("'", "").replace(mark, "."))


def marks_shown(texts: Iterable[str]) -> set[str]:
    """The decimal marks that some text proves: 3,5 proves the comma, but 3,500 proves nothing."""
    shown: set[str] = set()
    for text in texts:
        if ("," in text and "comma" not in shown) or ("." in text and "point" not in shown):
            fitting = [decimal for decimal in MARKS if to_number(text, decimal) is not None]
            if len(fitting) == 1:
                shown.update(fitting)
    return shown


def in_either_style(text: str, decimal: str) -> float | None:
    """A cell that is a number with only the other mark is read with that."""
    number = to_number(text, decimal)
    return to_number(text, "comma" if decimal == "point" else "point") if number is None else number


def is_doubtful(text: str) -> bool:
    """True for 1,234 and 1.234, which are numbers with either mark."""
    return text[-4:-3] in (",", ".") and all(to_number(text, mark) is not None for mark in MARKS)
