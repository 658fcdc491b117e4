"""Scores of corrected seasonal hindcasts, as in Nobakht et al. (2023)."""

from collections.abc import Sequence

import pandas as pd
import xarray as xr

from ...domain.events import TOLERANCE
from ..cases import RAW
from ..continuous import correlation, skill_score
from ..ensembles import crps_ensemble
from ..probabilities import brier_score
from ..reduction import average
from ..scorecard import ScoreSet, accuracy_scores, of_raw, scored, scored_in_groups
from ..significance import gain_interval


def month_start(cases: pd.DataFrame, months_later: pd.Series | int = 0) -> pd.Series:
    """The first day of each case's start month, or of a month so many later."""
    months = 12 * (cases["start_year"] - 1970) + cases["start_month"] - 1 + months_later
    return pd.Series(months.to_numpy().astype("datetime64[M]"), cases.index)


def valid_month(cases: pd.DataFrame) -> pd.Series:
    """The first day of the month that each case forecasts."""
    return month_start(cases, cases.loc[:, "lead_month"])


def hindcast_cases(result: xr.Dataset) -> xr.Dataset:
    """The values of each tested `case` that has an observation, by method, the raw ensemble first.

    The coordinates give each case's keys, its `start` and the calendar `month` that it forecasts.
    The Brier score is for "above the station's mean of that calendar month in the training years".
    The reference for it and for the CRPS is the ensemble of those years' observations.
    """
    obs = result["obs"].where(result["forecast"].notnull().any("member"))
    climate = result["climate"].rename(climate_year="member")
    normal = average(climate, "member")

    def above(values: xr.DataArray) -> xr.DataArray:
        return (values > normal + TOLERANCE) + 0 * (values + normal)

    def values_of(members: xr.DataArray) -> xr.Dataset:
        crps = crps_ensemble(members, obs, preserve_dims="all")
        brier = brier_score(average(above(members), "member"), above(obs), preserve_dims="all")
        mean = average(members, "member").where(obs.notnull())
        return xr.Dataset({"point": mean, "crps": crps, "brier": brier}).reset_coords(drop=True)

    methods = pd.Index([RAW, *result.indexes["correction"]], object, name="method")
    ensembles = [result["forecast"], *result["corrected"].transpose("correction", ...)]
    reference = values_of(climate)
    cases = xr.concat(map(values_of, ensembles), methods).assign(
        obs=obs, climate_crps=reference["crps"], climate_brier=reference["brier"]
    )
    for name in ("point", "obs"):
        cases[f"{name}_anomaly"] = cases[name] - average(cases[name], "start_year")
    return stacked(cases)


def stacked(cases: xr.Dataset) -> xr.Dataset:
    """Those with an `obs`, along `case`, with their keys, `start` and `month` as coordinates."""
    cases = cases.reset_coords(drop=True).stack(case=cases["obs"].dims)
    cases = cases.dropna("case", subset=["obs"])
    keys = cases.indexes["case"].to_frame(index=False)
    return cases.reset_index("case").assign_coords(
        start=("case", month_start(keys)), month=("case", valid_month(keys).dt.month)
    )


def hindcast_scores(cases: xr.Dataset, dims: Sequence[str]) -> xr.Dataset:
    """By method: scores of the ensemble's mean and of its members, in the order that pages use.

    The correlation is of anomalies from each station's, month's and lead's mean over the test
    years, so that knowing the seasons earns nothing.
    """

    def divisor(by_case: xr.DataArray) -> xr.DataArray:
        # Where every year is alike, rounding leaves a trace in place of zero: nothing to divide by.
        mean = average(by_case, dims)
        return mean.where(mean > TOLERANCE)

    accuracy, observed = accuracy_scores(cases, dims), divisor(cases["obs"])
    x, y = cases["point_anomaly"], cases["obs_anomaly"]
    varied = (average(x**2, dims) * average(y**2, dims)) ** 0.5 > TOLERANCE
    return accuracy[["cases"]].assign(
        correlation=correlation(x, y, reduce_dims=dims).where(varied),
        rmse=accuracy["rmse"],
        relative_rmse=accuracy["rmse"] / observed,
        bias=accuracy["bias"],
        bias_ratio=average(cases["point"], dims) / observed,
        mae=accuracy["mae"],
        brier=average(cases["brier"], dims),
        brier_skill=skill_of(cases, "brier", dims),
        crps=accuracy["crps"],
        crps_skill=skill_of(cases, "crps", dims),
        crps_gain=accuracy["crps_gain"].where(divisor(of_raw(cases["crps"])).notnull()),
    )


def skill_of(cases: xr.Dataset, score: str, dims: Sequence[str]) -> xr.DataArray:
    """A score's skill against climatology; NaN where every year is alike, and that has no error."""
    climate = cases[f"climate_{score}"]
    skill = skill_score(cases[score], climate, reduce_dims=dims)
    return skill.where(average(climate, dims) > TOLERANCE)


def judged_method(cases: xr.Dataset) -> str:
    """The correction that was named first. The best of several would flatter."""
    return str(cases.indexes["method"].drop(RAW)[0])


def hindcast_table(cases: xr.Dataset, *by: str, scores: ScoreSet = hindcast_scores) -> pd.DataFrame:
    """The `scores`, with a row for each value of the coordinates `by` and each method."""
    if not by:
        return scored(scores, cases.reset_coords(drop=True))
    labels = pd.DataFrame({name: cases[name].to_numpy() for name in by})
    return scored_in_groups(scores, cases, "case", labels)


def crps_gain_interval(cases: xr.Dataset, method: str) -> tuple[float, float]:
    """The 95 % limits of a method's gain, over whole starts; NaN with fewer than ten."""
    return _interval(cases["crps"].sel({"method": method}, drop=True), of_raw(cases["crps"]))


def skill_interval(cases: xr.Dataset, method: str, score: str) -> tuple[float, float]:
    """The same for the skill of its `crps` or `rps` against climatology, where 1 is perfect."""
    own = cases[score].sel({"method": method}, drop=True)
    lower, upper = _interval(own, cases[f"climate_{score}"])
    return lower / 100, upper / 100


def _interval(score: xr.DataArray, reference: xr.DataArray) -> tuple[float, float]:
    both = score.notnull() & reference.notnull()
    totals = (each.where(both).groupby("start").sum(min_count=1) for each in (score, reference))
    interval = gain_interval(*totals, time_dim="start")
    return float(interval["lower"]), float(interval["upper"])
