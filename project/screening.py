"""Keeps the verdicts in the store those that quality control would give on all of its data."""

from collections.abc import Iterable
from datetime import datetime, timedelta

import numpy as np
import pandas as pd
from sqlalchemy import Connection

from ..domain.errors import InputError
from ..domain.readings import OBSERVATION_KEY, Readings
from ..domain.variables import Variable
from ..feeds.quality import reach, screened
from ..feeds.quality.neighbours import neighbours_of
from ..store.database import lock_until_commit
from ..store.decisions import load_decisions, save_decision
from ..store.ensembles import load_latest_runs
from ..store.imports import note_later_change
from ..store.observations import CONTENT, delete_totals, load_observations, save_observations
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
    that are new, or have a new value or verdict, and `previous` is any value that was stored.
    """
    variable, near, touched = readings.variable, neighbours_of(project.stations), set(touched)
    judged = sorted(touched | {own for own, others in near.items() if touched.intersection(others)})
    needed = sorted(set(judged).union(*(near.get(station, []) for station in judged)))
    before, after = reach(variable)
    first, last = period[0] - after, period[1] + before
    reports = _screened(connection, project, readings, needed, first - before, last + after)
    reports = reports.loc[reports["station"].isin(judged) & reports["time"].between(first, last)]

    stored = load_observations(connection, variable, judged, first, last, kind="all")
    previous = _counterparts(reports, stored)
    changed = previous["value"].isna().to_numpy(copy=True)
    changed[~changed] = previous[~changed].ne(reports.loc[~changed, CONTENT]).any(axis=1)
    save_observations(connection, variable, reports.loc[changed])
    if np.count_nonzero(previous["value"].notna()) < len(stored):
        lost = _counterparts(stored, reports)["value"].isna()
        delete_totals(connection, variable, stored.loc[lost])
    return reports.assign(changed=changed, previous=previous["value"])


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
        note_later_change(connection)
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
    """New values replace the stored, but only a correction brings back one that was withdrawn.

    A report that was dated in the future stays so until another takes its place.
    """
    corrected = stored.set_index(["station", "time"]).index.isin(set(readings.withdrawn))
    corrected &= (stored["flag"] != "future").to_numpy()
    void = stored.loc[(stored["flag"] == "withdrawn") & ~corrected]
    new = readings.observations
    flags = new.filter([*OBSERVATION_KEY, "value"]).merge(void, "left")["flag"].to_numpy()
    new = new.assign(flag=np.where(new.get("flag", "") == "future", "future", flags))
    stored = stored.assign(flag=stored["flag"].mask(corrected, "withdrawn"))
    return pd.concat([stored, new]).drop_duplicates(OBSERVATION_KEY, keep="last")


def _counterparts(rows: pd.DataFrame, others: pd.DataFrame) -> pd.DataFrame:
    """For each row, the content of the other that has its key, or NaN."""
    if rows.empty or others.empty:
        return pd.DataFrame(np.nan, rows.index, CONTENT)
    matched = rows.filter(OBSERVATION_KEY).merge(others, "left", OBSERVATION_KEY)
    return matched.filter(CONTENT).set_axis(rows.index)
