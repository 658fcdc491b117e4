"""Takes in what one feed has to offer."""

import logging

from ..domain.errors import AftercastError
from ..domain.settings.sources import ForecastSource, ObservationSource
from ..domain.times import Days
from ..domain.variables import Variable
from ..project.deliveries import new_deliveries
from ..project.ingest import RowCounts, ingest
from ..project.opening import Project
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
    taken, faults, in_a_row = RowCounts(), [], 0
    for key, delivery in new_deliveries(project, variable, source, days):
        try:
            readings = delivery.read()
        except AftercastError as error:
            faults.append(error)
            in_a_row += 1
            if source.feed != "folder" and in_a_row == MOST_FAILURES_IN_A_ROW:
                break
            continue
        in_a_row = 0
        [counts] = ingest(project, [readings], key=key if readings.whole else None)
        taken += counts
    if taken != RowCounts():
        logger.info("%s: took %s from the %s feed.", variable.label, taken, source.feed)
    return faults
