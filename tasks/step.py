"""What every Prefect task here shares: retries, no caching, and its log and pages in the UI."""

import base64
import logging
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any, ParamSpec, TypeVar

from prefect import Task, task
from prefect.artifacts import create_markdown_artifact
from prefect.cache_policies import NO_CACHE
from prefect.client.schemas.objects import State
from prefect.context import FlowRunContext, TaskRunContext
from prefect.logging.handlers import APILogHandler

from ..domain.errors import ServiceError
from ..project.opening import Project
from ..reports.page import PageSummary

logger = logging.getLogger(__name__)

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
