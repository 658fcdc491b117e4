"""The stages that the flows share."""

import logging
from collections.abc import Sequence
from datetime import datetime
from functools import partial
from typing import Literal

from ..domain.times import Days, now
from ..postprocess.agreement import bounds_first
from ..project.agreement import disagreements
from ..project.calibration import first_pass, second_pass
from ..project.models import ModelNames, models_due
from ..project.opening import Project, sharing
from ..project.predictor_feeds import has_predictors
from ..store.inventory import refresh_statistics
from ..tasks.calibrate import calibrate_batch
from ..tasks.fetch import await_run, fetch, fetch_predictors
from ..tasks.step import retrying
from .dask_runner import count_workers, fan_out
from .outcome import Outcome
from .training import training

logger = logging.getLogger(__name__)


def fetch_all(
    project: Project,
    kind: Literal["forecasts", "observations"],
    days: Days | None,
    outcome: Outcome,
    *,
    awaited: Sequence[datetime] = (),
) -> None:
    """Takes in what is new in each feed of that kind. With no `days`, only folders are read.

    The folders have until its deadline to complete each `awaited` run.
    """
    asked = days or Days(now().date(), now().date())
    for variable in project.settings.daily_variables:
        sources = getattr(project.settings.of(variable), kind)
        folders = [source for source in sources if source.feed == "folder"]
        waits = [run for run in awaited if folders and now() < project.settings.deadline(run)]
        if waits:  # The folders come last, for only then is it known what the run lacks.
            sources = [source for source in sources if source not in folders] + folders
        for source in sources if days else folders:
            with outcome.surviving():
                for run in waits if waits and source is folders[0] else ():
                    await_run(project, variable, asked, run)
                outcome.problems += fetch(project, variable, kind, source, asked)


def fetch_all_predictors(project: Project, days: Days | None, *, hurried: bool = False) -> None:
    """Takes in the predictors of the stored runs. With no `days`, only folders are read."""
    if has_predictors(project):
        asked = days or Days(now().date(), now().date())
        fetch_predictors(project, asked, services=bool(days), hurried=hurried)


def train_all(
    project: Project, days: Days, replace_before: datetime | None, last_run: datetime | None
) -> ModelNames:
    """Trains each model that those days' pending forecasts lack, and names all that they need.

    A failure only warns, since a forecast without its model is better than none.
    """
    names, lacking = {}, {}
    for variable in project.settings.daily_variables:
        for cut_off, name in models_due(project, variable, days, replace_before, last_run).items():
            if name:
                names[variable.name, cut_off] = name
            else:
                lacking.setdefault(variable.name, []).append(cut_off)
    if not lacking:
        return names
    try:
        with sharing(project):
            return {**names, **training(project.folder, lacking)}
    except Exception as error:
        logger.warning(
            "Training failed, so forecasts that lack their model go out with the status no-model."
            " Once the cause is mended, `aftercast backfill --replace --from %s --to %s` issues"
            " them again. The cause: %s",
            days.first,
            days.last,
            error,
        )
        return names


def calibrate_all(
    project: Project,
    days: Days,
    outcome: Outcome,
    *,
    replace_before: datetime | None = None,
    last_run: datetime | None = None,
) -> None:
    """Issues each forecast that those days lack: from its own pool, or else from a wider one.

    Runs that start after `last_run` are left.
    """
    refresh_statistics(project.database)
    workers = count_workers()
    models = train_all(project, days, replace_before, last_run)
    issue = partial(
        fan_out,
        calibrate_batch,
        outcome=outcome,
        replace_before=replace_before,
        last_run=last_run,
        models=models,
    )
    for variables in bounds_first(project.settings.daily_variables):
        batches = []
        for variable in variables:
            with outcome.surviving():
                batches += retrying(first_pass, project, variable, days, workers, replace_before)
        left = retrying(second_pass, issue(batches, "Calibrating", borrowing=False), workers)
        issue(left, "Calibrating stations with little history", borrowing=True)
    for problem in retrying(lambda: list(disagreements(project, days))):
        logger.warning("%s %s", problem, problem.remedy)
    if outcome.forecasts:
        logger.info("Issued %s forecasts for %s.", f"{outcome.forecasts:,}", days)
    elif not outcome.problems:
        logger.info("Issued 0 forecasts for %s: no stored run lacks any.", days)
