"""Prints the tables of `learned` in docs/skill.md: beside the peers, and at withheld stations.

Usage: python -m benchmarks.learned [FOLDER], where FOLDER holds `data/`. As a topic of the
benchmarks, it times replays.
"""

import subprocess
import sys
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from unittest.mock import patch

import numpy as np
import pandas as pd
import xarray as xr

from aftercast.feeds import read_predictors, read_stations
from aftercast.feeds.archives import read_archive
from aftercast.postprocess import Training, calibrate, crps, raw_ensemble
from aftercast.postprocess.archive import CASE, POSITION, predictors_at
from aftercast.postprocess.methods.learned import correction, learners, model, scaling

from .commands import AFTERCAST
from .ratio import Ratio, cpu_seconds
from .skill import DEFAULT_FOLDER, held

DRAWS = 5
CONSTANTS = (
    *((learners, name) for name in ("UNITS", "STEPS", "WEIGHT_DECAY", "CAUTION")),
    *((correction, "BLOCK_DAYS"), (model, "TRUSTED_DAYS"), (scaling, "FURTHEST")),
)


@dataclass(frozen=True)
class Archive:
    """The runs from `since` on are scored. The peers' mean CRPS on them was measured elsewhere."""

    name: str
    variable: str
    exchangeable: str
    since: str
    released: float
    forest: float
    boosting: float
    stations: str = ""

    @property
    def training(self) -> Training:
        return Training(exchangeable=tuple(self.exchangeable.split()))

    @property
    def station_list(self) -> str:
        return self.stations or f"{self.name}_stations.csv"

    def read(self, data: Path) -> xr.Dataset:
        archive = read_archive(data / f"{self.name}.csv.gz", self.variable)
        if (path := data / f"{self.name}_predictors.csv.gz").exists():
            archive["predictors"] = predictors_at(archive, read_predictors(path))
        if (path := data / self.station_list).exists():
            places = read_stations(path).reindex(archive.indexes["station"])[list(POSITION)]
            archive["position"] = ("station", "coordinate"), places.to_numpy(float)
        return archive

    def reports(self, data: Path, archive: xr.Dataset) -> xr.DataArray:
        """All of the table's, as the peers were scored on those that we set aside too."""
        columns = [*CASE, "obs"]
        table = pd.read_csv(data / f"{self.name}.csv.gz", usecols=columns, dtype={"station": str})
        table["init_time"] = pd.to_datetime(table["init_time"]).dt.tz_localize(None)
        found = predictors_at(archive, table.set_index(list(CASE))).isel(predictor=0, drop=True)
        return found.where(archive["forecast"].notnull().any("member"))

    def later(self, archive: xr.Dataset) -> xr.DataArray:
        return archive["init_time"] >= np.datetime64(self.since)


RAIN, HEAT = "precipitation", "temperature"
NORTHWEST = Archive(
    "t2m_uwme_northwest", HEAT, "", "2004-01-25", 1.3772, 1.5686, 1.5423, "stations_northwest.csv"
)
ARCHIVES = (
    Archive("precip24_ecmwf_east_africa", RAIN, "[cp]*", "2010-12-27", 2.4101, 2.4269, 2.4163),
    Archive("precip24_gefs_axams", RAIN, "", "1998-07-31", 1.9757, 1.9927, 1.9645),
    Archive("precip24_uwme_northwest", RAIN, "", "2002-12-30", 2.7236, 2.6980, 2.7725),
    Archive("t2m_ecmwf_hannover", HEAT, "m*", "2017-12-31", 0.6307, 0.6355, 0.6562),
    Archive("t2m_icon_karlsruhe_hourly", HEAT, "m*", "2021-10-01", 0.9874, 0.9540, 1.0176),
    NORTHWEST,
    Archive("tmax_ldaps_seoul", HEAT, "", "2015-07-30", 0.8224, 0.8595, 0.8199),
    Archive("wind_gefs_fcr_10day", "wind_speed", "[cp]*", "2019-07-03", 0.6370, 0.6021, 0.6403),
)


def beside_peers(data: Path, each: Archive) -> dict[str, float]:
    archive = each.read(data)
    wanted = each.later(archive)
    obs = each.reports(data, archive).where(wanted)
    bare = archive.drop_dims("predictor", errors="ignore")
    learned = calibrate(archive, each.variable, "learned", each.training, wanted=wanted)
    others = {
        "Raw": raw_ensemble(archive, each.variable),
        "`adaptive`": calibrate(archive, each.variable, "adaptive", each.training, wanted=wanted),
        "`learned`, no predictors": learned
        if "predictors" not in archive
        else calibrate(bare, each.variable, "learned", each.training, wanted=wanted),
    }
    score, peer = crps(learned, obs), min(each.forest, each.boosting)
    return {
        "Cases": score.count().item(),
        **{name: crps(other, obs).mean().item() for name, other in others.items()},
        "`learned`": score.mean().item(),
        "Better peer": peer,
        "Against 0.1.0, %": 100 * (score.mean().item() / each.released - 1),
        "Against the peer, %": 100 * (score.mean().item() / peer - 1),
        "Held, %": 100 * held(learned, obs)[0],
    }


