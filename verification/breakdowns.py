"""Scores split two ways at once, and the gains of warnings. None of them is stored."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
import xarray as xr

from .cases import RAW
from .continuous import bias, gain, mae, rmse
from .members import single_values
from .scorecard import accuracy_scores, main_scores, scored, scored_in_groups

# What a perfect warning scores.
PERFECT = {
    **dict.fromkeys(["pod", "sr", "frequency_bias"], 1.0),
    **dict.fromkeys(["far", "pofd"], 0.0),
    **dict.fromkeys(["pc", "ts", "gss", "hss", "pss", "css", "yules_q", "sedi"], 1.0),
    "odds_ratio": np.inf,
}


def warning_gains(rows: pd.DataFrame) -> pd.DataFrame:
    """The per cent of the raw mean's distance from a perfect score that each row has made up.

    `rows` are `warning_scores` as `broken_down` gives them. A change relative to the score itself
    would be huge, or of the wrong sign, where the raw mean's skill is near zero or below it. The
    odds ratio's distance is its inverse. A gain is undefined if either score is, if the raw mean's
    is perfect, or if the two rest on different cases, as when a member was missing.
    """
    key = ["lead_hours", "zone", "event"]
    raw = rows[key].merge(rows.loc[rows["method"] == RAW], "left", key).set_axis(rows.index)

    def distance(table: pd.DataFrame, score: str) -> xr.DataArray:
        values, perfect = table.loc[:, score].where(rows["cases"] == raw["cases"]), PERFECT[score]
        apart = abs(values - perfect) if np.isfinite(perfect) else 1 / values.where(values > 0)
        return xr.DataArray(apart.to_numpy(float))

    gains = {name: gain(distance(rows, name), distance(raw, name)).to_numpy() for name in PERFECT}
    return rows.loc[:, [*key, "method", "cases"]].assign(**gains)


def by_zone_and_lead(cases: xr.Dataset, zones: pd.Series) -> pd.DataFrame:
    """The `main_scores` of each zone at each lead. A station whose zone is "" is in none."""
    places = cases[["crps", "climate_crps", "point", "obs"]].stack(
        place=["station", "lead_hours"], create_index=False
    )
    labels = pd.DataFrame(
        {
            "zone": zones.mask(zones == "").loc[places["station"].to_numpy()].to_numpy(),
            "lead_hours": places["lead_hours"].to_numpy(),
        }
    )
    return scored_in_groups(main_scores, places, "place", labels)


def station_gains(cases: xr.Dataset, leads: Sequence[int]) -> pd.DataFrame:
    """The `accuracy_scores` of each station at each of some leads."""
    some = cases[["crps", "point", "obs"]].sel(lead_hours=list(leads))
    return scored(accuracy_scores, some, "station", "lead_hours")


def station_errors(cases: xr.Dataset, leads: Sequence[int]) -> pd.DataFrame:
    """Errors of the `single_values` at each station: overall (lead NA), then at some leads."""

    def errors(some: xr.Dataset, dims: Sequence[str]) -> xr.Dataset:
        scores = {"rmse": rmse, "mae": mae, "bias": bias}
        point, obs = some["point"], some["obs"]
        return xr.Dataset({name: of(point, obs, reduce_dims=dims) for name, of in scores.items()})

    every = cases[["obs"]].assign(point=single_values(cases))
    parts = [
        scored(errors, every, "station"),
        scored(errors, every.sel(lead_hours=list(leads)), "station", "lead_hours"),
    ]
    return pd.concat(parts, ignore_index=True).astype({"lead_hours": "Int64"})
