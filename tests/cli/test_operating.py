"""`status`, `backup`, `restore`, the webhook, and servers that are not as the settings say."""

import json
import os
import socket
import time
import tomllib
from datetime import date, datetime
from unittest.mock import Mock
from zipfile import ZipFile

import pytest

from aftercast.domain.settings.file import read_settings
from aftercast.project import opening
from aftercast.project.health import expected_day
from aftercast.project.opening import open_project
from aftercast.store.database import Database
from aftercast.store.schema import REVISIONS
from support.operating import (
    FORECASTS,
    Webhook,
    closed_pipe,
    command,
    free_port,
    small_project,
    stored_rows,
)
from support.projects import edit_settings

pytestmark = pytest.mark.usefixtures("service")

LAST_DAY = "2024-02-09"


@pytest.fixture
def webhook(monkeypatch):
    with Webhook() as hook:
        monkeypatch.setenv("AFTERCAST_WEBHOOK_URL", f"{hook.url}/hunter2")
        yield hook


@pytest.fixture
def project(tmp_path):
    return small_project(tmp_path / "wind")


@pytest.fixture
def issued(aftercast, project):
    aftercast("backfill", "--project", project)
    return project


def health(aftercast, project, day, status):
    flags = ["--json", "--date", day, "--project", project]
    return json.loads(aftercast("status", *flags, status=status).out)


def test_status_tells_fresh_from_stale_and_shows_gaps(aftercast, issued, database_url, webhook):
    assert health(aftercast, issued, LAST_DAY, 1)["problems"] == ["The report for 2024-01 is due."]
    aftercast("run", "--project", issued, "--date", LAST_DAY)
    assert webhook.calls == []
    wind = health(aftercast, issued, LAST_DAY, 0)["variables"]["wind_speed"]
    assert wind["latest_run"] == wind["latest_forecast"] == f"{LAST_DAY}T12:00:00Z"
    assert (wind["gaps"], wind["forecasts"], wind["fallbacks"]) == ([], 4, {})
    assert wind["crps_gain"]["emos"] > 0
    assert "Up to date" in aftercast("status", "--project", issued, "--date", LAST_DAY).out
    assert health(aftercast, issued, "2023-06-01", 0)["variables"]["wind_speed"]["gaps"] == []

    store = Database(database_url)
    store.execute(
        "DELETE FROM forecasts WHERE station = 'S00002' AND init_time::date = '2024-02-07'"
    )
    store.execute("UPDATE forecasts SET status = 'pooled' WHERE station = 'S00001'")
    wind = health(aftercast, issued, "2024-02-10", 1)["variables"]["wind_speed"]
    assert (wind["gaps"], wind["fallbacks"]) == (["2024-02-07", "2024-02-10"], {"pooled": 1})
    today = aftercast("status", "--project", issued, status=1).out
    for what in ("ensemble run", "observation", "calibrated forecast"):
        assert f"the latest {what} is stale" in today


def test_status_gives_json_for_a_new_project_and_for_a_lost_database(
    aftercast, project, monkeypatch
):
    assert "wind_speed: no ensemble run yet." in health(aftercast, project, LAST_DAY, 1)["problems"]
    monkeypatch.setenv("AFTERCAST_DATABASE_URL", f"postgresql://me@127.0.0.1:{free_port()}/store")
    lost = health(aftercast, project, LAST_DAY, 1)
    assert lost["healthy"] is False
    assert "refused" in lost["problems"][0]


def test_a_day_is_expected_an_hour_after_the_wait_for_it_ends(project):
    with open_project(project) as opened:  # 21:00, three hours of waiting, and one to run.
        assert expected_day(opened, datetime(2024, 3, 2, 0, 59)) == date(2024, 2, 29)
        assert expected_day(opened, datetime(2024, 3, 2, 1, 0)) == date(2024, 3, 1)


