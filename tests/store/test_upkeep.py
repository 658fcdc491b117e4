"""Migrations, locks, and what a database's failure says."""

import socket
from concurrent.futures import ThreadPoolExecutor

import pytest

from aftercast.domain import InputError, ServiceError
from aftercast.store.database import Database
from aftercast.store.schema import REVISIONS, migrate, prepare
from support.operating import free_port, until
from support.stores import run_sql

REVISION = "SELECT version_num FROM revision"


@pytest.fixture
def database(new_database):
    return Database(new_database())


@pytest.mark.parametrize("start", [None, REVISIONS[0]])
def test_many_may_migrate_at_once(database, start):
    if start:
        with database.transaction() as connection:
            migrate(connection, start)
    with ThreadPoolExecutor(6) as pool:
        list(pool.map(prepare, [database] * 6))
    assert database.rows(REVISION) == [(REVISIONS[-1],)]


def test_a_newer_schema_is_refused_and_left_alone(database):
    prepare(database)
    database.execute("UPDATE revision SET version_num = '9999'")
    with pytest.raises(InputError, match=r"9999, which is newer.*Upgrade"):
        prepare(database)
    assert database.rows(REVISION) == [("9999",)]


def test_a_migration_that_fails_leaves_nothing(database):
    database.execute("CREATE SCHEMA aftercast CREATE TABLE scores (mine int)")
    with pytest.raises(ServiceError, match="already exists"):
        prepare(database)
    assert database.rows("SELECT FROM pg_tables WHERE schemaname = 'aftercast_data'") == []


def test_a_connection_serves_the_next_transaction_unless_it_was_lost_or_closed(database):
    backend, alive = "SELECT pg_backend_pid()", "SELECT FROM pg_stat_activity WHERE pid = {}"
    [(first,)] = database.rows(backend)
    assert database.rows(backend) == [(first,)]
    run_sql(database.url, f"SELECT pg_terminate_backend({first}, 60000)")
    [(second,)] = database.rows(backend)
    assert second != first
    database.close()
    until(lambda: not run_sql(database.url, alive.format(second)))


def test_a_lock_holds_back_its_own_name_only(database):
    def enter(name):
        with database.exclusively(name):
            return name

    with ThreadPoolExecutor() as pool:
        with database.exclusively("one"):
            same, other = pool.submit(enter, "one"), pool.submit(enter, "another")
            assert other.result() == "another"
            until(lambda: database.rows("SELECT FROM pg_locks WHERE NOT granted"))
            assert not same.done()
        assert same.result() == "one"


@pytest.mark.parametrize(
    ("url", "words"),
    [
        ("postgresql://aftercast:hunter2@{server}/postgres", "password authentication failed"),
        ("postgres://aftercast@{server}/postgres?password=hunter2", "password authentication"),
        ("postgresql://aftercast:hunter2@127.0.0.1:{closed}/store", "Connection refused"),
        ("postgresql://aftercast:hunter2@127.0.0.1:{silent}/store?connect_timeout=1", "timeout"),
        ("postgresql://aftercast:hunter2@{server}/store?colour=red", "invalid"),
        ("postgresql://aftercast:hun@ter2@{server}/store", "%40"),
        ("postgresql://aftercast:hunter2", "not a PostgreSQL address"),
        ("mysql://aftercast:hunter2@{server}/store", "not a PostgreSQL address"),
        ("hunter2", "not a PostgreSQL address"),
    ],
)
def test_a_wrong_address_is_explained_without_its_secret(database, url, words):
    with socket.create_server(("127.0.0.1", 0)) as silent:
        server = str(database).partition("/")[0]
        wrong = Database(
            url.format(server=server, closed=free_port(), silent=silent.getsockname()[1])
        )
        with pytest.raises((InputError, ServiceError), match=words) as failure:
            prepare(wrong)
    assert "AFTERCAST_DATABASE_URL" in str(failure.value)
    assert "ter2" not in f"{failure.value} {wrong!r}"
