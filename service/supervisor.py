"""Keeps every part of the service running."""

import fcntl
import logging
import os
import shutil
import threading
import time
from collections.abc import Generator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from ..domain.errors import AftercastError, InputError, ServiceError
from ..domain.settings.file import STATE, place_of
from ..embedded.address import Address, is_loopback
from ..embedded.lease import Launch, Lease, python_module
from ..embedded.postgres import local_postgres, url_of
from ..embedded.prefect_server import USER
from ..project.opening import DATABASE_URL, Project, open_project
from ..project.site import refresh_front_pages
from ..store.database import Database
from .api.served import ServedProject
from .connection import Servers, services
from .pages import page_server
from .prefect_watch import SILENT_SECONDS, on_each_answer

logger = logging.getLogger(__name__)

HOST = "AFTERCAST_HOST"
PASSWORD = "AFTERCAST_PASSWORD"
API_KEY = "AFTERCAST_API_KEY"
WATCH_SECONDS = 2


def serve_project(folder: Path) -> None:
    """Runs the service. Returns on Ctrl-C or SIGTERM, when all that it started has stopped."""
    with suppress(KeyboardInterrupt), open_project(folder) as project, ExitStack() as stack:
        folder, settings = project.folder, project.settings
        pages, ui = _addresses(project)
        stack.enter_context(_serve_lock(folder))
        refresh_front_pages(project)
        store = None
        if not os.environ.get(DATABASE_URL):
            store = stack.enter_context(local_postgres(folder / STATE / "database"))
        served = ServedProject(project, (lambda: Database(url_of(store))) if store else None)
        key = os.environ.get(API_KEY, "").strip() or None
        stack.enter_context(
            page_server(project.pages, pages, title=settings.name, served=served, key=key)
        )
        servers = stack.enter_context(services(project, ui=ui))
        runner = stack.enter_context(_runner(folder, servers))
        parts = [store, servers.prefect, servers.cluster, runner]
        logger.info("Prefect UI  %s", servers.api.rstrip("/").removesuffix("/api"))
        logger.info("Pages       http://%s", pages)
        logger.info("API         http://%s/api/v1/forecasts", pages)
        logger.info("Dask        %s", servers.scheduler)
        logger.info("PostgreSQL  %s", project.database)
        if ui.password and servers.prefect:
            logger.info("The UI's login is `%s:` followed by the password.", USER)
        if settings.variables:
            slots = ", ".join(f"{slot:%H:%M}" for slot in settings.slots)
            logger.info("The daily run starts at %s UTC.", slots)
        logger.info("Serving %s. Stop with Ctrl-C.", folder)
        stack.enter_context(_telling_of_silence(servers))
        _watch([part for part in parts if part])
    logger.info("Stopped.")


def _addresses(project: Project) -> list[Address]:
    """Gives the address of the pages and that of the Prefect UI."""
    own, password = project.settings.services, os.environ.get(PASSWORD) or None
    host = os.environ.get(HOST) or own.host
    if not password and not is_loopback(host):
        place = place_of(project.folder, "services", "host") if host == own.host else HOST
        raise InputError(
            f"{place}: others could reach {host}, so a password is needed. Set {PASSWORD}, or"
            " remove the host."
        )
    return [Address(host, port, password, offered=True) for port in (own.pages_port, own.ui_port)]


def _watch(parts: list[Lease]) -> None:
    """A keeper restarts its server. This restarts a keeper that was killed, or that gave up."""
    starts = {part: part.started for part in parts}
    while True:
        time.sleep(WATCH_SECONDS)
        for part in parts:
            try:
                part.revive()
            except (AftercastError, OSError) as error:
                logger.warning("The %s part cannot start. %s", part.folder.name, error)
            if part.started != starts[part]:
                starts[part] = part.started
                logger.warning("The %s part was started again. See %s", part.folder.name, part.log)


@contextmanager
def _telling_of_silence(servers: Servers) -> Generator[None]:
    """Says when the Prefect server stops answering, and when it is back."""
    answered, ended = threading.Event(), threading.Event()

    def tell() -> None:
        while not ended.is_set():
            answered.clear()
            if not answered.wait(SILENT_SECONDS) and not ended.is_set():
                logger.warning(
                    "The Prefect server at %s does not answer, so no run can start. Check that it"
                    " is up and that its disk has room.",
                    servers.api,
                )
                answered.wait()
                logger.info("The Prefect server answers again.")

    threading.Thread(target=tell, daemon=True).start()
    try:
        with on_each_answer(answered.set, None):
            yield
    finally:
        ended.set()


@contextmanager
def _runner(project: Path, servers: Servers) -> Generator[Lease]:
    folder = project / STATE / "runner"
    opened = [str(servers.prefect.opened)] if servers.prefect else []

    def launch(address: Address) -> Launch:
        (folder / "ready").unlink(missing_ok=True)
        # In /tmp, Prefect makes a folder that shuts out other accounts, and killed runs litter.
        shutil.rmtree(folder / "scratch", ignore_errors=True)
        (folder / "scratch").mkdir(exist_ok=True)
        command = [*python_module(f"{__package__}.deployments"), str(project), str(address.port)]
        # The runner's own web server would let any page shut it down.
        environment = {"TMPDIR": str(folder / "scratch"), "PREFECT_RUNNER_SERVER_ENABLE": "false"}
        return Launch([*command, *opened], address, environment)

    with Lease(folder, launch) as lease:
        lease.wait_until((folder / "ready").exists)
        yield lease


@contextmanager
def _serve_lock(folder: Path) -> Generator[None]:
    (folder / STATE).mkdir(exist_ok=True)
    with (folder / STATE / "serve.lock").open("a") as lock:
        try:
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise ServiceError(f"{folder} is being served already. Stop that first.") from None
        yield
