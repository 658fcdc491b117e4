"""A page of forecasts, made from the views by the code that makes an export."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime, timedelta
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from pydantic import TypeAdapter
from sqlalchemy import Connection

from ...domain.credits import in_brief
from ...domain.events import Event
from ...domain.readings import KEY_TYPES, OBSERVATION_KEY
from ...domain.times import TIME_FORMAT
from ...domain.variables import Variable
from ...postprocess.archive import CASE, verifying
from ...postprocess.issued import Issued, leading_first
from ...postprocess.method import METHODS
from ...project.issued import SHOWN
from ...project.opening import Project
from ...reports.export.records import json_records
from ...reports.export.writing import forecast_values
from ...reports.wording import listed
from ...store.forecasts import arranged
from ...store.paging import forecast_rows, latest_run, verifying_reports
from ...verification.cases import case_table
from .parameters import ForecastQuery, Hours, Text, Time, check_known
from .served import ServedProject

ALL = "all"
KEY = TypeAdapter(tuple[Text, Text, Time, Hours, Text])
# Many quantiles and thresholds make a page shorter, so that no request takes long.
VALUES_IN_A_PAGE = 40_000


def forecast_page(
    served: ServedProject, project: Project, query: ForecastQuery
) -> tuple[list[dict[str, Any]], list[object] | None, list[str]]:
    """Gives the records, the key after which any next page starts, and notes."""
    after, stations = query.after(KEY), query.stations(project) or list(project.stations.index)
    variables = query.variables(project, after[0] if after else "")
    check_known("method", query.method, [*METHODS, ALL])
    room = min(query.limit, VALUES_IN_A_PAGE // max(len(query.quantiles + query.thresholds), 1))
    found, notes, more = [], [], False
    with served.reading() as connection:
        for variable in variables:
            start = after[1:] if after and after[0] == variable.name else None
            if query.days:
                runs = query.days.start, query.days.end
            else:  # A later page stays with the run of the one before.
                run = query.run or (start and start[1])
                run = run or _latest_run(connection, variable, stations, notes)
                runs = run, run
            methods = leading_first(
                dict.fromkeys([*project.settings.of(variable).methods, *METHODS])
            )
            rows = forecast_rows(
                connection,
                variable,
                stations,
                runs,
                [name for name in methods if not query.method or {name, ALL} & {*query.method}],
                only_first=not query.method,
                after=start,
                limit=room + 1,
            )
            more = len(rows) > room
            if not (start or more) and (lacking := sorted({*stations} - {*rows["station"]})):
                notes.append(f"{variable.name}: there is no such forecast for {listed(lacking)}.")
            if len(rows := rows.iloc[:room]):
                found.append(_issued(connection, project, variable, rows))
                room -= len(rows)
            if more:
                break
    if query.thresholds:
        events = tuple(map(Event.parse, query.thresholds))
        found = [replace(issued, events=events) for issued in found]
    records = [one for issued in found for one in _records(served, project, issued, query)]
    last = [records[-1][name] for name in ("variable", *CASE, "method")] if more else None
    return records, last, notes


def _latest_run(
    connection: Connection, variable: Variable, stations: Sequence[str], notes: list[str]
) -> datetime:
    """The stations' latest run, or a time that has none. Notes if the network has a later one."""
    run = latest_run(connection, variable, stations)
    if run and run != (last := latest_run(connection, variable)):
        notes.append(
            f"{variable.name}: the latest run, of {last:{TIME_FORMAT}}, has no forecast for"
            f" {listed(stations)}. This is the run of {run:{TIME_FORMAT}}."
        )
    return run or datetime.max


def _issued(
    connection: Connection, project: Project, variable: Variable, rows: pd.DataFrame
) -> Issued:
    """Lays the rows out by case, beside the reports that verify them."""
    cases = xr.Dataset(coords={name: np.unique(rows[name].to_numpy()) for name in CASE})
    valid = rows["init_time"].to_numpy() + rows["lead_hours"].to_numpy() * np.timedelta64(1, "h")
    minutes = project.settings.match_minutes
    times = valid.min().item() - timedelta(minutes=minutes), valid.max().item()
    reports = verifying_reports(connection, variable, list(cases.indexes["station"]), times)
    reports = reports.astype({name: KEY_TYPES[name] for name in OBSERVATION_KEY})
    archive = cases.assign(verifying(cases, variable, reports, minutes))
    forecasts = {str(name): arranged(own, archive, SHOWN) for name, own in rows.groupby("method")}
    events, rounding = project.settings.events(variable), project.settings.rounding(variable)
    return Issued(variable, archive, forecasts, events, rounding=rounding)


def _records(
    served: ServedProject, project: Project, issued: Issued, query: ForecastQuery
) -> list[dict[str, Any]]:
    """As in an export, a column that any of the project's variables has is in every record."""
    table, credits = case_table(forecast_values(issued, query.quantiles)), served.credits()
    if any(credits.values()):
        table["credit"] = in_brief(credits.get(issued.variable.name, ()))
    if "samples" not in table and any(each.is_extreme for each in project.settings.daily_variables):
        table["samples"] = None
    return json_records(table)
