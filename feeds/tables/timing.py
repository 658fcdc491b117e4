"""When each row of a table holds: the run and lead of a forecast, or the time of a report."""

import logging
import re
from dataclasses import replace

import numpy as np

from ...domain.arrays import Integers, Times
from ...domain.errors import InputError
from .clock import possible_orders
from .spelling import as_ascii
from .table import Table, Texts

log = logging.getLogger(__name__)

HOUR = np.timedelta64(1, "h")
MAX_HOURS = 24 * 366 * 2


def run_and_lead(table: Table) -> tuple[Times, Integers]:
    """Any two of init_time, lead_hours and valid_time give the third; all three must agree."""
    valid = "time" if "time" in table and "valid_time" not in table else "valid_time"
    if "init_time" not in table:
        # A column called only `time` may hold either the start or the valid time.
        table.require("valid_time" if "valid_time" in table else "init_time")
        lead = _leads(table)
        return table.times("valid_time") - lead * HOUR, lead
    if valid not in table:
        return table.times("init_time"), _leads(table)
    if "lead_hours" in table:
        table = _with_order_settled_by_leads(table, valid)
    init = table.times("init_time")
    span = (table.times(valid) - init) / HOUR
    lead = _leads(table) if "lead_hours" in table else span.round().clip(0, MAX_HOURS).astype(int)
    wanted = "lead_hours is {}" if "lead_hours" in table else "a lead is whole hours, from 0 up"
    table.refuse(
        span != lead,
        lambda row: (
            f"{valid} is {span[row]:g} h after init_time, but {wanted.format(lead[row])}. "
            "Correct one of them."
        ),
    )
    return init, lead


def _with_order_settled_by_leads(table: Table, valid: str) -> Table:
    """If 03/04 and 04/04 are 24 h apart, the day comes first."""
    orders = possible_orders(table)
    if len(orders) == 1:
        return table
    trials = [
        replace(table, options=table.options.model_copy(update={"date_order": order}))
        for order in orders
    ]
    agreeing = [
        trial
        for trial in trials
        if (trial.times(valid) - trial.times("init_time") == _leads(table) * HOUR).all()
    ]
    return agreeing[0] if len(agreeing) == 1 else table


def _leads(table: Table) -> Integers:
    table.require("lead_hours")
    header = table.headers["lead_hours"]
    if header.note.lower() not in ("", "h", "hr", "hrs", "hour", "hours"):
        raise InputError(f"{table.name}: {header.title} is in {header.note}. Give leads in hours.")
    return table.integers("lead_hours", (0, MAX_HOURS))


def time_of_reports(table: Table) -> Times:
    """From one column, or from a date and a time of day that have columns of their own."""
    clock = next((name for name in ("time", "hour") if _is_time_of_day(table, name)), None)
    for column in ("time", "valid_time"):
        if column in table and column != clock:
            return table.times(column)
    if "date" in table:
        source = "date"
        days = table.text("date")
    elif all(name in table for name in ("year", "month", "day")):
        source = "year"
        days = written_days(table)
    else:
        return table.times("time")
    if clock:
        source = clock
        codes, cells = table.distinct(clock)
        times = np.array([_time_of_day(cell) for cell in cells], object)[codes]
        if "minute" in table and clock == "hour":
            times = times + ":" + np.char.zfill(table.ids("minute").astype(str), 2).astype(object)
        table.ids(clock)  # Refuses an empty cell.
        days = np.array([day.removesuffix("T00:00:00") for day in days], object) + " " + times
    elif not any(":" in day for day in set(days)):
        log.warning("%s gives dates but no times of day, so 00:00 is taken.", table.name)
    return table.with_column(source, days.astype(object)).times(source)


def written_days(table: Table) -> Texts:
    return table.ids("year") + "-" + table.ids("month") + "-" + table.ids("day")


def _is_time_of_day(table: Table, column: str) -> bool:
    first = as_ascii(str(table.cells[column].iloc[0])) if column in table and len(table) else ""
    return re.match(r"\d{1,4}(:|z?$| ?[ap]m)", first.lower()) is not None


def _time_of_day(cell: str) -> str:
    """Spreadsheets drop the zero from 0600."""
    text = as_ascii(cell)
    return text.zfill(4) if len(text) == 3 and text.isdigit() else text
