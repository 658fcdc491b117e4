"""Settles the time zone of a table's times, from all that it and the options say."""

import re
from datetime import UTC, tzinfo
from typing import TYPE_CHECKING

import numpy as np

from ...domain.arrays import Integers
from ...domain.errors import InputError
from ...domain.settings.reading import zone_named
from ..notes import note
from .headers import squeezed
from .remarks import zone_in, zones_stated

if TYPE_CHECKING:
    from .table import Table

ZONE_COLUMN = re.compile(r"timezone\w*|tz(name|id|offset)?|(utc|gmt)offset\w*|منطقهزمانی")
_LOCAL_TITLE = re.compile(r"(?i)local|lst$")
_FORMAT = re.compile(r"(?i)yy|hh|iso|utc|jalali|شمسی")


def zones_of(table: "Table", column: str, *, in_utc: bool) -> tuple[Integers, list[tzinfo]]:
    """Each row's place among the zones, and those zones.

    The column's own header wins. Unless `in_utc`, a column of zones is next, then the option, and
    then a remark.
    """
    if zone := _in_header(table, column):
        return np.zeros(len(table), np.int64), [zone]
    source = next((name for name in table.columns if ZONE_COLUMN.fullmatch(squeezed(name))), None)
    if source and not in_utc and not _is_remarked_as_utc(table, column):
        return _in_column(table, source)
    zone = UTC if in_utc else _of_table(table, column)
    return np.zeros(len(table), np.int64), [zone]


def _is_remarked_as_utc(table: "Table", column: str) -> bool:
    """Then a column of zones only describes the stations."""
    stated = [one.value for one in zones_stated(table.remarks)]
    return stated == ["UTC"] and not _LOCAL_TITLE.search(table.headers[column].title)


def _in_header(table: "Table", column: str) -> tzinfo | None:
    header = table.headers[column]
    if re.search(r"(utc|gmt)$", header.title.lower()):
        return UTC
    return zone_named(name) if header.note and (name := zone_in(header.note)) else None


def _in_column(table: "Table", source: str) -> tuple[Integers, list[tzinfo]]:
    codes, cells = table.distinct(source)
    if {"CEST", "EEST"}.intersection(cells):  # Then CET is winter time, and not the whole zone.
        cells = [{"CET": "+1", "EET": "+2"}.get(cell, cell) for cell in cells]
    names = [_zone_or_offset(cell) or table.options.time_zone for cell in cells]
    table.refuse(
        np.array([name is None for name in names], bool)[codes],
        lambda row: (
            f"{table.shown(source, row)}, which is not a known time zone. Pass that zone as in "
            "--time-zone Asia/Tehran."
        ),
    )
    if any(name != "UTC" for name in names):
        note(
            f"Times without an offset are local, as the column {table.headers[source].title} says."
        )
    return codes, [zone_named(name or "UTC") for name in names]


def _zone_or_offset(cell: str) -> str | None:
    """A bare number is hours; or minutes or seconds, if it is too large for those."""
    if re.fullmatch(r"[+-]?[1-9]\d+0(\.0)?", cell.strip()) and float(cell) % 15 == 0:
        minutes = int(float(cell)) // (60 if abs(float(cell)) > 840 else 1)
        cell = f"{'-' if minutes < 0 else '+'}{abs(minutes) // 60}:{abs(minutes) % 60:02}"
    return zone_in(cell)


def _of_table(table: "Table", column: str) -> tzinfo:
    header, given = table.headers[column], table.options.time_zone
    stated = [one for one in zones_stated(table.remarks) if one.value != "UTC"]
    if given:
        return zone_named(given)
    if stated and stated[0].value != "local":
        note(f"Times without an offset are in {stated[0].value}, as a remark says.")
        return zone_named(stated[0].value)
    if stated:
        doubt = str(stated[0].remark)
    elif header.note and not _FORMAT.search(header.note):
        doubt = f"the header says that {column} is in {header.note!r}"
    elif _LOCAL_TITLE.search(header.title):
        doubt = f"the header {header.title} speaks of local time"
    else:
        return UTC
    raise InputError(f"{table.name}: {doubt}. Pass that zone as in --time-zone Asia/Tehran.")
