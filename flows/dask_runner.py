"""Runs a task on the Dask cluster for each of many batches. One that fails stops no other."""

import logging
import os
import time
from collections.abc import Iterator, Mapping, Sequence
from concurrent.futures import CancelledError
from contextlib import AbstractContextManager, suppress
from typing import Any, cast

import distributed
from prefect import Task
from prefect.artifacts import create_progress_artifact, update_progress_artifact
from prefect.context import FlowRunContext
from prefect_dask.task_runners import DaskTaskRunner

from ..domain.errors import AftercastError, ServiceError
from ..embedded.cluster import SCHEDULER, dask_security
from ..project.batches import Batch, BatchResult
from ..tasks.time_limit import time_limit
from .outcome import Outcome

logger = logging.getLogger(__name__)
# Each run would announce a dashboard that is not there.
logging.getLogger("prefect.task_runner.dask").addFilter(lambda line: line.levelno > logging.INFO)

CONNECT_SECONDS = 30
ANSWER_SECONDS = 60
PAUSE_SECONDS = 15
PATIENCE_SECONDS = 120


class OnCluster(DaskTaskRunner):
    """A task runner that looks up the scheduler as each run starts, when Prefect duplicates it."""

    def duplicate(self) -> Any:
        options = {"timeout": CONNECT_SECONDS, "security": dask_security()}
        return DaskTaskRunner(address=os.environ.get(SCHEDULER), client_kwargs=options)


def count_workers() -> int:
    """Counts the workers. It waits for a first, since without one work would be held for ever."""
    deadline = time.monotonic() + PATIENCE_SECONDS
    while not (workers := _workers()):
        if time.monotonic() > deadline:
            raise _no_worker()
        time.sleep(0.1)
    return max(len(workers), 2)  # A cluster that has only just started will soon have more.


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
            with _answering():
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
            cause = (
                "ended every worker that took it, by a crash or by making no progress. Check their"
                " memory and logs, and run again."
            )
        case CancelledError():
            cause = "was lost with the Dask scheduler. Run again; work done is kept."
        case _:
            cause = f"failed with {type(error).__name__}: {str(error)[:300]}"
    return ServiceError(f"{batch} {cause}")


def _as_finished(futures: list[Any]) -> Iterator[Any]:
    """Gives each future as it ends. Raises ServiceError if the cluster has stopped working."""
    last_work, pauses = time.monotonic(), _Pauses()
    while futures:
        time.sleep(0.1)
        finished = [each for each in futures if each.wrapped_future.done()]
        yield from finished
        futures = [each for each in futures if each not in finished]
        workers = _workers() if futures else {}
        pauses.attend(workers)
        if finished or any(map(_is_busy, workers.values())):
            last_work = time.monotonic()
        if time.monotonic() - last_work > PATIENCE_SECONDS:
            raise _out_of_memory() if any(map(_is_paused, workers.values())) else _no_worker()


class _Pauses:
    """Tells of each worker that Dask has paused for memory, and restarts it once if it stays so."""

    def __init__(self) -> None:
        self._idle_since: dict[str, float] = {}
        self._restarted: set[str] = set()

    def attend(self, workers: Mapping[str, Any]) -> None:
        for address, worker in workers.items():
            name, moment = str(worker["name"]), time.monotonic()
            paused = _is_paused(worker)
            if paused and name not in self._idle_since:
                logger.warning(
                    "Dask has paused worker %s, which is near its memory limit of %.1f GB.",
                    name,
                    worker["memory_limit"] / 1e9,
                )
                self._idle_since[name] = moment
            if name not in self._idle_since:
                continue
            if not paused or _is_busy(worker):
                self._idle_since[name] = moment
            elif moment - self._idle_since[name] > PAUSE_SECONDS and worker["nanny"]:
                self._restart(name, address)

    def _restart(self, name: str, address: str) -> None:
        if name not in self._restarted:
            self._restarted.add(name)
            logger.warning("Restarting worker %s, to free its memory.", name)
            with _answering(), suppress(OSError):
                _client().restart_workers([address], CONNECT_SECONDS, raise_for_error=False)


def _is_paused(worker: Mapping[str, Any]) -> bool:
    return worker["status"] == "paused"


def _is_busy(worker: Mapping[str, Any]) -> bool:
    counts = worker["metrics"].get("task_counts", {})
    return any(counts.get(state) for state in ("executing", "long-running", "cancelled", "resumed"))


def _workers() -> dict[str, Any]:
    """Gives what the scheduler knows of each worker, by address."""
    with _answering(), suppress(OSError):
        client = _client()
        # Without a scheduler, the second call would give what it last heard.
        if client.nthreads():
            return dict(client.scheduler_info(n_workers=-1).get("workers", {}))
    return {}


def _answering() -> AbstractContextManager[object]:
    """Dask's own calls wait for ever on a scheduler that is frozen."""
    silent = ServiceError(
        "The Dask scheduler has stopped answering. Restart it and run again; work done is kept."
    )
    return time_limit(ANSWER_SECONDS, silent)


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


def _out_of_memory() -> ServiceError:
    return ServiceError(
        "The Dask workers stay paused for lack of memory. Give them more, or start fewer (with"
        " services.workers, if they are local), and run again; work done is kept."
    )
