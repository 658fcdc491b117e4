"""Reads the tables SERIES and HINDCASTS, and tables of daily or monthly observations."""

from dataclasses import replace

import numpy as np
import pandas as pd

from ...domain.arrays import Integers
from ...domain.errors import InputError
from ...domain.times import TIME_TYPE
from ...domain.variables import TEMPERATURE, Variable
from ..merging import Rows
from .exports import Export
from .finer import holds_finer
from .forecasts import check_for_members, member_rows, observed_beside
from .members import member_columns
from .periods import check_is_daily, periods_in_header
from .readings import known_ids, of_variable
from .table import Table
from .timing import written_days
from .titles import with_standard_title

DAY_KEY = ["station", "date"]
YEARS, MONTHS = (1800, 2200), (1, 12)
WETTEST_MONTH = 10_000.0


def series_rows(table: Table, variable: Variable, stations: pd.DataFrame | None) -> Rows:
    """`model`, with `obs` and `temperature` if the table has them."""
    if isinstance(table, Export):
        table = table.model_days(variable, stations)
    table = with_standard_title(table, variable)
    table.require("station", "date", "model")
    check_is_daily(table, ["model"], variable, "forecasts")
    values = {"model": table.values("model", variable, modelled=True)}
    if "obs" in table:
        check_is_daily(table, ["obs"], variable, "observations")
        values["obs"] = table.values("obs", variable)
    if TEMPERATURE.name in table and variable.is_total:
        in_own_unit = replace(table, options=table.options.model_copy(update={"units": None}))
        values["temperature"] = in_own_unit.values(TEMPERATURE.name, TEMPERATURE)
    keys = pd.DataFrame({"station": known_ids(table, stations), "date": table.dates()})
    return Rows(table.name, keys, pd.DataFrame(values), table.lines)


def hindcast_rows(table: Table, variable: Variable, stations: pd.DataFrame | None) -> list[Rows]:
    """A column for each member, from the wide or the long form, and `obs` if the table has it."""
    table.require("station", "start_year", "start_month", "lead_month")
    variable = monthly(variable)
    system = next((name for name in ("system", "model") if name in table), None)
    keys = pd.DataFrame(
        {
            "system": table.text(system) if system else "",
            "station": known_ids(table, stations),
            "start_year": table.integers("start_year", YEARS),
            "start_month": table.integers("start_month", MONTHS),
            "lead_month": table.integers("lead_month", (0, 24)),
        }
    )
    if "valid_month" in table:
        _check_valid_month(table, keys["start_month"].to_numpy(), keys["lead_month"].to_numpy())
    columns = {} if "member" in table else member_columns(table, variable, used=["system"])
    if not columns and "member" not in table:
        check_for_members(table)
    if holds_finer(table, list(columns) or [*{"value"}.intersection(table.columns)], variable):
        raise InputError(
            f"{table.name}: the members are titled as another variable than {variable.name}, whose "
            "monthly means they cannot give. Give its own, or choose another --variable."
        )
    _check_are_months(table, [*columns, *{"obs", "value"}.intersection(table.columns)], variable)
    return member_rows(table, variable, keys, columns) + observed_beside(
        table, variable, keys, "obs"
    )


def is_monthly(table: Table) -> bool:
    finer = ("day", "date", "time", "valid_time")
    return "year" in table and "month" in table and not any(name in table for name in finer)


def observed_rows(table: Table, variable: Variable, stations: pd.DataFrame | None) -> list[Rows]:
    """`obs` by station and date, from a daily or monthly table. A month is dated its first day."""
    if (own := of_variable(table, variable, stations, by_day=True)) is None:
        return []
    table = own
    column = table.first_of("value", variable.name, "obs")
    if is_monthly(table):
        _check_are_months(table, [column], variable)
        variable = monthly(variable)
        dates = first_days(table.integers("year", YEARS), table.integers("month", MONTHS))
    else:
        check_is_daily(table, [column], variable, "observations")
        dated = "date" in table
        dates = (
            table.dates() if dated else table.with_column("year", written_days(table)).dates("year")
        )
    keys = pd.DataFrame({"station": known_ids(table, stations), "date": dates})
    obs = table.values(column, variable)
    return [Rows(table.name, keys, pd.DataFrame({"obs": obs}), table.lines)]


def monthly(variable: Variable) -> Variable:
    """The variable with the limits of a month's value."""
    return replace(variable, limits=(0.0, WETTEST_MONTH)) if variable.is_total else variable


def first_days(years: Integers, months: Integers) -> np.ndarray:
    """A month above 12 runs on into the next year."""
    return (12 * (years - 1970) + months - 1).astype("datetime64[M]").astype(TIME_TYPE)


def _check_are_months(table: Table, columns: list[str], variable: Variable) -> None:
    """A header such as `mm/day` gives a month's mean rate, and not its total."""
    for column in columns if variable.is_total else ():
        for hours in periods_in_header(table, column, variable):
            raise InputError(
                f"{table.name}: {table.headers[column].title} is an amount in {hours:g} h, but a "
                "month's total is needed. Multiply it up, and head it with the bare unit."
            )


def _check_valid_month(table: Table, start: Integers, lead: Integers) -> None:
    given, implied = table.numbers("valid_month", MONTHS), (start + lead - 1) % 12 + 1
    table.refuse(
        np.abs(given - implied) > 0,
        lambda row: (
            f"valid_month is {given[row]:g}, but start_month {start[row]} and lead_month "
            f"{lead[row]} give {implied[row]}. Count the start month as lead_month 0."
        ),
    )
