"""A day's run on a mature store, beside the first release's, with SIMULATED temperatures.

Each run is the whole command: it starts the servers, reads the day's files, calibrates, and writes
the bulletin. Run again, it has nothing to do. CPU time counts every process, PostgreSQL included.
"""

import compileall
import io
import os
import subprocess
import sys
import tarfile
import tempfile
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, datetime, time
from pathlib import Path
from statistics import median

import pandas as pd

from aftercast.domain.readings import OBSERVATION_KEY
from aftercast.domain.times import DAY, Days
from aftercast.domain.variables import TEMPERATURE
from aftercast.feeds.simulation import RUN_HOUR, simulate, simulated_stations
from aftercast.project.opening import database_of
from aftercast.reports.files import write_csv
from aftercast.store.bulk import stage
from aftercast.store.ensembles import as_columns

from .ratio import Ratio

RELEASE, ROOT = "7ec1227", Path(__file__).parents[1]
LEADS, MEMBERS = range(12, 241, 12), 51
# The first day warms up. No forecast falls in an earlier month, so no report is due.
RUNS = Days(date(2024, 3, 20), date(2024, 3, 23))
STATIONS_AT_ONCE = 50
METHODS = ("emos", "bma", "adaptive")
SETTINGS = """
[services]
workers = 2

[variables.temperature]
methods = {methods}
exchangeable = ["p*"]
forecasts = {{ feed = "folder", path = "runs" }}
observations = {{ feed = "folder", path = "reports-in" }}
"""
# The servers detach from the command. This adopts them (Linux's PR_SET_CHILD_SUBREAPER) and waits
# for them all, so that the kernel adds up their CPU time, whatever else the machine is doing.
METER = """
import contextlib, ctypes, os, resource, sys
ctypes.CDLL(None).prctl(36, 1)
command, ended = os.posix_spawn(sys.argv[1], sys.argv[1:], os.environ), {}
with contextlib.suppress(ChildProcessError):
    while True:
        ended.update([os.wait()])
usage = resource.getrusage(resource.RUSAGE_CHILDREN)
print(usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 2**20)
sys.exit(os.waitstatus_to_exitcode(ended[command]))
"""


@dataclass(frozen=True)
class Cost:
    """Median CPU seconds of a `day`'s run and of an `idle` one; the `peak` GB of any process."""

    day: float
    idle: float
    peak: float

    @property
    def work(self) -> float:
        return self.day - self.idle


