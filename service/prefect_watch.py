"""Notices a Prefect server that is lost. Its own client would keep trying for many minutes."""

import contextvars
import threading
from collections.abc import Callable, Generator
from contextlib import contextmanager, suppress
from typing import Any

import httpx

from ..domain.errors import ServiceError
from ..embedded.lease import Lease
from ..tasks.time_limit import time_limit

CHECK_SECONDS = 8
ASK_SECONDS = 2
# Longer than a keeper needs to notice a frozen server, and short enough to tell within a minute.
SILENT_SECONDS = 32


class PrefectLostError(Exception):
    """It is no AftercastError, since a flow notes those and goes on."""


def impatience() -> dict[Any, Any]:
    """Gives the settings with which a client asks once, and briefly."""
    from prefect import settings

    return {
        settings.PREFECT_CLIENT_MAX_RETRIES: 0,
        settings.PREFECT_API_REQUEST_TIMEOUT: CHECK_SECONDS,
        settings.PREFECT_CLIENT_SERVER_VERSION_CHECK_ENABLED: False,
    }


@contextmanager
def on_each_answer(heard: Callable[[], None], own: Lease | None) -> Generator[None]:
    """Keeps asking the server while the block runs. A new start of our own counts as an answer."""
    from prefect import get_client, settings

    ended = threading.Event()

    def ask() -> None:
        started = own and own.started
        with settings.temporary_settings(impatience()), get_client(sync_client=True) as client:
            while not ended.wait(ASK_SECONDS):
                with suppress(httpx.HTTPError):
                    client.hello()
                    heard()
                if own and own.started != started:
                    started = own.started
                    heard()

    threading.Thread(target=contextvars.copy_context().run, args=[ask], daemon=True).start()
    try:
        yield
    finally:
        ended.set()


@contextmanager
def ending_if_lost(api: str, own: Lease | None) -> Generator[None]:
    """Ends the block with a ServiceError once the server has been silent for too long."""
    lost = PrefectLostError(
        f"The Prefect server at {api} failed (no answer for {SILENT_SECONDS} s). Check that it is"
        " up and that its disk has room, and run again; work done is kept."
    )
    try:
        # Again and again, since Prefect asks the same server to record that the run has failed.
        limit = time_limit(SILENT_SECONDS, lost, again=ASK_SECONDS)
        with limit as renew, on_each_answer(renew, own):
            yield
    except Exception:
        if lost.__traceback__ is None:  # It was never raised, so this error is not its doing.
            raise
        raise ServiceError(str(lost)) from None
