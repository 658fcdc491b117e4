"""Prints the tables of docs/quality.md: what faults do to real archives. The faults are simulated.

Usage: python -m benchmarks.faults [FOLDER [TABLE ...]], where FOLDER holds `data/`.
"""

import logging
import sys
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Self

import numpy as np
import pandas as pd
import xarray as xr

from aftercast.domain.readings import Readings
from aftercast.domain.settings.training import DEFAULT_METHODS, Training
from aftercast.domain.times import DAY
from aftercast.feeds import ReadOptions, read_stations
from aftercast.feeds.archives import checked_archive
from aftercast.feeds.files import read_pairs
from aftercast.feeds.quality import screened
from aftercast.postprocess import calibrate, crps

from .skill import DEFAULT_FOLDER

SEED, TRIALS = 1, 10
MOST_STATIONS = 12
ARCHIVES = {
    "temperature": (
        "t2m_ecmwf_germany",
        "t2m_ecmwf_hannover",
        "t2m_gefs_fcr",
        "t2m_icon_karlsruhe_hourly",
        "t2m_uwme_northwest",
        "tmax_ldaps_seoul",
    ),
    "wind_speed": ("wind_gefs_fcr", "wind_persistence_iran_2017"),
    "precipitation": (
        "precip24_ecmwf_east_africa",
        "precip24_ecmwf_frankfurt",
        "precip24_gefs_axams",
        "precip24_uwme_northwest",
    ),
}
Slip = Callable[[np.ndarray], np.ndarray]
# What each fault makes of a true value. One that changes it by less than GROSS is not counted.
FAULTS: dict[str, dict[str, Slip]] = {
    "temperature": {
        "flipped sign": np.negative,
        "decimal shift": lambda true: 10 * true,
        "20 °C too warm": lambda true: true + 20,
        "12 °C too cold": lambda true: true - 12,
    },
    "wind_speed": {
        "decimal shift": lambda true: 10 * true,
        "25 m/s too strong": lambda true: true + 25,
        "12 m/s too strong": lambda true: true + 12,
    },
    "precipitation": {
        "999.2 mm": lambda true: np.full_like(true, 999.2),
        "606.9 mm": lambda true: np.full_like(true, 606.9),
        "300 mm": lambda true: np.full_like(true, 300),
        "99.9 mm": lambda true: np.full_like(true, 99.9),
        "150 mm too much": lambda true: true + 150,
    },
}
GROSS = 10
TARGETS = {"temperature": 1.5, "wind_speed": 1.0, "precipitation": 3.0}


@dataclass(frozen=True)
class Sample:
    """An archive, or a part of it."""

    name: str
    readings: Readings
    stations: pd.DataFrame | None

    @classmethod
    def read(cls, folder: Path, name: str, variable: str) -> Self:
        lists = [
            folder / f"{name}_stations.csv",
            folder / f"stations_{name.rpartition('uwme_')[2]}.csv",
        ]
        found = [read_stations(path) for path in lists if path.exists() and "24_uwme" not in name]
        stations, path = found[0] if found else None, folder / f"{name}.csv.gz"
        return cls(name, *read_pairs(path, variable, stations=stations, options=ReadOptions()))

    @property
    def variable(self) -> str:
        return self.readings.variable.name

    @property
    def reports(self) -> pd.DataFrame:
        return self.readings.observations

    @property
    def training(self) -> Training:
        return Training(exchangeable=("p*",) * ("p01" in self.readings.forecasts))

    def small(self) -> Self:
        """The stations with most reports, at the first lead from 24 h on, and a day later."""
        keys = self.readings.forecasts.index.to_frame(index=False)
        ids = self.reports["station"].value_counts().index[:MOST_STATIONS]
        first = keys["lead_hours"][keys["lead_hours"] >= 24].min()
        leads = [first, first + 24]
        keys = keys[chosen := keys["station"].isin(ids) & keys["lead_hours"].isin(leads)]
        valid = keys["init_time"] + pd.to_timedelta(keys["lead_hours"], "h")
        reports = self.reports[self.reports["station"].isin(ids) & self.reports["time"].isin(valid)]
        forecasts = self.readings.forecasts[chosen.to_numpy()]
        readings = Readings(self.readings.variable, forecasts, reports.reset_index(drop=True))
        return replace(self, readings=readings)

    def between(self, first: pd.Timestamp, last: pd.Timestamp) -> Self:
        runs = self.readings.forecasts.index.get_level_values("init_time")
        forecasts = self.readings.forecasts[(runs >= first) & (runs <= last)]
        sample = replace(self, readings=replace(self.readings, forecasts=forecasts))
        return sample.reporting(self.reports[self.reports["time"].between(first, last)])

    def reporting(self, reports: pd.DataFrame) -> Self:
        return replace(self, readings=replace(self.readings, observations=reports))

    def spoiled(self, values: pd.Series) -> Self:
        """With some reports' values replaced."""
        return self.reporting(
            self.reports.assign(value=values.combine_first(self.reports["value"]))
        )

    def faults(self, slip: Slip) -> pd.Series:
        """What the slip makes of each report, where that is a gross error."""
        true = self.reports["value"]
        wrong = pd.Series(slip(true.to_numpy()), true.index)
        return wrong[(wrong - true).abs() >= GROSS]

    @cached_property
    def archive(self) -> xr.Dataset:
        return checked_archive(self.readings, self.name, stations=self.stations, leads=None)[0]

    def forecast(
        self, method: str, wanted: xr.DataArray | None = None, **changed: object
    ) -> xr.Dataset:
        training = Training.model_validate(self.training.model_dump() | changed)
        return calibrate(self.archive, self.variable, method, training, wanted=wanted)


