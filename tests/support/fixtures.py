"""Real servers, started once for all tests, and the command line run in this process."""

import logging
import signal
from contextlib import ExitStack, closing
from dataclasses import dataclass
from secrets import token_hex
from uuid import uuid4

import psycopg2
import pytest

from aftercast.cli import main
from aftercast.embedded.cluster import KEY, listens, local_cluster, scheduler_of, tls_with
from aftercast.embedded.postgres import local_postgres, url_of
from aftercast.embedded.prefect_server import api_of, await_prefect, credentials_of, local_prefect
from aftercast.feeds.network.connection import _RECORDS
from aftercast.service.connection import PRELOAD
from aftercast.store.database import Database
from aftercast.store.schema import prepare

# These record history for the UI, or run schedules. The tests of `serve` have them all running.
UNUSED_SERVICES = [
    "CANCELLATION_CLEANUP",
    "EVENT_PERSISTER",
    "FOREMAN",
    "LATE_RUNS",
    "PAUSE_EXPIRATIONS",
    "REPOSSESSOR",
    "SCHEDULER",
    "TASK_RUN_RECORDER",
    "TRIGGERS",
]
NEW_IDENTITY = """
    UPDATE aftercast_data.store
    SET id = '{id}', reader = 'aftercast_reader_{id}', password = '{password}'
"""


@dataclass(frozen=True)
class Result:
    status: int
    out: str
    err: str


@pytest.fixture(scope="session")
def new_database(tmp_path_factory):
    """Makes an empty database on a shared PostgreSQL server, and gives its URL.

    A `prepared` one has the schema, which is quicker to copy than to make.
    """
    with local_postgres(tmp_path_factory.mktemp("postgres") / "database") as lease:

        def url(name):
            return url_of(lease).removesuffix("postgres") + name

        def execute(sql, database="postgres"):
            with closing(psycopg2.connect(url(database))) as connection:
                connection.autocommit = True
                connection.cursor().execute(sql)

        # Nothing here must outlast a power cut, and syncing a hundred databases takes seconds.
        execute("ALTER SYSTEM SET fsync = off")
        execute("SELECT pg_reload_conf()")

        execute("CREATE DATABASE prepared")
        with closing(Database(url("prepared"))) as database:
            prepare(database)

        def create(*, prepared=False):
            name = f"test_{uuid4().hex}"
            execute(f"CREATE DATABASE {name} TEMPLATE {'prepared' if prepared else 'template1'}")
            if prepared:
                execute(NEW_IDENTITY.format(id=token_hex(8), password=token_hex(24)), name)
            return url(name)

        yield create


@pytest.fixture
def database_url(new_database, monkeypatch, request):
    """Projects use a new, external database."""
    url = new_database(prepared=not request.node.get_closest_marker("blank_database"))
    monkeypatch.setenv("AFTERCAST_DATABASE_URL", url)
    return url


@pytest.fixture(scope="session")
def shared_servers(tmp_path_factory):
    folder = tmp_path_factory.mktemp("servers")
    with ExitStack() as stack:
        with pytest.MonkeyPatch.context() as patch:
            for name in UNUSED_SERVICES:
                patch.setenv(f"PREFECT_SERVER_SERVICES_{name}_ENABLED", "false")
            patch.setenv("PREFECT_SERVER_REGISTER_BLOCKS_ON_START", "false")
            prefect = stack.enter_context(local_prefect(folder / "prefect", keep_days=1))
        cluster = stack.enter_context(local_cluster(folder / "dask", 2, PRELOAD))
        await_prefect(prefect)
        cluster.wait_until(lambda: listens(scheduler_of(cluster)))
        yield {
            "PREFECT_API_URL": api_of(prefect.address),
            "AFTERCAST_DASK_SCHEDULER": scheduler_of(cluster),
            **credentials_of(prefect.address),
            **tls_with(cluster.folder / KEY),
        }


@pytest.fixture
def service(database_url, shared_servers, monkeypatch):
    """Projects use a new database, and the shared Prefect server and Dask cluster."""
    for name, value in shared_servers.items():
        monkeypatch.setenv(name, value)
    return shared_servers


@pytest.fixture
def aftercast(capsys):
    """Runs a command, and checks its exit status: 0 unless `status` says otherwise."""

    def run(*arguments, status=0):
        capsys.readouterr()
        with pytest.raises(SystemExit) as ended:
            main([str(argument) for argument in arguments])
        result = Result(ended.value.code or 0, *capsys.readouterr())
        assert result.status == status, result
        return result

    on_sigterm = signal.getsignal(signal.SIGTERM)
    yield run
    signal.signal(signal.SIGTERM, on_sigterm)
    logger = logging.getLogger("aftercast")
    logger.handlers = [each for each in logger.handlers if "cli" not in type(each).__module__]


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """What tests share is made once: a file's go to one worker, as do all that need Prefect."""
    for item in items:
        if "shared_servers" in item.fixturenames:
            item.add_marker(pytest.mark.xdist_group("shared_servers"))
        elif not item.get_closest_marker("xdist_group"):
            item.add_marker(pytest.mark.xdist_group(item.path.stem))


@pytest.fixture(autouse=True)
def _forget_mirrors():
    """A server may get the port of an earlier test's, and must not inherit how that one fared."""
    _RECORDS.clear()
