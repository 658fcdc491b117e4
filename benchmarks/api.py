"""The HTTP API under a real `serve`, with a year of SIMULATED wind stored."""

import asyncio
import subprocess
import sys
import tempfile
import time
from collections import Counter
from collections.abc import Generator, Iterator
from contextlib import contextmanager
from datetime import date
from itertools import count
from pathlib import Path
from statistics import median, quantiles

import httpx
from sqlalchemy import text

from aftercast.domain.times import DAY, Days
from aftercast.domain.variables import WIND_SPEED
from aftercast.embedded.address import Address, vacant
from aftercast.feeds.simulation import simulate, simulated_stations
from aftercast.postprocess import Training, calibrate
from aftercast.project.ingest import ingest
from aftercast.project.loading import load_archive
from aftercast.project.months import count_forecasts, months_due, report_page
from aftercast.project.opening import Project, open_project
from aftercast.reports.files import write_csv
from aftercast.store.database import allow_long_work
from aftercast.store.forecasts import Configuration, save_forecasts

from .ratio import Ratio

LAST = date(2024, 3, 20)
YEAR, LEADS, METHODS = Days(LAST - 365 * DAY, LAST), (24, 48, 72), ("emos", "adaptive")
FEW, CLIENTS, REPEATS = 10, 50, 60
COMMAND = [sys.executable, "-P", "-m", "aftercast.cli"]
SETTINGS = """
simulated = true
schedule.heal_days = 0
services = {{workers = 2, ui_port = {ui.port}, pages_port = {pages.port}}}
[variables.wind_speed]
methods = {methods}
"""


def measure(stations: int = 1000) -> Iterator[Ratio]:
    with _served(stations) as (large, url):
        with _served(FEW) as (small, small_url):
            few, many = _one_station({small_url: small, url: large})
        yield Ratio(
            f"One station's forecast among {stations:,} stations, over that among {FEW}",
            many / few,
            f"{1000 * many:.0f} ms and {1000 * few:.0f} ms",
            at_most=2,
        )
        # As a monitor would have. The very first health is refused if it takes over 20 seconds.
        with httpx.Client(trust_env=False, timeout=60) as monitor:
            monitor.get(f"{url}/api/v1/health")
        answers, seconds = asyncio.run(_during_a_run(large, url))
        issued = count_forecasts(large, Days(LAST, LAST))
    assert issued == stations * len(LEADS) * len(METHODS), issued
    errors = {answer: number for answer, number in answers.items() if answer != "200"}
    detail = (
        f"{answers.total():,} requests, in a median of {median(seconds):.1f} s and 99 % within"
        f" {quantiles(seconds, n=100)[-1]:.1f} s; {issued:,} issued; errors: {errors or 'none'}"
    )
    work = f"Errors of {CLIENTS} clients during a daily run"
    yield Ratio(work, sum(errors.values()), detail, at_most=0)


def _one_station(projects: dict[str, Project]) -> list[float]:
    """The median wall time of each server. They take turns, so that both meet the same load."""
    seconds: dict[str, list[float]] = {url: [] for url in projects}
    with httpx.Client(trust_env=False, timeout=60) as client:
        for turn in range(REPEATS):
            for url, project in projects.items():
                query = {"station": project.stations.index[turn * 37 % len(project.stations)]}
                start = time.perf_counter()
                reply = client.get(f"{url}/api/v1/forecasts", params=query)
                seconds[url].append(time.perf_counter() - start)
                assert len(reply.raise_for_status().json()["forecasts"]) == len(LEADS)
    return [median(each) for each in seconds.values()]


async def _during_a_run(project: Project, url: str) -> tuple[Counter[str], list[float]]:
    """Each client asks again as soon as it is answered. An empty answer is an error too."""
    answers, seconds, ids = Counter[str](), [], project.stations.index
    kinds = ["forecasts"] * 7 + ["observations", "stations", "health"]
    numbers = count()

    async def ask(client: httpx.AsyncClient) -> None:
        while run.poll() is None:
            kind = kinds[(number := next(numbers)) % len(kinds)]
            query = {} if kind == "health" else {"station": ids[number * 37 % len(ids)]}
            start = time.perf_counter()
            try:
                reply = await client.get(f"{url}/api/v1/{kind}", params=query)
                empty = query and reply.is_success and not reply.json()[kind]
                answers["empty" if empty else str(reply.status_code)] += 1
            except httpx.HTTPError as error:
                answers[type(error).__name__] += 1
            seconds.append(time.perf_counter() - start)

    command = [*COMMAND, "run", "--date", str(LAST), "--project", project.folder]
    with subprocess.Popen(command, stdout=subprocess.DEVNULL) as run:
        async with httpx.AsyncClient(trust_env=False, timeout=60) as client:
            await asyncio.gather(*(ask(client) for _ in range(CLIENTS)))
    assert run.returncode == 0
    return answers, seconds


@contextmanager
def _served(stations: int) -> Generator[tuple[Project, str]]:
    with tempfile.TemporaryDirectory() as name:
        folder, pages = Path(name), vacant(Address())
        write_csv(simulated_stations(stations).reset_index(), folder / "stations.csv")
        settings = SETTINGS.format(ui=vacant(Address()), pages=pages, methods=list(METHODS))
        (folder / "aftercast.toml").write_text(settings)
        with open_project(folder) as project:
            _fill(project)
            command = [*COMMAND, "serve", "--project", name]
            with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as serve:
                try:
                    assert serve.stdout and any("Ctrl-C" in line for line in serve.stdout)
                    yield project, f"http://{pages}"
                finally:
                    serve.terminate()
                    serve.communicate()


def _fill(project: Project) -> None:
    """Calibrates ten stations up to the day before the last, and SQL copies them to the rest."""
    first, ids = project.stations.iloc[:FEW], list(project.stations.index)
    ingest(project, [simulate(WIND_SPEED, first, YEAR, leads=LEADS)])
    archive = load_archive(project, WIND_SPEED, first, Days(YEAR.first, LAST - DAY))
    configuration = Configuration({}, project.settings.events(WIND_SPEED))
    with project.database.transaction() as connection:
        allow_long_work(connection)
        for method in METHODS:
            made = calibrate(archive, WIND_SPEED, method, Training())
            save_forecasts(connection, made, configuration)
        # Rows go in by time, as a daily service would have stored them.
        for table in ("ensembles", "observations", "forecasts"):
            names = list(connection.execute(text(f"SELECT * FROM {table} LIMIT 0")).keys())
            sql = f"""
                INSERT INTO {table}
                SELECT {", ".join("id" if name == "station" else name for name in names)}
                FROM {table} JOIN unnest(:ids, :sources) AS copy (id, source) ON station = source
                ORDER BY {names[2]};
                ANALYZE {table}
            """
            sources = [ids[number % FEW] for number in range(len(ids))]
            connection.execute(
                text(sql), {"ids": ids[FEW:] or [""], "sources": sources[FEW:] or [""]}
            )
    project.pages.mkdir(exist_ok=True)
    for month in months_due(
        project, project.settings.run_of(LAST)
    ):  # As on most days, none is due.
        report_page(project, month).touch()
        sql = "INSERT INTO verifications (month, forecasts) VALUES (:month, :forecasts)"
        project.database.execute(sql, month=month.first, forecasts=count_forecasts(project, month))
