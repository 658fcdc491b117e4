"""Turns a table of pairs, forecasts or observations into rows of readings."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from ...domain.errors import InputError
from ...domain.variables import VARIABLES, Variable
from ..former_names import ids_of
from ..merging import Rows
from ..naming import some
from ..notes import note
from .exports import Export
from .forecasts import pair_rows
from .headers import meaning_of
from .layout import MAX_COLUMNS
from .members import are_named_as_members, may_be_member
from .periods import or_own, periods_of, warn_if_not_daily
from .spelling import folded, undressed
from .table import Table, Texts
from .timing import HOUR, says_when, time_of_reports
from .titles import with_standard_title
from .vocabulary import UNIT_WORD


def variables_of(table: Table) -> list[Variable] | None:
    """The variables that a table names, or None if it leaves that to the reader."""
    if isinstance(table, Export):
        return table.variables
    if "variable" in table and not _is_melted(table):
        named = {meaning_of(cell) for cell in table.distinct("variable")[1]}
        return [variable for variable in VARIABLES.values() if variable.name in named]
    if "obs" in table or "value" in table:
        return None
    titled = {one: with_standard_title(table, one) for one in VARIABLES.values()}
    return [one for one, own in titled.items() if one.name in own or "obs" in own] or None


def rows_in(
    table: Table, variable: Variable, stations: pd.DataFrame | None, *, alone: bool = True
) -> list[Rows]:
    """The table's values of one variable; none if it says that it holds only others.

    Unless it is read `alone`, a table by run and lead may hold only the observations.
    """
    table.require("station")
    if (own := of_variable(table, variable, stations)) is None:
        return []
    table = own
    ids = known_ids(table, stations)
    if "init_time" in table or "lead_hours" in table:
        return pair_rows(table, variable, ids, alone=alone)
    return [_observations(table, variable, ids)]


def of_variable(
    table: Table, variable: Variable, stations: pd.DataFrame | None, *, by_day: bool = False
) -> Table | None:
    """The rows that may hold the variable; None if the table says that it holds only others."""
    if isinstance(table, Export):
        return table.table_of(variable, stations, by_day=by_day)
    if (named := variables_of(table)) is not None and variable not in named:
        return None
    if _is_melted(table):
        return table.renamed("variable", replace(table.headers["variable"], name="member"))
    if "variable" not in table:
        return with_standard_title(table, variable)
    codes, cells = table.distinct("variable")
    table.ids("variable")  # Refuses an empty cell.
    return table.where(np.array([meaning_of(cell) == variable.name for cell in cells], bool)[codes])


def _is_melted(table: Table) -> bool:
    """True if `variable` names the members, as it does after pandas' `melt`."""
    long = "variable" in table and "value" in table and "member" not in table
    return long and are_named_as_members(table.distinct("variable")[1][:MAX_COLUMNS])


def known_ids(table: Table, stations: pd.DataFrame | None) -> Texts:
    """Each row's station, as the list spells it."""
    ids = table.ids("station")
    if stations is None:
        return ids

    def reason(row: int) -> str:
        remedy = _spelling_for(ids[row], stations) or "Add it there, or remove its rows."
        return f"station {ids[row]!r} is unknown: it is not in the station list. {remedy}"

    listed = as_listed(ids, stations)
    table.refuse(listed == "", reason)
    return listed


def without_unlisted(
    table: Table, variable: Variable, stations: pd.DataFrame
) -> tuple[Table, frozenset[str]]:
    """The rows of listed stations, and the other ids, of which it warns."""
    if isinstance(table, Export) or variable not in (variables_of(table) or [variable]):
        return table, frozenset()  # An export narrows itself to the list.
    ids = table.ids("station")
    kept = as_listed(ids, stations) != ""
    if unlisted := list(pd.unique(ids[~kept])):
        remedy = _spelling_for(unlisted[0], stations) or "Add them there, and they will be read."
        table.warn(
            f"skipped {(~kept).sum():,} of {len(kept):,} rows, whose stations are not in the "
            f"station list: {some(list(map(repr, unlisted)))}. {remedy}"
        )
    return (table.where(kept) if unlisted else table), frozenset(unlisted)


def _spelling_for(id: str, stations: pd.DataFrame) -> str | None:
    bare = id.lstrip("0").casefold()
    alike = (known for known in stations.index if known.lstrip("0").casefold() == bare)
    return next((f"Write it as {known}." for known in alike), None)


def as_listed(ids: Texts, stations: pd.DataFrame) -> Texts:
    """Each id as the list spells it; empty if it is not there."""
    codes, given = pd.factorize(ids)
    known = ids_of(stations)
    spellings = {folded(name): one for name, one in known.items()} | known
    forms = ((one, folded(one), undressed(one)) for one in given)
    listed = np.array([next(filter(None, map(spellings.get, form)), "") for form in forms], object)
    return listed[codes]


def _observations(table: Table, variable: Variable, ids: Texts) -> Rows:
    others = [name for name in table.columns if meaning_of(name) is None]
    numbered = [name for name in others if may_be_member(name) and name[-1].isdigit()]
    held = variable.name in table or "value" in table
    members = [name for name in numbered if not held or re.search(r"mem|ens|^m\d", name)]
    if "member" in table or len(members) > 1:
        _refuse_forecasts_without_runs(table)
    column = table.first_of("value", "obs", variable.name)
    times = time_of_reports(table)
    stated = periods_of(table, [column], variable, "observations") if variable.hours else None
    keys = pd.DataFrame({"station": ids, "time": times, "hours": or_own(stated, variable)})
    values = {"value": table.values(column, variable, flaggable=True)}
    if variable.hours and stated is None:
        by_station = keys.drop_duplicates().sort_values("time").groupby("station")["time"]
        warn_if_not_daily(table, by_station.diff().to_numpy() / HOUR)
    unused = [name for name in others if not says_when(name) and not UNIT_WORD.search(name)]
    if ignored := [table.headers[name].title for name in unused]:
        note(f"Ignored columns: {some(ignored, 20)}.")
    return Rows(table.name, keys, pd.DataFrame(values), table.lines)


def _refuse_forecasts_without_runs(table: Table) -> None:
    raise InputError(
        f"{table.name}: the table seems to hold members, but there is no column init_time or "
        "lead_hours. Add both, or name them as in --column 'COLUMN=lead_hours'. If it holds only "
        f"observations, name their column as in --column 'COLUMN=value', and remove any members."
    )
