"""A task that makes no progress is stopped, and one that does may take as long as it needs."""

import time
from datetime import timedelta
from types import SimpleNamespace

import pytest

from aftercast.domain.times import Days, now
from aftercast.feeds import registry
from aftercast.project.opening import open_project
from aftercast.tasks import step
from support.operating import FORECASTS, PATIENCE_SECONDS, held_writes, small_project, stored_rows


def test_a_task_that_hangs_in_the_flow_is_stopped(aftercast, service, tmp_path, monkeypatch):
    project = small_project(tmp_path / "project")
    monkeypatch.setattr(step, "STALL_SECONDS", 1)
    monkeypatch.setattr(registry, "deliveries", lambda *_: time.sleep(30))
    days = ["--from", "2024-01-01", "--to", "2024-01-02"]
    error = aftercast("backfill", "--project", project, *days, status=1).err
    assert "The task 'fetch wind_speed forecasts from folder' made no progress" in error


def test_a_task_that_keeps_using_the_store_outlasts_its_limit(database_url, tmp_path, monkeypatch):
    monkeypatch.setattr(step, "STALL_SECONDS", 3)

    @step.step("long")
    def long(project):
        return sum(len(project.database.rows("SELECT pg_sleep(0.2)")) for _ in range(20))

    with open_project(small_project(tmp_path / "project")) as project:
        assert long.fn(project) == 20


def test_a_feed_may_wait_until_its_deadline(monkeypatch):
    monkeypatch.setattr(step, "STALL_SECONDS", 1)
    settings = SimpleNamespace(deadline=lambda _: now() + timedelta(minutes=1))

    @step.step("wait")
    def wait(project, days):
        time.sleep(2)
        return "came"

    assert wait.fn(SimpleNamespace(settings=settings), Days(now().date(), now().date())) == "came"


@pytest.mark.drill
def test_a_batch_that_hangs_on_every_worker_fails_the_run(
    aftercast, service, tmp_path, monkeypatch
):
    project = small_project(tmp_path / "project")
    with open_project(project) as opened, held_writes(opened.database.url):
        monkeypatch.setattr(step, "STALL_SECONDS", 8)  # It travels to the workers with the task.
        error = aftercast("backfill", "--project", project, status=1).err
        monkeypatch.setattr(step, "STALL_SECONDS", PATIENCE_SECONDS)
    assert "making no progress" in error
    aftercast("backfill", "--project", project)
    assert len(stored_rows(project)["forecasts"]) == FORECASTS
