"""Notices a change of model or of site, from a step in a station's errors."""

import json
from dataclasses import dataclass
from datetime import date
from statistics import median_low

import numpy as np
import pandas as pd

from ..domain.settings.file import SETTINGS_FILE
from ..domain.settings.training import Change
from ..domain.times import DAY, Days
from ..domain.variables import Variable
from ..feeds.quality.guesses import with_guesses
from ..postprocess.departures import in_own_unit, stabilised
from ..postprocess.steps import SPAN_DAYS, recent_steps
from ..store.ensembles import load_latest_runs
from ..store.observations import load_observations
from .loading import verifying_minutes
from .opening import Project

LIKELY = 0.9


@dataclass(frozen=True)
class SuspectedChange:
    """From about the run of `since`, the reports have been `size` higher against the model."""

    station: str
    since: date
    size: float


def suspected_changes(project: Project, variable: Variable, day: date) -> list[SuspectedChange]:
    """The recent steps that the settings do not state, the largest first."""
    if variable.support == "mass_at_zero":  # Weeks of rain are too few wet days to tell.
        return []
    rows = _errors(project, variable, Days(day - (SPAN_DAYS - 1) * DAY, day))
    if rows.empty:
        return []
    last = max(rows["run"].unique())
    daily = rows.pivot_table("error", "station", "run")
    daily = daily.reindex(columns=pd.date_range(end=last, periods=SPAN_DAYS))
    chance, size, age = (
        each[:, -1] for each in recent_steps(daily.to_numpy(), variable.checks.error)
    )
    level = rows.pivot_table("guess", "station").loc[daily.index, "guess"].to_numpy()
    size = in_own_unit(level + size, variable) - in_own_unit(level, variable)
    found = [
        SuspectedChange(station, last.date() - round(age[at]) * DAY, round(float(size[at]), 1))
        for at, station in enumerate(daily.index)
        if chance[at] > LIKELY
    ]
    return sorted(found, key=lambda each: -abs(each.size))


def described(project: Project, variable: Variable, changes: list[SuspectedChange]) -> str:
    """The steps in words, with their likely cause and the setting that would state it."""
    largest, count, stations = changes[0], len(changes), len(project.stations)
    step = f"{largest.size:+g} {variable.unit} since about {largest.since}"
    if count > max(1, stations / 2):
        change = Change(date=median_low(each.since for each in changes))
        seen = f"at {count:,} of {stations:,} stations, most at {largest.station} ({step})"
        cause = "the model"
    else:
        change = Change(date=largest.since, stations=(largest.station,))
        seen = f"at {largest.station} by {step}" + f", and at {count - 1:,} more" * (count > 1)
        cause = "that site"
    stated = ", ".join(map(_as_toml, [*project.settings.of(variable).changes, change]))
    return (
        f"the errors stepped {seen}. If {cause} changed, set this under"
        f" [variables.{variable.name}] in {SETTINGS_FILE}: changes = [{stated}]"
    )


def _errors(project: Project, variable: Variable, days: Days) -> pd.DataFrame:
    """The `error` of each report's `guess`, and the day of its `run`, since any stated change."""
    ids, match_minutes = list(project.stations.index), project.settings.match_minutes
    with project.database.transaction() as connection:
        runs = load_latest_runs(connection, variable, ids, days.start, days.end)
        starts, leads = (runs.index.unique(name) for name in ("init_time", "lead_hours"))
        minutes = verifying_minutes(starts, leads, match_minutes)
        rows = load_observations(connection, variable, ids, days.start, days.end, minutes=minutes)
    if rows.empty:
        return rows
    rows = with_guesses(rows, runs, variable, match_minutes).dropna()
    valid = rows["time"].dt.ceil("h")
    rows["run"] = (valid - np.timedelta64(min(leads), "h")).dt.floor("D")
    rows["error"] = stabilised(rows["value"].to_numpy(), variable) - rows["guess"]
    for change in project.settings.of(variable).changes:
        if change.date <= days.last:
            touched = rows["station"].isin(change.stations or ids)
            rows = rows.loc[~touched | (rows["run"] >= np.datetime64(change.date))]
    # Each hour of the day has a bias of its own, which a gap in its reports must not bring out.
    usual = rows.groupby(["station", valid.dt.hour])["error"].transform("median")
    return rows.assign(error=rows["error"] - usual)


def _as_toml(change: Change) -> str:
    stations = json.dumps(change.stations, ensure_ascii=False)
    return (
        f"{{date = {change.date}, stations = {stations}}}" if change.stations else f"{change.date}"
    )
