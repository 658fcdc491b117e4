"""Finds or starts the Prefect server and the Dask cluster that flows run on.

Prefect reads its settings when it is imported, so this module imports it only once they are set.
"""

import os
from collections.abc import Generator, Mapping
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass

import httpx

from .. import flows
from ..domain.errors import InputError, ServiceError
from ..domain.settings.file import STATE
from ..embedded.address import Address
from ..embedded.cluster import (
    KEY,
    SCHEDULER,
    TLS,
    dask_security,
    listens,
    local_cluster,
    scheduler_of,
    tls_with,
)
from ..embedded.lease import Lease
from ..embedded.prefect_server import (
    NO_TELEMETRY,
    api_of,
    await_prefect,
    credentials_of,
    local_prefect,
)
from ..project.opening import Project, sharing
from .prefect_watch import CHECK_SECONDS, ending_if_lost, impatience

API = "PREFECT_API_URL"
API_PASSWORD = "PREFECT_API_AUTH_STRING"
# By name: importing it here would import Prefect too soon.
PRELOAD = f"{flows.__name__}.backfill"


@dataclass(frozen=True)
class Servers:
    """The servers' addresses, and a lease on each that is the project's own."""

    api: str
    scheduler: str
    prefect: Lease | None
    cluster: Lease | None


@contextmanager
def services(
    project: Project, *, dask: bool = True, ui: Address | None = None
) -> Generator[Servers]:
    """Within this block, flows use the open project and its servers.

    A local server is started unless another command has it running already.
    """
    folder, settings = project.folder, project.settings.services
    api = os.environ.get(API) or settings.prefect_api or ""
    scheduler = os.environ.get(SCHEDULER) or settings.dask_scheduler or ""
    if "@" in api + scheduler:
        raise InputError(
            "The address of the Prefect API or the Dask scheduler holds a password, which logs"
            f" would show. Take it out; Prefect's goes in {API_PASSWORD}, as USER:PASSWORD."
        )
    if dask and scheduler:
        _check_scheduler(scheduler)

    with sharing(project), ExitStack() as stack:
        prefect = cluster = None
        stack.enter_context(_environment(NO_TELEMETRY))
        if api:
            stack.enter_context(_prefect_client(api))
            _check_api(api)
        else:
            home = folder / STATE / "prefect"
            prefect = stack.enter_context(local_prefect(home, keep_days=settings.keep_days, ui=ui))
            api = api_of(prefect.address)
            own = {"PREFECT_HOME": str(home), **credentials_of(prefect.address)}
            stack.enter_context(_environment(own | _without_proxy(api)))
        stack.enter_context(_environment({API: api}))
        if dask and not scheduler:
            home = folder / STATE / "dask"
            cluster = stack.enter_context(local_cluster(home, settings.workers, PRELOAD))
            scheduler = scheduler_of(cluster)
            stack.enter_context(_environment(tls_with(home / KEY)))
        stack.enter_context(_environment({SCHEDULER: scheduler}))
        if prefect:
            stack.enter_context(_prefect_client(api))
            await_prefect(prefect)
        if cluster:
            cluster.wait_until(lambda: listens(scheduler))
        if not ui:  # `serve` outlasts a lost server.
            stack.enter_context(ending_if_lost(api, prefect))
            stack.callback(_deliver_logs)
        yield Servers(api, scheduler, prefect, cluster)


def _check_scheduler(scheduler: str) -> None:
    if not listens(scheduler):
        raise _unreachable("Dask scheduler", scheduler, f"{SCHEDULER} or services.dask_scheduler")
    from distributed import Client

    try:
        options = {"timeout": 2 * CHECK_SECONDS, "security": dask_security()}
        Client(scheduler, set_as_default=False, **options).close()
    except Exception as error:  # Dask has no one type for a failed handshake.
        raise ServiceError(
            f"The Dask scheduler at {scheduler} did not let us in ({type(error).__name__}). Check"
            f" its load and port, whether it needs tcp:// or tls://, and the files in {TLS}*."
        ) from None


def _check_api(api: str) -> None:
    from prefect import get_client, settings

    try:
        with settings.temporary_settings(impatience()), get_client(sync_client=True) as client:
            client.hello().json()  # Under a wrong path, the UI answers with a page.
    except (httpx.HTTPError, httpx.InvalidURL, ValueError) as error:
        if isinstance(error, httpx.HTTPStatusError) and error.response.status_code in (401, 403):
            raise ServiceError(
                f"The Prefect API at {api} refused the credentials. Set {API_PASSWORD} to its"
                " USER:PASSWORD, or PREFECT_API_KEY to its key."
            ) from None
        raise _unreachable("Prefect API", api, f"{API} or services.prefect_api") from None


def _unreachable(what: str, address: str, setting: str) -> ServiceError:
    return ServiceError(
        f"No {what} answers at {address}. Start it, or correct {setting};"
        " without that setting, a local one is started."
    )


@contextmanager
def _prefect_client(api: str) -> Generator[None]:
    from prefect import settings

    secret = os.environ.get(API_PASSWORD)
    with settings.temporary_settings(
        {settings.PREFECT_API_URL: api}
        | ({settings.PREFECT_API_AUTH_STRING: secret} if secret else {})
    ):
        try:
            yield
        except httpx.HTTPError as error:  # Feeds explain their own, so this one is Prefect's.
            raise ServiceError(
                f"The Prefect server at {api} failed ({type(error).__name__}). Check that it is"
                " up and that its disk has room, and run again; work done is kept."
            ) from None


def _deliver_logs() -> None:
    """Logs and task states travel in the background, and must arrive while a server runs."""
    from prefect.events.worker import EventsWorker
    from prefect.logging.handlers import APILogHandler

    APILogHandler().flush()
    EventsWorker.drain_all(timeout=10)


def _without_proxy(url: str) -> dict[str, str]:
    """Exempts the address from any proxy, which is set for the feeds and cannot reach it."""
    hosts = [os.environ.get("no_proxy") or os.environ.get("NO_PROXY"), httpx.URL(url).host]
    return {"no_proxy": ",".join(filter(None, hosts))}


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
