"""Removes the differences between cells that look alike: digits, marks and unseen characters."""

import re
from unicodedata import normalize

# Direction marks, which right-to-left editors add, and byte-order marks left by joining files.
_UNSEEN = dict.fromkeys(map(ord, "\u061c\u200b\u200e\u200f\u202a\u202b\u202c\u202d\u202e"))
_UNSEEN |= dict.fromkeys(map(ord, "\u2060\u2066\u2067\u2068\u2069\ufeff"))
_SPACES = str.maketrans("\u00a0\u202f\u2009", "   ")
_DIGITS = str.maketrans("۰۱۲۳۴۵۶۷۸۹٠١٢٣٤٥٦٧٨٩", "0123456789" * 2)
_MARKS = str.maketrans("٫،−–‐", ".,---", "٬")
_LETTERS = str.maketrans("يك", "یک")
# Undoes `reports.files.FORMULA`, and the ="01001" with which spreadsheets keep a zero.
_GUARD = re.compile(r"""^'(?='*[=+\-@\t\r])|^="(.*)"$""")
# A whole number that a program has dressed up as 40754.0 or 40,754.
_DRESSED = re.compile(r"\d+\.0|\d{1,3}[, ]\d{3}")


def as_text(cell: str) -> str:
    """What the writer meant the cell to say."""
    return _GUARD.sub(r"\1", normalize("NFC", cell).translate(_UNSEEN).translate(_SPACES).strip())


def as_ids(cells: list[str]) -> list[str]:
    ids = [_plain(cell) for cell in cells]
    if all(_DRESSED.fullmatch(one) for one in ids):
        return [undressed(one) for one in ids]
    return ids


def undressed(text: str) -> str:
    """40754, from 40754.0, 40,754 or 40.754. Something else must vouch for the last."""
    return re.sub(r"^(\d+)(?:[.,]0|[., ](\d{3}))$", r"\1\2", text)


def as_ascii(cell: str) -> str:
    """A number or a date, with ASCII digits and marks."""
    if cell.isascii() and "=" not in cell:
        return cell.strip().lstrip("'")
    return folded(_plain(cell)).translate(_MARKS).lstrip("'")


def folded(text: str) -> str:
    """Windows-1256 has no Persian yeh, so the Arabic letters and the Persian ones count as one."""
    return text.translate(_LETTERS)


def _plain(cell: str) -> str:
    return normalize("NFKC", as_text(cell)).translate(_DIGITS)
