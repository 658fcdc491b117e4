"""Runs a task on the Dask cluster for each of many batches. One that fails stops no other."""

import logging
import os
import time
from collections.abc import Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import suppress
from typing import Any, cast

import distributed
from prefect import Task
from prefect.artifacts import create_progress_artifact, update_progress_artifact
from prefect.context import FlowRunContext
from prefect_dask.task_runners import DaskTaskRunner

from ..domain.errors import AftercastError, ServiceError
from ..embedded.cluster import SCHEDULER, dask_security
from ..project.batches import Batch, BatchResult
from .outcome import Outcome

logger = logging.getLogger(__name__)
# Each run would announce a dashboard that is not there.
logging.getLogger("prefect.task_runner.dask").addFilter(lambda line: line.levelno > logging.INFO)

CONNECT_SECONDS = 30
PATIENCE_SECONDS = 120


class OnCluster(DaskTaskRunner):
    """A task runner that looks up the scheduler as each run starts, when Prefect duplicates it."""

    def duplicate(self) -> Any:
        options = {"timeout": CONNECT_SECONDS, "security": dask_security()}
        return DaskTaskRunner(address=os.environ.get(SCHEDULER), client_kwargs=options)


def count_workers() -> int:
    """Counts the workers. It waits for a first, since without one work would be held for ever."""
    try:
        client = _client()
        client.wait_for_workers(1, timeout=PATIENCE_SECONDS)
        # A cluster that has only just started will soon have more.
        return max(len(cast(dict, client.nthreads())), 2)
    except OSError:
        raise _no_worker() from None


def fan_out(
    task: Task[..., BatchResult],
    batches: Sequence[Batch],
    title: str,
    outcome: Outcome,
    **arguments: Any,
) -> dict[Batch, BatchResult]:
    """Runs the task on each batch, and gives the results of those that succeed.

    The outcome is told of each batch's forecasts, or of its failure, as it finishes.
    """
    if not batches:
        return {}
    count_workers()  # The scheduler may have gone since an earlier stage.
    futures, results = {task.submit(batch, **arguments): batch for batch in batches}, {}
    bar = cast(Any, create_progress_artifact(0, description=title))
    for done, future in enumerate(_as_finished(list(futures)), start=1):
        batch = futures[future]
        try:
            # Only asking for the result shows a batch that killed every worker that took it.
            results[batch] = future.result()
            outcome.forecasts += results[batch].forecasts
        except Exception as error:
            outcome.problems.append(_explained(error, f"The batch of {batch.name}"))
        update_progress_artifact(bar, 100 * done / len(batches))
        logger.info(
            "%s: %d of %d", title, done, len(batches), extra={"progress": done / len(batches)}
        )
    return results


def _explained(error: Exception, batch: str) -> AftercastError:
    match error:
        case AftercastError():
            return type(error)(f"{batch} failed: {error}")
        case distributed.KilledWorker():
            cause = "ended every worker that took it. Check their memory and logs, and run again."
        case CancelledError():
            cause = "was lost with the Dask scheduler. Run again; work done is kept."
        case _:
            cause = f"failed with {type(error).__name__}: {str(error)[:300]}"
    return ServiceError(f"{batch} {cause}")


def _as_finished(futures: list[Any]) -> Iterator[Any]:
    last_worker_seen = time.monotonic()
    while futures:
        time.sleep(0.1)
        finished = [each for each in futures if each.wrapped_future.done()]
        yield from finished
        futures = [each for each in futures if each not in finished]
        with suppress(OSError):
            if finished or _client().nthreads():
                last_worker_seen = time.monotonic()
        if time.monotonic() - last_worker_seen > PATIENCE_SECONDS:
            raise _no_worker()


def _client() -> distributed.Client:
    context = FlowRunContext.get()
    assert context and isinstance(context.task_runner, DaskTaskRunner)
    client = context.task_runner.client
    if client.status in ("closing", "closed"):  # It gives up on a scheduler that stays away.
        raise _no_worker()
    return client


def _no_worker() -> ServiceError:
    return ServiceError(
        "The Dask scheduler is gone or has no worker. Start one and run again; work done is kept."
    )
