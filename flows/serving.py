"""Keeps every part of the service running."""

import fcntl
import ipaddress
import logging
import os
import time
from collections.abc import Generator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from ..domain.errors import AftercastError, InputError, ServiceError
from ..domain.settings_file import STATE, place_of, read_settings
from ..servers.lease import Address, Launch, Lease, python_module
from ..servers.pages import page_server
from ..servers.postgres import local_postgres
from ..tasks.project import DATABASE_URL, open_project
from .services import services, without_secret

logger = logging.getLogger(__name__)

PASSWORD = "AFTERCAST_PASSWORD"
WATCH_SECONDS = 3


def serve_project(folder: Path) -> None:
    """Returns on Ctrl-C or SIGTERM, when all that it started has stopped."""
    folder = folder.resolve()
    settings = read_settings(folder)
    own, password = settings.services, os.environ.get(PASSWORD) or None
    if not password and not _is_loopback(own.host):
        raise InputError(
            f"{place_of(folder, 'services', 'host')}: others could reach {own.host}, so a password"
            f" is needed. Set {PASSWORD}, or remove the host."
        )
    with suppress(KeyboardInterrupt), _alone(folder), ExitStack() as stack:
        project = stack.enter_context(open_project(folder))
        pages = Address(own.host, own.pages_port, password)
        stack.enter_context(page_server(project.pages, pages, title=settings.name))
        running = stack.enter_context(services(folder, ui=Address(own.host, own.ui_port, password)))
        parts = [running.prefect, running.cluster, stack.enter_context(_runner(folder))]
        if not os.environ.get(DATABASE_URL):
            parts.insert(0, stack.enter_context(local_postgres(folder / STATE / "database")))
        logger.info("Prefect UI  %s", without_secret(running.api).removesuffix("/api"))
        logger.info("Pages       http://%s:%d", own.host, own.pages_port)
        logger.info("Dask        %s", running.scheduler)
        logger.info("PostgreSQL  %s", project.database)
        logger.info(
            "The daily run starts at %s UTC. Stop with Ctrl-C.", f"{settings.schedule.daily:%H:%M}"
        )
        _watch([part for part in parts if part])
    logger.info("Stopped.")


def _watch(parts: list[Lease]) -> None:
    """A keeper restarts its server. This restarts a keeper that was killed, or that gave up."""
    while True:
        time.sleep(WATCH_SECONDS)
        for part in parts:
            try:
                if not part.running:
                    logger.warning("The %s part stopped, and is starting again.", part.folder.name)
                    part.revive()
            except (AftercastError, OSError) as error:
                logger.warning("%s", error)


@contextmanager
def _runner(project: Path) -> Generator[Lease]:
    folder = project / STATE / "runner"
    (folder / "ready").unlink(missing_ok=True)
    launch = Launch([*python_module(f"{__package__}.deployments"), str(project)])
    with Lease(folder, lambda _: launch) as lease:
        lease.wait_until((folder / "ready").exists)
        yield lease


@contextmanager
def _alone(folder: Path) -> Generator[None]:
    (folder / STATE).mkdir(exist_ok=True)
    with (folder / STATE / "serve.lock").open("a") as lock:
        try:
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise ServiceError(f"{folder} is being served already. Stop that first.") from None
        yield


def _is_loopback(host: str) -> bool:
    with suppress(ValueError):
        return ipaddress.ip_address(host).is_loopback
    return host == "localhost"
