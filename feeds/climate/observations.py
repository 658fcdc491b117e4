"""Observations by day or by month, from tables of those or from any station reports."""

from collections.abc import Sequence
from functools import reduce
from pathlib import Path

import pandas as pd

from ...domain.errors import InputError
from ...domain.settings.correction import ClimateOptions
from ...domain.variables import Variable
from ..content import Kind, files_among
from ..files import read_files, supported_kind
from ..merging import Rows
from ..naming import named
from ..tables import Table, read_table
from ..totals import with_gauge_days
from .frames import DAY_KEY, joined
from .periods import daily_means, gauge_dates, monthly_values
from .tables import is_daily, is_monthly, observed_rows


def read_observed(
    paths: Sequence[Path],
    variable: Variable,
    stations: pd.DataFrame | None,
    options: ClimateOptions,
    *,
    by_month: bool = False,
) -> pd.Series:
    """Values by station and date. A month is dated its first day, and may be built from days."""
    files = files_among(paths)
    days, months, reports = [], [], []
    for path in files:
        table = read_table(path, options) if supported_kind(path) is Kind.TABLE else None
        if table is None or not (is_daily(table) or is_monthly(table)):
            reports.append(path)
        else:
            _check_period(table, by_month)
            (months if is_monthly(table) else days).extend(observed_rows(table, variable, stations))
    if reports:
        days.append(_days_of_reports(reports, variable, stations, options))
    found = [joined(months).loc[:, "obs"].dropna()] if months else []
    if days:
        daily = joined(days).loc[:, "obs"].dropna()
        found.append(monthly_values(daily, variable, options.missing_days) if by_month else daily)
    if not any(map(len, found)):
        raise InputError(
            f"{named(files)} holds no whole {'month' if by_month else 'day'} of {variable.name}. "
            f"Check the files{', and gauge_hour' if reports and variable.hours else ''}."
        )
    return reduce(pd.Series.combine_first, found)


def _check_period(table: Table, by_month: bool) -> None:
    if is_monthly(table) and not by_month:
        raise InputError(f"{table.name} holds months, but days are needed. Add a column date.")


def _days_of_reports(
    paths: list[Path], variable: Variable, stations: pd.DataFrame | None, options: ClimateOptions
) -> Rows:
    readings = read_files(paths, variable, stations=stations, options=options)
    if variable.hours:
        reports = with_gauge_days(readings, options.gauge_hour % 24).observations
        ends = pd.DatetimeIndex(reports["time"])
        days = reports.assign(date=gauge_dates(ends, options.gauge_hour))
        days = days.loc[(days["hours"] == 24) & (ends.hour == options.gauge_hour % 24)]
    else:
        by_time = readings.observations.pivot(index="time", columns="station", values="value")
        days = daily_means(by_time).melt(ignore_index=False).reset_index().dropna()
    return Rows(
        named(paths), days.filter(DAY_KEY), days.filter(["value"]).set_axis(["obs"], axis=1)
    )
