"""The project's own Prefect server. It stays on SQLite: the embedded PostgreSQL lacks pg_trgm."""

import itertools
import logging
import time
from collections.abc import Generator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

import httpx

from .lease import LOOPBACK, Address, Launch, Lease, free_port, port_taken, python_module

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

    def launch(port: int) -> Launch:
        if not (folder / "migrated").exists():
            # A first start that was killed may have left half a schema, and nothing of worth.
            for file in folder.glob("prefect.db*"):
                file.unlink()
        address = ui or Address(LOOPBACK, port)
        try:
            free_port(address.host, address.port)
        except OSError as error:
            raise port_taken(address, "services.ui_port", error) from None
        listening = ["--host", address.host, "--port", str(address.port)]
        environment = {
            **NO_TELEMETRY,
            **credentials_of(address),
            "PREFECT_HOME": str(folder),
            "PREFECT_API_URL": api_of(address),
            "PREFECT_SERVER_UI_ENABLED": str(ui is not None),
            "PREFECT_SERVER_UI_API_URL": "/api",
            "PREFECT_SERVER_UI_STATIC_DIRECTORY": str(folder / "ui"),
            "PREFECT_SERVER_UI_SHOW_PROMOTIONAL_CONTENT": "false",
            # Otherwise any web page open in the operator's browser could start runs.
            "PREFECT_SERVER_API_CORS_ALLOWED_ORIGINS": api_of(address).removesuffix("/api"),
            "PREFECT_SERVER_SERVICES_DB_VACUUM_ENABLED": "events,flow_runs",
            "PREFECT_SERVER_SERVICES_DB_VACUUM_RETENTION_PERIOD": str(keep_days * 86400),
            "PREFECT_SERVER_SERVICES_TASK_RUN_RECORDER_FLUSH_INTERVAL": "1",
        }
        return Launch(
            [*python_module("prefect"), "server", "start", *listening], address, environment
        )

    for attempt in itertools.count():
        with Lease(folder, launch) as lease:
            if ui in (None, lease.address):
                yield lease
                return
        if not attempt:
            logger.info("Waiting for another command to finish with the Prefect server.")
        time.sleep(1)


def await_prefect(lease: Lease) -> None:
    lease.wait_until(lambda: answers(api_of(lease.address)))
    (lease.folder / "migrated").touch()


def api_of(address: Address) -> str:
    reachable = replace(address, host=LOOPBACK) if address.host == "0.0.0.0" else address
    return f"http://{reachable.host}:{reachable.port}/api"


def credentials_of(address: Address) -> dict[str, str]:
    """The variables that make a server ask for the password, and its clients give it."""
    names = ["PREFECT_SERVER_API_AUTH_STRING", "PREFECT_API_AUTH_STRING"]
    return dict.fromkeys(names, f"{USER}:{address.password}") if address.password else {}


def answers(api: str) -> bool:
    """Whether a Prefect API is there, even one that wants a password."""
    try:
        reply = httpx.get(f"{api.rstrip('/')}/health", timeout=5, verify=api.startswith("https"))
    except (httpx.HTTPError, httpx.InvalidURL):
        return False
    return reply.status_code in (401, 403) or reply.text == "true"
