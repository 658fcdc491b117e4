"""No wait for the database is endless, and no honest one is cut short."""

from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress

import psutil
import pytest

from aftercast.domain import ServiceError
from aftercast.embedded.postgres import local_postgres, url_of
from aftercast.store.database import Database, lock_until_commit
from support.operating import command, until
from support.stores import REPORTS, URL, filled_project, reports_in, run_sql, session

WAITING = """
    SELECT pid FROM pg_stat_activity WHERE datname = current_database() AND wait_event_type = 'Lock'
"""
LOCK = "BEGIN; LOCK aftercast_data.stations"


@pytest.fixture
def project(aftercast, database_url, tmp_path):
    return filled_project(aftercast, tmp_path)


@pytest.fixture
def impatient(monkeypatch):
    monkeypatch.setattr("aftercast.store.watchdog.CHECK_SECONDS", 0.1)
    monkeypatch.setattr("aftercast.store.watchdog.SILENCE_SECONDS", 0.5)


@contextmanager
def frozen(processes):
    try:
        for process in processes:
            with suppress(psutil.NoSuchProcess):
                process.suspend()
        yield
    finally:
        for process in processes:
            with suppress(psutil.NoSuchProcess):
                process.resume()


def test_a_table_that_stays_locked_is_named(aftercast, project, database_url, monkeypatch):
    monkeypatch.setattr("aftercast.store.database.LOCK_SECONDS", 0.2)
    with session(database_url) as other:
        other.execute(LOCK)
        assert "pg_stat_activity" in aftercast("status", "--project", project, status=1).err


def test_a_slow_query_is_ended_but_a_slow_import_is_not(
    aftercast, project, database_url, monkeypatch, impatient
):
    slow = """
        CREATE OR REPLACE FUNCTION public.slow() RETURNS trigger LANGUAGE plpgsql
        AS 'BEGIN PERFORM pg_sleep(1.2); RETURN NULL; END';
        CREATE TRIGGER slow AFTER INSERT ON aftercast_data.{} EXECUTE FUNCTION public.slow()
    """
    monkeypatch.setattr("aftercast.store.database.QUERY_SECONDS", 1)
    run_sql(database_url, slow.format("observations") + "; TRUNCATE aftercast_data.observations")
    assert reports_in(aftercast, filled_project(aftercast, project)) == REPORTS
    run_sql(database_url, slow.format("stations"))
    assert "statement timeout" in aftercast("status", "--project", project, status=1).err


def test_an_import_waits_for_another_beyond_the_usual_limits(
    aftercast, project, database_url, monkeypatch, impatient
):
    monkeypatch.setattr("aftercast.store.database.QUERY_SECONDS", 1)
    monkeypatch.setattr("aftercast.store.database.LOCK_SECONDS", 0.2)

    def other_import():
        with Database(database_url).transaction() as connection:
            lock_until_commit(connection, "ingesting")
            until(lambda: run_sql(database_url, f"{WAITING} AND now() - query_start > '1.5 s'"))

    with ThreadPoolExecutor() as pool:
        pool.submit(other_import)
        until(lambda: run_sql(database_url, "SELECT FROM pg_locks WHERE locktype = 'advisory'"))
        assert (
            "Waiting for" in aftercast("import", project / "reports.csv", "--project", project).err
        )


def test_one_frozen_backend_is_given_up_on(database_url, impatient):
    with (
        pytest.raises(ServiceError, match=r"stopped answering\. Restart the server"),
        Database(database_url).transaction() as connection,
    ):
        backend = psutil.Process(connection.exec_driver_sql("SELECT pg_backend_pid()").scalar())
        with frozen([backend]):
            connection.exec_driver_sql("SELECT 1")


@pytest.mark.drill
@pytest.mark.parametrize("when", ["before", "in mid-query"])
def test_status_gives_up_on_a_frozen_server(aftercast, monkeypatch, tmp_path, when):
    with local_postgres(tmp_path / "server") as lease, session(url := url_of(lease)) as other:
        monkeypatch.setenv(URL, url)
        project = filled_project(aftercast, tmp_path / "project")
        server = psutil.Process(other.connection.info.backend_pid).parent()
        other.execute(LOCK)
        # Its keeper would restart it. An external server has none.
        stopped = [server.parent(), *[server] * (when == "before")]
        with frozen(stopped), command("status", project) as status:
            status.wait_for(lambda: when == "before" or run_sql(url, WAITING))
            with frozen([server, *server.children()]):
                assert status.wait(120) == 1
        assert "Restart the server" in status.output
        other.execute("ROLLBACK")
        assert reports_in(aftercast, project) == REPORTS
