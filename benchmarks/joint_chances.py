"""Prints the table of joint chances in docs/scenarios.md, beside ECC counting and independence.

Usage: python -m benchmarks.joint_chances [FOLDER], where FOLDER holds `data/`.
"""

import sys
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from aftercast.domain.events import Event
from aftercast.domain.settings.training import Training
from aftercast.feeds.archives import read_archive
from aftercast.postprocess import calibrate, ecc, probability
from aftercast.postprocess.joint_chances import chance_of_any, chance_of_total

from .skill import DEFAULT_FOLDER

WARM_UP_RUNS, ZONE_SIZE = 20, 5


@dataclass(frozen=True)
class Trial:
    """`kind` is "any" lead, any station of a "zone", or the "total" of the leads."""

    name: str
    variable: str
    leads: range
    kind: str
    event: str


TRIALS = (
    Trial("t2m_gefs_fcr_10day", "temperature", range(24, 73, 24), "any", "<=0"),
    Trial("wind_gefs_fcr_10day", "wind_speed", range(6, 73, 6), "any", ">=5"),
    Trial("precip6_gefs_fcr_10day", "precipitation_6h", range(6, 73, 6), "any", ">=5"),
    Trial("precip6_gefs_fcr_10day", "precipitation_6h", range(6, 73, 6), "total", ">=25"),
    Trial("precip24_ecmwf_east_africa", "precipitation", range(48, 97, 24), "any", ">=10"),
    Trial("precip24_ecmwf_east_africa", "precipitation", range(48, 97, 24), "total", ">=20"),
    Trial("t2m_uwme_northwest", "temperature", range(48, 49), "zone", "<=0"),
    Trial("precip24_uwme_northwest", "precipitation", range(48, 49), "zone", ">=10"),
)


def replay(folder: Path, trial: Trial) -> xr.Dataset:
    """The archive with the forecasts of `adaptive`, as one long run of cases that have reports.

    Each `station` is a station and run of the archive. A `zone` is a run's next five stations from
    south to north, within a degree of longitude where that is known.
    """
    path = folder / "data" / f"{trial.name}.csv.gz"
    archive = read_archive(path, trial.variable, leads=list(trial.leads))
    calibrated = calibrate(archive, trial.variable, "adaptive", Training(exchangeable=("*",)))
    whole = calibrated[["family", "parameters"]].assign(
        obs=archive["obs"], members=archive["forecast"], ecc=ecc(calibrated, archive["forecast"])
    )
    places = pd.read_csv(folder / "data" / "stations_northwest.csv", index_col="station")
    places = places.reindex(whole.indexes["station"]).round({"lon": 0})
    whole = whole.sel(station=places.sort_values(["lon", "lat", "station"]).index.to_numpy())
    cases = whole.isel(init_time=slice(WARM_UP_RUNS, None)).stack(case=("init_time", "station"))
    cases = cases.isel(case=((cases["family"] != "") & cases["obs"].notnull()).all("lead_hours"))
    runs = pd.Series(cases["init_time"].to_numpy())
    zones = runs.groupby([runs, runs.groupby(runs).cumcount() // ZONE_SIZE]).ngroup()
    cases = cases.drop_vars(["case", "init_time", "station"]).rename(case="station")
    return cases.assign_coords(station=runs.index, zone=("station", zones.to_numpy()))


def chances(cases: xr.Dataset, trial: Trial) -> pd.DataFrame:
    """The outcome and each way's chance of it, with the largest marginal chance."""
    event = Event.parse(trial.event)
    groups = cases["zone" if trial.kind == "zone" else "station"].to_series()

    def met(values: xr.DataArray) -> pd.DataFrame:
        if trial.kind == "total":
            return pd.DataFrame(event.occurs(values.sum("lead_hours")).to_pandas())
        anytime = event.occurs(values).any("lead_hours")
        return pd.DataFrame(anytime.to_pandas()).groupby(groups).any()

    def joint(members: xr.DataArray) -> pd.Series:
        if trial.kind == "total":
            return chance_of_total(cases, members, event)
        return chance_of_any(cases, members, event, groups)

    largest = probability(cases, event).max("lead_hours").to_series()
    scenarios = cases["ecc"].transpose("station", ...)
    present = scenarios.notnull().any("lead_hours").to_pandas().groupby(groups).any()
    return pd.DataFrame(
        {
            "outcome": met(cases["obs"]).squeeze().astype(float),
            "marginal": largest.groupby(groups).max(),
            "joint": joint(cases["members"]),
            "counted": met(scenarios).sum(axis=1) / present.sum(axis=1),
            "independent": joint(xr.zeros_like(cases["members"])),
        }
    )


def cells(chance: pd.Series, outcome: pd.Series) -> str:
    """The Brier score, and the root of its reliability term in ten bins, in percentage points."""
    gap = (chance - outcome).groupby(np.minimum(chance // 0.1, 9)).transform("mean")
    return f"{((chance - outcome) ** 2).mean():.4f} ({100 * np.sqrt((gap**2).mean()):.1f})"


def row(table: pd.DataFrame, trial: Trial) -> list[str]:
    return [
        f"`{trial.name}`",
        f"{trial.kind} {trial.event}",
        f"{len(table):,}",
        f"{100 * table['outcome'].mean():.0f} %",
        f"{100 * table['joint'].mean():.0f} %",
        *(cells(table[way], table["outcome"]) for way in ("joint", "counted", "independent")),
        f"{100 * (table['counted'] < table['marginal'] - 0.01).mean():.0f} %",
    ]


def main(folder: Path) -> None:
    print(
        "| Archive | Event | Cases | Occurred | Mean chance | Joint chance | ECC counted"
        " | Independent | ECC below a margin |\n|---|---|" + "--:|" * 7
    )
    for trial in TRIALS:
        print("|", " | ".join(row(chances(replay(folder, trial), trial), trial)), "|", flush=True)


if __name__ == "__main__":
    main(Path(sys.argv[1]) if len(sys.argv) > 1 else DEFAULT_FOLDER)
