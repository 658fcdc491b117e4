"""What every Prefect task here shares: a time limit, retries, and its log and pages in the UI."""

import base64
import inspect
import logging
import os
import re
import threading
import time
from collections.abc import Callable, Mapping
from contextlib import suppress
from contextvars import ContextVar, copy_context
from functools import partial, wraps
from pathlib import Path
from typing import Any, ParamSpec, TypeVar

from prefect import Task, task
from prefect.artifacts import create_markdown_artifact
from prefect.cache_policies import NO_CACHE
from prefect.client.schemas.objects import State
from prefect.context import FlowRunContext, TaskRunContext
from prefect.logging.handlers import APILogHandler
from sqlalchemy import Engine, event

from ..domain.errors import ServiceError
from ..domain.times import now
from ..project.batches import Batch
from ..project.opening import Project
from ..reports.page import PageSummary
from .time_limit import time_limit

logger = logging.getLogger(__name__)

RETRY_SECONDS = [2.0, 10.0]
STALL_SECONDS = 2 * 3600
LONGEST_WAIT_SECONDS = 2 * 86400
STATION_DAYS_IN_A_LIMIT = 2000
# A step may send a data store many requests, each of which has its own limit, before it stores any.
MOST_REQUESTS = 50

Parameters = ParamSpec("Parameters")
Result = TypeVar("Result")

_progress: ContextVar[Callable[[], None]] = ContextVar("progress", default=lambda: None)
event.listen(Engine, "commit", lambda _: _progress.get()())


class StalledError(ServiceError):
    """A task has run out of time."""


def step(run_name: str) -> Callable[[Callable[Parameters, Result]], Task[Parameters, Result]]:
    """Makes a task. The store records what is done, so Prefect need keep no results."""
    as_task = task(
        task_run_name=run_name,
        retries=len(RETRY_SECONDS),
        retry_delay_seconds=RETRY_SECONDS,
        retry_condition_fn=_is_transient,
        cache_policy=NO_CACHE,
        persist_result=False,
    )

    def limited(work: Callable[Parameters, Result]) -> Task[Parameters, Result]:
        @wraps(work)
        def run(*args: Parameters.args, **kwargs: Parameters.kwargs) -> Result:
            given = inspect.signature(work).bind(*args, **kwargs).arguments
            seconds = _allowance(STALL_SECONDS, given)
            return _within(seconds, run_name.format(**given), partial(work, *args, **kwargs))

        return as_task(run)

    return limited


def retrying(work: Callable[..., Result], *arguments: Any) -> Result:
    """Retries as a task does, for a flow's own queries, which are too small to be tasks."""
    for seconds in RETRY_SECONDS:
        with suppress(ServiceError):
            return work(*arguments)
        time.sleep(seconds)
    return work(*arguments)


def _allowance(seconds: float, arguments: Mapping[str, Any]) -> float:
    """Lengthens a task's time for a large batch, and for each wait that the settings ask for."""
    if isinstance(batch := arguments.get("batch"), Batch):
        days = len(batch.days.each()) if batch.days else 30
        seconds *= max(len(batch.stations) * days / STATION_DAYS_IN_A_LIMIT, 1)
    if days := arguments.get("days"):
        deadline = arguments["project"].settings.deadline(days.last)
        seconds += min(max((deadline - now()).total_seconds(), 0), LONGEST_WAIT_SECONDS)
    store = arguments.get("source") or getattr(arguments.get("own"), "download", None)
    return seconds + MOST_REQUESTS * 60 * getattr(store, "queue_minutes", 0)


def _within(seconds: float, name: str, work: Callable[[], Result]) -> Result:
    """Limits the time between the work's transactions, so that work of any length can finish.

    Prefect's own limit is on the whole, and cannot stop a task that is blocked on a worker.
    """
    stalled = StalledError(
        f"The task '{name}' made no progress for {seconds / 60:.0f} minutes, and was stopped. Check"
        " the disks and services that it reads, and run again; work done is kept."
    )

    def end_worker() -> None:
        """Dask starts the worker again, and gives the batch to another."""
        try:
            logger.error("%s", stalled)
        finally:
            os._exit(1)

    on_worker = partial(copy_context().run, end_worker) if _on_worker() else lambda: None
    with time_limit(seconds, stalled, elsewhere=on_worker) as renew:
        token = _progress.set(renew)
        try:
            return work()
        finally:
            _progress.reset(token)


def _on_worker() -> bool:
    if threading.current_thread() is not threading.main_thread():
        from distributed import get_worker

        with suppress(ValueError):
            return bool(get_worker())
    return False


def _is_transient(task: Any, task_run: Any, state: State[Any]) -> bool:
    """Only the failure of something outside is worth another try."""
    error = state.data
    return isinstance(error, ServiceError | OSError) and not isinstance(error, StalledError)


def announce_page(project: Project, kind: str, page: Path, summary: PageSummary) -> None:
    """Makes an artifact of a page's summary and key figure. Its key gathers those of one kind."""
    parts = [summary.markdown]
    if summary.figure:
        parts.append(
            f"![Key figure](data:image/png;base64,{base64.b64encode(summary.figure).decode()})"
        )
    parts.append(f"The page is `{page.name}` among those that `aftercast serve` offers, and here:")
    parts.append(f"    {page}")
    key = re.sub(r"[^a-z0-9]+", "-", f"{project.settings.name.lower()} {kind}").strip("-")
    create_markdown_artifact("\n\n".join(parts), key=key, description=page.stem)
    logger.info("Wrote %s", page)


_to_ui = APILogHandler()
_to_ui.addFilter(lambda _: bool(FlowRunContext.get() or TaskRunContext.get()))
logging.getLogger("aftercast").addHandler(_to_ui)
logging.getLogger("aftercast").setLevel(logging.INFO)
