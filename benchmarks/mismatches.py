"""How many slips the mismatch checks catch in real tables, and how often they warn falsely.

python benchmarks/mismatches.py FOLDER
"""

import logging
import sys
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from aftercast.domain.variables import PRECIPITATION, TEMPERATURE, WIND_SPEED
from aftercast.domain.variables.entry import Unit
from aftercast.feeds import read_files
from aftercast.feeds.series import ClimateReader
from aftercast.verification.mismatch import Origin, Sides, mismatches

DAY = np.timedelta64(1, "D")


def real_tables(folder: Path) -> Iterator[tuple[str, Sides]]:
    for path in sorted(folder.glob("*.csv.gz")):
        name = path.name.removesuffix(".csv.gz")
        variable = (
            WIND_SPEED if "wind" in name else PRECIPITATION if "precip" in name else TEMPERATURE
        )
        if name.startswith("reanalysis"):
            yield name, Sides.of_series(variable, ClimateReader(variable).series([path]))
        elif name.startswith("seasonal"):
            yield name, Sides.of_hindcasts(variable, ClimateReader(variable).hindcasts([path]))
        elif "predictors" not in name and "observations" not in name:
            yield name, Sides.of_readings(read_files(path, variable))


def written_in(unit: Unit, rows: pd.DataFrame, chosen: object = True) -> pd.DataFrame:
    values = rows["value"].to_numpy()
    return rows.assign(value=np.where(chosen, (values - unit.offset) / unit.factor, values))


def spoilt(sides: Sides) -> Iterator[tuple[str, Sides]]:
    """The table with each slip in turn, and the slip's name."""
    variable, model, obs = sides.variable, sides.forecasts, sides.reports
    for unit in (*variable.units[1:], Unit("tenths", 0.1)):
        name = f"{variable.name} in {unit.spellings.split()[0]}"
        yield f"{name}: observations", replace(sides, reports=written_in(unit, obs))
        yield f"{name}: members", replace(sides, forecasts=written_in(unit, model))
        if obs["time"].dt.floor("D").nunique() >= 30:
            late = written_in(unit, obs, obs["time"] > obs["time"].quantile(2 / 3))
            yield f"{name}: last third", replace(sides, reports=late)
            if len(ids := obs["station"].value_counts().index) > 1:
                one = written_in(unit, obs, obs["station"] == ids[0])
                yield f"{name}: one station", replace(sides, reports=one)
    if sides.kind != "months":
        for days in (-1, 1):
            moved = obs.assign(time=obs["time"] + days * DAY)
            yield f"{variable.name}: a day's shift", replace(sides, reports=moved)
        if obs["time"].dt.hour.nunique() > 3:
            moved = obs.assign(time=obs["time"] + np.timedelta64(6, "h"))
            yield "a shift of 6 h", replace(sides, reports=moved)
        if variable.is_total:
            obs = obs.sort_values("time")
            counter = obs.assign(value=obs.groupby("station")["value"].cumsum())
            yield "a gauge's counter", replace(sides, reports=counter)
            if model["lead"].nunique() > 1:
                model = model.sort_values("lead")
                totals = model.groupby(["station", "init_time"])["value"].cumsum()
                yield "running members", replace(sides, forecasts=model.assign(value=totals))


def extracts(sides: Sides, days: int, count: int = 20) -> Iterator[Sides]:
    """Stretches of so many days, at all stations and at one."""
    random, model, obs = np.random.default_rng(days), sides.latest, sides.reports
    for number, row in enumerate(random.integers(len(model), size=count)):
        station, start = model["station"].iloc[row], model["time"].iloc[row]
        own = [
            rows.loc[
                rows["time"].between(start, start + days * DAY, "left")
                & ((rows["station"] == station) | bool(number % 2))
            ]
            for rows in (model, obs)
        ]
        yield replace(sides, forecasts=own[0], reports=own[1])


def main(folder: Path) -> None:
    logging.disable()
    tried, warned = Counter(), Counter()
    for _, sides in real_tables(folder):
        parts = ((f"sound, {n} days", each) for n in (3, 14, 60) for each in extracts(sides, n))
        for slip, each in (("sound, whole", sides), *parts, *spoilt(sides)):
            tried[slip] += 1
            warned[slip] += bool(mismatches(each, Origin()))
    for slip in sorted(tried):
        print(f"{slip:44}{warned[slip]:4} of {tried[slip]}")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
