"""Keeps the verdicts in the store those that quality control would give on all of its data."""

from collections.abc import Iterable
from datetime import datetime, timedelta

import numpy as np
import pandas as pd
from sqlalchemy import Connection

from ..domain.arrays import Booleans
from ..domain.errors import InputError
from ..domain.readings import OBSERVATION_KEY, Readings
from ..domain.variables import Variable
from ..feeds.quality import reach, screened
from ..feeds.quality.neighbours import neighbours_of
from ..store.database import lock_until_commit
from ..store.decisions import load_decisions, save_decision
from ..store.ensembles import load_latest_runs
from ..store.observations import delete_totals, load_observations, save_observations
from .opening import Project


def screen_again(
    connection: Connection,
    project: Project,
    readings: Readings,
    touched: Iterable[str],
    period: tuple[datetime, datetime],
) -> pd.DataFrame:
    """Stores any reports in `readings`, and judges again all that news of a period bears on.

    The news is at the `touched` stations. Gives the reports that were judged; `changed` marks those
    that are new, or have a new value or verdict.
    """
    variable, near, touched = readings.variable, neighbours_of(project.stations), set(touched)
    judged = sorted(touched | {own for own, others in near.items() if touched.intersection(others)})
    needed = sorted(set(judged).union(*(near.get(station, []) for station in judged)))
    before, after = reach(variable)
    first, last = period[0] - after, period[1] + before
    reports = _screened(connection, project, readings, needed, first - before, last + after)
    reports = reports.loc[reports["station"].isin(judged) & reports["time"].between(first, last)]

    stored = load_observations(connection, variable, judged, first, last, kind="all")
    changed = ~_is_among(reports, stored, list(stored.columns))
    save_observations(connection, variable, reports.loc[changed])
    if (lost := ~_is_among(stored, reports, OBSERVATION_KEY)).any():
        delete_totals(connection, variable, stored.loc[lost])
    return reports.assign(changed=changed)


def decide(
    project: Project,
    variable: Variable,
    station: str,
    period: tuple[datetime, datetime],
    *,
    set_aside: bool,
    reason: str,
) -> pd.DataFrame:
    """Sets aside, or restores, a station's reports of a period, and gives those now stored.

    The decision also holds for reports that come later, or come again.
    """
    if station not in project.stations.index:
        raise InputError(f"{project.settings.stations} has no station {station!r}. Give its id.")
    with project.database.transaction() as connection:
        lock_until_commit(connection, "ingesting")
        save_decision(connection, variable, station, period, set_aside=set_aside, reason=reason)
        reports = screen_again(connection, project, Readings(variable), [station], period)
    return reports.loc[(reports["station"] == station) & reports["time"].between(*period)]


def _screened(
    connection: Connection,
    project: Project,
    readings: Readings,
    stations: list[str],
    since: datetime,
    until: datetime,
) -> pd.DataFrame:
    """Screens the stored reports of those stations and times, with `readings` laid over them."""
    variable, match_minutes = readings.variable, project.settings.match_minutes
    stored = load_observations(connection, variable, stations, since, until, kind="given")
    given = _updated(stored, readings)
    valid = since, until + timedelta(minutes=match_minutes)
    return screened(
        Readings(variable, load_latest_runs(connection, variable, stations, *valid), given),
        stations=project.stations,
        gauge_hour=project.settings.of(variable).gauge_hour,
        match_minutes=match_minutes,
        decisions=load_decisions(connection, variable, since, until),
    )


def _updated(stored: pd.DataFrame, readings: Readings) -> pd.DataFrame:
    """New values replace the stored, but only a correction brings back one that was withdrawn."""
    corrected = stored.set_index(["station", "time"]).index.isin(set(readings.withdrawn))
    void = stored.loc[(stored["flag"] == "withdrawn") & ~corrected]
    new = readings.observations.merge(void, "left", [*OBSERVATION_KEY, "value"])
    stored = stored.assign(flag=stored["flag"].mask(corrected, "withdrawn"))
    return pd.concat([stored, new]).drop_duplicates(OBSERVATION_KEY, keep="last")


def _is_among(rows: pd.DataFrame, others: pd.DataFrame, columns: list[str]) -> Booleans:
    """Whether each row agrees in those columns with one of the others, which must be distinct."""
    if rows.empty or others.empty:
        return np.zeros(len(rows), bool)
    matched = rows.filter(columns).merge(others.filter(columns), "left", indicator=True)
    return (matched["_merge"] == "both").to_numpy()
