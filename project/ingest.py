"""Takes readings into the store, with the gauge days and quality flags that follow from them."""

from collections.abc import Sequence
from dataclasses import astuple, dataclass
from operator import add

import pandas as pd
from sqlalchemy import Connection

from ..domain.readings import OBSERVATION_KEY, Readings
from ..domain.times import DAY, Days
from ..feeds.quality import REACH, flag
from ..feeds.totals import with_gauge_days
from ..store.database import lock_until_commit
from ..store.deliveries import mark_received
from ..store.ensembles import load_ensembles, save_ensembles
from ..store.observations import load_observations, save_observations
from .opening import Project


@dataclass(frozen=True)
class RowCounts:
    """How many rows were new or changed, and how many of the given reports were flagged."""

    forecasts: int = 0
    observations: int = 0
    flagged: int = 0

    def __add__(self, other: "RowCounts") -> "RowCounts":
        return RowCounts(*map(add, astuple(self), astuple(other)))

    def __str__(self) -> str:
        counts = {"ensemble forecast": self.forecasts, "observation": self.observations}
        kinds = [f"{count:,} {kind}{'s' * (count > 1)}" for kind, count in counts.items() if count]
        flagged = f" ({self.flagged:,} flagged as doubtful)" if self.flagged else ""
        return (" and ".join(kinds) or "nothing new") + flagged


def ingest(
    project: Project, inputs: Sequence[Readings], *, key: str | None = None
) -> list[RowCounts]:
    """Stores all or nothing. With a `key`, that delivery is marked as received."""
    counts = []
    with project.database.transaction() as connection:
        lock_until_commit(connection, "ingesting")
        for readings in inputs:
            gauge_hour = project.settings.of(readings.variable).gauge_hour
            counts.append(
                _take_forecasts(connection, readings, gauge_hour)
                + _take_observations(connection, readings, gauge_hour)
            )
            if key is not None:
                mark_received(connection, readings.variable, key)
    return counts


def _take_forecasts(connection: Connection, readings: Readings, gauge_hour: int) -> RowCounts:
    variable, forecasts = readings.variable, readings.forecasts
    changed = save_ensembles(connection, variable, forecasts)
    if variable.hours and not forecasts.empty:
        # The steps that make a gauge day may have come in different files.
        runs = forecasts.index.unique("init_time")
        days = Days(min(runs).date(), max(runs).date())
        stations = list(forecasts.index.unique("station"))
        given = load_ensembles(connection, variable, stations, days, as_given=True)
        totals = with_gauge_days(Readings(variable, given), gauge_hour).forecasts
        added = totals.where(given.reindex_like(totals).isna())
        save_ensembles(connection, variable, added, derived=True)
    return RowCounts(forecasts=changed)


def _take_observations(connection: Connection, readings: Readings, gauge_hour: int) -> RowCounts:
    variable, new = readings.variable, readings.observations
    if new.empty:
        return RowCounts()
    # A report bears on the totals and flags that follow it, and those on the reports before them.
    first, last = min(new["time"].unique()), max(new["time"].unique()) + DAY + REACH
    stations = list(new["station"].unique())
    since = first - REACH - 2 * DAY
    stored = load_observations(connection, variable, stations, since, last, as_given=True)
    given = pd.concat([stored, new]).drop_duplicates(
        OBSERVATION_KEY, keep="last", ignore_index=True
    )
    reports = with_gauge_days(Readings(variable, observations=given), gauge_hour).observations
    keys = pd.MultiIndex.from_frame(reports.filter(OBSERVATION_KEY))
    reports = reports.assign(
        flag=flag(reports, variable),
        derived=~keys.isin(pd.MultiIndex.from_frame(given.filter(OBSERVATION_KEY))),
    )
    changed = save_observations(connection, variable, reports.loc[reports["time"] >= first])
    doubtful = reports.loc[reports["flag"] != ""].merge(new, on=OBSERVATION_KEY)
    return RowCounts(observations=changed, flagged=len(doubtful) if changed else 0)
