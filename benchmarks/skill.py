"""Prints the table of docs/skill.md: our methods beside R's, on the cases that R was run on.

Usage: python -m benchmarks.skill [FOLDER], where FOLDER holds `data/` and `reference/`.
"""

import sys
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from aftercast.domain.settings.training import Training
from aftercast.feeds.archives import read_archive
from aftercast.postprocess import calibrate, pit, quantile
from aftercast.postprocess.archive import CASE

DEFAULT_FOLDER = Path(__file__).resolve().parents[2] / "shared"
LEVELS = np.arange(0.01, 1, 0.02)
METHODS = ("emos", "bma", "adaptive")


@dataclass(frozen=True)
class Reference:
    """An archive, and the settings that R was given."""

    name: str
    variable: str
    exchangeable: tuple[str, ...]


REFERENCES = (
    Reference("wind_gefs_fcr", "wind_speed", ("[cp]*",)),
    Reference("wind_persistence_iran_2017", "wind_speed", ()),
    Reference("t2m_ecmwf_germany", "temperature", ("[cp]*",)),
    Reference("precip24_ecmwf_frankfurt", "precipitation", ("[chp]*",)),
)


def r_scores(path: Path) -> pd.DataFrame:
    """R's cases. A failed fit takes the other method's score, or else the raw ensemble's."""
    table = pd.read_csv(path, dtype={"station": object})
    emos, bma, raw = (table[f"{method}_crps"] for method in ("emos", "bma", "raw"))
    return table.assign(
        init_time=pd.to_datetime(table["init_time"]).dt.tz_localize(None),
        emos=emos.fillna(bma).fillna(raw),
        bma=bma.fillna(emos).fillna(raw),
    )


def on_cases(calibrated: xr.Dataset, table: pd.DataFrame) -> xr.Dataset:
    """The forecasts for the table's rows, with its observations."""
    cases = calibrated.sel({name: xr.DataArray(table[name].to_numpy()) for name in CASE})
    return cases.assign(obs=xr.DataArray(table["obs"].to_numpy()))


def crps_as_r(cases: xr.Dataset) -> float:
    """Twice the mean quantile loss at 50 levels, as R's forecasts were scored."""
    errors = (quantile(cases, LEVELS) - cases["obs"]).to_numpy()
    return 2 * (errors * ((errors > 0) - LEVELS)).mean()


def held(calibrated: xr.Dataset, obs: xr.DataArray) -> tuple[float, float]:
    """The share of observations in the central 80 %: by PIT, and by counting, ends included."""
    levels = pit(calibrated, obs)
    low, high = quantile(calibrated, [0.1, 0.9]).transpose("quantile", ...).to_numpy()
    inside = (levels >= 0.1) & (levels <= 0.9), (obs >= low) & (obs <= high)
    by_pit, by_count = (each.sum().item() / levels.count().item() for each in inside)
    return by_pit, by_count


def column(folder: Path, reference: Reference) -> dict[str, str]:
    table = r_scores(folder / "reference" / f"{reference.name}.csv")
    path, leads = folder / "data" / f"{reference.name}.csv.gz", np.unique(table["lead_hours"])
    archive = read_archive(path, reference.variable, leads=leads.tolist())
    training = Training(exchangeable=reference.exchangeable)
    replays = {name: calibrate(archive, reference.variable, name, training) for name in METHODS}
    cases = {name: on_cases(replay, table) for name, replay in replays.items()}
    best_of_r = table[["emos", "bma"]].mean().min()
    cells = {
        "Cases": str(len(table)),
        "Raw ensemble": f"{table['raw_crps'].mean():.4f}",
        "R's EMOS": f"{table['emos'].mean():.4f}",
        "R's BMA": f"{table['bma'].mean():.4f}",
    }
    for name, forecasts in cases.items():
        score = crps_as_r(forecasts)
        cells[f"`{name}`"] = f"{score:.4f} ({100 * (score / best_of_r - 1):+.1f} %)"
    intervals = {f"`{name}`": held(each, each["obs"]) for name, each in cases.items()}
    intervals["`adaptive`, whole archive"] = held(replays["adaptive"], archive["obs"])
    for name, (by_pit, by_count) in intervals.items():
        cells[f"Held by {name}"] = f"{100 * by_pit:.1f} % ({100 * by_count:.1f} %)"
    return cells


def main(folder: Path) -> None:
    if not all((folder / part).is_dir() for part in ("data", "reference")):
        sys.exit(
            f"{folder} has no data/ and reference/. The real archives and R's results are not part"
            " of the repository; give the folder that holds them."
        )
    table = pd.DataFrame({f"`{each.name}`": column(folder, each) for each in REFERENCES})
    print("| |", " | ".join(table.columns), "|\n|---|" + "--:|" * len(table.columns))
    for name, cells in table.iterrows():
        print(f"| {name} |", " | ".join(cells), "|")


if __name__ == "__main__":
    main(Path(sys.argv[1]) if len(sys.argv) > 1 else DEFAULT_FOLDER)
