"""Tells a webhook of trouble. Its address is often a secret, so no message shows it."""

import logging
import os
from collections.abc import Sequence
from typing import Literal

import httpx

logger = logging.getLogger(__name__)

WEBHOOK = "AFTERCAST_WEBHOOK_URL"


def alert(project: str, event: Literal["failed", "unhealthy"], problems: Sequence[str]) -> None:
    """Posts JSON whose `text` chat services show as it is. A failure here never fails a run."""
    url = os.environ.get(WEBHOOK)
    if not url or not problems:
        return
    heading = "a run failed" if event == "failed" else "needs attention"
    text = "\n".join([f"{project}: {heading}.", *problems])
    message = {"project": project, "event": event, "problems": list(problems), "text": text}
    try:
        status = httpx.post(url, json=message, timeout=10).status_code
        fault = f"HTTP {status}" if status >= 300 else None
    except (httpx.HTTPError, httpx.InvalidURL) as error:
        fault = type(error).__name__
    if fault:
        logger.warning("The webhook was not told (%s). Check %s.", fault, WEBHOOK)