def left_out(data: Path) -> pd.Series:
    """Each archive's change from 0.1.0, under the setting that does best on all the others.

    The settings are ours, and ours with any one of the `CONSTANTS` doubled.
    """

    def change(each: Archive, archive: xr.Dataset, obs: xr.DataArray) -> float:
        wanted = each.later(archive)
        made = calibrate(archive, each.variable, "learned", each.training, wanted=wanted)
        return 100 * (crps(made, obs).mean().item() / each.released - 1)

    rows = {}
    for each in ARCHIVES:
        given = each, (archive := each.read(data)), each.reports(data, archive)
        row = rows[f"`{each.name}`"] = {"ours": change(*given)}
        for module, name in CONSTANTS:
            with patch.object(module, name, 2 * getattr(module, name)):
                row[name] = change(*given)
    table = pd.DataFrame(rows).T
    print(table.round(2).to_string(), file=sys.stderr)
    return pd.Series({name: table.loc[name, table.drop(name).mean().idxmin()] for name in rows})


def withheld(archive: xr.Dataset, each: Archive, draw: int) -> dict[str, float]:
    """Scores the stations of one fifth, none of whose reports any method is given."""
    order = np.random.default_rng(0).permutation(archive.sizes["station"])
    hidden = xr.DataArray(order % DRAWS == draw, {"station": archive["station"]})
    wanted, blind = hidden & each.later(archive), archive.assign(obs=archive["obs"].where(~hidden))
    obs, pooled = archive["obs"].where(wanted), Training(pooling="regional")
    forecasts = {
        name: calibrate(blind, each.variable, name, pooled, wanted=wanted)
        for name in ("emos", "adaptive", "learned")
    }
    scores = {f"`{name}`": crps(made, obs).mean().item() for name, made in forecasts.items()}
    return {
        "Cases": obs.count().item(),
        **scores,
        "Against `emos`, %": 100 * (scores["`learned`"] / scores["`emos`"] - 1),
        "Held, %": 100 * held(forecasts["learned"], obs)[0],
    }


def show(rows: dict[str, dict[str, float]]) -> None:
    table = pd.DataFrame(rows).T
    table.loc["Mean"] = table.filter(like="%").mean()
    print("| |", " | ".join(table.columns), "|\n|---|" + "--:|" * len(table.columns))
    forms = [
        ",.0f"
        if name == "Cases"
        else "+.1f"
        if "Against" in name
        else ".1f"
        if "%" in name
        else ".4f"
        for name in table.columns
    ]
    for name, row in table.iterrows():
        cells = ("" if np.isnan(x) else format(x, form) for x, form in zip(row, forms, strict=True))
        print(f"| {name} |", " | ".join(cells).replace("-", "−"), "|")
    print(flush=True)


def measure() -> list[Ratio]:
    """Whole replays of each archive, by `evaluate`."""
    data, ratios = DEFAULT_FOLDER / "data", []
    for each in ARCHIVES if data.is_dir() else ():
        command = [
            *AFTERCAST,
            "evaluate",
            data / f"{each.name}.csv.gz",
            "--variable",
            each.variable,
        ]
        command += [f"--exchangeable={pattern}" for pattern in each.training.exchangeable]
        command += [f"--stations={path}" for path in data.glob(each.station_list)]
        fields = [f"--predictors={path}" for path in data.glob(f"{each.name}_predictors.csv.gz")]
        first, second = (
            cpu_seconds(partial(subprocess.run, own, capture_output=True, check=True))
            for own in ([*command, "--method=adaptive"], [*command, "--method=learned", *fields])
        )
        work, detail = f"`learned` over `adaptive`, {each.name}", f"{second:.1f} s; {first:.1f} s"
        ratios.append(Ratio(work, second / first, detail, at_most=10))
    return ratios


def main(data: Path) -> None:
    if not data.is_dir():
        sys.exit(f"There is no {data}. The real archives are not part of the repository.")
    rows = {f"`{each.name}`": beside_peers(data, each) for each in ARCHIVES}
    for name, change in left_out(data).items():
        rows[str(name)]["Against 0.1.0, left out, %"] = change
    show(rows)
    archive = NORTHWEST.read(data)
    show({f"Fifth {draw + 1}": withheld(archive, NORTHWEST, draw) for draw in range(DRAWS)})


if __name__ == "__main__":
    main((Path(sys.argv[1]) if len(sys.argv) > 1 else DEFAULT_FOLDER) / "data")
