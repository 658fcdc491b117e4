"""The training of models, which the daily run and a backfill start when they lack some."""

from datetime import datetime
from pathlib import Path

from prefect import flow
from prefect.runtime import flow_run

from ..domain.variables import as_variable
from ..project.models import ModelNames
from ..project.opening import open_project
from ..project.training import training_batches
from ..tasks.train import train_batch
from .dask_runner import OnCluster, count_workers, fan_out
from .outcome import Outcome


def _run_name() -> str:
    return f"training {', '.join(flow_run.parameters['cut_offs'])}"


@flow(flow_run_name=_run_name, task_runner=OnCluster())
def training(project: Path, cut_offs: dict[str, list[datetime]]) -> ModelNames:
    """Trains and stores models, and gives their names. If any fails, the others are kept.

    Args:
        project: The folder that holds aftercast.toml.
        cut_offs: For each variable's name, the cut-offs to train for.
    """
    outcome, workers = Outcome(), count_workers()
    with open_project(project) as opened:
        batches = [
            batch
            for name, ends in cut_offs.items()
            for batch in training_batches(opened, as_variable(name), ends, workers)
        ]
        results = fan_out(train_batch, batches, "Training", outcome)
    if outcome.problems:
        raise outcome.failure()
    return {key: name for result in results.values() for key, name in result.models.items()}
