"""Commands as real processes on a small SIMULATED project, and ways to disturb them."""

import json
import os
import signal
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager, suppress
from functools import cache
from pathlib import Path

import httpx
import psutil
import psycopg2
import pytest

from aftercast.domain.settings import VariableSettings
from aftercast.domain.variables import VARIABLES
from aftercast.embedded.address import Address, vacant
from aftercast.embedded.download import SOURCE
from aftercast.feeds.simulation import simulate, simulated_stations
from aftercast.project.create import new_settings, write_project
from aftercast.project.opening import open_project
from aftercast.reports.files import write_csv

from .loopback import Loopback
from .projects import DAYS, edit_settings

PATIENCE_SECONDS = 400
MARK = "TEST_PROJECT"
STATIONS = simulated_stations(4)
FORECASTS = len(STATIONS) * len(DAYS.each())


def free_port():
    return vacant(Address()).port


def small_project(folder):
    """Its data wait in its inbox, and none of its servers has ever started."""
    wind = {VARIABLES["wind_speed"]: VariableSettings(methods=("emos",))}
    write_project(folder, new_settings(folder, wind, STATIONS), STATIONS)
    use_free_ports(folder)
    drop_in(folder, DAYS)
    return folder


def use_free_ports(project):
    edit_settings(project, "# ui_port = 4200", f"workers = 2\nui_port = {free_port()}")
    edit_settings(project, "# pages_port = 4201", f"pages_port = {free_port()}")


def drop_in(project, days, *, observations=True):
    readings = simulate("wind_speed", STATIONS, days, leads=[24])
    tables = {"forecasts": readings.forecasts.reset_index()}
    tables |= {"observations": readings.observations} if observations else {}
    for kind, table in tables.items():
        path = project / "inbox" / "wind_speed" / kind / f"{days.first}.csv"
        write_csv(table.drop(columns="hours"), path)
        os.utime(path, (0, 0))  # A file that is new may still be being written.


def stored_rows(project):
    """All that the store holds, but for the time of issue."""
    row = "SELECT to_jsonb(t) - 'issued_at' FROM aftercast.{} AS t ORDER BY 1"
    with open_project(project) as opened:
        return {
            view: [content for (content,) in opened.database.rows(row.format(view))]
            for view in ("forecasts", "probabilities", "ensembles", "observations")
        }


@cache
def undisturbed_rows():
    """What a backfill stores with the embedded servers, in a folder with an awkward name."""
    with tempfile.TemporaryDirectory() as scratch, pytest.MonkeyPatch.context() as patch:
        for name in [*os.environ]:
            if name.startswith(("AFTERCAST_", "PREFECT_API_", "DASK_")) and name != SOURCE:
                patch.delenv(name)
        project = small_project(Path(scratch).resolve() / "باد و باران 100%")
        with command("backfill", project) as backfill:
            assert backfill.end() == 0, backfill.output
            said = [line for line in backfill.output.splitlines() if "folder feed" not in line]
            assert said == [f"Issued {FORECASTS} forecasts for {DAYS}."]
            assert processes_of(project) == []
        return stored_rows(project)


def until(condition):
    """Waits for the condition to give something true, and gives that."""
    deadline = time.monotonic() + PATIENCE_SECONDS
    while not (found := condition()):
        assert time.monotonic() < deadline, f"Gave up waiting for {condition}"
        time.sleep(0.1)
    return found


class Process(subprocess.Popen):
    """Leads a process group, as a job of a shell does. What it starts bears the project's mark."""

    def __init__(self, arguments, project, environment=None, **options):
        self._log = tempfile.NamedTemporaryFile()  # noqa: SIM115
        super().__init__(
            list(map(str, arguments)),
            env={**os.environ, MARK: str(project), **(environment or {})},
            start_new_session=True,
            preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
            **{"stdout": self._log, "stderr": self._log, "stdin": subprocess.DEVNULL} | options,
        )

    @property
    def output(self):
        return Path(self._log.name).read_text("utf-8")

    def wait_for(self, condition):
        until(lambda: condition() or self.poll() is not None)
        assert self.poll() is None, self.output

    def end(self, sent=None):
        """Gives the exit status, after sending any signal to the whole group."""
        if sent:
            os.killpg(self.pid, sent)
        return self.wait(PATIENCE_SECONDS)

    def __exit__(self, *_):
        if self.poll() is None:
            self.end(signal.SIGKILL)


def aftercast_words(*arguments):
    return [sys.executable, "-P", "-m", "aftercast.cli", *arguments]


def command(name, project, *arguments, environment=None, **options):
    words = aftercast_words(name, *arguments, "--project", project)
    return Process(words, project, environment, **options)


@contextmanager
def closed_pipe():
    """The end to write to, of a pipe whose reader has gone."""
    reading, writing = os.pipe()
    os.close(reading)
    with os.fdopen(writing, "wb") as pipe:
        yield pipe


