"""The sets of scores that the terminal and the reports show, and the store keeps.

Each set takes cases by method, as `common_cases` or `compare` gives them, and reduces over `dims`;
`scored` makes a table of it. Gains are in per cent, over the raw ensemble or its point forecast;
skills are fractions, against climatology.
"""

from collections.abc import Callable, Sequence

import numpy as np
import pandas as pd
import xarray as xr

from .cases import RAW, outcomes
from .comparison import INTERVAL
from .contingency import scores_of_outcomes
from .continuous import bias, correlation, gain, mae, rmse, skill_score
from .corp import corp_decomposition
from .discrimination import roc_area
from .dispersion import interval_scores, spread_error
from .probabilities import brier_decomposition, brier_score, rps
from .reduction import average
from .significance import gain_interval

ScoreSet = Callable[[xr.Dataset, Sequence[str]], xr.Dataset]
MOST_PADDING = 8
# Scoring takes several times the memory of its cases, so more than these are scored in parts.
BYTES_AT_ONCE = 50_000_000


def accuracy_scores(cases: xr.Dataset, dims: Sequence[str]) -> xr.Dataset:
    """By method: the mean CRPS and the point forecast's errors, with their gains."""
    crps = average(cases["crps"], dims)
    errors = _point_errors(cases["point"], cases["obs"], dims)
    return errors.assign(crps=crps, crps_gain=gain(crps, of_raw(crps)))


