"""`sql` and dashboards can read the views, and do nothing else."""

import psycopg2
import pytest
from sqlalchemy import make_url

from support.stores import (
    COUNT,
    REPORTS,
    URL,
    changed,
    filled_project,
    owned_by_new_user,
    reports_in,
    run_sql,
    session,
)

pytestmark = pytest.mark.blank_database

MORE_THAN_READING = [
    "SELECT pg_read_file('PG_VERSION')",
    "SELECT * FROM aftercast_data.observations",
    "SELECT rolpassword FROM pg_authid",
    "SELECT set_config('role', 'aftercast', false)",
    "SELECT set_config('session_authorization', 'aftercast', false)",
    "SELECT lo_from_bytea(0, 'x')",
    "SELECT pg_advisory_lock(1)",
    "SELECT pg_try_advisory_xact_lock_shared(1, 2)",
    "SELECT pg_logical_emit_message(false, 'a', 'b')",
    "SELECT * FROM stations FOR UPDATE",
    "WITH gone AS (DELETE FROM observations RETURNING 1) SELECT * FROM gone",
    "COPY (SELECT 1) TO PROGRAM 'true'",
    "CREATE TEMP TABLE mine ()",
    "CREATE TABLE public.mine ()",
    "CREATE SCHEMA mine",
    "DROP VIEW observations",
]


@pytest.fixture
def project(aftercast, database_url, tmp_path):
    return filled_project(aftercast, tmp_path / "project")


def address_of(aftercast, project):
    return aftercast("sql-address", "--project", project).out.strip()


@pytest.mark.parametrize(
    "statement",
    [
        "DROP VIEW aftercast.observations",
        "DELETE FROM aftercast_data.observations",
        "ALTER ROLE CURRENT_USER SET work_mem = '77kB'",
    ],
)
def test_a_query_cannot_end_its_transaction_and_go_on(aftercast, project, database_url, statement):
    query = f"SELECT 1) a; COMMIT; BEGIN READ WRITE; {statement}; COMMIT; SELECT * FROM (SELECT 1"
    assert "refused" in aftercast("sql", query, "--project", project, status=2).err
    assert reports_in(aftercast, project) == REPORTS
    assert not run_sql(
        database_url, "SELECT FROM pg_db_role_setting WHERE setconfig::text ~ '77kB'"
    )


def test_neither_a_query_nor_a_dashboard_can_do_more_than_read(aftercast, project, database_url):
    with session(database_url) as service:
        ending = f"SELECT pg_terminate_backend({service.connection.info.backend_pid})"
        for query in [*MORE_THAN_READING, ending]:
            assert "refused" in aftercast("sql", query, "--project", project, status=2).err
        with session(address_of(aftercast, project)) as dashboard:
            dashboard.execute("SET default_transaction_read_only = off")
            for query in [*MORE_THAN_READING, ending]:
                with pytest.raises(psycopg2.errors.InsufficientPrivilege):
                    dashboard.execute(query)
        service.execute("SELECT 1")
    assert reports_in(aftercast, project) == REPORTS


def test_awkward_queries_are_read_as_written(aftercast, project):
    for query, value in {
        "SELECT 'a;b' AS x;": "a;b",
        "SELECT '5%s :name $$ \\ باد' AS x -- remark": "5%s :name $$ \\ باد",
        "WITH one AS (SELECT min(time)::date AS x FROM aftercast.observations) TABLE one": (
            "2024-01-01T00:00:00Z"
        ),
        "SELECT ARRAY[1.5::float8] AS x": "[1.5]",
    }.items():
        assert aftercast("sql", query, "--project", project).out == f"x\n{value}\n"


def test_a_query_cannot_lift_its_time_limit(aftercast, project, monkeypatch):
    monkeypatch.setattr("aftercast.store.reader.READ_SECONDS", 0.5)
    query = "SELECT set_config('statement_timeout', '0', false), pg_sleep(20)"
    assert "Narrow it" in aftercast("sql", query, "--project", project, status=2).err


