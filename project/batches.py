"""Divides the forecasts that are still to be made into batches for the workers."""

import math
from dataclasses import dataclass, field, replace
from datetime import datetime

import numpy as np
import pandas as pd

from ..domain.errors import InputError
from ..domain.settings.file import place_of
from ..domain.settings.training import Training
from ..domain.times import DAY, Days
from ..domain.variables import Variable
from ..postprocess.arrays import member_groups
from ..store.database import Database
from ..store.ensembles import member_names
from ..store.forecasts import Configuration
from ..store.inventory import periods
from ..store.pending import Pending
from .opening import Project

# A Prefect task costs about a third of a CPU second, so each should carry much more than that.
FORECASTS_IN_A_BATCH = 20_000
BATCHES_FOR_A_WORKER = 3
FEWEST_DAYS_IN_A_BATCH = 30


@dataclass(frozen=True, eq=False)
class Batch:
    """All that a worker needs besides the store: it shares no folder with the flow.

    `groups` gives the label of every station in the network. Unless it is `borrowing`, a batch
    leaves pending the cases that need a wider pool than their own.
    """

    database: Database
    pending: Pending = field(repr=False)
    groups: pd.Series = field(repr=False)
    training: Training
    match_minutes: int
    configuration: Configuration
    borrowing: bool = False

    @property
    def name(self) -> str:
        stations = self.pending.stations
        which = stations[0] if len(stations) == 1 else f"{stations[0]} to {stations[-1]}"
        return f"{self.pending.variable.name} at {which}, {self.pending.days}"

    def shares(self, stations: pd.Index, most: int) -> list[pd.Index]:
        """Those stations and all that they train with, in up to `most` parts of whole pools."""
        pools = {
            "local": self.groups.index.to_series(),
            "group": self.groups,
            "regional": pd.Series("", self.groups.index),
        }[self.training.pooling].sort_index()
        needed = np.unique(pools[stations])
        parts = np.array_split(needed, min(most, len(needed)))
        return [pools.loc[pools.isin(part)].index for part in parts]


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
    leads, labels = settings.leads(variable), project.stations.select_dtypes(exclude="number")
    return Batch(
        database=project.database,
        pending=Pending(variable, own.methods, leads, project.stations.index, days, replace_before),
        groups=labels.reindex(columns=[own.group_by], fill_value="").iloc[:, 0],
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


def check_leads(project: Project, variable: Variable, days: Days) -> None:
    """Refuses runs of which nothing would be calibrated, rather than pass over them in silence."""
    held, leads = periods(project.database, variable, days), project.settings.leads(variable)
    if held and not any(
        hours == variable.hours and lead in (leads or [lead]) for lead, hours in held
    ):
        shown = ", ".join(
            f"{lead - hours}-{lead}" if hours else str(lead) for lead, hours in held[:8]
        )
        what = "gauge day" if variable.hours else "lead"
        raise InputError(
            f"{place_of(project.folder, 'variables', variable.name, 'leads')}: the {variable.name}"
            f" runs of {days} hold no {what} that is asked for, only {shown} h. Import the other"
            f" steps, or change leads{' or gauge_hour' * bool(variable.hours)}."
        )


def split(job: Batch, workers: int) -> list[Batch]:
    """A few batches for each worker: of whole pools, and of days where pools are too few."""
    with job.database.transaction() as connection:
        waiting = job.pending.by_station(connection)
    if waiting.empty:
        return []
    rounds = math.ceil(waiting["forecasts"].to_numpy().sum() / (FORECASTS_IN_A_BATCH * workers))
    count = workers * min(rounds, BATCHES_FOR_A_WORKER)
    if job.borrowing:  # Each batch repeats the pooled fits, so stations stay together.
        shares = [waiting.index]
    else:
        shares = [share.intersection(waiting.index) for share in job.shares(waiting.index, count)]
    batches = []
    for stations in shares:
        own = waiting.loc[stations]
        days = Days(min(own["first"]).date(), max(own["last"]).date())
        for part in _parts(days, math.ceil(count / len(shares))):
            batches.append(replace(job, pending=replace(job.pending, stations=stations, days=part)))
    return batches


def _parts(days: Days, most: int) -> list[Days]:
    length = max(math.ceil(len(days.each()) / most), FEWEST_DAYS_IN_A_BATCH)
    return [Days(day, min(day + (length - 1) * DAY, days.last)) for day in days.each()[::length]]
