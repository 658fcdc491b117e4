"""Station reports in the WMO's codes. Each decoder gives a `Bulletin` of `Report`s."""

import re
from pathlib import Path

from ...domain.errors import InputError
from ...domain.settings.reading import ReadOptions
from ...domain.text import decode
from ..content import Kind, bytes_of
from .dating import FAR_OFF, Dating
from .iem import decode_iem
from .metar import decode_metar
from .ogimet import decode_ogimet
from .reports import Bulletin
from .synop import decode_synop

BULLETINS = (Kind.SYNOP, Kind.METAR, Kind.BUFR, Kind.IEM, Kind.OGIMET)
# A mark in the text, or an update number in the first section of BUFR edition 3 or 4.
_CORRECTION = re.compile(rb"\s(CC[A-Z]|COR)\s|BUFR...(\x03.{6}|\x04.{8})[^\0]", re.DOTALL)


def read_bulletin(
    path: Path, kind: Kind, options: ReadOptions, *, dropped: bool = False
) -> Bulletin:
    """Bad reports are skipped, but a file with nothing else is refused."""
    bulletin = _decoded(path, kind, options, dropped)
    if sum(FAR_OFF in fault for fault in bulletin.faults) > len(bulletin.reports):
        raise InputError(
            f"{path}: most reports are not from the days round the file's date, so their month is "
            "not known. Pass --month YYYY-MM."
        )
    if bulletin.faults and not bulletin.reports:
        raise InputError(
            f"{path}: no report can be read; first, {bulletin.faults[0]}. Check the file."
        )
    return bulletin


def may_hold_corrections(path: Path) -> bool:
    """Far quicker than decoding."""
    return _CORRECTION.search(bytes_of(path)) is not None


def _decoded(path: Path, kind: Kind, options: ReadOptions, dropped: bool) -> Bulletin:
    data, source = bytes_of(path), str(path)
    if kind is Kind.BUFR:
        from .bufr import decode_bufr

        return decode_bufr(data, source)
    try:
        text = decode(data, source, encoding=options.encoding)
    except InputError:  # Line noise spoils one report, not the bulletin.
        text = data.decode("ascii", "replace")
    if kind is Kind.IEM:
        return decode_iem(text, source, options.time_zone)
    if kind is Kind.OGIMET:
        return decode_ogimet(text, source)
    dating = Dating.of_file(path, options.month, dropped=dropped)
    return (decode_synop if kind is Kind.SYNOP else decode_metar)(text, source, dating)
