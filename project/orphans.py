"""Which days a backfill covers, once it has dropped any forecasts that cannot be made again."""

import logging
from datetime import date

from ..domain.errors import InputError
from ..domain.times import Days
from ..reports.wording import counted
from ..store.orphans import delete_orphans
from .loading import stored_days
from .opening import Project

logger = logging.getLogger(__name__)


def days_to_backfill(
    project: Project, first: date | None, last: date | None, *, replace: bool
) -> Days | None:
    """To `replace` a forecast whose run is gone is to drop it. Gives None if that was all to do."""
    variables = project.settings.daily_variables if replace else ()
    if dropped := sum(delete_orphans(project.database, each, first, last) for each in variables):
        logger.info("Dropped %s whose run is no longer stored.", counted(dropped, "forecast"))
    try:
        return stored_days(project, "ensembles", first, last)
    except InputError:
        if dropped:
            return None
        raise
