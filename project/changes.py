"""Notices a change of model or of site, from a step in the forecasts' errors."""

import json
from dataclasses import dataclass
from datetime import date

import numpy as np
import pandas as pd

from ..domain.arrays import Floats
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

# A network is one test and its stations are many, so each of those needs the higher chance.
LIKELY_IN_A_NETWORK, LIKELY_AT_A_STATION = 0.8, 0.95
# With fewer stations, one that steps would move their median.
FEWEST_IN_A_NETWORK = 3


@dataclass(frozen=True)
class SuspectedChange:
    """From about the run of `since`, the reports have been `size` higher against the model.

    `station` is None for the whole network.
    """

    station: str | None
    since: date
    size: float


def suspected_changes(project: Project, variable: Variable, day: date) -> list[SuspectedChange]:
    """A recent step of the whole network, or else those of its stations, the largest first."""
    if variable.support == "mass_at_zero":  # Weeks of rain are too few wet days to tell.
        return []
    rows = _errors(project, variable, Days(day - (SPAN_DAYS - 1) * DAY, day))
    if rows.empty:
        return []
    days = pd.date_range(end=max(rows["run"].unique()), periods=SPAN_DAYS)
    errors = rows.pivot_table("error", "station", "run").reindex(columns=days)
    levels = rows.pivot_table("guess", "station").to_numpy()[:, 0]
    enough = errors.notna().to_numpy().sum(axis=0) >= FEWEST_IN_A_NETWORK
    network = pd.DataFrame([np.where(enough, errors.median(), np.nan)], pd.Index([None]), days)
    return _steps(network, levels.mean(keepdims=True), variable, LIKELY_IN_A_NETWORK) or _steps(
        errors, levels, variable, LIKELY_AT_A_STATION
    )


def described(project: Project, variable: Variable, changes: list[SuspectedChange]) -> str:
    """The steps in words, with their likely cause and the setting that would state it."""
    largest, others = changes[0], len(changes) - 1
    step = f"by {largest.size:+g} {variable.unit} around {largest.since}"
    if largest.station is None:
        change = Change(date=largest.since)
        seen = f"the network's errors stepped {step}. If the model changed"
    else:
        change = Change(date=largest.since, stations=(largest.station,))
        more = f", the most of {others + 1:,} stations" if others else ""
        seen = f"the errors at {largest.station} stepped {step}{more}. If that site changed"
    stated = ", ".join(map(_as_toml, [*project.settings.of(variable).changes, change]))
    table = f"[variables.{variable.name}] in {SETTINGS_FILE}"
    return f"{seen}, set this under {table}: changes = [{stated}]"


def _steps(
    errors: pd.DataFrame, levels: Floats, variable: Variable, likely: float
) -> list[SuspectedChange]:
    """From errors by station and day. A step is sized at the usual level of the forecasts."""
    steps, last = recent_steps(errors.to_numpy(), variable.checks.error), max(errors.columns).date()
    chance, size, age = (each[:, -1] for each in steps)
    size = in_own_unit(levels + size, variable) - in_own_unit(levels, variable)
    found = [
        SuspectedChange(station, last - round(age[at]) * DAY, round(float(size[at]), 1))
        for at, station in enumerate(errors.index)
        if chance[at] > likely
    ]
    return sorted(found, key=lambda each: -abs(each.size))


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
