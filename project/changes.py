"""Notices a change of model or of site, from a step in a station's errors."""

from dataclasses import dataclass
from datetime import date

import numpy as np
import pandas as pd

from ..domain.times import DAY, Days
from ..domain.variables import Variable
from ..feeds.quality.guesses import with_guesses
from ..postprocess.departures import in_own_unit, stabilised
from ..postprocess.steps import SPAN_DAYS, recent_steps
from ..store.ensembles import load_latest_runs
from ..store.observations import load_observations
from .opening import Project

LIKELY = 0.9
# A stated change explains a step that is dated within so many days of it.
STATED_WITHIN = 5 * DAY


@dataclass(frozen=True)
class SuspectedChange:
    """Since about `since`, the station's reports have been `size` higher against the model."""

    station: str
    since: date
    size: float


def suspected_changes(project: Project, variable: Variable, day: date) -> list[SuspectedChange]:
    """The recent steps that the settings do not state, the largest first."""
    if variable.support == "mass_at_zero":  # Weeks of rain are too few wet days to tell.
        return []
    days, ids = Days(day - (SPAN_DAYS - 1) * DAY, day), list(project.stations.index)
    with project.database.transaction() as connection:
        reports = load_observations(connection, variable, ids, days.start, days.end)
        runs = load_latest_runs(connection, variable, ids, days.start, days.end)
    rows = with_guesses(reports, runs, variable, project.settings.match_minutes).dropna()
    if rows.empty:
        return []
    rows["error"] = stabilised(rows["value"].to_numpy(), variable) - rows["guess"]
    # Each hour of the day has a bias of its own, which a gap in its reports must not bring out.
    rows["error"] -= rows.groupby(["station", rows["time"].dt.ceil("h").dt.hour])[
        "error"
    ].transform("median")
    errors = rows.pivot_table("error", "station", rows["time"].dt.date).reindex(columns=days.each())
    chance, size, age = (
        each[:, -1] for each in recent_steps(errors.to_numpy(), variable.checks.error)
    )
    level = rows.groupby("station")["guess"].mean().reindex(errors.index).to_numpy()
    size = in_own_unit(level + size, variable) - in_own_unit(level, variable)
    found = [
        SuspectedChange(errors.index[at], day - round(age[at]) * DAY, round(float(size[at]), 1))
        for at in np.flatnonzero(chance > LIKELY)
    ]
    unexplained = [
        each
        for each in found
        if not any(
            abs(stated.date - each.since) <= STATED_WITHIN
            and each.station in (stated.stations or [each.station])
            for stated in project.settings.of(variable).changes
        )
    ]
    return sorted(unexplained, key=lambda each: -abs(each.size))


def described(changes: list[SuspectedChange], variable: Variable, stations: int) -> str:
    """One sentence on the steps of a network of so many stations, with the likely cause."""
    largest, count = changes[0], len(changes)
    step = f"{largest.size:+g} {variable.unit} since about {largest.since}"
    if count > max(1, stations / 2):
        since = pd.Series([each.since for each in changes]).sort_values().iloc[count // 2]
        return (
            f"the errors stepped at {count:,} of {stations:,} stations, most at {largest.station}"
            f" ({step}). If the model changed, add changes = [{since}] to the settings."
        )
    others = f", and at {count - 1:,} more" * (count > 1)
    return (
        f"the errors at {largest.station} stepped by {step}{others}. Check the site; if it"
        f' changed, add changes = [{{date = {largest.since}, stations = ["{largest.station}"]}}].'
    )