def test_two_projects_on_a_server_have_readers_of_their_own(
    aftercast, project, database_url, new_database, monkeypatch, tmp_path
):
    first = address_of(aftercast, project)
    aftercast("backup", tmp_path / "backup.zip", "--project", project)
    monkeypatch.setenv(URL, new_database())
    aftercast("restore", tmp_path / "backup.zip", "--project", tmp_path / "copy")
    second = address_of(aftercast, tmp_path / "copy")
    for own, other in ((first, second), (second, first)):
        assert run_sql(own, COUNT) == [(REPORTS,)]
        with pytest.raises(psycopg2.errors.InsufficientPrivilege):
            run_sql(changed(own, database=make_url(other).database), "TABLE aftercast.stations")


def test_a_dashboard_outlasts_a_restore_and_sees_later_views(
    aftercast, project, database_url, tmp_path
):
    address = address_of(aftercast, project)
    aftercast("backup", tmp_path / "backup.zip", "--project", project)
    tables = "SELECT tablename FROM pg_tables WHERE schemaname = 'aftercast_data'"
    emptied = {name for (name,) in run_sql(database_url, tables)} - {"store", "revision"}
    run_sql(database_url, f"SET search_path = aftercast_data; TRUNCATE {', '.join(emptied)}")
    aftercast("restore", tmp_path / "backup.zip", "--project", project)
    run_sql(database_url, "CREATE VIEW aftercast.later AS SELECT 7")
    assert run_sql(address, f"SELECT ({COUNT}), * FROM later") == [(REPORTS, 7)]


def test_what_a_dashboard_does_to_its_own_role_is_put_right(aftercast, project):
    address = address_of(aftercast, project)
    with session(address) as dashboard:
        dashboard.execute("SET default_transaction_read_only = off")
        dashboard.execute("ALTER ROLE CURRENT_USER SET search_path = public")
        dashboard.execute("ALTER ROLE CURRENT_USER PASSWORD 'other'")
    assert reports_in(aftercast, project) == REPORTS
    assert run_sql(address, COUNT) == [(REPORTS,)]


def test_a_login_among_the_addresss_options_is_not_the_readers(
    aftercast, project, database_url, monkeypatch
):
    url = make_url(database_url)
    options = f"user={url.username}&password={url.password}"
    monkeypatch.setenv(URL, f"postgresql://{url.host}:{url.port}/{url.database}?{options}")
    assert url.password not in address_of(aftercast, project)
    assert "_reader_" in aftercast("sql", "SELECT session_user", "--project", project).out


@pytest.mark.parametrize("attributes", ["CREATEROLE", "NOCREATEROLE"])
def test_an_ordinary_user_makes_the_reader_or_is_told_what_to_ask_for(
    aftercast, database_url, monkeypatch, tmp_path, attributes
):
    monkeypatch.setenv(URL, owned_by_new_user(database_url, attributes))
    project = filled_project(aftercast, tmp_path)
    if attributes == "NOCREATEROLE":
        assert "as the store's owner" in aftercast("sql", COUNT, "--project", project).err
        for query in (
            "SELECT 1) a; COMMIT; DROP VIEW observations; SELECT * FROM (SELECT 1",
            "SELECT set_config('transaction_read_only', 'off', true)",
            "SELECT pg_read_file('PG_VERSION')",
            "WITH gone AS (DELETE FROM aftercast_data.observations RETURNING 1) SELECT * FROM gone",
        ):
            aftercast("sql", query, "--project", project, status=2)
        refusal = aftercast("sql-address", "--project", project, status=2).err
        assert "may not create roles" in refusal
        run_sql(database_url, refusal.splitlines()[-1])
    assert reports_in(aftercast, project) == REPORTS
    aftercast("sql", "SELECT * FROM aftercast_data.store", "--project", project, status=2)

    reader = make_url(address_of(aftercast, project)).username
    run_sql(database_url, f"GRANT pg_read_all_data TO {reader}")
    assert "more than the right" in aftercast("sql", COUNT, "--project", project, status=2).err


def test_an_ordinary_owner_keeps_its_rights_when_a_superuser_has_queried(
    aftercast, database_url, monkeypatch, tmp_path
):
    owner = owned_by_new_user(database_url)
    monkeypatch.setenv(URL, owner)
    project = filled_project(aftercast, tmp_path)
    monkeypatch.setenv(URL, database_url)
    aftercast("sql", "SELECT pg_advisory_lock(1)", "--project", project, status=2)
    monkeypatch.setenv(URL, owner)
    filled_project(aftercast, project)
    assert reports_in(aftercast, project) == REPORTS
