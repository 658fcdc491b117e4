"""Lists what a feed offers that the store has not yet taken in, and clears old downloads."""

import time
from contextlib import suppress

from ..domain.settings.sources import ForecastSource, ObservationSource
from ..domain.times import DAY, Days, now
from ..domain.variables import Variable
from ..feeds import registry
from ..feeds.feed import Delivery, Request
from ..store.deliveries import unreceived
from .opening import Project


def new_deliveries(
    project: Project, variable: Variable, source: ForecastSource | ObservationSource, days: Days
) -> list[tuple[str, Delivery]]:
    """Gives each new delivery with the key that the store will know it by, in the order to read."""
    settings = project.settings
    leads = settings.leads_to_fetch(variable)
    request = Request(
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
    # The hour is part of the key, so that totals are read again when the gauge day changes.
    gauge_day = f" at {settings.of(variable).gauge_hour:02}" if variable.hours else ""
    offered = {
        delivery.key + gauge_day: delivery for delivery in registry.deliveries(source, request)
    }
    keys = unreceived(project.database, variable, list(offered))
    new = [(key, delivery) for key, delivery in offered.items() if key in keys]
    # Today's run matters most, whereas files are read in order, so that corrections come last.
    return new if source.feed == "folder" else new[::-1]


def prune_downloads(project: Project) -> None:
    """Deletes old downloads, which can be had again. Nothing in the store is ever deleted."""
    oldest = time.time() - project.settings.services.keep_days * 86400
    for path in project.downloads.rglob("*"):
        with suppress(FileNotFoundError):  # Another run may be clearing up too.
            if path.is_file() and path.stat().st_mtime < oldest:
                path.unlink()
