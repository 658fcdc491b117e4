"""A project knows its own store, and a backup holds its data or fails."""

import json
import re
import shlex
import shutil
from zipfile import ZipFile

import pytest

from support.releases import RELEASES
from support.stores import (
    COUNT,
    REPORTS,
    URL,
    changed,
    empty_project,
    filled_project,
    owned_by_new_user,
    reports_in,
    run_sql,
)

pytestmark = pytest.mark.blank_database

RECORD = "aftercast-store.json"
SCHEMAS = "SELECT FROM pg_namespace WHERE nspname LIKE 'aftercast%'"


@pytest.fixture
def project(aftercast, database_url, tmp_path):
    return filled_project(aftercast, tmp_path / "the project")


@pytest.fixture
def backup(tmp_path):
    return tmp_path / "backup.zip"


def follow(aftercast, refusal):
    [words] = re.findall(r"`aftercast (adopt .*?)`", refusal)
    return aftercast(*shlex.split(words)).out


def as_released(project):
    (project / RECORD).unlink(missing_ok=True)


def test_without_its_variable_every_command_refuses_and_makes_no_store(
    aftercast, project, backup, monkeypatch
):
    monkeypatch.delenv(URL)
    for words in (
        ["backup", backup],
        ["sql", COUNT],
        ["import", project / "reports.csv"],
        ["export", "--output", project / "out.csv"],
        *([name] for name in ("run", "backfill", "report", "serve", "status")),
    ):
        assert f"{URL} is not set" in aftercast(*words, "--project", project, status=2).err
    assert not backup.exists()
    assert not (project / ".aftercast").exists()


def test_another_database_is_refused_untouched_until_it_is_adopted(
    aftercast, project, database_url, new_database, monkeypatch, tmp_path
):
    monkeypatch.setenv(URL, empty := new_database())
    assert "holds no data" in aftercast("sql", COUNT, "--project", project, status=2).err
    assert run_sql(empty, SCHEMAS) == []
    filled_project(aftercast, tmp_path / "other")
    follow(aftercast, aftercast("sql", COUNT, "--project", project, status=2).err)
    assert reports_in(aftercast, project) == REPORTS
    monkeypatch.setenv(URL, database_url)
    aftercast("sql", COUNT, "--project", project, status=2)


def test_a_store_is_known_under_a_new_address_and_from_a_moved_folder(
    aftercast, database_url, monkeypatch, tmp_path
):
    monkeypatch.setenv(URL, owner := owned_by_new_user(database_url, "CREATEROLE"))
    moved = filled_project(aftercast, tmp_path / "first").rename(tmp_path / "moved")
    run_sql(owner, "ALTER ROLE CURRENT_USER PASSWORD 'changed'")
    monkeypatch.setenv(URL, changed(owner, host="localhost", password="changed"))
    assert reports_in(aftercast, moved) == REPORTS
    assert "hunter2" not in (moved / RECORD).read_text()


def test_a_damaged_record_is_refused_until_it_is_written_again(aftercast, project):
    (project / RECORD).write_text("<<<<<<< HEAD")
    follow(aftercast, aftercast("sql", COUNT, "--project", project, status=2).err)
    assert reports_in(aftercast, project) == REPORTS


def test_a_released_project_on_an_external_database_opens_but_not_under_cron(
    aftercast, project, database_url, backup, monkeypatch
):
    as_released(project)
    monkeypatch.delenv(URL)
    assert URL in aftercast("backup", backup, "--project", project, status=2).err
    (project / ".aftercast" / "prefect").mkdir(parents=True)  # As any run leaves it.
    assert URL in aftercast("status", "--project", project, status=2).err
    assert not (project / ".aftercast" / "database").exists()
    monkeypatch.setenv(URL, database_url)
    assert reports_in(aftercast, project) == REPORTS
    assert (project / RECORD).exists()


@pytest.mark.drill
def test_an_empty_embedded_store_that_cron_once_made_is_not_taken_for_the_projects(
    aftercast, project, database_url, backup, monkeypatch
):
    as_released(project)
    monkeypatch.delenv(URL)
    assert reports_in(aftercast, project) == 0
    assert "holds no data" in aftercast("backup", backup, "--project", project, status=2).err
    monkeypatch.setenv(URL, database_url)
    assert reports_in(aftercast, project) == REPORTS


