"""Reading a table of a million simulated pairs, clean and as a spreadsheet saves it."""

from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd

from aftercast.feeds import read_files

from .ratio import Ratio, cpu_seconds

ROWS = 1_000_000
STATIONS, MEMBERS = 400, 8


def measure() -> list[Ratio]:
    with TemporaryDirectory() as folder:
        small, large, messy = (Path(folder, name) for name in ("small", "large", "messy"))
        pairs = _simulated_pairs()
        pairs[: ROWS // 10].to_csv(small, index=False)
        pairs.to_csv(large, index=False)
        messy.write_text(large.read_text().translate(str.maketrans(",.", ";,")), "utf-16")
        tenth = cpu_seconds(lambda: read_files(small, "wind_speed"), repeats=3)
        whole = cpu_seconds(lambda: read_files(large, "wind_speed"), repeats=2)
        saved = cpu_seconds(lambda: read_files(messy, "wind_speed"))
        bare = cpu_seconds(lambda: pd.read_csv(large))
    return [
        Ratio(
            "Reading ten times the rows",
            whole / tenth,
            f"{whole:.1f} s for {ROWS:,} rows, {tenth:.2f} s for a tenth",
            at_most=12,
        ),
        Ratio(
            "Reading and checking a table, over bare read_csv", whole / bare, f"{bare:.1f} s bare"
        ),
        Ratio("UTF-16 with decimal commas, over clean", saved / whole, f"{saved:.1f} s"),
    ]


def _simulated_pairs() -> pd.DataFrame:
    random = np.random.default_rng(0)
    days, stations = np.divmod(np.arange(ROWS), STATIONS)
    starts = np.datetime64("2015-01-01T12:00:00") + days.astype("timedelta64[D]")
    keys = {
        "station": stations + 40000,
        "init_time": np.datetime_as_string(starts, timezone="UTC"),
        "lead_hours": 24,
    }
    columns = ["obs", *(f"m{number}" for number in range(1, MEMBERS + 1))]
    return pd.DataFrame(keys | {name: random.gamma(3, 1.5, ROWS).round(2) for name in columns})
