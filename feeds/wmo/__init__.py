"""Station reports in the WMO's codes. Each decoder gives a `ReportFile`."""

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
from .report import ReportFile
from .synop import decode_synop

WMO_KINDS = (Kind.SYNOP, Kind.METAR, Kind.BUFR, Kind.IEM, Kind.OGIMET)
# A mark in the text, or an update number in the first section of BUFR edition 3 or 4.
_CORRECTION = re.compile(rb"\b(?i:CC[A-Z]|COR)\b|BUFR...(\x03.{6}|\x04.{8})[^\0]", re.DOTALL)


def read_reports(
    path: Path, kind: Kind, options: ReadOptions, *, dropped: bool = False
) -> ReportFile:
    """Bad reports are skipped, but a file with nothing else is refused."""
    decoded = _decoded(path, kind, options, dropped)
    if sum(FAR_OFF in fault for fault in decoded.faults) > len(decoded.reports):
        raise InputError(
            f"{path}: most reports are not from the days round the file's date, so their month is "
            "not known. Pass --month YYYY-MM."
        )
    if decoded.faults and not decoded.reports:
        raise InputError(
            f"{path}: no report can be read; first, {decoded.faults[0]}. Check the file."
        )
    return decoded


def may_hold_corrections(path: Path) -> bool:
    """Far quicker than decoding."""
    return _CORRECTION.search(bytes_of(path)) is not None


def _decoded(path: Path, kind: Kind, options: ReadOptions, dropped: bool) -> ReportFile:
    data, source = bytes_of(path), str(path)
    if kind is Kind.BUFR:
        from .bufr import decode_bufr

        return decode_bufr(data, source)
    try:
        text = decode(data, source, encoding=options.encoding)
    except InputError:  # Line noise spoils one report, not the file.
        text = data.decode("ascii", "replace")
    if kind is Kind.IEM:
        return decode_iem(text, source, options.time_zone)
    if kind is Kind.OGIMET:
        return decode_ogimet(text, source)
    dating = Dating.of_file(path, options.month, dropped=dropped)
    return (decode_synop if kind is Kind.SYNOP else decode_metar)(text, source, dating)