@contextmanager
def serving(project, environment=None):
    with command("serve", project, environment=environment) as serve:
        serve.wait_for(lambda: "Stop with Ctrl-C" in serve.output)
        yield serve


class Api:
    """The few calls to a Prefect server that an operator's clicks would make."""

    def __init__(self, port, password=None):
        auth = password and ("aftercast", password)
        self.url = f"http://127.0.0.1:{port}/api"
        self.client = httpx.Client(base_url=self.url, auth=auth, timeout=120, trust_env=False)

    def is_up(self):
        with suppress(httpx.HTTPError):
            return self.client.get("/hello").is_success

    def ask(self, method, path, body=None):
        """While its SQLite file is busy Prefect answers 503, and expects to be asked again."""
        for _ in range(10):
            if (reply := self.client.request(method, path, json=body)).status_code != 503:
                break
            time.sleep(1)
        return reply.raise_for_status().json()

    def all(self, kind, **query):
        return self.ask("POST", f"/{kind}/filter", query)

    def deployment(self, flow):
        [found] = self.all("deployments", flows={"name": {"any_": [flow]}})
        return found

    def start(self, flow, **options):
        path = f"/deployments/{self.deployment(flow)['id']}/create_flow_run"
        return self.ask("POST", path, options)

    def state(self, run):
        time.sleep(0.3)  # Asking too often would starve the server.
        return self.ask("GET", f"/flow_runs/{run['id']}")["state_type"].title()

    def outcome(self, run):
        until(lambda: self.state(run) in ("Completed", "Failed", "Crashed", "Cancelled"))
        return self.state(run)


class Webhook(Loopback):
    """Keeps the latest message of each kind."""

    def answer(self, call):
        return b"ok"

    @property
    def messages(self):
        return {each["event"]: each for each in (json.loads(call.body) for call in self.calls)}


def kill_all(processes):
    for process in processes:
        with suppress(psutil.NoSuchProcess):
            process.kill()


def processes_of(project):
    """Those that bear its mark or work in its folder, since PostgreSQL's hide their environment."""
    return [
        process
        for process in psutil.process_iter(["cwd", "environ", "cmdline"])
        if (process.info["environ"] or {}).get(MARK) == str(project)
        or Path(process.info["cwd"] or "/").is_relative_to(project)
    ]


def server_of(project, part):
    pid, *_ = (project / ".aftercast" / part / "server.pid").read_text().split()
    return psutil.Process(int(pid))


@contextmanager
def held_writes(url):
    """Stops each write of forecasts as it commits. Gives a way to list the writing processes."""
    with closing(psycopg2.connect(url)) as connection:
        connection.autocommit = True
        cursor = connection.cursor()
        cursor.execute("""
            CREATE FUNCTION public.hold() RETURNS trigger LANGUAGE plpgsql
            AS 'BEGIN PERFORM pg_advisory_xact_lock_shared(1); RETURN NULL; END';
            CREATE CONSTRAINT TRIGGER hold AFTER INSERT ON aftercast_data.forecasts
            INITIALLY DEFERRED FOR EACH ROW EXECUTE FUNCTION public.hold();
            SELECT pg_advisory_lock(1)
        """)

        def writers(*, queued=False):
            """With `queued`, also those that wait for a row which a held one has written."""
            sql = """
                SELECT client_port, inet_server_port() FROM pg_stat_activity
                WHERE datname = current_database()
                  AND (wait_event = 'advisory' AND query = 'COMMIT'
                       OR wait_event = 'transactionid' AND %s)
            """
            cursor.execute(sql, [queued])
            held = cursor.fetchall()
            links = psutil.net_connections("tcp") if held else []
            return [
                psutil.Process(link.pid)
                for link in links
                if link.pid and link.raddr and (link.laddr.port, link.raddr.port) in held
            ]

        yield writers


@contextmanager
def in_mid_write(url, disturb):
    """While the block runs, calls `disturb` with the first process that writes forecasts."""
    hold = held_writes(url)
    writers = hold.__enter__()

    def watch():
        try:
            disturb(until(writers)[0])
        finally:
            hold.__exit__(None, None, None)

    with ThreadPoolExecutor(1) as pool:
        watching = pool.submit(watch)
        yield
        watching.result()


@contextmanager
def small_disk(folder):
    """Mounts 200 MB of memory on the folder."""
    folder.mkdir()
    with suppress(FileNotFoundError):
        subprocess.run(["mount", "-t", "tmpfs", "-o", "size=200m", "none", folder])
    if not folder.is_mount():
        pytest.skip("needs the right to mount a tmpfs")
    try:
        yield folder
    finally:
        subprocess.run(["umount", "--lazy", folder], check=True)


@contextmanager
def filled(disk):
    assert disk.is_mount()
    ballast = disk / "ballast"
    with ballast.open("wb", buffering=0) as file, pytest.raises(OSError, match="No space left"):
        while True:
            file.write(bytes(2**20))
    yield
    ballast.unlink()
