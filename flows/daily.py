"""The daily run."""

import logging
from datetime import date, datetime
from pathlib import Path

from prefect import flow
from prefect.runtime import flow_run

from ..domain.errors import ServiceError
from ..domain.settings.file import read_settings
from ..domain.times import Days, now
from ..project.arrival import runs_held
from ..project.downloads import prune_downloads
from ..project.health import days_to_heal, tell_of_health
from ..project.imports import prune_imports
from ..project.months import months_due
from ..project.opening import Project, shared_project
from ..tasks.publish import publish_bulletin, verify
from .dask_runner import OnCluster
from .outcome import Outcome, run_on, scheduled_time
from .stages import calibrate_all, fetch_all, fetch_all_predictors

logger = logging.getLogger(__name__)


def _run_name() -> str:
    if day := flow_run.parameters.get("day"):
        return f"daily {day}"
    folder = Path(flow_run.parameters["project"])
    settings = opened.settings if (opened := shared_project(folder)) else read_settings(folder)
    slot = scheduled_time()
    return f"daily {settings.run_name(settings.latest_run(settings.day_at(slot), slot))}"


@flow(flow_run_name=_run_name, task_runner=OnCluster())
def daily(project: Path, day: date | None = None) -> Outcome:
    """Fetches and calibrates a day's run, fills recent gaps, and writes the pages that are due.

    Args:
        project: The folder that holds aftercast.toml.
        day: The day of the ensemble run. By default, the one that this run was scheduled for.
    """
    with run_on(project) as (opened, outcome):
        settings, slot, by_hand = opened.settings, scheduled_time(), bool(day)
        day = day or settings.day_at(slot)
        latest, runs = settings.latest_run(day, slot), settings.runs_of(Days(day, day))
        # A later run may be half in, and has a slot of its own.
        until = (
            latest if settings.run_hours and not by_hand and slot == settings.due(latest) else None
        )
        runs = [run for run in runs if not until or run <= until]
        recent = days_to_heal(opened, day)
        with opened.database.exclusively(f"the run of {day}"):
            # Reports come in while this waits.
            fetch_all(opened, "forecasts", recent, outcome, awaited=runs)
            fetch_all(opened, "observations", recent, outcome)
            fetch_all_predictors(opened, recent, hurried=True)
            calibrate_all(opened, recent, outcome, last_run=until)
            _note_missing_runs(opened, runs, outcome)
            with outcome.surviving():
                outcome.pages += filter(None, [publish_bulletin(opened, day)])
            for month in months_due(opened, latest):
                with outcome.surviving():
                    outcome.pages.append(verify(opened, month))
        prune_downloads(opened)
        prune_imports(opened)
        if now() >= settings.due(latest):
            tell_of_health(opened, latest)
    return outcome


def _note_missing_runs(project: Project, runs: list[datetime], outcome: Outcome) -> None:
    settings, days = project.settings, Days(runs[0].date(), runs[-1].date())
    for variable in settings.daily_variables:
        for run in sorted(set(runs) - runs_held(project, "ensembles", variable, days)):
            name, due = settings.run_name(run), settings.due(run)
            if now() < due:
                logger.warning(
                    "The %s run of %s is not due until %s UTC.", variable.name, name, due
                )
            else:
                outcome.problems.append(
                    ServiceError(
                        f"There is no {variable.name} ensemble for {name}. Check its feed, or"
                        " import it; the next daily run will fill the gap."
                    )
                )
