"""After a failure and one more run, the store is as if nothing had happened."""

import json
import signal
from datetime import date, timedelta

import pandas as pd
import pytest

from aftercast.domain.errors import ServiceError
from aftercast.domain.times import now
from aftercast.flows import stages
from aftercast.project.opening import open_project
from aftercast.tasks.fetch import fetch
from support import services
from support.grib import RUN
from support.operating import (
    FORECASTS,
    command,
    filled,
    held_writes,
    in_mid_write,
    processes_of,
    server_of,
    small_disk,
    small_project,
    stored_rows,
    until,
)
from support.projects import saved

REFERENCE = {}
LAST_DAY = "2024-02-09"


@pytest.fixture(autouse=True)
def embedded_database(service, monkeypatch):
    monkeypatch.delenv("AFTERCAST_DATABASE_URL")


@pytest.fixture
def undisturbed(embedded_database, aftercast, tmp_path):
    if not REFERENCE:
        aftercast("backfill", "--project", small_project(tmp_path / "undisturbed"))
        REFERENCE.update(stored_rows(tmp_path / "undisturbed"))
    assert len(REFERENCE["forecasts"]) == FORECASTS
    return REFERENCE


@pytest.fixture
def project(undisturbed, tmp_path):
    """Its database stays up for the test to look into, and must be gone afterwards."""
    with open_project(small_project(tmp_path / "project")) as opened:
        yield opened
    assert processes_of(opened.folder) == []


def test_a_batch_whose_worker_dies_after_writing_is_stored_once(aftercast, project, undisturbed):
    deaths = []

    def kill(worker):
        worker.kill()
        deaths.append(now())

    with in_mid_write(project.database.url, kill):
        result = aftercast("backfill", "--project", project.folder)
    assert stored_rows(project.folder) == undisturbed
    assert f"Issued {FORECASTS} " not in result.out  # The dead worker's share was not made again.
    assert project.database.rows("SELECT FROM forecasts WHERE issued_at < :t", t=deaths[0])


def test_a_run_outlives_a_database_that_dies_in_mid_write(aftercast, project, undisturbed):
    first = server_of(project.folder, "database")
    with in_mid_write(project.database.url, lambda _: first.kill()):
        aftercast("backfill", "--project", project.folder)
    assert server_of(project.folder, "database") != first
    assert stored_rows(project.folder) == undisturbed


def test_a_run_outlives_a_database_that_is_away_between_its_passes(
    aftercast, project, undisturbed, monkeypatch
):
    second_pass, faults = stages.second_pass, [ServiceError("The database is starting up.")]

    def away_once(*arguments):
        if faults:
            raise faults.pop()
        return second_pass(*arguments)

    monkeypatch.setattr(stages, "second_pass", away_once)
    aftercast("backfill", "--project", project.folder)
    assert not faults
    assert stored_rows(project.folder) == undisturbed


@pytest.mark.drill
def test_a_second_run_of_a_day_waits_and_takes_over_when_the_first_is_killed(
    aftercast, project, tmp_path
):
    waiting = "SELECT FROM pg_stat_activity WHERE query LIKE 'SELECT pg_advisory_lock%'"
    with command("run", project.folder, "--date", LAST_DAY) as first:

        def kill_once_the_second_waits(_):
            until(lambda: project.database.rows(waiting))
            first.end(signal.SIGKILL)

        with in_mid_write(project.database.url, kill_once_the_second_waits):
            first.wait_for(lambda: project.database.rows("SELECT FROM ensembles LIMIT 1"))
            second = aftercast("run", "--project", project.folder, "--date", LAST_DAY)
    assert f"Waiting for another process to finish the run of {LAST_DAY}" in second.err
    aftercast("run", "--project", small_project(tmp_path / "alone"), "--date", LAST_DAY)
    assert stored_rows(project.folder) == stored_rows(tmp_path / "alone")


