"""A project behind a real PgBouncer."""

from concurrent.futures import ThreadPoolExecutor

import pytest
from sqlalchemy import make_url

from aftercast.store.database import Database
from support.operating import FORECASTS, small_project, until
from support.stores import COUNT, REPORTS, URL, filled_project, pgbouncer, reports_in, run_sql

pytestmark = pytest.mark.blank_database

# Wiping each session after each transaction shows up whatever relies on one.
FORGETFUL = "auth_user = aftercast\nserver_reset_query_always = 1"
LOCKS = """
    SELECT granted FROM pg_locks JOIN pg_database ON database = oid
    WHERE locktype = 'advisory' AND datname = current_database() ORDER BY 1
"""


@pytest.mark.parametrize("mode", ["session", "transaction"])
def test_a_project_is_filled_read_saved_and_restored(
    aftercast, new_database, monkeypatch, tmp_path, mode
):
    with pgbouncer(new_database(), mode, settings=FORGETFUL) as url:
        monkeypatch.setenv(URL, url)
        project = filled_project(aftercast, tmp_path / "project")
        aftercast("backup", tmp_path / "backup.zip", "--project", project)
    with pgbouncer(new_database(), mode, settings=FORGETFUL) as url:
        monkeypatch.setenv(URL, url)
        aftercast("restore", tmp_path / "backup.zip", "--project", project)
        assert reports_in(aftercast, project) == REPORTS


def test_a_runs_lock_holds_and_nothing_is_left_in_the_pool(database_url):
    def enter():
        with database.exclusively("a run"):
            pass

    with pgbouncer(database_url, "transaction") as url, ThreadPoolExecutor() as pool:
        database = Database(url)
        with database.exclusively("a run"):
            second = pool.submit(enter)
            until(lambda: second.done() or run_sql(database_url, LOCKS) == [(False,), (True,)])
            assert not second.done()
        second.result()
        until(lambda: not run_sql(database_url, LOCKS))
        database.rows("SELECT 1")
        assert run_sql(url, "SHOW search_path") == [('"$user", public',)]


def test_a_pooler_that_cannot_serve_us_is_named(aftercast, database_url, monkeypatch, tmp_path):
    project = filled_project(aftercast, tmp_path)
    reader = aftercast("sql-address", "--project", project).out.strip()
    as_owner = f"user=aftercast password={make_url(database_url).password}"
    for mode, options, status in (
        ("statement", {}, 1),
        ("transaction", {}, 2),  # It does not know the reader.
        ("transaction", {"target": as_owner, "also": [reader]}, 2),
    ):
        with pgbouncer(database_url, mode, **options) as url:
            monkeypatch.setenv(URL, url)
            assert "PgBouncer" in aftercast("sql", COUNT, "--project", project, status=status).err


@pytest.mark.drill
def test_a_backfill_runs_through_it(aftercast, service, database_url, monkeypatch, tmp_path):
    with pgbouncer(database_url, "transaction") as url:
        monkeypatch.setenv(URL, url)
        project = small_project(tmp_path / "project")
        assert f"Issued {FORECASTS} " in aftercast("backfill", "--project", project).out
        assert "Issued 0 " in aftercast("backfill", "--project", project).out