def test_the_webhook_hears_of_a_failure_a_stale_feed_and_lost_skill(
    aftercast, issued, database_url, webhook
):
    Database(database_url).execute("UPDATE forecasts SET parameters[1] = parameters[1] + 9")
    aftercast("run", "--project", issued, "--date", "2024-02-14", status=1)
    failed, unhealthy = webhook.messages["failed"], webhook.messages["unhealthy"]
    assert failed["project"] == "wind"
    assert "no wind_speed ensemble for 2024-02-14" in failed["text"]
    assert "observation is stale" in unhealthy["text"]
    assert "worse than the raw ensemble" in unhealthy["text"]


def test_a_broken_webhook_is_a_warning_that_hides_its_address(aftercast, project, webhook):
    webhook.fail(500)
    warning = aftercast("run", "--project", project, "--date", "2024-03-01", status=1).err
    assert "The webhook was not told (HTTP 500)" in warning
    assert "hunter2" not in warning


def test_a_run_clears_old_downloads_even_if_it_fails(aftercast, project):
    downloads = project / ".aftercast" / "downloads"
    downloads.mkdir(parents=True)
    for age in (89, 91):
        (downloads / str(age)).touch()
        os.utime(downloads / str(age), (time.time() - age * 86400,) * 2)
    aftercast("run", "--project", project, "--date", "2024-03-01", status=1)
    assert [path.name for path in downloads.iterdir()] == ["89"]


@pytest.mark.drill
def test_a_run_outlives_the_reader_of_its_output(project):
    with closed_pipe() as pipe, command("run", project, "--date", LAST_DAY, stdout=pipe) as run:
        assert (run.end(), run.output) == (0, "")


@pytest.mark.parametrize(
    ("words", "status"), [("run --date 2024-03-01", 1), ("report --month 2024-01", 0)]
)
def test_a_command_opens_its_project_once(aftercast, project, monkeypatch, words, status):
    parse = Mock(wraps=tomllib.loads)
    monkeypatch.setattr(tomllib, "loads", parse)
    steps = {name: Mock(wraps=getattr(opening, name)) for name in ("read_stations", "database_of")}
    for name, step in steps.items():
        monkeypatch.setattr(opening, name, step)
    aftercast(*words.split(), "--project", project, status=status)
    settings = (project / "aftercast.toml").read_text("utf-8")
    assert [call.args for call in parse.call_args_list].count((settings,)) == 1
    assert [step.call_count for step in steps.values()] == [1, 1]


def test_only_a_shared_project_is_not_read_again(project, tmp_path):
    with open_project(project) as first:
        edit_settings(project, "workers = 2", "workers = 3")
        with opening.sharing(first):
            with open_project(project / "inbox" / "..") as same:
                assert same is first
            with open_project(small_project(tmp_path / "other")) as other:
                assert other.folder.name == "other"
        with open_project(project) as again:
            assert again.settings.services.workers == 3


def rewritten(backup, name, change):
    with ZipFile(backup) as old, ZipFile(backup.with_name("changed.zip"), "w") as new:
        for item in old.namelist():
            new.writestr(item, change(old.read(item)) if item == name else old.read(item))
    return backup.with_name("changed.zip")


def test_a_restored_backup_exports_the_same_forecasts(aftercast, issued, tmp_path, monkeypatch):
    backup, copy = tmp_path / "backup.zip", tmp_path / "new" / "copy"
    aftercast("backup", backup, "--project", issued)
    aftercast("export", "--project", issued, "--output", tmp_path / "before.csv")
    rows = stored_rows(issued)
    assert "already holds" in aftercast("restore", backup, "--project", issued, status=2).err

    monkeypatch.delenv("AFTERCAST_DATABASE_URL")
    aftercast("restore", backup, "--project", copy)
    with open_project(copy):
        aftercast("export", "--project", copy, "--output", tmp_path / "after.csv")
        assert stored_rows(copy) == rows
        assert "Issued 0 forecasts" in aftercast("backfill", "--project", copy).out
    assert len(rows["forecasts"]) == FORECASTS
    assert (tmp_path / "after.csv").read_bytes() == (tmp_path / "before.csv").read_bytes()


