"""Turns a table of pairs, forecasts or observations into rows of readings."""

import logging
import re
from dataclasses import replace

import numpy as np
import pandas as pd

from ...domain.arrays import Integers, Times
from ...domain.errors import InputError
from ...domain.variables import VARIABLES, Variable
from ..merging import Rows
from .clock import possible_orders
from .headers import meaning_of
from .layout import MAX_COLUMNS
from .members import may_be_member, member_columns
from .spelling import as_ascii, folded
from .table import Table, Texts

log = logging.getLogger(__name__)

HOUR = np.timedelta64(1, "h")
MAX_HOURS = 24 * 366 * 2


def variables_of(table: Table) -> list[Variable] | None:
    """The variables that a table names, or None if it leaves that to the reader."""
    if "variable" in table:
        named = {meaning_of(cell) for cell in table.distinct("variable")[1]}
    elif "obs" in table or "value" in table or not any(name in table for name in VARIABLES):
        return None
    else:
        named = set(table.columns)
    return [variable for variable in VARIABLES.values() if variable.name in named]


def rows_in(table: Table, variable: Variable, stations: pd.DataFrame | None) -> list[Rows]:
    """The table's values of one variable; none if it says that it holds only others."""
    table.require("station")
    named = variables_of(table)
    if named is not None and variable not in named:
        return []
    if "variable" in table:
        table = table.where(_rows_of(table, variable))
    ids = _known_ids(table, stations)
    if "init_time" in table or "lead_hours" in table:
        return _pairs(table, variable, ids)
    return [_observations(table, variable, ids)]


def _rows_of(table: Table, variable: Variable) -> np.ndarray:
    codes, cells = table.distinct("variable")
    table.ids("variable")
    return np.array([meaning_of(cell) == variable.name for cell in cells], bool)[codes]


def _known_ids(table: Table, stations: pd.DataFrame | None) -> Texts:
    ids = table.ids("station")
    if stations is None:
        return ids

    def reason(row: int) -> str:
        bare = ids[row].lstrip("0").casefold()
        alike = [known for known in stations.index if known.lstrip("0").casefold() == bare]
        remedy = f"Write it as {alike[0]}" if alike else "Add it there, or remove its rows"
        return f"station {ids[row]!r} is unknown: it is not in the station list. {remedy}."

    codes, given = pd.factorize(ids)
    spellings = {folded(one): one for one in stations.index} | {one: one for one in stations.index}
    listed = np.array(
        [spellings.get(one) or spellings.get(folded(one), "") for one in given], object
    )
    table.refuse((listed == "")[codes], reason)
    return listed[codes]


def _observations(table: Table, variable: Variable, ids: Texts) -> Rows:
    numbered = [name for name in table.columns if may_be_member(name) and name[-1].isdigit()]
    if "member" in table or (
        len(numbered) > 1 and variable.name not in table and "value" not in table
    ):
        table.require("init_time")
    column = _first_of(table, "value", "obs", variable.name)
    keys = {"station": ids, "time": _time_of_reports(table), "hours": _hours(table, variable)}
    values = {"value": table.values(column, variable)}
    return Rows(table.name, pd.DataFrame(keys), pd.DataFrame(values), table.lines)


def _pairs(table: Table, variable: Variable, ids: Texts) -> list[Rows]:
    if "method" in table and "median" in table:
        raise InputError(f"{table.name} holds calibrated forecasts. Give the raw members instead.")
    init, lead = _run_and_lead(table)
    hours = _hours(table, variable)
    keys = pd.DataFrame({"station": ids, "init_time": init, "lead_hours": lead, "hours": hours})
    parts = _long(table, variable, keys) if "member" in table else [_wide(table, variable, keys)]
    if "obs" in table:
        valid = pd.DataFrame({"station": ids, "time": init + lead * HOUR, "hours": hours})
        observed = pd.DataFrame({"value": table.values("obs", variable)})
        parts.append(Rows(table.name, valid, observed, table.lines))
    return parts


def _wide(table: Table, variable: Variable, keys: pd.DataFrame) -> Rows:
    members = member_columns(table)
    lone = [name for name in ("value", variable.name, "model") if name in table]
    if members and "obs" not in table and lone and lone[0] != "model":
        raise InputError(
            f"{table.name}: the column {lone[0]} stands beside {', '.join(list(members)[:3])}. "
            "If it holds observations, call it obs. If another names members, call that member."
        )
    if not members and lone:
        members = {lone[0]: lone[0]}
    if not members and not any(map(may_be_member, table.columns)):
        raise InputError(
            f"{table.name}: no column holds a member's forecasts. Add a column for each member, "
            "or the two columns member and value."
        )
    values = {
        member: table.values(column, variable, modelled=True) for column, member in members.items()
    }
    return Rows(table.name, keys, pd.DataFrame(values, keys.index), table.lines)


def _long(table: Table, variable: Variable, keys: pd.DataFrame) -> list[Rows]:
    values = table.values(
        _first_of(table, "value", variable.name, "forecast"), variable, modelled=True
    )
    members = table.ids("member")
    if "model" in table and len(table.distinct("model")[1]) > 1:
        members = table.ids("model") + "_" + members  # Each model numbers its members from 1.
    places = pd.Series(members).groupby(members, sort=False).indices
    if len(places) > MAX_COLUMNS:
        raise InputError(
            f"{table.name}: there are more than {MAX_COLUMNS:,} members. Check the member column."
        )
    return [
        Rows(table.name, keys.iloc[rows], pd.DataFrame({member: values[rows]}), table.lines[rows])
        for member, rows in places.items()
    ]


def _first_of(table: Table, *columns: str) -> str:
    column = next((column for column in columns if column in table), columns[0])
    table.require(column)
    return column


def _hours(table: Table, variable: Variable) -> Integers:
    if variable.hours and "hours" in table:
        return table.integers("hours", (1, MAX_HOURS))
    return np.full(len(table), variable.hours)


def _run_and_lead(table: Table) -> tuple[Times, Integers]:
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


def _time_of_reports(table: Table) -> Times:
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
        days = table.ids("year") + "-" + table.ids("month") + "-" + table.ids("day")
    else:
        return table.times("time")
    if clock:
        source = clock
        codes, cells = table.distinct(clock)
        times = np.array([_time_of_day(cell) for cell in cells], object)[codes]
        if "minute" in table and clock == "hour":
            times = times + ":" + np.char.zfill(table.ids("minute").astype(str), 2).astype(object)
        table.ids(clock)
        days = (
            pd.Series(days, dtype=str).str.removesuffix("T00:00:00").to_numpy(object) + " " + times
        )
    elif not any(":" in day for day in set(days)):
        log.warning("%s gives dates but no times of day, so 00:00 is taken.", table.name)
    return table.with_column(source, days).times(source)


def _is_time_of_day(table: Table, column: str) -> bool:
    first = as_ascii(str(table.cells[column].iloc[0])) if column in table and len(table) else ""
    return re.match(r"\d{1,4}(:|z?$| ?[ap]m)", first.lower()) is not None


def _time_of_day(cell: str) -> str:
    """Spreadsheets drop the zero from 0600."""
    text = as_ascii(cell)
    return text.zfill(4) if len(text) == 3 and text.isdigit() else text
