"""Reads a table's columns of dates and times, with one order of day and month for them all."""

import re
from datetime import UTC, datetime, timedelta, tzinfo
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from ...domain.arrays import Integers, Times
from ...domain.times import TIME_TYPE
from .dates import ORDERS, depends_on_order, to_time
from .spelling import as_ascii
from .zones import zones_of

if TYPE_CHECKING:
    from .table import Table

_TIME_COLUMNS = ("init_time", "valid_time", "time", "date")
_EPOCH = datetime(1970, 1, 1)
_SECOND = timedelta(seconds=1)


def read_times(table: "Table", column: str, *, in_utc: bool = False) -> Times:
    """UTC. With `in_utc`, only the cells and the column's own header can give another zone."""
    cells, moments = _moments(table, column)
    stated = all(moment.tzinfo for moment in moments)
    places, zones = zones_of(table, column, in_utc=in_utc or stated)
    codes, pairs = pd.factorize(cells * len(zones) + places)
    local = [(moments[pair // len(zones)], zones[pair % len(zones)]) for pair in pairs.tolist()]
    offsets = [_offset(moment, zone) for moment, zone in local]
    table.refuse(
        np.array([offset is None for offset in offsets], bool)[codes],
        lambda row: (
            f"{table.shown(column, row)}, which comes twice or never in {zones[places[row]]}, "
            "where the clocks change. Write its offset, as in 2020-10-25T02:30+01:00."
        ),
    )
    seconds = [
        (moment.replace(tzinfo=None) - _EPOCH - (offset or timedelta())) // _SECOND
        for (moment, _), offset in zip(local, offsets, strict=True)
    ]
    return np.array(seconds, np.int64).astype(TIME_TYPE)[codes]


def has_times_of_day(table: "Table", column: str) -> bool:
    """False if every cell is a bare date, or midnight, as spreadsheets write a date."""
    texts = map(as_ascii, table.distinct(column)[1])
    moments = (to_time(text, "dmy") or to_time(text, "mdy") for text in texts)
    return any(moment and (moment.hour or moment.minute) for moment in moments)


def read_dates(table: "Table", column: str) -> Times:
    codes, moments = _moments(table, column)
    return np.array([moment.date() for moment in moments], "datetime64[D]").astype(TIME_TYPE)[codes]


def possible_orders(table: "Table", *columns: str) -> list[str]:
    """The orders of day, month and year that fit the most dates and differ in their result."""
    if table.options.date_order:
        return [table.options.date_order]
    cells = (table.distinct(name)[1] for name in {*_TIME_COLUMNS, *columns} if name in table)
    texts = [text for column in cells for text in map(as_ascii, column) if depends_on_order(text)]
    readings = {order: tuple(to_time(text, order) for text in texts) for order in ORDERS}
    failures = {order: moments.count(None) for order, moments in readings.items()}
    fitting = [order for order in ORDERS if failures[order] == min(failures.values())]
    if "mdy" in fitting and "dmy" in fitting and all(re.match(r"\d+\.", text) for text in texts):
        fitting.remove("mdy")  # Nobody who writes 03.04.2020 puts the month first.
    return list({readings[order]: order for order in reversed(fitting)}.values())[::-1]


def _moments(table: "Table", column: str) -> tuple[Integers, list[datetime]]:
    codes, cells = table.distinct(column)
    texts = [as_ascii(cell) for cell in cells]
    open_to_doubt = np.array([depends_on_order(text) for text in texts], bool)
    orders = possible_orders(table, column) if open_to_doubt.any() else ["dmy"]
    moments = [to_time(text, orders[0]) for text in texts]
    table.refuse(
        np.array([moment is None for moment in moments], bool)[codes],
        lambda row: (
            f"{table.shown(column, row)}, which is not a date"
            f"{f' in the order {orders[0]}' if open_to_doubt[codes[row]] else ''}. "
            "Write it as in 2020-03-31T12:00:00Z."
        ),
    )
    # A short year at the front, as in 98/07/01, may be of either calendar.
    if len(orders) > 1 or (orders == ["ymd"] and not table.options.date_order):
        remedy = " or ".join(f"--date-order {order}" for order in orders)
        table.refuse(
            open_to_doubt[codes],
            lambda row: (
                f"{table.shown(column, row)}, which is ambiguous: nothing shows the order of "
                f"day, month and year. Pass {remedy}, or write dates as in 2020-03-31."
            ),
        )
    return codes, [moment or _EPOCH for moment in moments]


def _offset(moment: datetime, zone: tzinfo) -> timedelta | None:
    if moment.tzinfo:
        return moment.utcoffset()
    offset = zone.utcoffset(moment)
    return offset if zone is UTC or offset == zone.utcoffset(moment.replace(fold=1)) else None
