"""Tells a webhook when a problem starts and when it ends, and when a run has been issued.

A webhook's address is often a secret, so no message shows it.
"""

import hashlib
import html
import json
import logging
import os
import re
from collections.abc import Mapping, Sequence
from datetime import UTC, datetime
from pathlib import Path
from typing import Any, Literal

import httpx

from ..domain.problems import Problem
from .failures import failed_runs
from .state import editing_record, read_record

logger = logging.getLogger(__name__)

WEBHOOK = "AFTERCAST_WEBHOOK_URL"
ANNOUNCE = "AFTERCAST_ANNOUNCE_URL"
RUNS_REMEMBERED = 400
# Within a mention, and between the halves of a Markdown link.
CHAT_MARKUP = re.compile(r"(?<=@)(?=\w)|(?<=\])(?=[(:])")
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


def announce_run(
    folder: Path, project: str, run: datetime, warnings: Sequence[Mapping[str, Any]], text: str
) -> None:
    """Posts the event `issued`, once for each run, and again if its warnings have changed.

    What the webhook did not take is posted by the next call for that run.
    """
    if not os.environ.get(ANNOUNCE):
        return
    start = f"{run.astimezone(UTC) if run.tzinfo else run:%Y-%m-%dT%H:%M:%SZ}"
    each = sorted(json.dumps(warning, sort_keys=True) for warning in warnings)
    digest = hashlib.sha256("".join(each).encode()).hexdigest()[:16]
    message = {"project": project, "event": "issued", "run": start, "warnings": warnings}
    with editing_record(folder, "announced") as told:
        if told.get(start) != digest and _send(ANNOUNCE, message | {"update": start in told}, text):
            told[start] = digest
            for earliest in list(told)[:-RUNS_REMEMBERED]:
                del told[earliest]


def _post(
    project: str,
    event: Trouble | Literal["resolved"],
    problems: Sequence[str],
    keys: Sequence[str],
    remedies: Sequence[str] = (),
) -> bool:
    if not problems:
        return False
    lines = map(" ".join, zip(problems, remedies, strict=True)) if remedies else problems
    text = "\n".join([f"{project}: {HEADINGS[event]}.", *lines])
    message = {"project": project, "event": event, "problems": [*problems], "keys": keys}
    return _send(WEBHOOK, message, text)


def _send(variable: str, message: Mapping[str, object], text: str) -> bool:
    """Posts JSON to the address in an environment variable. A failure here never fails a run."""
    try:
        body = {**message, "text": _for_chat(text)}
        status = httpx.post(os.environ[variable], json=body, timeout=10).status_code
        fault = f"HTTP {status}" if status >= 300 else None
    except (httpx.HTTPError, httpx.InvalidURL, OSError, ValueError) as error:
        fault = type(error).__name__
    if fault:
        logger.warning("The webhook was not told (%s). Check %s.", fault, variable)
    return not fault


def _for_chat(text: str) -> str:
    """Keeps users' names from calling a channel or hiding a link, with Slack's escapes.

    Other services have no escape for a mention, so a space of no width breaks it.
    """
    return CHAT_MARKUP.sub("\N{ZERO WIDTH SPACE}", html.escape(text, quote=False))
