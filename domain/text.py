"""Decodes text as Windows, spreadsheets and editors save it."""

import codecs
import io
import re
from itertools import islice
from pathlib import Path

from .errors import InputError

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",  # Before UTF-16, whose mark it starts with.
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_SAMPLE_LINES, _SAMPLE_BYTES = 1000, 1000
_PERSIAN = r"[\u0600-\u06ff\u200c-\u2026\xa0«»°]+"


def read_text(path: Path, *, encoding: str | None = None) -> str:
    """The text of a small file, with Unix line ends."""
    try:
        data = path.read_bytes()
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}. Check the path.") from None
    return decode(data, str(path), encoding=encoding)


def decode(data: bytes, name: str, *, encoding: str | None = None) -> str:
    """Text with Unix line ends. `encoding` serves only if the bytes are not plainly Unicode."""
    marked = _marked_encoding(data)
    try:
        text = data.decode(marked or "utf-8")
    except UnicodeDecodeError as error:
        if marked is None and encoding is None and _is_mostly_utf8(data):
            marked = "utf-8"
        chosen = marked or encoding or _code_page(data, name)
        try:
            text = data.decode(chosen)
        except UnicodeError as failure:
            line = data.count(b"\n", 0, getattr(failure, "start", error.start)) + 1
            raise InputError(
                f"{name}, line {line}: the text is not valid {chosen}. "
                "Save the file as UTF-8, or pass its --encoding."
            ) from None
    return re.sub(r"\r+\n?", _line_ends, text) if "\r\r" in text else _unix(text)


def _unix(text: str) -> str:
    return text.replace("\r\n", "\n").replace("\r", "\n") if "\r" in text else text


def _line_ends(found: re.Match[str]) -> str:
    """CR CR LF, which telegraph lines and doubly converted files have, ends only one line."""
    return "\n" if found[0].endswith("\n") else "\n" * len(found[0])


def _marked_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS.items():
        if data.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows in the zero byte that goes with every digit and comma.
    even, odd = data[0:4096:2].count(0), data[1:4096:2].count(0)
    if max(even, odd) > len(data[:4096]) / 8 + 4 * min(even, odd):
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _is_mostly_utf8(data: bytes) -> bool:
    """A damaged UTF-8 file must be refused: as a code page, every name in it would be garbled."""
    text = data.decode("utf-8", "replace")
    broken = text.count("\ufffd")
    return len(text) - len(text.encode("ascii", "ignore")) - broken > 3 * broken


def _code_page(data: bytes, name: str) -> str:
    """Persian words are all high bytes, while Western ones have an accent here and there."""
    words = re.findall(rb"[A-Za-z\x80-\xff]+", _unusual_lines(data))
    words = [word for word in words if not word.isascii()]
    letters = [word for word in words if len(re.sub(rb"[\x91-\x97\xa0-\xbf]", b"", word)) > 1]
    unlike_latin = [word for word in letters if min(word) >= 0x80]
    if 2 * len(unlike_latin) <= len(letters):
        if not any(re.search(rb"[\x80-\xff]{4}|\x83[A-Z].*\x83", word) for word in letters):
            return "cp1252"
    elif all(re.fullmatch(_PERSIAN, word.decode("cp1256")) for word in unlike_latin):
        return "cp1256"
    raise InputError(
        f"{name}: the text is neither Unicode nor Windows-1256 nor Windows-1252. "
        "Save the file as UTF-8, or pass its --encoding."
    )


def _unusual_lines(data: bytes) -> bytes:
    lines = (line[:_SAMPLE_BYTES] for line in io.BytesIO(data) if not line.isascii())
    return b"".join(islice(lines, _SAMPLE_LINES))
