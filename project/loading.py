"""Reads archives and issued forecasts back from the store."""

from collections.abc import Sequence
from datetime import date, timedelta
from typing import Literal

import pandas as pd
import xarray as xr
from sqlalchemy import Connection

from ..domain.errors import InputError
from ..domain.readings import Readings
from ..domain.times import DAY, Days, check_order
from ..domain.variables import Variable
from ..postprocess.archive import to_archive
from ..store.ensembles import load_ensembles
from ..store.inventory import span
from ..store.observations import load_observations
from .opening import Project


def load_archive(
    project: Project,
    variable: Variable,
    stations: pd.DataFrame,
    days: Days,
    *,
    leads: Sequence[int] | None = None,
) -> xr.Dataset:
    """Loads the runs of those days, with the observations that verify them."""
    with project.database.transaction() as connection:
        ids = list(stations.index)
        return read_archive(connection, project, variable, ids, days, leads=leads, labels=stations)


def read_archive(
    connection: Connection,
    project: Project,
    variable: Variable,
    ids: Sequence[str],
    days: Days,
    *,
    leads: Sequence[int] | None = None,
    labels: pd.DataFrame | None = None,
) -> xr.Dataset:
    """Like `load_archive`, within a transaction."""
    match_minutes = project.settings.match_minutes
    forecasts = load_ensembles(connection, variable, ids, days, leads=leads)
    runs, lead_hours = (forecasts.index.unique(name) for name in ("init_time", "lead_hours"))
    minutes = verifying_minutes(runs, lead_hours, match_minutes)
    since, until = days.start - DAY, days.end + timedelta(hours=int(max(lead_hours, default=0)))
    reports = load_observations(
        connection, variable, ids, since, until, kind="judged", minutes=minutes
    )
    readings = Readings(variable, forecasts, reports)
    return to_archive(readings, stations=labels, match_minutes=match_minutes)


def stored_days(
    project: Project,
    table: Literal["ensembles", "forecasts"],
    first: date | None,
    last: date | None,
) -> Days:
    """Gives the part of a range, whose ends may be open, that lies among the stored runs."""
    check_order(first, last)
    spans = [span(project.database, table, each) for each in project.settings.daily_variables]
    stored = sorted(run.date() for ends in spans if ends for run in ends)
    if not stored:
        remedy = (
            "Load some with `aftercast import`, or pass --from to ask the network feeds."
            if table == "ensembles"
            else "Make some with `aftercast backfill` or `aftercast run`."
        )
        raise InputError(f"{project.folder} holds no {table} yet. {remedy}")
    days = Days(max(first or date.min, stored[0]), min(last or date.max, stored[-1]))
    if days.first > days.last:
        held = Days(stored[0], stored[-1])
        raise InputError(f"No {table} lie in that range. Choose days within {held}.")
    return days


def verifying_minutes(runs: pd.Index, leads: pd.Index, match_minutes: int) -> list[int]:
    """Gives the minutes of the day in which a report can verify a case. Most reports cannot."""
    starts = {60 * run.hour + run.minute for run in runs}
    valid = {start + 60 * lead for start in starts for lead in leads}
    return sorted({(time - early) % 1440 for time in valid for early in range(match_minutes + 1)})
