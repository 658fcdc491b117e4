"""Whether a project's stored forecasts and observations belong together."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import timedelta

import pandas as pd

from ..domain.readings import Readings
from ..domain.times import DAY, Days
from ..domain.variables import Variable
from ..store.ensembles import load_ensembles
from ..store.inventory import span
from ..store.observations import load_observations
from ..verification.mismatch import Mismatch, Origin, Sides, mismatches
from .opening import Project

MOST_DAYS = 60
MOST_STATIONS = 100
FEWEST_DAYS = 3
IN_A_PROJECT = (
    "Then import the data again. A folder feed takes the flags as keys of the same names."
)


def mismatches_after(project: Project, readings: Readings) -> list[Mismatch]:
    """Judges the stored days and stations that some new readings touch."""
    keys, reports = readings.forecasts.index, readings.observations
    times = pd.Series(keys.unique("init_time") if len(keys) else reports["time"]).dt.date
    runs = span(project.database, "ensembles", readings.variable)
    if not len(times) or not runs:
        return []
    first, last = min(times) - DAY, min(max(times), runs[1].date())
    stations = sorted({*keys.unique("station"), *reports["station"].unique()})
    return stored_mismatches(project, readings.variable, Days(min(first, last), last), stations)


def stored_mismatches(
    project: Project, variable: Variable, days: Days, stations: Sequence[str] = ()
) -> list[Mismatch]:
    """Judges the last of those days' runs, at an even sample of a large network."""
    days = Days(max(days.first, days.last - (MOST_DAYS - 1) * DAY), days.last)
    ids = list(stations or project.stations.index)
    ids = ids[:: -(-len(ids) // MOST_STATIONS) or 1]
    with project.database.transaction() as connection:
        leads = project.settings.of(variable).leads
        forecasts = load_ensembles(connection, variable, ids, days, leads=leads)
        ahead = timedelta(hours=int(max(forecasts.index.unique("lead_hours"), default=0)))
        reports = load_observations(
            connection, variable, ids, days.start, days.end + ahead, kind="judged"
        )
    # What the checks set aside is evidence. What an operator set aside is dealt with.
    reports = reports.loc[~reports["flag"].isin(["manual", "withdrawn"])]
    sides = Sides.of_readings(
        Readings(variable, forecasts, reports), project.settings.match_minutes
    )
    # Reports that have yet to come are no mismatch.
    valid = sides.forecasts.loc[:, "time"]
    due = sides.forecasts.loc[valid.dt.floor("D").isin(reports["time"].dt.floor("D").unique())]
    sides = replace(sides, forecasts=due)
    if due["time"].dt.floor("D").nunique() < FEWEST_DAYS and not sides.paired:
        return []
    feeds = project.settings.of(variable).observations
    stated = any(feed.feed == "folder" and feed.units for feed in feeds)
    found = mismatches(sides, Origin(one_table=None, unit_stated=stated))
    return [replace(each, cure=f"{each.cure} {IN_A_PROJECT}") for each in found]