def measure(stations: int = 50, days: int = 870) -> list[Ratio]:
    many, few = _cost(stations, days), _cost(max(stations // 10, 1), days)
    size = f"{stations} stations, {days} days"
    ratios = [
        Ratio(
            "A day's work at ten times the stations",
            many.work / few.work,
            f"{many.work:.1f} and {few.work:.1f} CPU s; {size}",
            at_most=11,
        ),
        Ratio("Its largest process, GB", many.peak, "with the day that makes digests", at_most=1),
        cost_of_learned(stations, days),
    ]
    archive = subprocess.run(["git", "archive", RELEASE], cwd=ROOT, capture_output=True)
    if archive.returncode:
        print(f"This copy has no commit {RELEASE}, so the release is not timed.", file=sys.stderr)
        return ratios
    with tempfile.TemporaryDirectory() as code:
        with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
            files.extractall(Path(code) / "aftercast", filter="data")
        then = _cost(stations, days, code)
    return [
        Ratio(
            "A day's run less one with nothing to do, over the release's",
            many.work / then.work,
            f"{many.work:.1f} and {then.work:.1f} CPU s; {size}",
            at_most=0.25,
        ),
        Ratio(
            "A run with nothing to do, over the release's",
            many.idle / then.idle,
            f"{many.idle:.1f} and {then.idle:.1f} CPU s",
            at_most=1,
        ),
        *ratios,
    ]


def cost_of_learned(stations: int, days: int) -> Ratio:
    """Of the three timed days only the first trains, and the median leaves that one out."""
    both, alone = (
        _cost(stations, days, methods=methods)
        for methods in (["adaptive", "learned"], ["adaptive"])
    )
    return Ratio(
        "A day with no training, adaptive and learned over adaptive alone",
        both.day / alone.day,
        f"{both.day:.1f} and {alone.day:.1f} CPU s, of which {both.idle:.1f} and {alone.idle:.1f}"
        f" with nothing to do; {stations} stations, {days} days",
        at_most=1.5,
    )


def _cost(
    stations: int, days: int, code: str | None = None, methods: Sequence[str] = METHODS
) -> Cost:
    """`code` is a folder that holds another version of the package."""
    places, environment = simulated_stations(stations), dict(os.environ)
    environment |= {"PYTHONPATH": code} if code else {}
    # As in an installation. Where Python writes no bytecode, every process would compile it anew.
    for package in (Path(code) / "aftercast" if code else ROOT).glob("*/py.typed"):
        compileall.compile_dir(package.parent, quiet=1)
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)

        def command(*words: str) -> tuple[float, float, str]:
            program = [sys.executable, "-P", "-m", "aftercast.cli", *words, "--project", name]
            done = subprocess.run(
                [sys.executable, "-c", METER, *program],
                env=environment,
                capture_output=True,
                text=True,
            )
            assert done.returncode == 0, done.stderr
            seconds, peak = map(float, done.stdout.split()[-2:])
            return seconds, peak, done.stdout + done.stderr

        def run(day: date, forecasts: int) -> tuple[float, float]:
            seconds, peak, said = command("run", "--date", str(day))
            assert f"Issued {forecasts:,} forecasts" in said, said
            return seconds, peak

        write_project(folder, places, methods)
        command("sql", "SELECT 1")  # Each version makes its own schema.
        fill_store(folder, places, Days(RUNS.first - (days - 1) * DAY, RUNS.first))
        a_day, busy, idle = len(methods) * stations * len(LEADS), [], []
        _, first_peak = run(RUNS.first, 8 * a_day)  # It also fills the week before.
        for day in RUNS.each()[1:]:
            deliver(folder, places, day)
            busy.append(run(day, a_day))
            idle.append(run(day, 0))
    peak = max(first_peak, *(peak for _, peak in busy))
    return Cost(*(median(seconds for seconds, _ in runs) for runs in (busy, idle)), peak)


def write_project(folder: Path, places: pd.DataFrame, methods: Sequence[str] = METHODS) -> None:
    (folder / "aftercast.toml").write_text(SETTINGS.format(methods=list(methods)), "utf-8")
    places.to_csv(folder / "stations.csv")
    for feed in ("runs", "reports-in"):
        (folder / feed).mkdir()


def fill_store(folder: Path, places: pd.DataFrame, days: Days) -> None:
    """Copies runs and the reports up to the last one's start into the tables, without checks."""
    inserts = {
        "members": "INSERT INTO members SELECT 'temperature', * FROM staged ON CONFLICT DO NOTHING",
        "ensembles": "INSERT INTO ensembles SELECT 'temperature', *, false FROM staged",
        "reports": "INSERT INTO observations SELECT 'temperature', *, '', false FROM staged",
    }
    with database_of(folder) as database:
        for first in range(0, len(places), STATIONS_AT_ONCE):
            some = places.iloc[first : first + STATIONS_AT_ONCE]
            readings = simulate(TEMPERATURE, some, days, members=MEMBERS, leads=LEADS)
            reports = readings.observations
            reports = reports.loc[reports["time"] <= _start(days.last)]
            tables = {
                "members": {"position": range(1, MEMBERS + 1), "name": readings.forecasts.columns},
                # A service stores each day's run after the last, not station by station.
                "ensembles": as_columns(readings.forecasts.sort_index(level="init_time")),
                "reports": dict(reports.sort_values("time")[[*OBSERVATION_KEY, "value"]].items()),
            }
            with database.transaction() as connection:
                for table, columns in tables.items():
                    stage(connection, columns)
                    connection.exec_driver_sql(inserts[table])


def deliver(folder: Path, places: pd.DataFrame, day: date) -> None:
    """Puts the day's run, and the reports since the run before, into the feeds' folders."""
    readings = simulate(TEMPERATURE, places, Days(day - DAY, day), members=MEMBERS, leads=LEADS)
    runs, reports = readings.forecasts.reset_index(), readings.observations
    tables = {
        "runs": runs.loc[runs["init_time"] == _start(day)],
        "reports-in": reports.loc[reports["time"] <= _start(day)],
    }
    for feed, table in tables.items():
        path = folder / feed / f"{day}.csv"
        write_csv(table.drop(columns="hours").rename(columns={"value": "temperature"}), path)
        os.utime(path, (0, _start(day).timestamp()))  # Or the run would wait for it to rest.


def _start(day: date) -> datetime:
    return datetime.combine(day, time(RUN_HOUR))
