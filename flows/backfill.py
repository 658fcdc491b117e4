"""Calibration of a range of days at once."""

from datetime import date
from pathlib import Path

from prefect import flow
from prefect.runtime import flow_run

from ..domain.times import Days, check_order
from ..project.downloads import tell_of_downloads
from ..project.health import tell_of_health
from ..project.orphans import days_to_backfill
from ..project.predictor_feeds import tell_of_predictor_downloads
from ..project.site import latest_day
from ..store import inventory
from ..tasks.publish import publish_bulletin
from .dask_runner import OnCluster
from .outcome import Outcome, run_on, scheduled_time
from .stages import calibrate_all, fetch_all, fetch_all_predictors


def _run_name() -> str:
    first, last = (flow_run.parameters.get(name) for name in ("first_day", "last_day"))
    return f"backfill {first or 'start'} to {last or 'end'}"


@flow(flow_run_name=_run_name, task_runner=OnCluster())
def backfill(
    project: Path,
    first_day: date | None = None,
    last_day: date | None = None,
    replace: bool = False,
) -> Outcome:
    """Calibrates each run in a range that has no forecast yet.

    Args:
        project: The folder that holds aftercast.toml.
        first_day: By default, that of the first stored run. Network feeds are asked only if set.
        last_day: By default, that of the latest run.
        replace: Also make again the forecasts that were issued already.
    """
    check_order(first_day, last_day)
    with run_on(project) as (opened, outcome), opened.database.exclusively("a backfill"):
        asked = first_day and Days(first_day, last_day or opened.settings.day_at(scheduled_time()))
        if asked:
            tell_of_downloads(opened, asked)
            tell_of_predictor_downloads(opened, asked)
        fetch_all(opened, "forecasts", asked, outcome)
        fetch_all(opened, "observations", asked, outcome)
        fetch_all_predictors(opened, asked)
        shown = latest_day(opened)
        with outcome.surviving():
            if days := days_to_backfill(opened, first_day, last_day, replace=replace):
                started = inventory.clock(opened.database) if replace else None
                calibrate_all(opened, days, outcome, replace_before=started)
        # The site must not go on showing forecasts that are no longer the stored ones.
        is_touched = shown and (first_day or shown) <= shown <= (last_day or shown)
        if shown and is_touched and (outcome.forecasts or replace):
            with outcome.surviving():
                page = publish_bulletin(opened, shown)
                if not page and (earlier := latest_day(opened)):
                    page = publish_bulletin(opened, earlier)
                outcome.pages += filter(None, [page])
        tell_of_health(opened)
    return outcome
