"""Scores of the chances of a month below, near and above normal."""

from collections.abc import Sequence

import pandas as pd
import xarray as xr

from ...domain.variables import as_variable
from ...postprocess.correction import tercile_probabilities
from ...postprocess.correction.tercile_calibration import climate_chances
from ...postprocess.correction.terciles import CATEGORIES
from ..cases import RAW
from ..probabilities import brier_score, reliability, rps
from ..reduction import average
from .seasonal import skill_of, stacked

CALIBRATED = "calibrated"


def tercile_cases(result: xr.Dataset) -> xr.Dataset:
    """Each tested `case` that has terciles: the `chance` of each `category`, and which `occurred`.

    The methods are the calibrated chances, then the counts of the raw and the corrected members.
    `rps` and `brier` are their scores, and `climate_rps` and `climate_brier` climatology's.
    """
    climate = result["climate"]

    def by_category(chances: xr.Dataset) -> xr.DataArray:
        return chances[list(CATEGORIES)].reset_coords(drop=True).to_dataarray("category")

    ensembles = [result["forecast"], *result["corrected"].transpose("correction", ...)]
    counts = [tercile_probabilities(members, climate) for members in ensembles]
    methods = pd.Index([CALIBRATED, RAW, *result.indexes["correction"]], object, name="method")
    chance = xr.concat([by_category(each) for each in (result, *counts)], methods)
    obs = result["obs"].where(result["below"].notnull())
    occurred = by_category(tercile_probabilities(obs.expand_dims("member"), climate))
    usual = climate_chances(climate, as_variable(result.attrs["variable"]))

    cases = xr.Dataset({"chance": chance, "occurred": occurred, "obs": obs})
    outer = {"category": ["below", "above"]}
    for prefix, each in (("", chance), ("climate_", usual)):
        cases[f"{prefix}brier"] = brier_score(each, occurred, preserve_dims="all")
        cases[f"{prefix}rps"] = rps(
            each.sel(outer), occurred.sel(outer), event_dim="category", preserve_dims="all"
        )
    return stacked(cases)


def tercile_scores(cases: xr.Dataset, dims: Sequence[str]) -> xr.Dataset:
    """By method: the RPS and each category's Brier score, with their skill against climatology."""
    scores = {"cases": cases["rps"].count(dims), "rps": average(cases["rps"], dims)}
    scores["rpss"] = skill_of(cases, "rps", dims)
    brier = {"brier": average(cases["brier"], dims), "bss": skill_of(cases, "brier", dims)}
    for name, values in brier.items():
        scores |= {f"{name}_{each}": values.sel(category=each, drop=True) for each in CATEGORIES}
    return xr.Dataset(scores)


def tercile_reliability(cases: xr.Dataset) -> pd.DataFrame:
    """A row for each method, category and bin."""
    points = reliability(cases["chance"], cases["occurred"], reduce_dims="case")
    return points.to_dataframe(["method", "category", "bin"]).reset_index()
