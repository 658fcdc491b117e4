"""What every Prefect task here shares: retries, no caching, and a log that shows in the UI."""

import logging
from collections.abc import Callable
from typing import Any, ParamSpec, TypeVar

from prefect import Task, task
from prefect.cache_policies import NO_CACHE
from prefect.client.schemas.objects import State
from prefect.context import FlowRunContext, TaskRunContext
from prefect.logging.handlers import APILogHandler

from ..domain.errors import ServiceError

RETRY_SECONDS = [2.0, 10.0]

Parameters = ParamSpec("Parameters")
Result = TypeVar("Result")


def step(run_name: str) -> Callable[[Callable[Parameters, Result]], Task[Parameters, Result]]:
    """Makes a task. The store records what is done, so Prefect need keep no results."""
    return task(
        task_run_name=run_name,
        retries=len(RETRY_SECONDS),
        retry_delay_seconds=RETRY_SECONDS,
        retry_condition_fn=_is_transient,
        cache_policy=NO_CACHE,
        persist_result=False,
    )


def _is_transient(task: Any, task_run: Any, state: State[Any]) -> bool:
    """Only the failure of something outside is worth another try."""
    return isinstance(state.data, ServiceError | OSError)


_to_ui = APILogHandler()
_to_ui.addFilter(lambda _: bool(FlowRunContext.get() or TaskRunContext.get()))
logging.getLogger("aftercast").addHandler(_to_ui)
logging.getLogger("aftercast").setLevel(logging.INFO)
