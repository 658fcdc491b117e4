"""What a released version stored opens whole in this one."""

import json
import signal
import subprocess
import tarfile
from datetime import UTC, date, datetime
from zipfile import ZipFile

import pandas as pd
import pytest

from aftercast.domain.times import Days
from aftercast.domain.variables import WIND_SPEED
from aftercast.feeds.quality.screening import SENSOR_REASONS
from aftercast.postprocess.families import FAMILIES
from aftercast.project.batches import Batch
from aftercast.project.calibration import issue_forecasts
from aftercast.project.opening import open_project
from aftercast.store.database import Database
from aftercast.store.schema import REVISIONS, migrate
from support.operating import aftercast_words, until
from support.projects import query
from support.releases import RELEASES

pytestmark = pytest.mark.blank_database


def assert_same_rows(now, then):
    """Later versions may add columns."""
    assert len(then)
    now, then = (
        table[then.columns].sort_values(list(then), ignore_index=True) for table in (now, then)
    )
    pd.testing.assert_frame_equal(now, then, rtol=0, atol=2e-6)


def assert_same_views(aftercast, project, release):
    views = sorted(release.glob("views/*.csv.gz"))
    assert len(views) >= 12
    for view in views:
        rows = query(aftercast, project, f"SELECT * FROM {view.name.partition('.')[0]}")
        assert_same_rows(rows, pd.read_csv(view, dtype={"station": str}))


@pytest.mark.parametrize("release", RELEASES, ids=lambda release: release.name)
def test_a_released_project_gives_the_rows_that_it_gave(aftercast, database_url, tmp_path, release):
    aftercast("restore", release / "project.zip", "--project", tmp_path)
    assert_same_views(aftercast, tmp_path, release)
    # An export rebuilds every distribution from its stored parameters.
    aftercast("export", "--project", tmp_path, "--output", tmp_path / "export.csv")
    assert_same_rows(pd.read_csv(tmp_path / "export.csv"), pd.read_csv(release / "export.csv.gz"))


def test_an_upgrade_shows_its_steps_and_starts_afresh_after_a_kill(
    aftercast, database_url, tmp_path
):
    database = Database(database_url)
    with tarfile.open(RELEASES[0] / "folder.tar.xz") as folder:
        for name in ("aftercast.toml", "stations.csv"):
            [file] = (each for each in folder if each.name.endswith(name))
            (tmp_path / name).write_bytes(folder.extractfile(file).read())
    with ZipFile(RELEASES[0] / "project.zip") as backup, database.transaction() as connection:
        manifest = json.loads(backup.read("manifest.json"))
        migrate(connection, manifest["revision"])
        for table in manifest["tables"]:
            rows = backup.open(f"tables/{table}.tsv")
            connection.connection.cursor().copy_expert(f"COPY {table} FROM STDIN", rows)
    waiting = "SELECT FROM pg_locks WHERE NOT granted AND relation = 'ensembles'::regclass"
    with database.transaction() as writer:
        writer.exec_driver_sql("LOCK ensembles IN ROW EXCLUSIVE MODE")  # Holds up a late step.
        words = aftercast_words("sql", "SELECT 1", "--project", tmp_path)
        with subprocess.Popen(list(map(str, words)), stderr=subprocess.PIPE, text=True) as process:
            try:
                until(lambda: database.rows(waiting) or process.poll() is not None)
            finally:
                process.kill()
            assert "Step 3 of" in process.communicate()[1]
            assert process.returncode == -signal.SIGKILL
    assert database.rows("TABLE revision") == [(manifest["revision"],)]

    said = aftercast("sql", "SELECT 1", "--project", tmp_path).err
    steps = len(REVISIONS) - REVISIONS.index(manifest["revision"]) - 1
    assert all(f"Step {number} of {steps}: " in said for number in range(1, steps + 1))
    assert_same_views(aftercast, tmp_path, RELEASES[0])
    assert (
        query(aftercast, tmp_path, "TABLE latest_forecasts")[["q90", "mean"]].notna().all(axis=None)
    )
    assert "Upgrading" not in aftercast("sql", "SELECT 1", "--project", tmp_path).err


def test_the_latest_release_holds_every_family_that_it_knew():
    held = set(pd.read_csv(RELEASES[-1] / "views/forecasts.csv.gz")["family"])
    newer = {"0.1.0": {"quantiles", "wind_quantiles"}}.get(RELEASES[-1].name, set())
    assert held == set(FAMILIES) - newer


@pytest.mark.parametrize("release", RELEASES, ids=lambda release: release.name)
def test_the_embedded_server_opens_a_data_folder_that_a_release_made(aftercast, tmp_path, release):
    """Fails if PostgreSQL's major version moves, or the place of the data or of the password."""
    with tarfile.open(release / "folder.tar.xz") as archive:
        archive.extractall(tmp_path, filter="tar")
    with open_project(tmp_path):  # Keeps the server up between the queries.
        assert_same_views(aftercast, tmp_path, release)


def test_flags_from_before_there_were_reasons_are_given_theirs(aftercast, database_url, tmp_path):
    flags, backup = ["range", "spike", "stuck"], tmp_path / "flagged.zip"
    with ZipFile(RELEASES[0] / "project.zip") as released, ZipFile(backup, "w") as flagged:
        for name in released.namelist():
            content = released.read(name)
            for flag in flags * (name == "tables/observations.tsv"):
                content = content.replace(b"\t\tf\n", f"\t{flag}\tf\n".encode(), 1)
            flagged.writestr(name, content)
    aftercast("restore", backup, "--project", tmp_path / "project")
    sql = "SELECT flag, reason, trains FROM observations WHERE reason <> '' OR NOT trains"
    assert set(Database(database_url).rows(sql)) == {
        (flag, SENSOR_REASONS[flag], False) for flag in flags
    }


def test_settings_without_changes_keep_their_fingerprint(aftercast, database_url, tmp_path):
    aftercast("restore", RELEASES[0] / "project.zip", "--project", tmp_path)
    released = query(aftercast, tmp_path, "SELECT * FROM configurations")
    with open_project(tmp_path) as project:
        batch = Batch(project, WIND_SPEED, ["a"], Days(date(2024, 1, 20), date(2024, 1, 20)))
        assert issue_forecasts(batch, replace_before=datetime.now(UTC)).forecasts == 3
    assert_same_rows(query(aftercast, tmp_path, "SELECT * FROM configurations"), released)
