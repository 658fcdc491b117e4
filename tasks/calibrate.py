"""Calibrates one batch on a worker, which reads and writes the store for itself."""

from contextlib import closing
from datetime import datetime

from ..project.batches import Batch, BatchResult
from ..project.calibration import issue_forecasts
from ..project.models import ModelNames
from .step import step


@step("calibrate {batch.name}")
def calibrate_batch(
    batch: Batch,
    replace_before: datetime | None,
    borrowing: bool,
    last_run: datetime | None = None,
    models: ModelNames | None = None,
) -> BatchResult:
    """Issues the batch's pending forecasts. Run again, it does only what is left."""
    with closing(batch.project.database):
        return issue_forecasts(
            batch,
            replace_before=replace_before,
            borrowing=borrowing,
            last_run=last_run,
            models=models,
        )