def test_a_backup_that_is_damaged_or_newer_restores_nothing(
    aftercast, project, tmp_path, new_database, monkeypatch
):
    def refusal(file):
        return aftercast("restore", file, "--project", tmp_path / "copy", status=2).err

    backup = tmp_path / "backup.zip"
    reports = project / "inbox" / "wind_speed" / "observations" / "2024-01-01.csv"
    aftercast("import", reports, "--variable", "wind_speed", "--project", project)
    aftercast("backup", backup, "--project", project)
    unused = new_database()
    monkeypatch.setenv("AFTERCAST_DATABASE_URL", unused)
    health(aftercast, small_project(tmp_path / "unused"), LAST_DAY, 1)
    newer = rewritten(
        backup, "manifest.json", lambda text: text.replace(REVISIONS[-1].encode(), b"9999")
    )
    assert "Upgrade Aftercast" in refusal(newer)
    assert "damaged" in refusal(rewritten(backup, "manifest.json", lambda text: text[:9]))
    assert "damaged" in refusal(project / "stations.csv")
    assert "no such file" in refusal(tmp_path / "missing.zip")
    assert not (tmp_path / "copy").exists()

    aftercast("restore", backup, "--project", tmp_path / "copy")  # The store is still unused.
    assert Database(unused).rows("SELECT count(*) FROM aftercast.stations") == [(4,)]


@pytest.mark.parametrize(
    ("name", "value", "status", "words"),
    [
        ("AFTERCAST_DASK_SCHEDULER", "tcp://127.0.0.1:{closed}", 1, "No Dask scheduler answers"),
        ("AFTERCAST_DASK_SCHEDULER", "tcp://127.0.0.1:port", 1, "No Dask scheduler answers"),
        ("DASK_DISTRIBUTED__COMM__TLS__CLIENT__CERT", "missing.pem", 1, "did not let us in"),
        ("PREFECT_API_URL", "http://127.0.0.1:{closed}/api", 1, "No Prefect API answers"),
        ("PREFECT_API_URL", "http://me:hunter2@127.0.0.1:{closed}/api", 2, "holds a password"),
        ("PREFECT_API_AUTH_STRING", "aftercast:hunter2", 1, "refused the credentials"),
    ],
)
def test_a_server_that_is_absent_or_refuses_us_is_named(
    aftercast, project, monkeypatch, name, value, status, words
):
    monkeypatch.setenv(name, value.format(closed=free_port()))
    error = aftercast("backfill", "--project", project, status=status).err
    assert words in error
    assert "hunter2" not in error


def test_the_cluster_refuses_a_client_that_trusts_it_but_has_another_key(
    aftercast, project, monkeypatch, tmp_path
):
    from aftercast.embedded.certificate import write_certificate
    from aftercast.service import connection

    monkeypatch.setattr(connection, "CHECK_SECONDS", 2)
    write_certificate(tmp_path / "other.pem")
    for file in ("CERT", "KEY"):
        monkeypatch.setenv(
            f"DASK_DISTRIBUTED__COMM__TLS__CLIENT__{file}", str(tmp_path / "other.pem")
        )
    assert "did not let us in" in aftercast("backfill", "--project", project, status=1).err


@pytest.mark.parametrize("setting", ["ui_port", "pages_port"])
def test_serve_names_a_port_that_is_in_use(aftercast, project, monkeypatch, setting):
    monkeypatch.delenv("PREFECT_API_URL")
    port = getattr(read_settings(project).services, setting)
    with socket.create_server(("127.0.0.1", port)):
        error = aftercast("serve", "--project", project, status=1).err
    assert f"port {port} of 127.0.0.1: Address already in use" in error
    assert f"services.{setting}" in error


def test_serve_goes_beyond_loopback_only_with_a_password(aftercast, project):
    edit_settings(project, "workers = 2", 'host = "0.0.0.0"')
    assert "Set AFTERCAST_PASSWORD" in aftercast("serve", "--project", project, status=2).err
