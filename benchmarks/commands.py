"""Whole commands, start-up included, beside R where R and its packages are installed."""

import os
import shutil
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import psutil

from .ratio import Ratio, cpu_seconds

SHARED = Path(__file__).resolve().parents[2] / "shared"
ARCHIVE = SHARED / "data" / "wind_persistence_iran_2017.csv.gz"
R_TIMER = SHARED / "reference" / "time_r.R"
R_FITS = 13_759  # The full windows of complete rows in that archive, at these leads.
R_TARGETS = {"emos": 100, "bma": 1000}
AFTERCAST = [sys.executable, "-P", "-m", "aftercast.cli"]


def measure() -> list[Ratio]:
    return [_help(), *_demo(), *_replays()]


def _run(*command: str | Path) -> str:
    done = subprocess.run(command, capture_output=True, text=True)
    done.check_returncode()
    return done.stdout


def _help() -> Ratio:
    def once() -> float:
        start = time.perf_counter()
        _run(*AFTERCAST, "--help")
        return time.perf_counter() - start

    return Ratio("`aftercast --help`, seconds", min(once() for _ in range(5)), "wall", at_most=0.3)


def _demo() -> list[Ratio]:
    """From nothing: no project, no server and no compiled fit."""
    with tempfile.TemporaryDirectory() as folder:
        cold = os.environ | {"NUMBA_CACHE_DIR": f"{folder}/cache"}
        start, peak = time.perf_counter(), 0
        demo = psutil.Popen(
            [*AFTERCAST, "demo", f"{folder}/demo"], env=cold, stdout=subprocess.PIPE
        )
        while demo.poll() is None:
            with suppress(psutil.Error):  # A process may end while it is looked at.
                parts = [demo, *demo.children(recursive=True)]
                peak = max(peak, sum(part.memory_full_info().pss for part in parts))
            time.sleep(1)
        seconds = time.perf_counter() - start
    assert demo.returncode == 0
    return [
        Ratio("The demo from a cold start, seconds", seconds, "wall", at_most=120),
        Ratio("Its peak memory, GB", peak / 2**30, "all its processes, sampled", at_most=2),
    ]


def _replays() -> list[Ratio]:
    if not ARCHIVE.exists():
        print(f"{ARCHIVE} is absent, so replays are not timed.", file=sys.stderr)
        return []
    with tempfile.TemporaryDirectory() as folder:
        command = [*AFTERCAST, "evaluate", ARCHIVE, "--variable", "wind_speed", "--window", "30"]
        command += ["--leads", "24,48,72", "--output", f"{folder}/cases.csv", "--method"]
        ours = {
            method: cpu_seconds(lambda method=method: _run(*command, method), repeats=3)
            for method in ("emos", "bma", "adaptive")
        }
    ratios = [
        Ratio(
            f"`evaluate` with {method}, times as fast as R",
            milliseconds * R_FITS / 1000 / ours[method],
            f"{ours[method]:.2f} s; R {milliseconds:,.0f} ms a fit",
            at_least=R_TARGETS[method],
        )
        for method, milliseconds in _r_milliseconds().items()
    ]
    detail = ", ".join(f"{method} {seconds:.2f} s" for method, seconds in ours.items())
    cost = ours["adaptive"] / ours["emos"]
    return [*ratios, Ratio("`evaluate` with adaptive, over emos", cost, detail, at_most=5)]


def _r_milliseconds() -> dict[str, float]:
    """R's median CPU time for one fit of each method, or nothing."""
    if shutil.which("Rscript") and R_TIMER.exists():
        done = subprocess.run(["Rscript", R_TIMER, ARCHIVE], capture_output=True, text=True)
        if done.returncode == 0:
            return {name: float(ms) for name, ms in map(str.split, done.stdout.splitlines())}
    print("R with ensembleBMA and ensembleMOS is absent, so it is not timed.", file=sys.stderr)
    return {}