def test_an_embedded_store_is_neither_passed_over_nor_made_anew_when_lost(
    aftercast, new_database, backup, monkeypatch, tmp_path
):
    project = filled_project(aftercast, tmp_path / "project")
    with monkeypatch.context() as patch:
        patch.setenv(URL, new_database())
        assert f"Unset {URL}" in aftercast("status", "--project", project, status=2).err
        record = (project / RECORD).read_text()
        as_released(project)
        assert f"Unset {URL}" in aftercast("status", "--project", project, status=2).err
        (project / RECORD).write_text(record)
    for lost in (".aftercast/database/data", ".aftercast"):
        shutil.rmtree(project / lost)
        assert "had a store" in aftercast("backup", backup, "--project", project, status=2).err
        assert not (project / lost).exists()


@pytest.mark.drill
def test_a_project_moves_between_stores_and_folders(
    aftercast, project, database_url, new_database, backup, monkeypatch, tmp_path
):
    aftercast("backup", backup, "--project", project)
    monkeypatch.delenv(URL)
    assert "is now the embedded" in aftercast("restore", backup, "--project", project).err
    assert reports_in(aftercast, shutil.copytree(project, tmp_path / "copy")) == REPORTS

    shutil.rmtree(project / ".aftercast")  # As in a checkout from git.
    refusal = aftercast("status", "--project", project, status=2).err
    assert "holds no data" in follow(aftercast, refusal)
    aftercast("restore", backup, "--project", project)
    aftercast("backup", backup, "--project", project)

    monkeypatch.setenv(URL, new_database())
    aftercast("restore", backup, "--project", project)
    assert reports_in(aftercast, project) == REPORTS
    monkeypatch.delenv(URL)
    assert "is not set" in aftercast("status", "--project", project, status=2).err


def test_a_backup_of_no_data_fails_and_keeps_the_last(aftercast, database_url, backup, tmp_path):
    backup.write_text("the last")
    project = empty_project(tmp_path / "project")
    assert "holds no data" in aftercast("backup", backup, "--project", project, status=2).err
    assert backup.read_text() == "the last"


def test_a_backup_prints_its_counts_and_holds_no_password(aftercast, project, database_url, backup):
    out = aftercast("backup", backup, "--project", project).out
    assert f"Verified rows: stations 1, observations {REPORTS}" in out
    [(password,)] = run_sql(database_url, "SELECT password FROM aftercast_data.store")
    with ZipFile(backup) as file:
        assert not any(password.encode() in file.read(name) for name in file.namelist())


@pytest.mark.parametrize(
    "spoil", [lambda row: b"", lambda row: row.replace(b"2.1", b"2.7")], ids=["lost", "changed"]
)
def test_a_backup_that_reads_back_wrongly_replaces_nothing(
    aftercast, project, backup, monkeypatch, spoil
):
    backup.write_text("the last")
    opening = ZipFile.open

    def faulty(archive, name, mode="r", **options):
        file = opening(archive, name, mode, **options)
        if mode == "w" and name == "tables/observations.tsv":
            file.write = lambda row, write=file.write: write(spoil(row))
        return file

    monkeypatch.setattr(ZipFile, "open", faulty)
    assert "read back" in aftercast("backup", backup, "--project", project, status=1).err
    assert backup.read_text() == "the last"


def test_a_backup_whose_counts_are_wrong_restores_nothing(aftercast, project, backup, tmp_path):
    aftercast("backup", backup, "--project", project)
    with ZipFile(backup) as old, ZipFile(tmp_path / "short.zip", "w") as new:
        manifest = json.loads(old.read("manifest.json"))
        manifest["rows"]["observations"] += 1
        for name in old.namelist():
            new.writestr(name, json.dumps(manifest) if name == "manifest.json" else old.read(name))
    assert "damaged" in aftercast("restore", new.filename, "--project", tmp_path, status=2).err


def test_a_server_that_rounds_its_numbers_does_not_round_a_backup(
    aftercast, project, database_url, backup
):
    run_sql(database_url, "UPDATE aftercast_data.observations SET value = 1 / 3::float8")
    run_sql(
        database_url, f"ALTER DATABASE {database_url.split('/')[-1]} SET extra_float_digits = 0"
    )
    aftercast("backup", backup, "--project", project)
    with ZipFile(backup) as file:
        assert repr(1 / 3).encode() in file.read("tables/observations.tsv")


def test_restoring_an_empty_backup_of_the_release_says_so(
    aftercast, database_url, backup, tmp_path
):
    with ZipFile(RELEASES[0] / "project.zip") as released, ZipFile(backup, "w") as empty:
        for name in released.namelist():
            empty.writestr(name, b"" if name.startswith("tables/") else released.read(name))
    assert "holds no data" in aftercast("restore", backup, "--project", tmp_path / "project").err
