"""Divides the forecasts that are still to be made into batches for the workers."""

import math
from dataclasses import dataclass, field, replace
from datetime import datetime, timedelta

import numpy as np
import pandas as pd

from ..domain.errors import InputError
from ..domain.settings_file import place_of
from ..domain.times import DAY, Days
from ..domain.training import Training
from ..domain.variables import Variable
from ..postprocess import look_back
from ..postprocess.record import member_groups
from ..store import inventory
from ..store.database import Database
from ..store.ensembles import member_names
from ..store.forecasts import Configuration
from ..store.pending import Pending
from .project import Project

# A Prefect task costs about a third of a CPU second, so each should carry much more than that.
FORECASTS_IN_A_BATCH = 20_000
BATCHES_FOR_A_WORKER = 3
VALUES_IN_A_BATCH = 8_000_000
FEWEST_DAYS_IN_A_BATCH = 30


@dataclass(frozen=True, eq=False)
class Batch:
    """All that a worker needs besides the store: it shares no folder with the flow.

    `network` holds the stations to learn from. If it is `partial`, cases that need a wider pool
    are left pending.
    """

    database: Database
    pending: Pending = field(repr=False)
    network: pd.DataFrame = field(repr=False)
    partial: bool
    training: Training
    match_minutes: int
    configuration: Configuration

    @property
    def history(self) -> timedelta:
        variable, methods = self.pending.variable, self.pending.methods
        return max(look_back(variable, method, self.training) for method in methods)

    @property
    def name(self) -> str:
        stations = self.pending.stations
        which = stations[0] if len(stations) == 1 else f"{stations[0]} to {stations[-1]}"
        return f"{self.pending.variable.name} at {which}, {self.pending.days}"


def whole_job(
    project: Project, variable: Variable, days: Days, replace_before: datetime | None = None
) -> Batch:
    """One batch of every station."""
    settings, own = project.settings, project.settings.of(variable)
    training = own.training.model_copy(update={"window": own.window or variable.window})
    described = training.model_dump(mode="json") | {
        "leads": own.leads,
        "match_minutes": settings.match_minutes,
    }
    leads = settings.leads(variable)
    return Batch(
        database=project.database,
        pending=Pending(variable, own.methods, leads, project.stations.index, days, replace_before),
        network=project.stations.filter([own.group_by]),
        partial=False,
        training=training,
        match_minutes=settings.match_minutes,
        configuration=Configuration(described, settings.events(variable)),
    )


def check_members(project: Project, variable: Variable) -> None:
    """Refuses member patterns that do not fit the stored members, before any worker starts."""
    with project.database.transaction() as connection:
        members = member_names(connection, variable)
    try:
        if members:
            member_groups(members, project.settings.of(variable).exchangeable)
    except InputError as error:
        place = place_of(project.folder, "variables", variable.name, "exchangeable")
        raise InputError(f"{place}: {error}") from None


def split(job: Batch, workers: int, *, by_pool: bool) -> list[Batch]:
    """Batches that cover what is pending: of whole pools if `by_pool`, and then of days."""
    with job.database.transaction() as connection:
        waiting = job.pending.by_station(connection)
        members = len(member_names(connection, job.pending.variable))
    if waiting.empty:
        return []
    pools = _pools(job, by_pool)
    pools = pools.loc[pools.isin(pools[waiting.index])]
    days = _days_of(waiting)
    first_run, _ = inventory.span(job.database, "ensembles", job.pending.variable) or (
        days.start,
        0,
    )
    runs = (days.end - max(days.start - job.history, first_run)).days + 1
    values = len(pools) * runs * int(waiting["leads"].to_numpy().max()) * members
    rounds = math.ceil(waiting["forecasts"].to_numpy().sum() / (FORECASTS_IN_A_BATCH * workers))
    count = max(workers * min(rounds, BATCHES_FOR_A_WORKER), math.ceil(values / VALUES_IN_A_BATCH))

    shares = np.array_split(np.unique(pools), min(count, pools.nunique()))
    batches = []
    for share in shares:
        network = job.network.loc[pools.index[pools.isin(share)]]
        own = waiting.loc[waiting.index.isin(network.index)]
        partial = len(network) < len(job.network)
        for part in _parts(_days_of(own), math.ceil(count / len(shares))):
            pending = replace(job.pending, stations=own.index, days=part)
            batches.append(replace(job, pending=pending, network=network, partial=partial))
    return batches


def _pools(job: Batch, by_pool: bool) -> pd.Series:
    stations = job.network.index
    if not by_pool or job.training.pooling == "regional":
        return pd.Series("", stations)
    if job.training.pooling == "group":
        return job.network.iloc[:, 0]
    return pd.Series(stations, stations)


def _days_of(waiting: pd.DataFrame) -> Days:
    return Days(min(waiting["first"]).date(), max(waiting["last"]).date())


def _parts(days: Days, most: int) -> list[Days]:
    length = max(math.ceil(len(days.each()) / most), FEWEST_DAYS_IN_A_BATCH)
    return [Days(day, min(day + (length - 1) * DAY, days.last)) for day in days.each()[::length]]
