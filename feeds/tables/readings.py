"""Turns a table of pairs, forecasts or observations into rows of readings."""

import logging

import numpy as np
import pandas as pd

from ...domain.arrays import Integers
from ...domain.errors import InputError
from ...domain.variables import VARIABLES, Variable
from ..merging import Rows
from .exports import Export
from .headers import meaning_of
from .layout import MAX_COLUMNS
from .members import may_be_member, member_columns
from .spelling import folded, undressed
from .table import Table, Texts
from .timing import HOUR, MAX_HOURS, run_and_lead, time_of_reports

log = logging.getLogger(__name__)


def variables_of(table: Table) -> list[Variable] | None:
    """The variables that a table names, or None if it leaves that to the reader."""
    if isinstance(table, Export):
        return table.variables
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
    if (own := of_variable(table, variable, stations)) is None:
        return []
    table = own
    ids = known_ids(table, stations)
    if "init_time" in table or "lead_hours" in table:
        return _pairs(table, variable, ids)
    return [_observations(table, variable, ids)]


def of_variable(
    table: Table, variable: Variable, stations: pd.DataFrame | None, *, by_day: bool = False
) -> Table | None:
    """The rows that may hold the variable; None if the table says that it holds only others."""
    if isinstance(table, Export):
        return table.table_of(variable, stations, by_day=by_day)
    if (named := variables_of(table)) is not None and variable not in named:
        return None
    if "variable" not in table:
        return table
    codes, cells = table.distinct("variable")
    table.ids("variable")  # Refuses an empty cell.
    return table.where(np.array([meaning_of(cell) == variable.name for cell in cells], bool)[codes])


def known_ids(table: Table, stations: pd.DataFrame | None) -> Texts:
    """Each row's station, as the list spells it."""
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
    forms = ((one, folded(one), undressed(one)) for one in given)
    listed = np.array([next(filter(None, map(spellings.get, form)), "") for form in forms], object)
    table.refuse((listed == "")[codes], reason)
    return listed[codes]


def _observations(table: Table, variable: Variable, ids: Texts) -> Rows:
    numbered = [name for name in table.columns if may_be_member(name) and name[-1].isdigit()]
    if "member" in table or (
        len(numbered) > 1 and variable.name not in table and "value" not in table
    ):
        table.require("init_time")
    column = table.first_of("value", "obs", variable.name)
    keys = {"station": ids, "time": time_of_reports(table), "hours": _hours(table, variable)}
    values = {"value": table.values(column, variable, flaggable=True)}
    if variable.hours and "hours" not in table:
        times = pd.DataFrame(keys).drop_duplicates().sort_values("time").groupby("station")["time"]
        _warn_if_not_daily(table, times.diff().to_numpy() / HOUR)
    return Rows(table.name, pd.DataFrame(keys), pd.DataFrame(values), table.lines)


def _pairs(table: Table, variable: Variable, ids: Texts) -> list[Rows]:
    if "method" in table and "median" in table:
        raise InputError(f"{table.name} holds calibrated forecasts. Give the raw members instead.")
    init, lead = run_and_lead(table)
    hours = _hours(table, variable)
    if variable.hours and "hours" not in table:
        _warn_if_not_daily(table, lead)
    keys = pd.DataFrame({"station": ids, "init_time": init, "lead_hours": lead, "hours": hours})
    parts = member_rows(table, variable, keys, {} if "member" in table else _wide(table, variable))
    if "obs" in table:
        valid = pd.DataFrame({"station": ids, "time": init + lead * HOUR, "hours": hours})
        observed = pd.DataFrame({"value": table.values("obs", variable)})
        parts.append(Rows(table.name, valid, observed, table.lines))
    return parts


def _wide(table: Table, variable: Variable) -> dict[str, str]:
    """The member of each column, in a table of pairs. A lone forecast may have a standard name."""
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
    return members


def member_rows(
    table: Table, variable: Variable, keys: pd.DataFrame, columns: dict[str, str]
) -> list[Rows]:
    """The forecasts of a long table, or of a wide one whose `columns` hold those members."""
    if "member" not in table:
        wide = {name: table.values(at, variable, modelled=True) for at, name in columns.items()}
        return [Rows(table.name, keys, pd.DataFrame(wide, keys.index), table.lines)]
    values = table.values(
        table.first_of("value", variable.name, "forecast"), variable, modelled=True
    )
    members = table.ids("member")
    if "model" in table and "system" not in keys and len(table.distinct("model")[1]) > 1:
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


def _hours(table: Table, variable: Variable) -> Integers:
    if variable.hours and "hours" in table:
        return table.integers("hours", (1, MAX_HOURS))
    return np.full(len(table), variable.hours)


def _warn_if_not_daily(table: Table, spans: np.ndarray) -> None:
    if (spans < 23).any():
        log.warning(
            "%s: totals are taken to cover 24 h, though some steps are shorter. "
            "If they cover less, add a column hours.",
            table.name,
        )
