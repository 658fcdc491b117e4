"""Takes readings into the store, with the gauge days and quality flags that follow from them."""

import logging
from collections.abc import Sequence
from dataclasses import astuple, dataclass, field, replace
from datetime import datetime, timedelta
from operator import add

import pandas as pd
from sqlalchemy import Connection

from ..domain.readings import OBSERVATION_KEY, Readings
from ..domain.times import Days
from ..feeds.former_names import with_present_members
from ..feeds.quality import on_arrival, summary
from ..feeds.totals import with_gauge_days
from ..store.database import lock_until_commit
from ..store.deliveries import mark_received
from ..store.ensembles import erase_members, load_counterparts, load_ensembles, save_ensembles
from ..store.former_names import former_names
from ..store.imports import keep_delivery
from ..store.observations import any_reported, load_observations
from ..store.packings import load_packing, save_packing
from .comparison import Comparison, compare_forecasts, compare_reports
from .opening import Project
from .screening import screen_again

logger = logging.getLogger(__name__)

STEP = ["lead_hours", "hours"]


@dataclass(frozen=True)
class RowCounts:
    """How many rows were new or changed, and how many of the given reports were flagged."""

    forecasts: int = 0
    observations: int = 0
    flagged: int = 0
    predictors: int = 0

    def __add__(self, other: "RowCounts") -> "RowCounts":
        return RowCounts(*map(add, astuple(self), astuple(other)))

    def __str__(self) -> str:
        counts = {"ensemble forecast": self.forecasts, "observation": self.observations}
        kinds = [f"{count:,} {kind}{'s' * (count > 1)}" for kind, count in counts.items() if count]
        flagged = f" ({self.flagged:,} set aside)" if self.flagged else ""
        cases = f"the predictors of {self.predictors:,} case{'s' * (self.predictors > 1)}"
        parts = [" and ".join(kinds) + flagged] * bool(kinds) + [cases] * bool(self.predictors)
        return ", with ".join(parts) or f"nothing new{flagged}"


@dataclass(frozen=True)
class Taken:
    """What storing one variable's readings did."""

    rows: RowCounts
    member_values: Comparison
    observations: Comparison
    predictors: Comparison = field(default_factory=Comparison)

    def comparisons(self) -> dict[str, Comparison]:
        """Those of the kinds that were given, by name."""
        kinds = {"members' values": self.member_values, "observations": self.observations}
        kinds["predictors' values"] = self.predictors
        return {kind: each for kind, each in kinds.items() if each != Comparison()}


def ingest(
    project: Project, inputs: Sequence[Readings], *, keys: Sequence[str] = ()
) -> list[RowCounts]:
    """Stores what a feed gave, all or nothing. The deliveries with those `keys` are received."""
    counts = []
    with project.database.transaction() as connection:
        lock_until_commit(connection, "ingesting")
        for readings in (as_received(connection, each) for each in inputs):
            taken = take(connection, project, readings)
            keep_delivery(connection, readings)
            counts.append(taken.rows)
            for kind, comparison in taken.comparisons().items():
                if comparison.replaced:
                    label = readings.variable.label
                    logger.warning("%s: a feed replaced stored %s: %s", label, kind, comparison)
            for key in keys:
                mark_received(connection, readings.variable, key)
    return counts


def as_received(connection: Connection, readings: Readings) -> Readings:
    """Marks reports `on_arrival`, and gives renamed members their present names."""
    readings = _without_needless_stand_ins(connection, readings)
    former = former_names(connection, readings.variable.name)
    forecasts = with_present_members(readings.forecasts, former)
    packing = pd.DataFrame(readings.packing.rename(columns=former).T.groupby(level=0).max()).T
    return replace(on_arrival(readings), forecasts=forecasts, packing=packing)


def _without_needless_stand_ins(connection: Connection, readings: Readings) -> Readings:
    """A mean wind must not replace the gust that another report of that moment gave."""
    new, stand_ins = readings.observations, readings.stand_ins - readings.withdrawn
    if new.empty or not stand_ins:
        return readings
    extent = list(new["station"].unique()), min(new["time"]), max(new["time"])
    stored = load_observations(connection, readings.variable, *extent, kind="given")
    if (stored := stored.loc[(stored["hours"] == 0) & (stored["flag"] == "")]).empty:
        return readings
    both = new.merge(stored, "left", OBSERVATION_KEY, suffixes=("", "_stored"))
    lower = (both["value"] < both["value_stored"]).to_numpy()
    needless = lower & new.set_index(["station", "time"]).index.isin(list(stand_ins))
    return replace(readings, observations=new.loc[~needless].reset_index(drop=True))


