"""Scores of a corrected daily series on the dates that its fits did not see.

These scores do not go through the scorecard, whose functions reduce over cases. Their test of
significance scores a thousand resamples of the months, and decades of days at hundreds of stations
cannot be copied that often. So a few sums are taken once for each station and month, and every
score, of any group or resample, follows from them. The wet-day scores share `scores_of_counts`,
and a test holds the RMSE and the correlation to the package's functions.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd
import xarray as xr

from ...domain.events import TOLERANCE
from ...domain.variables import as_variable
from ...postprocess.correction.sample import Ranked
from ..cases import RAW
from ..contingency import COUNTS, contingency_scores, scores_of_counts
from ..continuous import skill_score
from ..reduction import average, ratio

WET_DAY_IDEALS = {"pc": 1, "sr": 1, "pod": 1, "pofd": 0, "far": 0, "ts": 1, "frequency_bias": 1}
SERIES_IDEALS = {
    "absolute_bias": 0,
    "quantile_error": 0,
    "sd_ratio": 1,
    "correlation": 1,
    "centred_rmsd": 0,
    "rmse": 0,
    "wet_day_distance": 0,
}
IDEALS = SERIES_IDEALS | WET_DAY_IDEALS
RANKED = ("absolute_bias", "quantile_error", "sd_ratio", "correlation", "rmse", "wet_day_distance")
PERCENTILES = (np.arange(100) + 0.5) / 100
BAND_EDGES = [0, 2, *range(5, 95, 5), 95, 97, 98, 99]
RESAMPLES, FEWEST_MONTHS, LEVEL = 1000, 6, 0.05
RESAMPLED_STATIONS_AT_ONCE = 200_000


@dataclass(frozen=True)
class DailyScores:
    """Made from the result of `correct_series`; the method `raw` is the model as it was.

    `sums` is by method, station and month. `quantiles` is by method, station and percentile.
    """

    sums: xr.Dataset
    quantiles: xr.Dataset

    @classmethod
    def of(cls, result: xr.Dataset, *, wet_day: float) -> Self | None:
        """None if no unseen day has both values. `wet_day` is the least rain that counts as wet."""
        unseen = result.isel(date=result["unseen"].to_numpy())
        obs = unseen["obs"].where(unseen["model"].notnull())
        if not obs.count():
            return None
        event = wet_day if as_variable(result.attrs["variable"]).support == "mass_at_zero" else None
        series = {RAW: unseen["model"]}
        series |= {
            name: unseen["corrected"].sel(correction=name, drop=True)
            for name in unseen.indexes["correction"]
        }
        methods = pd.Index(list(series), object, name="correction")
        paired = [values.where(obs.notnull()) for values in series.values()]
        sums = [_monthly_sums(values, obs, event) for values in paired]
        percentiles = xr.concat([_percentiles(values) for values in paired], methods)
        return cls(
            xr.concat(sums, methods), xr.Dataset({"model": percentiles, "obs": _percentiles(obs)})
        )

    def overall(self) -> xr.Dataset:
        """The scores of all stations together, by method."""
        return self.by_group(pd.Series("", self.sums.indexes["station"])).isel(group=0, drop=True)

    def by_group(self, groups: pd.Series) -> xr.Dataset:
        """The scores by method and `group`; `groups` gives each station's."""
        return _scores_of(self.sums.sum("month"), groups)

    def changes(self, groups: pd.Series) -> xr.Dataset:
        """For each score, +1 if it is nearer its ideal than the raw model's beyond chance, −1 if
        it is further, 0 if chance can explain the change, and NaN if nothing can be said.

        Whole months are resampled, for all stations together, since neighbouring days and stations
        are alike. A change counts if its 95 % interval leaves out zero.
        """
        months = self.sums.sizes["month"]
        draws = np.random.default_rng(0).multinomial(months, [1 / months] * months, RESAMPLES)
        weights = xr.DataArray(draws.astype(float), dims=("resample", "month"))

        filled = _pooled(self.sums[["cases"]].sel(correction=RAW, drop=True), groups)["cases"] > 0
        judged = filled.sum("month") >= FEWEST_MONTHS
        # Only the groups that can be judged are resampled; if none can, one gives the layout.
        names = judged.indexes["group"]
        stations = groups.reindex(self.sums.indexes["station"]).isin(names[judged.data]).to_numpy()
        stations = stations if stations.any() else np.arange(len(stations)) == 0
        at_once = max(1, RESAMPLED_STATIONS_AT_ONCE // stations.sum())

        def errors(method: str) -> xr.Dataset:
            sums = self.sums.sel(correction=method, drop=True).isel(station=stations)
            parts = (weights[first : first + at_once] for first in range(0, RESAMPLES, at_once))
            resampled = (sums.map(xr.dot, args=(part,), optimize=True) for part in parts)
            return xr.concat([errors_of(_scores_of(one, groups)) for one in resampled], "resample")

        raw, methods = errors(RAW), self.sums.indexes["correction"].drop(RAW)
        verdicts = xr.concat([_verdict(raw - errors(method)) for method in methods], methods)
        return verdicts.reindex(group=names).where(judged)


def climatology_skill(result: xr.Dataset, method: str) -> float:
    """The skill in mean squared error, on the unseen days, against each station's mean of the
    calendar month in training. NaN if no unseen day has such a mean, or if that has no error."""
    obs, unseen = result["obs"], result["unseen"].to_numpy()
    normals = obs.where(~result["unseen"]).groupby("date.month").map(average, args=("date",))
    obs = obs.isel(date=unseen)
    corrected = result["corrected"].sel(correction=method, drop=True).isel(date=unseen)
    climate = (normals.sel(month=obs["date"].dt.month).drop_vars("month") - obs) ** 2
    skill = skill_score((corrected - obs) ** 2, climate)
    return float(skill.where(average(climate) > TOLERANCE))


def errors_of(scores: xr.Dataset) -> xr.Dataset:
    """How far each score lies from its ideal."""
    return xr.Dataset({k: abs(scores[k] - ideal) for k, ideal in IDEALS.items() if k in scores})


def mean_rank(scores: xr.Dataset) -> pd.Series:
    """Each method's mean rank, 1 being best, over one group's RANKED scores to 3 decimals."""
    errors = errors_of(scores).to_dataframe().filter(RANKED).dropna(how="all", axis=1)
    return errors.round(3).rank(na_option="bottom").mean(axis=1)


def _monthly_sums(values: xr.DataArray, obs: xr.DataArray, wet_day: float | None) -> xr.Dataset:
    dates = obs.indexes["date"]
    calendar = {"month": ("date", 12 * dates.year + dates.month), "day": ("date", dates.day)}
    pairs = xr.Dataset({"x": values, "y": obs}).reset_coords(drop=True).assign_coords(calendar)
    days = pairs.set_index(date=list(calendar)).unstack("date").dropna("month", how="all")
    x, y = days["x"], days["y"]
    sums = days.assign(cases=y.notnull(), xx=x * x, yy=y * y, xy=x * y).sum("day").astype(float)
    # The mean gap between quantiles is the area between the two distribution functions. In a band
    # of values where they do not cross, that is the gap between the means of the clipped values.
    edges = _percentiles(obs).isel(percentile=BAND_EDGES).drop_vars("percentile")
    below = [(x.clip(max=edge) - y.clip(max=edge)).sum("day") for edge in edges.T]
    totals = xr.concat([0 * sums["x"], *below, sums["x"] - sums["y"]], "band")
    sums["area"] = totals.diff("band")
    if wet_day is None:
        return sums
    return sums.assign(contingency_scores(x, y, wet_day, reduce_dims="day")[list(COUNTS)])


def _station_totals(sums: xr.Dataset) -> xr.Dataset:
    """Each station's terms of the scores, in a form that can be added over stations.

    Taylor's statistics are each station's own, weighted by its days if the series varies. Taken
    over all stations together, they would reward a method for rescaling the stations.
    """
    n, x, y = sums["cases"], sums["x"], sums["y"]

    def centred(name: str, first: xr.DataArray, second: xr.DataArray) -> xr.DataArray:
        moment = sums[name] - first * second / n.clip(min=1)
        return moment.where(abs(moment) > 1e-11 * abs(sums[name]), 0)  # The rest is rounding.

    xx, yy, xy = centred("xx", x, x), centred("yy", y, y), centred("xy", x, y)
    return sums.drop_vars(["xx", "yy", "xy"]).assign(
        gap=abs(x - y),
        area=abs(sums["area"]).sum("band"),
        squared_error=(sums["xx"] - 2 * sums["xy"] + sums["yy"]).clip(min=0),
        varied=n * (yy > 0),
        both_varied=n * (xx * yy > 0),
        correlation=(n * ratio(xy, (xx * yy) ** 0.5)).fillna(0),
        sd_ratio=(n * ratio(xx, yy) ** 0.5).fillna(0),
        centred_square=(n * ratio(xx - 2 * xy + yy, yy)).fillna(0).clip(min=0),
    )


def _pooled(moments: xr.Dataset, groups: pd.Series) -> xr.Dataset:
    labels = groups.reindex(moments.indexes["station"])
    if labels.is_unique:
        return moments.assign_coords(station=labels.to_numpy(object)).rename(station="group")
    parts = {name: moments.isel(station=(labels == name).to_numpy()) for name in labels.unique()}
    names = pd.Index(list(parts), object, name="group")
    return xr.concat([part.sum("station", skipna=False) for part in parts.values()], names)


def _scores_of(sums: xr.Dataset, groups: pd.Series) -> xr.Dataset:
    """Each group's scores. The centred RMSD is in observed standard deviations (Taylor 2001)."""
    m = _pooled(_station_totals(sums), groups)
    n = m["cases"]
    scores = {
        "cases": n,
        "mean": ratio(m["x"], n),
        "observed_mean": ratio(m["y"], n),
        "absolute_bias": ratio(m["gap"], n),
        "quantile_error": ratio(m["area"], n),
        "rmse": ratio(m["squared_error"], n) ** 0.5,
        "correlation": ratio(m["correlation"], m["both_varied"]),
        "sd_ratio": ratio(m["sd_ratio"], m["varied"]),
        "centred_rmsd": ratio(m["centred_square"], m["varied"]) ** 0.5,
    }
    if COUNTS[0] in m:
        counts = [m[name].transpose(*n.dims).to_numpy() for name in COUNTS]
        wet = {name: n.copy(data=values) for name, values in scores_of_counts(*counts).items()}
        squares = [(wet[name] - ideal) ** 2 for name, ideal in WET_DAY_IDEALS.items()]
        scores |= {name: wet[name] for name in WET_DAY_IDEALS}
        scores["wet_day_distance"] = sum(squares[1:], squares[0]) / len(squares)
    return xr.Dataset(scores)


def _verdict(gains: xr.Dataset) -> xr.Dataset:
    known = gains.count("resample")
    better, worse = (
        (sign * gains > 1e-9).sum("resample") >= (1 - LEVEL / 2) * known for sign in (1, -1)
    )
    return (better.astype(float) - worse.astype(float)).where(known >= RESAMPLES / 2)


def _percentiles(values: xr.DataArray) -> xr.DataArray:
    ranked = Ranked.of(values.transpose("station", "date").to_numpy())
    coords = [("station", values["station"].to_numpy()), ("percentile", PERCENTILES)]
    return xr.DataArray(ranked.quantiles(PERCENTILES), coords)
