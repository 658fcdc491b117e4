"""The sets of scores that the report shows and the store keeps.

Each takes the cases that `compare` gives, and reduces over `dims`. Gains are in per cent, over the
raw ensemble or its mean; skills are fractions, against climatology.
"""

from collections.abc import Callable, Iterator, Sequence

import numpy as np
import pandas as pd
import xarray as xr

from ..postprocess.archive import CASE
from .cases import RAW
from .comparison import INTERVAL, by_event
from .contingency import outcome, scores_of_outcomes
from .continuous import bias, correlation, gain, mae, rmse, skill_score
from .dispersion import interval_scores, spread_error
from .probabilities import brier_decomposition, brier_score, roc_area, rps
from .reduction import average
from .significance import gain_interval

Scores = Callable[[xr.Dataset, Sequence[str]], xr.Dataset]
MOST_PADDING = 8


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
        {
            "cases": by_case.count(dims),
            "events": occurred.sum(dims).astype(int),
            **_gain_over_raw("brier", by_case, dims),
            "brier_skill": skill_score(by_case, climate, reduce_dims=dims),
            "roc_area": area,
            "roc_skill": 2 * area - 1,
        }
    )


def point_scores(cases: xr.Dataset, dims: Sequence[str]) -> xr.Dataset:
    """By method: errors of `point`, over all cases (event "") and within each observed event."""
    point, obs = cases["point"], cases["obs"]
    within = xr.concat([obs.expand_dims(event=[""]), obs.where(cases["occurred"] == 1)], "event")
    # A raw member may lack cases, and is then compared with the raw mean on its own ones.
    reference = point.sel({"method": RAW}, drop=True).where(point.notnull())
    absolute, squared = (score(point, within, reduce_dims=dims) for score in (mae, rmse))
    return xr.Dataset(
        {
            "cases": (point - within).count(dims),
            "bias": bias(point, within, reduce_dims=dims),
            "mae": absolute,
            "rmse": squared,
            "correlation": correlation(point, within, reduce_dims=dims),
            "mae_gain": gain(absolute, mae(reference, within, reduce_dims=dims)),
            "rmse_gain": gain(squared, rmse(reference, within, reduce_dims=dims)),
        }
    )


def warning_scores(cases: xr.Dataset, dims: Sequence[str]) -> xr.Dataset:
    """By method and event: the contingency scores of `point`."""
    warned = by_event(outcome, cases["point"], list(cases.indexes["event"]), cases["point"])
    return scores_of_outcomes(warned, cases["occurred"], dims)


def scored(scores: Scores, cases: xr.Dataset, *by: str) -> pd.DataFrame:
    """A table with a row for each value of `by`, event and method."""
    dims = [dim for dim in CASE if dim not in by]
    # Labels that go anyway would be compared at every step, which costs more than the arithmetic.
    result = scores(cases.drop_vars(set(dims) - {"init_time"}, errors="ignore"), dims)
    order = [dim for dim in (*by, "event", "method") if dim in result.dims]
    return result.to_dataframe(order).reset_index()


def broken_down(scores: Scores, cases: xr.Dataset, zones: pd.Series) -> pd.DataFrame:
    """Scores over all cases, then by `lead_hours` (NA for all), then by `zone` ("" for all)."""
    parts = [scored(scores, cases), scored(scores, cases, "lead_hours")]
    zoned = [scored(scores, batch, "zone") for batch in _side_by_side(cases, zones)]
    if zoned:
        parts.append(pd.concat(zoned).sort_values("zone", kind="stable"))
    table = pd.concat(parts, ignore_index=True)
    zone = table["zone"].fillna("") if zoned else ""
    return table.assign(zone=zone).astype({"lead_hours": "Int64"})


def _side_by_side(cases: xr.Dataset, zones: pd.Series) -> Iterator[xr.Dataset]:
    """The cases with a dimension `zone`, so that one call scores many zones.

    Smaller zones are padded with missing stations; zones of very different size come apart.
    """
    places = pd.DataFrame({"zone": zones.to_numpy(), "at": range(len(zones))}).query("zone != ''")
    members = places.groupby("zone")
    places = places.assign(station=members.cumcount())
    sizes = members["at"].transform("size")
    for _, batch in places.groupby(np.log(sizes.max() / sizes) // np.log(MOST_PADDING)):
        at = batch.pivot(index="zone", columns="station", values="at")
        chosen = xr.DataArray(
            at.to_numpy(float), {"zone": at.index.to_numpy(object)}, ("zone", "station")
        )
        yield (
            cases.drop_vars("station")
            .isel(station=chosen.fillna(0).astype(int))
            .where(chosen.notnull())
        )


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
