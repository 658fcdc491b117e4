"""Trains some of a variable's models on a worker, which reads and writes the store for itself."""

from contextlib import closing

from ..project.batches import BatchResult
from ..project.training import TrainingBatch, train_models
from .step import step


@step("train {batch.name}")
def train_batch(batch: TrainingBatch) -> BatchResult:
    """Stores the batch's models. Run again, it makes the same ones."""
    with closing(batch.project.database):
        return train_models(batch)
