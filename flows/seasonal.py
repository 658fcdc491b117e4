"""The monthly correction of seasonal forecasts."""

import logging
from datetime import date
from pathlib import Path

from prefect import flow
from prefect.runtime import flow_run

from ..domain.errors import AftercastError
from ..domain.settings.correction import SeasonalSettings
from ..domain.times import DAY, Days
from ..domain.variables import Variable
from ..project.correction_batches import corrected_variables, in_batches
from ..project.opening import Project
from ..tasks.seasonal import (
    SeasonalBatch,
    Start,
    correct_start,
    download,
    publish_outlook,
    take_in_cases,
)
from .dask_runner import OnCluster, count_workers, fan_out
from .outcome import Outcome, run_on, slot

logger = logging.getLogger(__name__)


def _run_name() -> str:
    return f"seasonal {flow_run.parameters.get('month') or format(slot(), '%Y-%m')}"


@flow(flow_run_name=_run_name, task_runner=OnCluster())
def seasonal(project: Path, month: str | None = None, replace: bool = False) -> Outcome:
    """Fetches a month's seasonal forecasts, corrects them, and writes the outlook.

    Args:
        project: The folder that holds aftercast.toml.
        month: The start, as in 2024-11. By default the latest that is due, or that the files hold.
        replace: Also make again the forecasts that were issued already.
    """
    with run_on(project) as (opened, outcome), opened.database.exclusively("a seasonal run"):
        asked = Days.of_month(month).first if month else None
        for variable, own in corrected_variables(opened, "seasonal", opened.settings.seasonal):
            with outcome.surviving():
                if start := _fetch(opened, variable, own, asked, outcome):
                    _correct(opened, variable, own, start, replace, outcome)
                    outcome.pages.append(publish_outlook(opened, variable, own, start))
    return outcome


def _fetch(
    project: Project,
    variable: Variable,
    own: SeasonalSettings,
    month: date | None,
    outcome: Outcome,
) -> Start | None:
    """A system that is late does not hold back the others."""
    downloads = []
    if own.download:
        due = slot().date() - (project.settings.schedule.seasonal_day - 1) * DAY
        month = month or due.replace(day=1)
        for system in own.download.systems:
            with outcome.surviving():
                downloads += download(project, variable, own, system, month)
        if not downloads:
            return None
    return take_in_cases(project, variable, own, downloads, month)


def _correct(
    project: Project,
    variable: Variable,
    own: SeasonalSettings,
    start: Start,
    replace: bool,
    outcome: Outcome,
) -> None:
    shares = in_batches(start.stations, count_workers())
    batches = [
        SeasonalBatch(project.database, variable, own, ids, start, replace) for ids in shares
    ]
    before = outcome.forecasts
    for _, result in fan_out(correct_start, batches, "Correcting"):
        if isinstance(result, AftercastError):
            outcome.problems.append(result)
        else:
            outcome.forecasts += result
    issued = f"{outcome.forecasts - before:,} {variable.name} forecasts"
    logger.info("Issued %s from %s.", issued, f"{start.month:%B %Y}")