def single_faults(sample: Sample, random: np.random.Generator) -> Iterator[dict]:
    """One gross report, at a station with its history or among a new station's first five.

    It is set against the true report, and against the gap that a perfect check would leave.
    """
    sample, slips = sample.small(), list(FAULTS[sample.variable].values())
    start, end = sample.reports["time"].agg(["min", "max"])
    margin = min(90 * DAY, (end - start) / 3)
    for trial in range(2 * TRIALS):
        wrong = sample.faults(slips[trial // 2 % len(slips)])
        wrong = wrong[sample.reports["time"][wrong.index].between(start + margin, end - margin)]
        row = random.choice(wrong.index)
        station, time = sample.reports.loc[row, ["station", "time"]]
        clean = sample.between(time - 180 * DAY, time + 90 * DAY)
        if is_new := trial % 2:
            older = clean.reports["time"] < time - int(random.integers(5)) * DAY
            clean = clean.reporting(clean.reports[~older | (clean.reports["station"] != station)])
        faulty, lost = clean.spoiled(wrong[[row]]), clean.spoiled(wrong[[row]] + 1e6)
        obs = clean.archive["obs"]
        after = (obs["station"] == station) & (obs["init_time"] >= time)
        for method in DEFAULT_METHODS:
            good, bad, gap = (each.forecast(method, after) for each in (clean, faulty, lost))
            yield {
                "station": "new" if is_new else "old",
                "method": method,
                "effect": _effect(bad, good, obs, sample.variable),
                "beyond the gap": _effect(bad, gap, obs, sample.variable),
            }


def _effect(bad: xr.Dataset, good: xr.Dataset, obs: xr.DataArray, variable: str) -> float:
    """The largest move of a median, or for rain the rise in CRPS in %."""
    if variable == "precipitation":
        return 100 * (crps(bad, obs).mean() / crps(good, obs).mean() - 1).item()
    return abs(bad["median"] - good["median"]).max().item()


def many_faults(sample: Sample, random: np.random.Generator) -> Iterator[dict]:
    """The rise in CRPS, in %, on the good reports when 1 % of all are spoiled."""
    sample = sample.small()
    wrong = pd.concat(sample.faults(slip) for slip in FAULTS[sample.variable].values())
    wrong = wrong.sample(frac=1, random_state=random).groupby(level=0).first()
    faulty = sample.spoiled(wrong.sample(len(sample.reports) // 100, random_state=random))
    obs = sample.archive["obs"].where(sample.archive["obs"] == faulty.archive["obs"])
    for method in DEFAULT_METHODS:
        good, bad = (crps(each.forecast(method), obs).mean().item() for each in (sample, faulty))
        yield {"method": method, "CRPS": 100 * (bad / good - 1)}


def detections(sample: Sample, random: np.random.Generator) -> Iterator[dict]:
    """Which check, if any, sets aside each fault, when 1 % of the reports have it."""
    for fault, slip in FAULTS[sample.variable].items():
        wrong = sample.faults(slip)
        wrong = wrong.sample(min(len(wrong), len(sample.reports) // 100), random_state=random)
        flags = screened(sample.spoiled(wrong).readings, stations=sample.stations)["flag"]
        yield from ({"fault": fault, "flag": flag} for flag in flags[wrong.index])


def stuck_sensors(sample: Sample, random: np.random.Generator) -> Iterator[dict]:
    """The verdicts on 30 reports running that repeat the first, which is neither calm nor dry."""
    reports = sample.small().reports.sort_values(["station", "time"])
    whole = reports["station"].shift(-29) == reports["station"]
    firsts = np.flatnonzero(whole & (reports["value"] > 1))
    for first in random.choice(firsts, TRIALS) if len(firsts) else []:
        rows = reports.index[first : first + 30]
        stuck = sample.small().spoiled(pd.Series(reports["value"].iloc[first], rows))
        flags = screened(stuck.readings, stations=sample.stations)["flag"]
        yield from ({"fault": "stuck", "flag": flag} for flag in flags[rows[1:]])


def disagreeing_totals(sample: Sample, random: np.random.Generator) -> Iterator[dict]:
    """The verdicts on daily totals with a shifted point, beside four parts that share the truth."""
    if sample.variable != "precipitation":
        return
    days, wrong = sample.reports, sample.faults(lambda true: 10 * true)
    wrong = wrong.sample(len(days) // 100, random_state=random)
    parts = [
        days.assign(time=days["time"] - quarter * DAY / 4, hours=6, value=days["value"] / 4)
        for quarter in range(4)
    ]
    reports = pd.concat([sample.spoiled(wrong).reports, *parts], ignore_index=True)
    hour = days["time"].dt.hour.iloc[0]
    flags = screened(sample.reporting(reports).readings, gauge_hour=hour)["flag"]
    yield from ({"fault": "decimal shift", "flag": flag} for flag in flags[wrong.index])


def false_alarms(sample: Sample, _: np.random.Generator) -> Iterator[dict]:
    """The verdict on each report as it is."""
    flags = screened(sample.readings, stations=sample.stations)["flag"]
    yield from ({"flag": flag} for flag in flags)


def highest_winds(sample: Sample, _: np.random.Generator) -> Iterator[dict]:
    """The highest median of each form, over the highest wind that was observed."""
    for form in ("shared", "study") * (sample.variable == "wind_speed"):
        for method in DEFAULT_METHODS:
            highest = sample.forecast(method, form=form)["median"].max().item()
            yield {"form": form, "method": method, "ratio": highest / sample.reports["value"].max()}


def jumps(sample: Sample, random: np.random.Generator) -> Iterator[dict]:
    """The CRPS of `adaptive` in the second week after the bias jumps by 3 K, and without."""
    sample = sample.small()
    runs = sample.readings.forecasts.index.unique("init_time").sort_values()
    settled = runs[min(60, len(runs) // 2) :]
    days = [day for day in settled if ((runs >= day) & (runs < day + 14 * DAY)).sum() >= 12]
    for trial in range(2 * TRIALS * (sample.variable == "temperature")):
        day = days[random.integers(len(days))]
        clean = sample.between(day - 800 * DAY, day + 17 * DAY)
        forecasts = clean.readings.forecasts
        jump = 3 * (-1) ** trial * (forecasts.index.get_level_values("init_time") >= day)
        forecasts = forecasts.add(jump, axis="index")
        jumped = replace(clean, readings=replace(clean.readings, forecasts=forecasts))
        obs = clean.archive["obs"]
        week = (obs["init_time"] >= day + 7 * DAY) & (obs["init_time"] < day + 14 * DAY)
        issued = {
            "usual": clean.forecast("adaptive", week),
            "noticed": jumped.forecast("adaptive", week),
            "stated": jumped.forecast("adaptive", week, changes=[day.date()]),
        }
        yield {name: crps(each, obs).mean().item() for name, each in issued.items()}


def _shares(rows: pd.DataFrame) -> pd.DataFrame:
    found = pd.crosstab([rows["variable"], rows["fault"]], rows["flag"].replace("", "missed"))
    return (100 * found.div(found.sum(axis=1), axis=0)).assign(faults=found.sum(axis=1))


def _counts(rows: pd.DataFrame) -> pd.DataFrame:
    found = pd.crosstab(rows["archive"], rows["flag"].replace("", "good"))
    return found.assign(**{"% set aside": 100 - 100 * found["good"] / found.sum(axis=1)})


def _worst(rows: pd.DataFrame) -> pd.DataFrame:
    rows = rows.assign(missed=rows["effect"] >= rows["variable"].map(TARGETS))
    return rows.groupby(["variable", "station", "method"]).agg(
        trials=("effect", "count"),
        missed=("missed", "sum"),
        median=("effect", "median"),
        worst=("effect", "max"),
        worst_beyond_the_gap=("beyond the gap", "max"),
    )


def _against_usual(rows: pd.DataFrame) -> pd.DataFrame:
    means = rows.groupby("archive")[["usual", "noticed", "stated"]].mean()
    return means.drop(columns="usual").div(means["usual"], axis=0)


TABLES = {
    "false-alarms": (false_alarms, _counts),
    "detections": (detections, _shares),
    "stuck-sensors": (stuck_sensors, _shares),
    "disagreeing-totals": (disagreeing_totals, _shares),
    "single-faults": (single_faults, _worst),
    "many-faults": (many_faults, lambda rows: rows.pivot_table("CRPS", "archive", "method")),
    "highest-winds": (
        highest_winds,
        lambda rows: rows.pivot_table("ratio", ["archive", "form"], "method"),
    ),
    "jumps": (jumps, _against_usual),
}


def main(folder: Path, tables: list[str]) -> None:
    if not (folder / "data").is_dir():
        sys.exit(f"{folder} has no data/. Give the folder that holds the real archives.")
    logging.disable(logging.WARNING)
    samples = [
        Sample.read(folder / "data", name, variable)
        for variable, names in ARCHIVES.items()
        for name in names
    ]
    for name in tables or TABLES:
        measure, summarise = TABLES[name]
        rows = [
            {"archive": sample.name, "variable": sample.variable} | row
            for sample in samples
            for row in measure(sample, np.random.default_rng(SEED))
        ]
        print(f"\n{name}\n{summarise(pd.DataFrame(rows)).round(3).to_string()}", flush=True)


if __name__ == "__main__":
    main(Path(sys.argv[1]) if len(sys.argv) > 1 else DEFAULT_FOLDER, sys.argv[2:])