def take(
    connection: Connection, project: Project, readings: Readings, *, quietly: bool = False
) -> Taken:
    """Stores readings that are `as_received`. The caller holds the lock `ingesting`."""
    variable, forecasts = readings.variable, readings.forecasts
    stored = load_counterparts(connection, variable, forecasts)
    members = compare_forecasts(forecasts, stored, variable)
    changed = _take_forecasts(connection, project, readings, stored)
    counts, reports = _take_observations(connection, project, readings, changed, quietly=quietly)
    return Taken(RowCounts(changed) + counts, members, reports)


def _take_forecasts(
    connection: Connection, project: Project, readings: Readings, stored: pd.DataFrame | None = None
) -> int:
    variable, forecasts = readings.variable, readings.forecasts
    changed = save_ensembles(connection, variable, forecasts, stored=stored)
    if variable.hours and not forecasts.empty:
        # The steps that make a gauge day may have come in different files.
        runs = forecasts.index.unique("init_time")
        days = Days(min(runs).date(), max(runs).date())
        stations = list(forecasts.index.unique("station"))
        given = load_ensembles(connection, variable, stations, days, as_given=True)
        # Other runs of those days are left as they are, so that no run's totals owe to another's.
        own, held = (each.index.droplevel(STEP) for each in (forecasts.dropna(how="all"), given))
        given = given.loc[held.isin(own)]
        gauge_hour = project.settings.of(variable).gauge_hour
        save_packing(connection, readings)
        packing = load_packing(connection, variable, list(runs))
        totals = with_gauge_days(Readings(variable, given, packing=packing), gauge_hour).forecasts
        added = totals.where(given.reindex_like(totals).isna())
        save_ensembles(connection, variable, added, derived=True)
        if (given.index.get_level_values("hours") != variable.hours).any():
            # A step that comes late can show a fall within a day that is stored already.
            kept = load_ensembles(connection, variable, stations, days)
            kept = kept.loc[kept.index.droplevel(STEP).isin(own)]
            erase_members(connection, variable, kept.notna() & totals.reindex_like(kept).isna())
    return changed


def _take_observations(
    connection: Connection,
    project: Project,
    readings: Readings,
    new_forecasts: int,
    *,
    quietly: bool,
) -> tuple[RowCounts, Comparison]:
    """New forecasts change what was expected, so the reports that verify them are judged again."""
    variable, new = readings.variable, readings.observations
    stations = {*new["station"].unique(), *(station for station, _ in readings.withdrawn)}
    times = [*new["time"].unique(), *(time for _, time in readings.withdrawn)]
    if new_forecasts and any_reported(connection, variable, *(valid := _valid(project, readings))):
        stations |= set(readings.forecasts.index.unique("station"))
        times += valid
    if not times:
        return RowCounts(), Comparison()
    period = min(times), max(times)
    reports = screen_again(connection, project, readings, stations, period)
    changed, good = reports["changed"].to_numpy(), (reports["flag"] == "").to_numpy()
    # A feed sends a report many times, but that it was set aside is news only once.
    news = reports.loc[changed | (good & reports["time"].between(*period))]
    if not quietly and (words := summary(news, variable)):
        logger.warning("%s", words)
    stored = int(changed.sum()) if len(new) or readings.withdrawn else 0
    counts = RowCounts(observations=stored, flagged=int((changed & ~good).sum()))
    return counts, compare_reports(new, reports, variable)


def _valid(project: Project, readings: Readings) -> tuple[datetime, datetime]:
    """The period of the reports that could verify the forecasts, or a total derived from them."""
    runs, leads = (readings.forecasts.index.unique(name) for name in ("init_time", "lead_hours"))
    first = timedelta(hours=int(min(leads)), minutes=-project.settings.match_minutes)
    return min(runs) + first, max(runs) + timedelta(hours=int(max(leads)) + readings.variable.hours)
