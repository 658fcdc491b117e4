"""The sets of scores that the report shows and the store keeps.

Each takes the cases that `compare` gives, and reduces over `dims`. Gains are in per cent, over the
raw ensemble or its mean; skills are fractions, against climatology.
"""

from collections.abc import Callable, Sequence

import pandas as pd
import xarray as xr

from ..postprocess.archive import CASE
from .cases import RAW
from .comparison import INTERVAL, stacked
from .contingency import contingency_scores, outcome
from .continuous import bias, correlation, gain, mae, rmse, skill_score
from .dispersion import interval_scores, spread_error
from .probabilities import brier_decomposition, brier_score, roc_area, rps
from .reduction import average
from .significance import gain_interval

Scores = Callable[[xr.Dataset, Sequence[str]], xr.Dataset]


def main_scores(cases: xr.Dataset, dims: Sequence[str]) -> xr.Dataset:
    """By method: the CRPS and the point forecast's errors, with gains and their 95 % limits."""
    error = cases["point"] - cases["obs"]
    return xr.Dataset(
        {
            "cases": error.count(dims),
            "crps": average(cases["crps"], dims),
            "bias": bias(cases["point"], cases["obs"], reduce_dims=dims),
            "mae": mae(cases["point"], cases["obs"], reduce_dims=dims),
            "rmse": rmse(cases["point"], cases["obs"], reduce_dims=dims),
            **_gain_over_raw("crps", cases["crps"], dims),
            **_gain_over_raw("mae", abs(error), dims),
            **_gain_over_raw("rmse", error**2, dims, root=True),
            "crps_skill": skill_score(cases["crps"], cases["climate_crps"], reduce_dims=dims),
        }
    )


def spread_scores(cases: xr.Dataset, dims: Sequence[str]) -> xr.Dataset:
    """By method: the 80 % interval, and spread against error."""
    interval = interval_scores(cases["lower"], cases["upper"], cases["obs"], reduce_dims=dims)
    central = (cases["pit"] >= INTERVAL[0]) & (cases["pit"] <= INTERVAL[1])
    spread = spread_error(cases["point"], cases["obs"], cases["spread"], reduce_dims=dims)
    return interval.assign(
        cases=cases["pit"].count(dims),
        pit_coverage=average(central.where(cases["pit"].notnull()), dims),
        spread=spread["spread"],
        spread_ratio=spread["ratio"],
    )


def category_scores(cases: xr.Dataset, dims: Sequence[str]) -> xr.Dataset:
    """By method: the RPS over the categories that the thresholds make."""
    by_case = rps(cases["probability"], cases["occurred"], preserve_dims="all")
    climate = rps(cases["climate_probability"], cases["occurred"], preserve_dims="all")
    return xr.Dataset(
        {
            "cases": by_case.count(dims),
            "rps": average(by_case, dims),
            **_gain_over_raw("rps", by_case, dims),
            "rps_skill": skill_score(by_case, climate, reduce_dims=dims),
        }
    )


def event_scores(cases: xr.Dataset, dims: Sequence[str]) -> xr.Dataset:
    """By method and event: the Brier score with its parts, and the ROC."""
    chance, occurred = cases["probability"], cases["occurred"]
    by_case = brier_score(chance, occurred, preserve_dims="all")
    climate = brier_score(cases["climate_probability"], occurred, preserve_dims="all")
    area = roc_area(chance, occurred, reduce_dims=dims)
    return brier_decomposition(chance, occurred, reduce_dims=dims).assign(
        cases=by_case.count(dims),
        events=occurred.sum(dims).astype(int),
        **_gain_over_raw("brier", by_case, dims),
        brier_skill=skill_score(by_case, climate, reduce_dims=dims),
        roc_area=area,
        roc_skill=2 * area - 1,
    )


def point_scores(cases: xr.Dataset, dims: Sequence[str]) -> xr.Dataset:
    """By method: errors of `point`, over all cases (event "") and within each observed event."""
    point, obs = cases["point"], cases["obs"]

    def errors(observed: xr.DataArray) -> xr.Dataset:
        # A raw member may lack cases, and is then compared with the raw mean on its own ones.
        reference = point.sel({"method": RAW}, drop=True).where(point.notnull())
        absolute, squared = (score(point, observed, reduce_dims=dims) for score in (mae, rmse))
        return xr.Dataset(
            {
                "cases": (point - observed).count(dims),
                "bias": bias(point, observed, reduce_dims=dims),
                "mae": absolute,
                "rmse": squared,
                "correlation": correlation(point, observed, reduce_dims=dims),
                "mae_gain": gain(absolute, mae(reference, observed, reduce_dims=dims)),
                "rmse_gain": gain(squared, rmse(reference, observed, reduce_dims=dims)),
            }
        )

    within = {event: obs.where(outcome(obs, event) == 1) for event in cases.indexes["event"]}
    return stacked("event", ((event, errors(part)) for event, part in {"": obs, **within}.items()))


def warning_scores(cases: xr.Dataset, dims: Sequence[str]) -> xr.Dataset:
    """By method and event: the contingency scores of `point`."""
    return stacked(
        "event",
        (
            (event, contingency_scores(cases["point"], cases["obs"], event, reduce_dims=dims))
            for event in cases.indexes["event"]
        ),
    )


def scored(scores: Scores, cases: xr.Dataset, *by: str) -> pd.DataFrame:
    """A table with a row for each value of `by`, event and method."""
    result = scores(cases, [dim for dim in CASE if dim not in by])
    order = [dim for dim in (*by, "event", "method") if dim in result.dims]
    return result.to_dataframe(order).reset_index()


def broken_down(scores: Scores, cases: xr.Dataset, zones: pd.Series) -> pd.DataFrame:
    """Scores over all cases, then by `lead_hours` (NA for all), then by `zone` ("" for all)."""
    parts = [scored(scores, cases), scored(scores, cases, "lead_hours")]
    for zone, members in zones[zones != ""].groupby(zones):
        parts.append(scored(scores, cases.sel(station=members.index.to_numpy())).assign(zone=zone))
    table = pd.concat(parts, ignore_index=True)
    zone = table["zone"].fillna("") if "zone" in table else ""
    return table.assign(zone=zone).astype({"lead_hours": "Int64"})


def zones_of(cases: xr.Dataset, stations: pd.DataFrame, group_by: str) -> pd.Series:
    """Each station's label in the column `group_by`, or "" if it has none."""
    labels = stations.reindex(index=cases.indexes["station"], columns=[group_by])[group_by]
    return labels.astype(object).fillna("").astype(str)


def _gain_over_raw(
    name: str, by_case: xr.DataArray, dims: Sequence[str], *, root: bool = False
) -> dict[str, xr.DataArray]:
    raw = by_case.sel({"method": RAW}, drop=True)
    interval = gain_interval(by_case, raw, root=root, reduce_dims=dims)
    return {
        f"{name}_gain": interval["gain"],
        f"{name}_gain_lower": interval["lower"],
        f"{name}_gain_upper": interval["upper"],
    }
