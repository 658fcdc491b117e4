"""The correction of a reanalysis, which runs when it is asked for."""

import logging
from pathlib import Path

from prefect import flow

from ..project.corrections import corrected_variables, station_batches
from ..tasks.reanalysis import correct_stations, publish_series_report, take_in_series
from .dask_runner import OnCluster, count_workers, fan_out
from .outcome import Outcome, run_on

logger = logging.getLogger(__name__)


@flow(flow_run_name="reanalysis", task_runner=OnCluster())
def reanalysis(project: Path) -> Outcome:
    """Reads the reanalysis and its observations, corrects it by every method, and scores it.

    Args:
        project: The folder that holds aftercast.toml.
    """
    with run_on(project) as (opened, outcome), opened.database.exclusively("the reanalysis"):
        for variable, own in corrected_variables(opened, "reanalysis", opened.settings.reanalysis):
            with outcome.surviving():
                stations = take_in_series(opened, variable, own)
                batches = station_batches(opened, variable, stations, count_workers())
                results = fan_out(correct_stations, batches, "Correcting", outcome, own=own)
                done = [station for batch in results for station in batch.stations]
                logger.info("Corrected the %s at %d stations.", variable.name, len(done))
                if done:
                    outcome.pages.append(publish_series_report(opened, variable, own, done))
    return outcome
