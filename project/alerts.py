"""Tells a webhook when a problem starts and when it ends.

The webhook's address is often a secret, so no message shows it.
"""

import logging
import os
from collections.abc import Sequence
from pathlib import Path
from typing import Literal

import httpx

from ..domain.problems import Problem
from .failures import failed_runs
from .state import editing_record, read_record

logger = logging.getLogger(__name__)

WEBHOOK = "AFTERCAST_WEBHOOK_URL"
HEADINGS = {"failed": "a run failed", "unhealthy": "needs attention", "resolved": "resolved"}

Trouble = Literal["failed", "unhealthy"]


def has_webhook() -> bool:
    return bool(os.environ.get(WEBHOOK))


def has_open_alerts(folder: Path, event: Trouble) -> bool:
    return bool(read_record(folder, "alerts").get(event))


def tell_of_changes(
    folder: Path, project: str, event: Trouble, problems: Sequence[Problem]
) -> None:
    """Posts the problems that are new since the last call for this event, and those that are over.

    What the webhook did not take is posted again by the next call.
    """
    if not has_webhook():
        return
    with editing_record(folder, "alerts") as alerts:
        told: dict[str, str] = alerts.setdefault(event, {})
        present = {problem.key: problem for problem in problems}
        lasting = {*present, *(key for problem in problems for key in problem.covered_keys)}
        over = {key: text for key, text in told.items() if key not in lasting}
        new = {key: problem for key, problem in present.items() if key not in told}
        remedies = [problem.remedy for problem in new.values()]
        if _post(project, event, list(map(str, new.values())), list(new), remedies):
            told |= {key: str(problem) for key, problem in new.items()}
        if _post(project, "resolved", list(over.values()), list(over)):
            alerts[event] = {key: text for key, text in told.items() if key not in over}


def tell_of_crash(folder: Path, project: str, accounts: Sequence[str]) -> None:
    """Speaks for runs that died, and so could not tell of their own failure."""
    if has_webhook():
        failed = {problem.key: str(problem) for problem in failed_runs(folder)}
        if _post(project, "failed", accounts, list(failed)):
            with editing_record(folder, "alerts") as alerts:
                alerts["failed"] = failed | alerts.get("failed", {})


def _post(
    project: str,
    event: Trouble | Literal["resolved"],
    problems: Sequence[str],
    keys: Sequence[str],
    remedies: Sequence[str] = (),
) -> bool:
    """Posts JSON whose `text` chat services show as it is. A failure here never fails a run."""
    if not problems:
        return False
    lines = map(" ".join, zip(problems, remedies, strict=True)) if remedies else problems
    text = "\n".join([f"{project}: {HEADINGS[event]}.", *lines])
    message = {"project": project, "event": event, "problems": [*problems], "text": text}
    try:
        status = httpx.post(
            os.environ[WEBHOOK], json=message | {"keys": keys}, timeout=10
        ).status_code
        fault = f"HTTP {status}" if status >= 300 else None
    except (httpx.HTTPError, httpx.InvalidURL) as error:
        fault = type(error).__name__
    if fault:
        logger.warning("The webhook was not told (%s). Check %s.", fault, WEBHOOK)
    return not fault