@pytest.mark.drill
def test_ctrl_c_ends_a_backfill_without_a_traceback(aftercast, project, undisturbed):
    with held_writes(project.database.url) as writers, command("backfill", project.folder) as run:
        run.wait_for(writers)
        assert run.end(signal.SIGINT) == 130
        assert "Traceback" not in run.output
    aftercast("backfill", "--project", project.folder)
    assert stored_rows(project.folder) == undisturbed


@pytest.mark.drill
def test_a_full_disk_is_named_and_loses_nothing(aftercast, undisturbed, tmp_path, monkeypatch):
    monkeypatch.setattr(fetch, "retry_delay_seconds", 0)
    with small_disk(tmp_path / "disk") as disk:
        with open_project(small_project(disk / "project")) as project:
            with filled(disk):
                assert (
                    "No space left"
                    in aftercast("backfill", "--project", project.folder, status=1).err
                )
            aftercast("backfill", "--project", project.folder)
            assert stored_rows(project.folder) == undisturbed
        assert processes_of(project.folder) == []


@pytest.fixture
def feeds(new_database, monkeypatch, tmp_path):
    """Loopback services of eight members, and a way to make projects that use them."""
    with services.Gefs(members=7) as gefs, services.Iem() as iem:

        def new_project(name, *, heal_days):
            monkeypatch.setenv("AFTERCAST_DATABASE_URL", new_database())
            saved(services.STATIONS.reset_index(), tmp_path / name / "stations.csv")
            lines = [f"schedule.heal_days = {heal_days}", "[variables.temperature]"]
            lines += ['methods = "emos"', "leads = [24]", "window = 10", 'exchangeable = ["*"]']
            for kind, feed in (("forecasts", gefs), ("observations", iem)):
                lines += [f"{kind}.{key} = {json.dumps(to)}" for key, to in feed.settings.items()]
            (tmp_path / name / "aftercast.toml").write_text("\n".join(lines))
            return tmp_path / name

        yield gefs, new_project


@pytest.mark.drill
def test_a_feed_that_was_down_for_three_days_leaves_no_gap(aftercast, feeds):
    gefs, new_project = feeds
    gefs.members = 2
    days = [day.date() for day in pd.date_range(date(2025, 3, 20), periods=5)]
    history = ["--from", days[0] - timedelta(days=11), "--to", days[0]]

    steady = new_project("steady", heal_days=4)
    aftercast("backfill", "--project", steady, *history)
    for day in days[1:]:
        aftercast("run", "--project", steady, "--date", day)
    expected = stored_rows(steady)
    assert "ok" in {row["status"] for row in expected["forecasts"]}

    troubled = new_project("troubled", heal_days=4)
    aftercast("backfill", "--project", troubled, *history)
    gefs.fail(503)
    for day in days[1:4]:
        failure = aftercast("run", "--project", troubled, "--date", day, status=1)
        assert f"no temperature ensemble for {day}" in failure.err
    gefs.recover()
    aftercast("run", "--project", troubled, "--date", days[4])
    assert stored_rows(troubled) == expected


@pytest.mark.drill
def test_a_download_that_stops_after_five_members_says_so_and_is_fetched_again(aftercast, feeds):
    gefs, new_project = feeds
    project, day = new_project("project", heal_days=0), RUN.date()
    backfill = ["backfill", "--project", project, "--from", day - timedelta(days=8), "--to", day]
    gefs.fail("cut", matching=rf"{day:%Y%m%d}.*gep05.*f024$")  # Inside a message.
    gefs.fail(404, matching=rf"{day:%Y%m%d}.*gep0[67]")  # Between two.
    aftercast(*backfill)

    def of_the_day(view):
        return [row for row in stored_rows(project)[view] if row["init_time"].startswith(str(day))]

    issued = of_the_day("forecasts")
    assert issued
    assert all("members=5/8" in row["status"] for row in issued)
    gefs.recover()
    aftercast(*backfill)
    assert len({row["member"] for row in of_the_day("ensembles")}) == 8
    assert of_the_day("forecasts") == issued
