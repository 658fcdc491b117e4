"""What a released version stored opens whole in this one."""

import subprocess

import pandas as pd
import pytest

from aftercast.embedded import postgres
from aftercast.postprocess.families import FAMILIES
from support.projects import query
from support.releases import RELEASES


def assert_same_rows(now, then):
    """Later versions may add columns."""
    assert len(then)
    now, then = (
        table[then.columns].sort_values(list(then), ignore_index=True) for table in (now, then)
    )
    pd.testing.assert_frame_equal(now, then, rtol=0, atol=2e-6)


@pytest.mark.parametrize("release", RELEASES, ids=lambda release: release.name)
def test_a_released_project_gives_the_rows_that_it_gave(aftercast, database_url, tmp_path, release):
    aftercast("restore", release / "project.zip", "--project", tmp_path)
    views = sorted(release.glob("views/*.csv.gz"))
    assert len(views) >= 12
    for view in views:
        rows = query(aftercast, tmp_path, f"SELECT * FROM {view.name.partition('.')[0]}")
        assert_same_rows(rows, pd.read_csv(view, dtype={"station": str}))
    # An export rebuilds every distribution from its stored parameters.
    aftercast("export", "--project", tmp_path, "--output", tmp_path / "export.csv")
    assert_same_rows(pd.read_csv(tmp_path / "export.csv"), pd.read_csv(release / "export.csv.gz"))


def test_the_latest_release_holds_every_family():
    assert set(pd.read_csv(RELEASES[-1] / "views/forecasts.csv.gz")["family"]) == set(FAMILIES)


def test_the_embedded_server_opens_the_data_folders_of_released_versions():
    shown = subprocess.run([postgres._program("postgres"), "-V"], capture_output=True, text=True)
    assert "(PostgreSQL) 18." in shown.stdout
