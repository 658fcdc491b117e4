"""Takes in what a feed has to offer, and waits for a run that is still arriving."""

import logging
import time
from datetime import datetime, timedelta

from ..domain.errors import AftercastError
from ..domain.settings.sources import ForecastSource, ObservationSource
from ..domain.times import Days, now
from ..domain.variables import Variable
from ..project.arrival import share_arrived
from ..project.coverage import LEAST_SHARE_OF_MEMBERS
from ..project.deliveries import take_in
from ..project.downloads import download
from ..project.ingest import RowCounts
from ..project.opening import Project
from ..project.predictor_feeds import take_in_predictors
from ..project.sampling import mixed_sampling
from .step import step

logger = logging.getLogger(__name__)

FIRST_PAUSE, LONGEST_PAUSE = 1.0, 60.0
# A run that is nearly whole is not held up for longer than this by a member that failed.
PATIENCE_FOR_THE_REST = timedelta(minutes=20)


@step("fetch {variable.name} {kind} from {source.feed}")
def fetch(
    project: Project,
    variable: Variable,
    kind: str,
    source: ForecastSource | ObservationSource,
    days: Days,
) -> list[AftercastError]:
    """Stores each new delivery, and gives back the faults of those that could not be read."""
    if source.feed == "folder":
        taken, refused = take_in(project, variable, source, days)
        faults = list(refused.values())
    else:
        taken, faults = download(project, variable, source, days)
    _tell(variable, taken, source.feed)
    if kind == "forecasts" and taken.forecasts and (mixed := mixed_sampling(project, variable)):
        logger.warning("%s %s", mixed, mixed.remedy)
    return faults


@step("fetch predictors")
def fetch_predictors(project: Project, days: Days, *, services: bool, hurried: bool) -> None:
    """Stores the new predictors of every variable. One that cannot be had is only a warning."""
    take_in_predictors(project, days, services=services, hurried=hurried)


@step("await {variable.name} run of {days.last}")
def await_run(project: Project, variable: Variable, days: Days, run: datetime) -> None:
    """Takes in the folders' files until a run of the last day is whole, or its deadline is past.

    A run that is not due yet is waited for only if part of it has come.
    """
    settings, name = project.settings, project.settings.run_name(run)
    folders = [source for source in settings.of(variable).forecasts if source.feed == "folder"]
    taken, refused, share, grew, pause = RowCounts(), set(), None, now(), FIRST_PAUSE
    while (left := (settings.deadline(run) - now()).total_seconds()) > 0:
        for source in folders:
            counts, faults = take_in(project, variable, source, days, passing_over=refused)
            taken, refused = taken + counts, refused | set(faults)
        before, share = share, share_arrived(project, variable, run)
        grew = now() if share != before else grew
        stalled = share >= LEAST_SHARE_OF_MEMBERS and now() - grew > PATIENCE_FOR_THE_REST
        if share == 1 or stalled or (not share and now() < settings.due(run)):
            break
        if before is None:
            logger.info(
                "%s: %.0f %% of the run of %s is in. Waiting for the rest until %s UTC at most.",
                *(variable.label, int(100 * share), name, f"{settings.deadline(run):%F %H:%M}"),
            )
        time.sleep(min(pause, left))
        pause = min(1.5 * pause, LONGEST_PAUSE)
    _tell(variable, taken, "folder")


def _tell(variable: Variable, taken: RowCounts, feed: str) -> None:
    if taken != RowCounts():
        logger.info("%s: took %s from the %s feed.", variable.label, taken, feed)
