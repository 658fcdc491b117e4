"""Servers that freeze or go, and workers that pause. Each is the project's own."""

import signal
import time
from contextlib import contextmanager, suppress

import psutil
import pytest

from aftercast.domain.settings.file import read_settings
from aftercast.project.opening import open_project
from support.operating import (
    FORECASTS,
    Api,
    command,
    held_writes,
    kill_all,
    processes_of,
    server_of,
    serving,
    small_project,
    stored_rows,
    until,
)

pytestmark = pytest.mark.drill

PARTS = ("database", "prefect", "dask", "runner")


@pytest.fixture
def project(tmp_path):
    project = small_project(tmp_path / "project")
    yield project
    until(lambda: not processes_of(project))


@contextmanager
def frozen(*processes):
    for process in processes:
        process.suspend()
    try:
        yield
    finally:
        for process in processes:
            with suppress(psutil.NoSuchProcess):
                process.resume()


def test_serve_restarts_each_part_that_is_frozen(project):
    api = Api(read_settings(project).services.ui_port)
    with serving(project) as serve:
        servers = [server_of(project, part) for part in PARTS]
        with frozen(*servers, *servers[0].children()):
            until(lambda: all(f"The {part} part was started" in serve.output for part in PARTS))
        for part in PARTS:
            assert "did not answer" in (project / ".aftercast" / part / "server.log").read_text()
        until(api.is_up)
        assert api.outcome(api.start("backfill")) == "Completed"
        assert serve.end(signal.SIGTERM) == 0
    assert len(stored_rows(project)["forecasts"]) == FORECASTS


@pytest.mark.parametrize("fault", ["frozen", "killed"])
def test_a_lost_prefect_server_ends_a_run_within_a_minute(project, fault):
    with open_project(project) as opened, command("backfill", project) as backfill:
        with held_writes(opened.database.url) as writers:
            backfill.wait_for(writers)
            server = server_of(project, "prefect")
            keeper = server.parent()
            server.suspend()
            kill_all([keeper, server] if fault == "killed" else [keeper])
            lost = time.monotonic()
        assert backfill.end() == 1
        print(f"Ended after {time.monotonic() - lost:.0f} s")
        assert time.monotonic() - lost < 120  # Twice the promise, for a busy machine.
    assert "Error: The Prefect server at" in backfill.output
    assert "Traceback" not in backfill.output


def test_a_run_outlasts_a_frozen_worker(project):
    with open_project(project) as opened, command("backfill", project) as backfill:
        with held_writes(opened.database.url) as writers:
            backfill.wait_for(writers)
            writers()[0].suspend()
        assert backfill.end() == 0, backfill.output
    assert len(stored_rows(project)["forecasts"]) == FORECASTS


def test_workers_that_stay_paused_for_memory_are_named(project):
    tight = {"DASK_DISTRIBUTED__WORKER__MEMORY__PAUSE": "0.0001"}
    with command("backfill", project, environment=tight) as backfill:
        failed = backfill.end()
    said, _, error = backfill.output.partition("Error: ")
    assert "Dask has paused worker" in said
    assert "Restarting worker" in said
    if failed:
        assert "paused for lack of memory" in error
    else:  # A new worker may take a batch before Dask first measures its memory.
        assert len(stored_rows(project)["forecasts"]) == FORECASTS
