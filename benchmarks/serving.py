"""The memory of `serve` over repeated daily runs, on SIMULATED data. Linux only."""

import subprocess
import sys
import tempfile
import time
from datetime import date
from pathlib import Path
from typing import Any

import httpx
import psutil

from aftercast.domain.times import Days
from aftercast.domain.variables import WIND_SPEED
from aftercast.embedded.address import Address, vacant
from aftercast.feeds.simulation import simulate, simulated_stations
from aftercast.project.ingest import ingest
from aftercast.project.opening import open_project
from aftercast.reports.files import write_csv

from .ratio import Ratio

STORED = Days(date(2024, 1, 1), date(2024, 3, 31))
WARM_UP, RUNS = 5, 25
SETTINGS = """
schedule.heal_days = 0
services = {{workers = 2, ui_port = {ui.port}, pages_port = {pages.port}}}
[variables.wind_speed]
"""


def measure() -> list[Ratio]:
    ui = vacant(Address())
    with tempfile.TemporaryDirectory() as name:
        _write_project(Path(name), ui)
        command = [sys.executable, "-P", "-m", "aftercast.cli", "serve", "--project", name]
        with (
            subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as serve,
            httpx.Client(base_url=f"http://{ui}/api", timeout=60, trust_env=False) as api,
        ):
            try:
                assert serve.stdout and any("Ctrl-C" in line for line in serve.stdout)
                sizes = []
                for day in STORED.each()[-RUNS:]:
                    _run(api, day)
                    sizes.append(_megabytes(psutil.Process(serve.pid)))
            finally:
                serve.terminate()
                serve.communicate()
    early, late = sizes[WARM_UP - 1], sizes[-1]
    detail = ", ".join(f"{part} {early[part]:.0f} to {late[part]:.0f} MB" for part in early)
    work = f"Memory of `serve` after {RUNS} daily runs, over that after {WARM_UP}"
    return [Ratio(work, sum(late.values()) / sum(early.values()), detail, at_most=1.05)]


def _write_project(folder: Path, ui: Address) -> None:
    stations = simulated_stations(31)
    write_csv(stations.reset_index(), folder / "stations.csv")
    (folder / "aftercast.toml").write_text(SETTINGS.format(ui=ui, pages=vacant(Address())))
    with open_project(folder) as project:
        ingest(project, [simulate(WIND_SPEED, stations, STORED)])


def _run(api: httpx.Client, day: date) -> None:
    query = {"flows": {"name": {"any_": ["daily"]}}}
    [daily] = _ask(api, "POST", "/deployments/filter", query)
    wanted = {"parameters": {"day": str(day)}}
    run = _ask(api, "POST", f"/deployments/{daily['id']}/create_flow_run", wanted)
    while not run["end_time"] and run["state_type"] != "CRASHED":
        time.sleep(1)
        run = _ask(api, "GET", f"/flow_runs/{run['id']}")
    assert run["state_type"] == "COMPLETED", run["state"]["message"]


def _ask(api: httpx.Client, method: str, path: str, body: object = None) -> Any:
    """While its SQLite file is busy Prefect answers 503, and expects its clients to ask again."""
    for _ in range(10):
        if (reply := api.request(method, path, json=body)).status_code != 503:
            return reply.raise_for_status().json()
        time.sleep(1)
    raise TimeoutError(path)


def _megabytes(serve: psutil.Process) -> dict[str, float]:
    """Each part's own memory, once the run's process has gone. Mapped files do not count."""
    keepers = {Path(keeper.cwd()).name: keeper for keeper in serve.children()}
    [runner] = keepers["runner"].children()
    while len(runner.children()) > 1:  # Python's resource tracker stays.
        time.sleep(0.2)
    parts = {name: [keeper, *keeper.children(recursive=True)] for name, keeper in keepers.items()}
    return {name: sum(map(_own, part)) / 1e6 for name, part in {"serve": [serve], **parts}.items()}


def _own(process: psutil.Process) -> int:
    try:
        memory = process.memory_info()
    except psutil.NoSuchProcess:  # PostgreSQL's helpers come and go.
        return 0
    return memory.rss - memory.shared
