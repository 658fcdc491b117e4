"""The stages that the flows share."""

import logging
from dataclasses import replace
from datetime import datetime
from typing import Literal

from ..domain.errors import AftercastError
from ..domain.times import Days, now
from ..project.batches import Batch, check_leads, check_members, split, whole_job
from ..project.opening import Project
from ..store.inventory import refresh_statistics
from ..tasks.calibrate import calibrate
from ..tasks.fetch import fetch
from .dask_runner import count_workers, fan_out
from .outcome import Outcome

logger = logging.getLogger(__name__)


def fetch_all(
    project: Project,
    kind: Literal["forecasts", "observations"],
    days: Days | None,
    outcome: Outcome,
) -> None:
    """A folder gives all that is new in it, but a network feed must be told the days."""
    asked = days or Days(now().date(), now().date())
    for variable in project.settings.daily_variables:
        for source in getattr(project.settings.of(variable), kind):
            if days or source.feed == "folder":
                with outcome.surviving():
                    outcome.problems += fetch(project, variable, kind, source, asked)


def calibrate_all(
    project: Project, days: Days, outcome: Outcome, *, replace_before: datetime | None = None
) -> None:
    """Issues each forecast that those days lack.

    Most stations need only their own pool, so they go out in batches. The few that must borrow
    from a wider one follow together, so that the lenders' history is read once.
    """
    jobs = []
    for variable in project.settings.daily_variables:
        with outcome.surviving():
            check_members(project, variable)
            check_leads(project, variable, days)
            jobs.append(whole_job(project, variable, days, replace_before))
    refresh_statistics(project.database)
    workers = count_workers()
    batches = [batch for job in jobs for batch in split(job, workers)]
    failed = _issue(batches, "Calibrating", outcome)
    jobs = [_leftovers(job, failed) for job in jobs]
    batches = [batch for job in jobs for batch in split(job, workers)]
    _issue(batches, "Calibrating stations with little history", outcome)
    if outcome.forecasts:
        logger.info("Issued %s forecasts for %s.", f"{outcome.forecasts:,}", days)
    elif not outcome.problems:
        logger.info("Issued 0 forecasts for %s: no stored run lacks any.", days)


def _issue(batches: list[Batch], title: str, outcome: Outcome) -> list[Batch]:
    """Gives back the batches that failed."""
    failed = []
    for batch, result in fan_out(calibrate, batches, title):
        if isinstance(result, AftercastError):
            outcome.problems.append(result)
            failed.append(batch)
        else:
            outcome.forecasts += result
    return failed


def _leftovers(job: Batch, failed: list[Batch]) -> Batch:
    stations = job.pending.stations
    for batch in failed:
        if batch.pending.variable == job.pending.variable:
            stations = stations.difference(batch.pending.stations)
    return replace(job, pending=replace(job.pending, stations=stations), borrowing=True)
