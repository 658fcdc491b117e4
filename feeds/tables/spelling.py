"""Removes the differences between cells that look alike: digits, marks and unseen characters."""

import re

# Direction marks, which right-to-left editors add, and byte-order marks left by joining files.
_UNSEEN = dict.fromkeys(map(ord, "\u061c\u200b\u200e\u200f\u202a\u202b\u202c\u202d\u202e"))
_UNSEEN |= dict.fromkeys(map(ord, "\u2060\u2066\u2067\u2068\u2069\ufeff"))
_DIGITS = str.maketrans("۰۱۲۳۴۵۶۷۸۹٠١٢٣٤٥٦٧٨٩０１２３４５６７８９", "0123456789" * 3)
_MARKS = str.maketrans("٫،−–‐‑\u00a0\u202f\u2009", ".,----   ", "٬")
# Windows-1256 has no Persian yeh, so the Arabic letter stands in for it.
_LETTERS = str.maketrans("يك", "یک")
# Undoes `reports.files.FORMULA`, and the ="01001" with which spreadsheets keep a zero.
_GUARD = re.compile(r"""^'(?='*[=+\-@\t\r])|^="(.*)"$""")


def as_text(cell: str) -> str:
    """What the writer meant the cell to say."""
    return _GUARD.sub(r"\1", cell.translate(_UNSEEN).strip())


def as_id(cell: str) -> str:
    return as_text(cell).translate(_DIGITS | _LETTERS)


def as_ascii(cell: str) -> str:
    """A number or a date, with ASCII digits and marks."""
    if cell.isascii() and "=" not in cell:
        return cell.strip().lstrip("'")
    return as_id(cell).translate(_MARKS).lstrip("'")
