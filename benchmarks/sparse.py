"""Tables whose rows are scattered over stations, dates and leads, beside dense ones of as many."""

import io
import multiprocessing
import resource
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from contextlib import chdir, redirect_stderr, redirect_stdout
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd

from .ratio import Ratio

ROW = np.arange(6000)
PAIRS = "t.csv --variable wind_speed"
RAIN = "t.csv --variable precipitation"
OUTPUTS = "--output out.csv --report out.html"
# Each command line, with the kind of table that it reads. `issue` stands for a backfill's batches.
COMMANDS = {
    "`read`": ("pairs", [f"read {PAIRS}"]),
    "`read` of totals": ("totals", [f"read {RAIN}"]),
    "`evaluate`": ("pairs", [f"evaluate {PAIRS} {OUTPUTS}"]),
    "`tune`": ("pairs", [f"tune {PAIRS} --windows 15,30"]),
    "`init --from`, backfill and `status`": (
        "pairs",
        [f"init p --from {PAIRS}", "issue", "status --project p"],
    ),
    "`correct`": ("series", [f"correct {RAIN} --method quant --train-until 1995-01-01 {OUTPUTS}"]),
    "`seasonal`": ("hindcasts", [f"seasonal {RAIN} --method quant {OUTPUTS}"]),
}
# Each row's station, its day counted from 1902, and its lead.
DENSE = ROW % 20, 33_820 + ROW // 20, 24
SPARSE = {
    "each row its own station and run": (ROW, 30_000 + ROW, 24 + ROW % 300),
    "3,000 stations in 1902 and 2026": (ROW // 2, ROW % 2 * 45_300, 24),
    "the emptiest that is read": (ROW // 2, ROW // 2 % 30 + ROW % 2 * 45_000, 24),
    "one mistyped year": (DENSE[0], np.where(ROW == 77, 7400, DENSE[1]), 24),
}
REFUSALS = ("are scattered over", "too short for a window")
DENSE_HINDCASTS = ROW % 50, 32_200 + ROW // 50 % 30 * 365.25, ROW // 1500


def measure() -> list[Ratio]:
    ratios = []
    for name, (kind, lines) in COMMANDS.items():
        dense = _table(kind, *(DENSE_HINDCASTS if kind == "hindcasts" else DENSE))
        usual, _, refused = _in_new_process(dense, lines)
        assert not refused, name
        found = {case: _in_new_process(_table(kind, *at), lines) for case, at in SPARSE.items()}
        seconds, peaks, _ = zip(*found.values(), strict=True)
        detail = f"dense {usual:.1f} s; " + "; ".join(
            f"{case} {'refused in ' * refused}{took:.1f} s"
            for case, (took, _, refused) in found.items()
        )
        ratios += [
            Ratio(f"{name}: worst sparse over dense", max(seconds) / usual, detail, at_most=3),
            Ratio(f"{name}: its peak memory in GB", max(peaks), "the command's process", at_most=1),
        ]
    return ratios


def _table(kind: str, station: np.ndarray, day: np.ndarray, lead: np.ndarray | int) -> pd.DataFrame:
    dates = pd.DatetimeIndex(np.datetime64("1902-01-01") + day.astype(int))
    times, values = dates.strftime("%Y-%m-%dT00:00Z"), ["obs", "m1", "m2", "m3"]
    months = {"start_year": dates.year, "start_month": dates.month, "lead_month": lead % 6}
    keys, columns = {
        "pairs": ({"init_time": times, "lead_hours": lead}, values),
        "totals": ({"init_time": times, "lead_hours": lead, "hours": 1 + ROW % 24}, values),
        "series": ({"date": dates}, ["obs", "model"]),
        "hindcasts": (months, values),
    }[kind]
    table = pd.DataFrame({"station": [f"S{number}" for number in station], **keys})
    if kind == "hindcasts":  # Further days of one month go to further stations.
        repeat = table.groupby(list(table.columns)).cumcount()
        table["station"] += "-" + repeat.astype(str)
    random = np.random.default_rng(0)
    truth = random.gamma(3, 1.5, len(ROW))
    return table.assign(**{name: (truth + random.random(len(ROW))).round(1) for name in columns})


def _in_new_process(table: pd.DataFrame, lines: list[str]) -> tuple[float, float, bool]:
    # A new process inherits the peak of its parent, unless a fresh fork server starts it.
    context = multiprocessing.get_context("forkserver")
    with TemporaryDirectory() as folder, ProcessPoolExecutor(1, context) as fresh:
        table.to_csv(Path(folder, "t.csv"), index=False)
        return fresh.submit(_run, folder, lines).result()


def _run(folder: str, lines: list[str]) -> tuple[float, float, bool]:
    """CPU seconds with start-up, peak GB, and whether the table was refused."""
    from aftercast.cli import main

    said, refused = io.StringIO(), False
    with chdir(folder), redirect_stdout(said), redirect_stderr(said):
        for line in lines:
            try:
                _issue(Path("p")) if line == "issue" else main(line.split())
            except SystemExit as ended:
                if refused := any(words in said.getvalue() for words in REFUSALS):
                    break
                stale = line.startswith("status") and ended.code == 1
                assert stale or not ended.code, said.getvalue()
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return time.process_time(), peak * (1 if sys.platform == "darwin" else 1024) / 1e9, refused


def _issue(folder: Path) -> None:
    """What a backfill's workers do, in this process, where its time and memory can be read."""
    from aftercast.project.calibration import first_pass, issue_forecasts, second_pass
    from aftercast.project.loading import stored_days
    from aftercast.project.opening import open_project

    with open_project(folder) as project:
        days = stored_days(project, "ensembles", None, None)
        batches = first_pass(project, project.variable("wind_speed"), days, workers=1)
        for batch in second_pass({batch: issue_forecasts(batch) for batch in batches}, workers=1):
            issue_forecasts(batch, borrowing=True)
