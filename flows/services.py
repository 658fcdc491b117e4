"""Finds or starts the Prefect server and the Dask cluster that flows run on.

Prefect reads its settings when it is imported, so this module imports it only once they are set.
"""

import os
from collections.abc import Generator, Mapping
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path
from urllib.parse import urlsplit

from ..domain.errors import ServiceError
from ..domain.settings_file import STATE, read_settings
from ..servers.cluster import listens, local_cluster, scheduler_of
from ..servers.lease import Address, Lease
from ..servers.prefect_server import (
    NO_TELEMETRY,
    answers,
    api_of,
    await_prefect,
    credentials_of,
    local_prefect,
)

SCHEDULER = "AFTERCAST_DASK_SCHEDULER"
API = "PREFECT_API_URL"


@dataclass(frozen=True)
class Running:
    """The servers' addresses, and a lease on each that is the project's own."""

    api: str
    scheduler: str
    prefect: Lease | None
    cluster: Lease | None


@contextmanager
def services(project: Path, *, dask: bool = True, ui: Address | None = None) -> Generator[Running]:
    """Within this block, flows use the project's servers. Local ones are shared, not doubled."""
    folder = project.resolve()
    settings = read_settings(folder).services
    api = os.environ.get(API) or settings.prefect_api
    scheduler = os.environ.get(SCHEDULER) or settings.dask_scheduler
    if api and not answers(api):
        raise _unreachable("Prefect API", api, f"{API} or services.prefect_api")
    if dask and scheduler and not listens(scheduler):
        raise _unreachable("Dask scheduler", scheduler, f"{SCHEDULER} or services.dask_scheduler")

    with ExitStack() as stack:
        prefect = cluster = None
        environment = dict(NO_TELEMETRY)
        if not api:
            home = folder / STATE / "prefect"
            prefect = stack.enter_context(local_prefect(home, keep_days=settings.keep_days, ui=ui))
            api = api_of(prefect.address)
            environment |= {"PREFECT_HOME": str(home), **credentials_of(prefect.address)}
        stack.enter_context(_environment({**environment, API: api}))
        if dask and not scheduler:
            cluster = stack.enter_context(
                local_cluster(folder / STATE / "dask", settings.workers, "aftercast.flows.backfill")
            )
            scheduler = scheduler_of(cluster)
        stack.enter_context(_environment({SCHEDULER: scheduler or ""}))
        stack.enter_context(_prefect_client(api))
        if prefect:
            await_prefect(prefect)
        if cluster:
            cluster.wait_until(lambda: listens(scheduler_of(cluster)))
        yield Running(api, scheduler or "", prefect, cluster)


def without_secret(url: str) -> str:
    head, _, tail = url.rpartition("@")
    return f"{urlsplit(head).scheme}://{tail}" if head else url


def _unreachable(what: str, address: str, setting: str) -> ServiceError:
    return ServiceError(
        f"No {what} answers at {without_secret(address)}. Start it, or correct {setting};"
        " without that setting, a local one is started."
    )


@contextmanager
def _prefect_client(api: str) -> Generator[None]:
    from prefect import settings
    from prefect.events.worker import EventsWorker
    from prefect.logging.handlers import APILogWorker

    secret = os.environ.get("PREFECT_API_AUTH_STRING")
    with settings.temporary_settings(
        {settings.PREFECT_API_URL: api}
        | ({settings.PREFECT_API_AUTH_STRING: secret} if secret else {})
    ):
        try:
            yield
        finally:
            # Logs and task states travel in the background, and must arrive while a server runs.
            APILogWorker.drain_all(timeout=10)
            EventsWorker.drain_all(timeout=10)


@contextmanager
def _environment(values: Mapping[str, str]) -> Generator[None]:
    """Sets variables for this process and for those that it starts."""
    before = {name: os.environ[name] for name in values if name in os.environ}
    os.environ.update(values)
    try:
        yield
    finally:
        for name in values:
            del os.environ[name]
        os.environ.update(before)
