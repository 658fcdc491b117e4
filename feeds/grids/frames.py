"""Cuts a stream into whole GRIB messages of one field each.

ecCodes can do this for a plain file only, and splits a message of several fields only through a
switch that is global to the process. The same checks here serve files, gzip and downloads.
"""

from collections.abc import Iterator
from typing import IO

from .field import DamagedError

MESSAGE_LIMIT = 512 * 2**20
PADDING_LIMIT = 2**20
_END = b"7777"


def frames(stream: IO[bytes]) -> Iterator[bytes]:
    """Raises ValueError at a message that is cut short or damaged."""
    number = 0
    while _skip_to_message(stream):
        number += 1
        try:
            message = _read_message(stream)
            yield from _single_fields(message) if message[7] == 2 else [message]
        except ValueError as fault:
            raise type(fault)(f"GRIB message {number} {fault}") from None


def _skip_to_message(stream: IO[bytes]) -> bool:
    """Passes over padding and bulletin headings."""
    window = stream.read(4)
    for _ in range(PADDING_LIMIT):
        if window == b"GRIB":
            return True
        if not (byte := stream.read(1)):
            # A lone G is no cut: Herbie's subsets end with the first byte of the next message.
            if window.endswith((b"GR", b"GRI")):
                raise DamagedError("the last GRIB message is cut short")
            return False
        window = window[1:] + byte
    raise DamagedError("it has a long stretch that is not GRIB")


def _read_message(stream: IO[bytes]) -> bytes:
    message = _filled(b"GRIB", 16, stream)
    if message[7] not in (1, 2):
        raise DamagedError(f"is of edition {message[7]}, not 1 or 2")
    length = int.from_bytes(message[4:7] if message[7] == 1 else message[8:16])
    if message[7] == 1 and length >= 2**23:
        message, length = _large_edition_1(message, length, stream)
    if length > MESSAGE_LIMIT:
        raise ValueError(
            f"claims {length:,} bytes, above the limit of {MESSAGE_LIMIT >> 20} MB. "
            "Give a smaller area"
        )
    message = _filled(message, length, stream)
    if len(message) != length or not message.endswith(_END):
        raise DamagedError("is cut short or damaged: it does not end where it says")
    return message


def _large_edition_1(message: bytes, length: int, stream: IO[bytes]) -> tuple[bytes, int]:
    """ECMWF counts a message beyond 8 MB in units of 120, with the rest in the data's length."""
    optional_sections = (message[15] & 0xC0).bit_count()
    start = size = 8
    for _ in range(optional_sections + 2):
        message = _filled(message, start + 3, stream)
        size = int.from_bytes(message[start : start + 3])
        start += size
    return message, (length - 2**23) * 120 - size + 4 if size < 120 else length


def _filled(message: bytes, length: int, stream: IO[bytes]) -> bytes:
    message += stream.read(max(length - len(message), 0))
    if len(message) < length:
        raise DamagedError("is cut short")
    return message


def _single_fields(message: bytes) -> Iterator[bytes]:
    """NCEP packs u and v together: later fields repeat only the sections that differ."""
    sections: dict[int, memoryview] = {}
    view, start, end = memoryview(message), 16, len(message) - len(_END)
    bitmap, fields = None, 0
    while start < end:
        section = view[start : start + int.from_bytes(view[start : start + 4])]
        start += len(section)
        if len(section) < 5 or start > end or not 1 <= section[4] <= 7:
            raise DamagedError("is damaged: its sections do not add up")
        if section[4] == 6 and section[5:6] == b"\x00":
            bitmap = section
        elif section[4] == 6 and section[5:6] == b"\xfe" and bitmap:
            section = bitmap
        sections[section[4]] = section
        if section[4] != 7:
            continue
        if not sections.keys() >= {1, 3, 4, 5, 6}:
            raise DamagedError("is damaged: it lacks a section")
        fields += 1
        if fields == 1 and start == end:
            yield message
        else:
            body = b"".join(sections[number] for number in sorted(sections)) + _END
            yield message[:8] + (16 + len(body)).to_bytes(8) + body
