"""Takes in what one feed has to offer."""

import logging

from ..domain.errors import AftercastError
from ..domain.settings.sources import ForecastSource, ObservationSource
from ..domain.times import DAY, Days, now
from ..domain.variables import Variable
from ..feeds import registry
from ..feeds.feed import Delivery, Request
from ..project.ingest import Intake, ingest
from ..project.opening import Project
from ..store.deliveries import unreceived
from .step import step

logger = logging.getLogger(__name__)

MOST_FAILURES_IN_A_ROW = 3


@step("fetch {variable.name} {kind} from {source.feed}")
def fetch(
    project: Project,
    variable: Variable,
    kind: str,
    source: ForecastSource | ObservationSource,
    days: Days,
) -> list[AftercastError]:
    """Stores each new delivery, and gives back the faults of those that could not be read.

    Feeds try again by themselves. A service that keeps failing is left until the next run, but
    every file in a folder gets its turn.
    """
    offered = registry.deliveries(source, _request(project, variable, days))
    deliveries = {_key(project, variable, delivery): delivery for delivery in offered}
    new = unreceived(project.database, variable, list(deliveries))
    keys = [key for key in deliveries if key in new]
    # Today's run matters most, whereas files are read in order, so that corrections come last.
    keys = keys if source.feed == "folder" else keys[::-1]
    taken, faults, in_a_row = Intake(), [], 0
    for key in keys:
        try:
            readings = deliveries[key].read()
        except AftercastError as error:
            faults.append(error)
            in_a_row += 1
            if source.feed != "folder" and in_a_row == MOST_FAILURES_IN_A_ROW:
                break
            continue
        in_a_row = 0
        [intake] = ingest(project, [readings], key=key if readings.whole else None)
        taken += intake
    if taken != Intake():
        logger.info("%s: took %s from the %s feed.", variable.label, taken, source.feed)
    return faults


def _request(project: Project, variable: Variable, days: Days) -> Request:
    settings = project.settings
    leads = settings.leads_to_fetch(variable)
    return Request(
        variable=variable,
        stations=project.stations,
        runs=tuple(settings.run_of(day) for day in days.each() if settings.due(day) <= now()),
        leads=leads,
        since=days.start - DAY,
        until=min(now(), days.end + (max(leads) // 24 + 1) * DAY),
        deadline=settings.deadline(days.last),
        project=project.folder,
        cache=project.downloads,
    )


def _key(project: Project, variable: Variable, delivery: Delivery) -> str:
    """Totals are read again when the gauge day changes."""
    gauge_day = f" at {project.settings.of(variable).gauge_hour:02}" if variable.hours else ""
    return delivery.key + gauge_day
