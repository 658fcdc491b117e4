"""The project's own Prefect server. It stays on SQLite: on PostgreSQL it would need pg_trgm."""

import itertools
import logging
import secrets
import time
from collections.abc import Generator
from contextlib import closing, contextmanager, suppress
from dataclasses import replace
from http.client import HTTPConnection, HTTPException
from pathlib import Path

from .address import Address, port_taken, vacant
from .lease import Launch, Lease, python_module

logger = logging.getLogger(__name__)

USER = "aftercast"
NO_TELEMETRY = {
    "DO_NOT_TRACK": "1",
    "PREFECT_SERVER_ANALYTICS_ENABLED": "false",
    "PREFECT_CLOUD_ENABLE_ORCHESTRATION_TELEMETRY": "false",
    "PREFECT_TELEMETRY_ENABLE_RESOURCE_METRICS": "false",
}


@contextmanager
def local_prefect(folder: Path, *, keep_days: int, ui: Address | None = None) -> Generator[Lease]:
    """Starts the server, with its UI if given an address for that. Follow with `await_prefect`."""

    def launch(address: Address) -> Launch:
        if not (folder / "migrated").exists():
            # A first start that was killed may have left half a schema, and nothing of worth.
            for file in folder.glob("prefect.db*"):
                file.unlink()
        try:
            vacant(address)
        except OSError as error:
            raise port_taken(address, "services.ui_port", error) from None
        command = [*python_module(f"{__package__}.prefect_app"), address.host, str(address.port)]
        environment = {
            **NO_TELEMETRY,
            **credentials_of(address),
            "PREFECT_HOME": str(folder),
            "PREFECT_API_URL": api_of(address),
            "PREFECT_SERVER_UI_ENABLED": str(address.offered),
            "PREFECT_SERVER_UI_API_URL": "/api",
            "PREFECT_SERVER_UI_STATIC_DIRECTORY": str(folder / "ui"),
            "PREFECT_SERVER_UI_SHOW_PROMOTIONAL_CONTENT": "false",
            "PREFECT_SERVER_SERVICES_DB_VACUUM_ENABLED": "events,flow_runs",
            "PREFECT_SERVER_SERVICES_DB_VACUUM_RETENTION_PERIOD": str(keep_days * 86400),
            "PREFECT_SERVER_SERVICES_TASK_RUN_RECORDER_FLUSH_INTERVAL": "1",
        }
        return Launch(command, address, environment)

    def chosen(given: Address) -> Address:
        """A server that is not offered to people is closed to the machine's other users."""
        if given.offered or given.password:
            return given
        return ui or replace(given, password=secrets.token_hex(24))

    for attempt in itertools.count():
        with Lease(folder, lambda given: launch(chosen(given))) as lease:
            if ui in (None, lease.address):
                yield lease
                return
        if not attempt:
            logger.info("Waiting for another command to finish with the Prefect server.")
        time.sleep(1)


def await_prefect(lease: Lease) -> None:
    lease.wait_until(lambda: _answers(lease.address))
    (lease.folder / "migrated").touch()


def api_of(address: Address) -> str:
    return f"http://{address}/api"


def credentials_of(address: Address) -> dict[str, str]:
    """The variables that make a server ask for the password, and its clients give it."""
    names = ["PREFECT_SERVER_API_AUTH_STRING", "PREFECT_API_AUTH_STRING"]
    return dict.fromkeys(names, f"{USER}:{address.password}") if address.password else {}


def _answers(address: Address) -> bool:
    with suppress(OSError, HTTPException), closing(HTTPConnection(str(address), timeout=5)) as call:
        call.request("GET", "/api/health")
        return call.getresponse().read() == b"true"
    return False