def main_scores(cases: xr.Dataset, dims: Sequence[str]) -> xr.Dataset:
    """By method: the `accuracy_scores`, their gains' 95 % limits, and the CRPS skill."""
    error = cases["point"] - cases["obs"]
    skill = skill_score(cases["crps"], cases["climate_crps"], reduce_dims=dims)
    return accuracy_scores(cases, dims).assign(
        _gain_limits("crps", cases["crps"], dims)
        | _gain_limits("mae", abs(error), dims)
        | _gain_limits("rmse", error**2, dims, root=True)
        | {"crps_skill": skill}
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
    climate = cases["climate_brier"].sum("event", skipna=False)
    return _against_references("rps", by_case, climate, dims).assign(rps=average(by_case, dims))


def event_scores(cases: xr.Dataset, dims: Sequence[str]) -> xr.Dataset:
    """By method and event: the Brier score with its parts, and the ROC."""
    chance, occurred = cases["probability"], cases["occurred"]
    by_case = brier_score(chance, occurred, preserve_dims="all")
    climate = cases["climate_brier"]
    area = roc_area(chance, occurred, reduce_dims=dims)
    scores = brier_decomposition(chance, occurred, reduce_dims=dims)
    scores = scores.assign(corp_decomposition(chance, occurred, reduce_dims=dims))
    scores = scores.assign(_against_references("brier", by_case, climate, dims))
    return scores.assign(
        events=occurred.sum(dims).astype(int), roc_area=area, roc_skill=2 * area - 1
    )


def extreme_scores(cases: xr.Dataset, dims: Sequence[str]) -> xr.Dataset:
    """By method and event: the threshold-weighted CRPS, and its gain with limits."""
    by_case = cases["tw_crps"]
    mean = average(by_case, dims)
    scores = {
        "cases": by_case.count(dims),
        "tw_crps": mean,
        "tw_crps_gain": gain(mean, of_raw(mean)),
    }
    return xr.Dataset(scores | _gain_limits("tw_crps", by_case, dims))


def chance_scores(cases: xr.Dataset, dims: Sequence[str]) -> xr.Dataset:
    """By method and event: the mean chance, the observed frequency, and the Brier score."""
    chance, obs = cases["probability"], cases["obs"]
    occurred = outcomes(obs, cases)
    brier = brier_score(chance, occurred, reduce_dims=dims)
    scores = {"chance": average(chance, dims), "frequency": average(occurred, dims), "brier": brier}
    return xr.Dataset(scores | {"brier_gain": gain(brier, of_raw(brier))})


def point_scores(cases: xr.Dataset, dims: Sequence[str]) -> xr.Dataset:
    """By method: errors of `point`, over all cases (event "") and within each observed event."""
    point, obs = cases["point"], cases["obs"]
    within = xr.concat([obs.expand_dims(event=[""]), obs.where(cases["occurred"] == 1)], "event")
    errors = _point_errors(point, within, dims)
    return errors.assign(correlation=correlation(point, within, reduce_dims=dims))


def warning_scores(cases: xr.Dataset, dims: Sequence[str]) -> xr.Dataset:
    """By method and event: the contingency scores of `point`."""
    warned = outcomes(cases["point"], cases)
    return scores_of_outcomes(warned, cases["occurred"], dims)


BY_EVENT = (event_scores, extreme_scores, point_scores, warning_scores)


def scored(scores: ScoreSet, cases: xr.Dataset, *by: str) -> pd.DataFrame:
    """A table with a row for each value of the dimensions `by`, event and method."""
    apart = by[0] if by else "event" if scores in BY_EVENT else ""
    if cases.nbytes > BYTES_AT_ONCE and cases.sizes.get(apart, 0) > 1:
        half = cases.sizes[apart] // 2
        halves = (cases.isel({apart: part}) for part in (slice(half), slice(half, None)))
        table = pd.concat(scored(scores, each, *by) for each in halves)
        key = [name for name in (*by, "event", "method") if name in table]
        return table.drop_duplicates(key, ignore_index=True)  # Both have the event "".
    dims = [str(dim) for dim in cases["obs"].dims if dim not in by]
    # Labels that go anyway would be compared at every step, which costs more than the arithmetic.
    result = scores(cases.drop_vars(set(dims) - {"init_time"}, errors="ignore"), dims)
    order = [dim for dim in (*by, "event", "method") if dim in result.dims]
    return result.to_dataframe(order).reset_index()


def scored_in_groups(
    scores: ScoreSet, cases: xr.Dataset, dim: str, labels: pd.DataFrame
) -> pd.DataFrame:
    """A table with a row for each group, in sorted order, and each event and method.

    `labels` has a row for each place along `dim`. Equal rows form a group, and a row with a NaN
    is in none. So that one call scores many groups, those of like size are laid side by side
    along a new dimension, the smaller ones padded with missing cases.
    """
    groups = labels.reset_index(drop=True).groupby(list(labels))
    places = pd.DataFrame({"number": groups.ngroup(), dim: groups.cumcount()}).dropna().astype(int)
    sizes = places.groupby("number")[dim].transform("size")
    unlabelled, tables = cases.reset_coords(drop=True).drop_vars(dim, errors="ignore"), []
    alike = np.log(sizes.max() / sizes) // np.log(MOST_PADDING)
    for _, batch in places.groupby("number" if cases.nbytes > BYTES_AT_ONCE else alike):
        at = batch.reset_index().pivot(index="number", columns=dim, values="index")
        at = xr.DataArray(at).drop_vars(dim)
        padded = unlabelled.isel({dim: at.fillna(0).astype(int)})
        padded = padded.where(at.notnull()) if at.isnull().any() else padded
        tables.append(scored(scores, padded, "number").set_index("number"))
    keys = groups.size().index.to_frame(index=False)
    return keys.join(pd.concat(tables)).reset_index(drop=True)


def broken_down(scores: ScoreSet, cases: xr.Dataset, zones: pd.Series) -> pd.DataFrame:
    """Scores over all cases, then by `lead_hours` (NA for all), then by `zone` ("" for all)."""
    parts = [scored(scores, cases, *by).assign(zone="") for by in ([], ["lead_hours"])]
    if any(zones):
        labels = zones.mask(zones == "").to_frame("zone")
        parts.append(scored_in_groups(scores, cases, "station", labels))
    return pd.concat(parts, ignore_index=True).astype({"lead_hours": "Int64"})


def of_raw(by_method: xr.DataArray) -> xr.DataArray:
    """The raw ensemble's part of an array by method."""
    return by_method.sel({"method": RAW}, drop=True)


def _point_errors(point: xr.DataArray, obs: xr.DataArray, dims: Sequence[str]) -> xr.Dataset:
    # A raw member may lack cases, and is then compared with the raw ensemble on its own ones.
    reference = of_raw(point).where(point.notnull())
    errors = {"cases": (point - obs).count(dims), "bias": bias(point, obs, reduce_dims=dims)}
    for name, score in (("mae", mae), ("rmse", rmse)):
        errors[name] = score(point, obs, reduce_dims=dims)
        errors[f"{name}_gain"] = gain(errors[name], score(reference, obs, reduce_dims=dims))
    return xr.Dataset(errors)


def _against_references(
    name: str, by_case: xr.DataArray, climate: xr.DataArray, dims: Sequence[str]
) -> xr.Dataset:
    """A score's cases, its gain over the raw ensemble with limits, and its skill."""
    mean = average(by_case, dims)
    return xr.Dataset(
        {
            "cases": by_case.count(dims),
            f"{name}_gain": gain(mean, of_raw(mean)),
            **_gain_limits(name, by_case, dims),
            f"{name}_skill": skill_score(by_case, climate, reduce_dims=dims),
        }
    )


def _gain_limits(
    name: str, by_case: xr.DataArray, dims: Sequence[str], *, root: bool = False
) -> dict[str, xr.DataArray]:
    interval = gain_interval(by_case, of_raw(by_case), root=root, reduce_dims=dims)
    return {f"{name}_gain_{end}": interval[end] for end in ("lower", "upper")}
