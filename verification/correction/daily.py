"""Scores of a corrected daily series on the dates that its fits did not see.

Nearly every score follows from a few sums. They are taken once for each station and month, so
that any group of stations, and a thousand resamples of the months, cost little more.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd
import xarray as xr

from ...postprocess.correction.sample import Ranked
from ..contingency import COUNTS, _scores, contingency_scores
from ..reduction import ratio

RAW = "raw"
WET_DAY_IDEALS = {"pc": 1, "sr": 1, "pod": 1, "pofd": 0, "far": 0, "ts": 1, "frequency_bias": 1}
IDEALS = {
    "absolute_bias": 0,
    "rmse": 0,
    "correlation": 1,
    "sd_ratio": 1,
    "centred_rmsd": 0,
    "quantile_error": 0,
    "wet_day_distance": 0,
    **WET_DAY_IDEALS,
}
RANKED = ("absolute_bias", "quantile_error", "sd_ratio", "correlation", "rmse", "wet_day_distance")
PERCENTILES = (np.arange(100) + 0.5) / 100
RESAMPLES, FEWEST_MONTHS, LEVEL = 1000, 6, 0.05


@dataclass(frozen=True)
class DailyScores:
    """Made from the result of `correct_series`; the method `raw` is the model as it was.

    `sums` is by method, station and month. `quantiles` is by method, station and percentile.
    """

    sums: xr.Dataset
    quantiles: xr.Dataset

    @classmethod
    def of(cls, result: xr.Dataset, *, wet_day: float | None = None) -> Self:
        """With `wet_day`, the least rain that counts as wet, the wet-day scores are added."""
        unseen = result.isel(date=result["unseen"].to_numpy())
        obs = unseen["obs"].where(unseen["model"].notnull())
        series = {RAW: unseen["model"]}
        series |= {
            name: unseen["corrected"].sel(method=name, drop=True)
            for name in unseen.indexes["method"]
        }
        methods = pd.Index(list(series), object, name="method")
        paired = [values.where(obs.notnull()) for values in series.values()]
        sums = [_monthly_sums(values, obs, wet_day) for values in paired]
        percentiles = xr.concat([_percentiles(values) for values in paired], methods)
        return cls(
            xr.concat(sums, methods), xr.Dataset({"model": percentiles, "obs": _percentiles(obs)})
        )

    def by_group(self, groups: pd.Series) -> xr.Dataset:
        """The scores by method and `group`; `groups` gives each station's."""
        moments = _about_the_mean(self.sums.sum("month"))
        error = abs(self.quantiles["model"] - self.quantiles["obs"]).mean(
            "percentile", skipna=False
        )
        moments["quantile_error"] = error.fillna(0) * moments["cases"]
        return _from_moments(_pooled(moments, groups))

    def changes(self, groups: pd.Series) -> xr.Dataset:
        """For each score, +1 if it is nearer its ideal than the raw model's beyond chance, −1 if
        it is further, 0 if chance can explain the change, and NaN if nothing can be said.

        Whole months are resampled, for all stations together, since neighbouring days and stations
        are alike. A change counts if its 95 % interval leaves out zero.
        """
        months = self.sums.sizes["month"]
        draws = np.random.default_rng(0).multinomial(months, [1 / months] * months, RESAMPLES)
        weights = xr.DataArray(draws.astype(float), dims=("resample", "month"))

        def errors(method: str) -> xr.Dataset:
            sums = self.sums.sel(method=method, drop=True)
            resampled = sums.map(lambda by_month: xr.dot(by_month, weights, optimize=True))
            return errors_of(_from_moments(_pooled(_about_the_mean(resampled), groups)))

        raw, methods = errors(RAW), self.sums.indexes["method"].drop(RAW)
        verdicts = xr.concat([_verdict(raw - errors(method)) for method in methods], methods)
        filled = _pooled(self.sums[["cases"]].sel(method=RAW, drop=True), groups)["cases"] > 0
        return verdicts.where(filled.sum("month") >= FEWEST_MONTHS)


def errors_of(scores: xr.Dataset) -> xr.Dataset:
    """How far each score lies from its ideal."""
    return xr.Dataset({k: abs(scores[k] - ideal) for k, ideal in IDEALS.items() if k in scores})


def mean_rank(scores: xr.Dataset) -> pd.Series:
    """Each method's mean rank, 1 being best, over the RANKED scores of one group."""
    errors = errors_of(scores).to_dataframe().filter(RANKED).dropna(how="all", axis=1)
    return errors.round(9).rank(na_option="bottom").mean(axis=1)


def _monthly_sums(values: xr.DataArray, obs: xr.DataArray, wet_day: float | None) -> xr.Dataset:
    terms = {"x": values, "y": obs, "xx": values**2, "yy": obs**2, "xy": values * obs}
    daily = xr.Dataset({"cases": obs.notnull(), **terms})
    if wet_day is not None:
        counts = contingency_scores(values, obs, wet_day, preserve_dims="all")
        daily = daily.assign(counts[list(COUNTS)])
    number = pd.factorize(obs["date"].to_numpy().astype("datetime64[M]"))[0]
    order = np.argsort(number, kind="stable")
    starts = np.flatnonzero(np.diff(number[order], prepend=-1))

    def add_up(days: xr.DataArray) -> xr.DataArray:
        filled = np.nan_to_num(days.transpose("station", "date").to_numpy().astype(float))
        return xr.DataArray(np.add.reduceat(filled[:, order], starts, 1), dims=("station", "month"))

    sums = xr.Dataset({name: add_up(daily[name]) for name in daily}, {"station": obs["station"]})
    return sums.isel(month=(sums["cases"].sum("station") > 0).to_numpy())


def _about_the_mean(sums: xr.Dataset) -> xr.Dataset:
    """Centres each station on its own means, so that their differences do not pass for skill."""
    n, x, y = sums["cases"].clip(min=1), sums["x"], sums["y"]

    def centred(name: str, first: xr.DataArray, second: xr.DataArray) -> xr.DataArray:
        moment = sums[name] - first * second / n
        return moment.where(abs(moment) > 1e-11 * abs(sums[name]), 0)  # The rest is rounding.

    return sums.assign(
        gap=abs(x - y),
        squared_error=(sums["xx"] - 2 * sums["xy"] + sums["yy"]).clip(min=0),
        xx=centred("xx", x, x),
        yy=centred("yy", y, y),
        xy=centred("xy", x, y),
    )


def _pooled(moments: xr.Dataset, groups: pd.Series) -> xr.Dataset:
    labels = groups.reindex(moments.indexes["station"])
    if labels.is_unique:
        return moments.assign_coords(station=labels.to_numpy(object)).rename(station="group")
    parts = {name: moments.isel(station=(labels == name).to_numpy()) for name in labels.unique()}
    names = pd.Index(list(parts), object, name="group")
    return xr.concat([part.sum("station", skipna=False) for part in parts.values()], names)


def _from_moments(m: xr.Dataset) -> xr.Dataset:
    """The centred RMS difference is in observed standard deviations, as in Taylor (2001)."""
    n = m["cases"]
    scores = {
        "cases": n,
        "mean": ratio(m["x"], n),
        "observed_mean": ratio(m["y"], n),
        "absolute_bias": ratio(m["gap"], n),
        "rmse": ratio(m["squared_error"], n) ** 0.5,
        "correlation": ratio(m["xy"], (m["xx"] * m["yy"]) ** 0.5),
        "sd_ratio": ratio(m["xx"], m["yy"]) ** 0.5,
        "centred_rmsd": ratio(m["xx"] - 2 * m["xy"] + m["yy"], m["yy"]).clip(min=0) ** 0.5,
    }
    if "quantile_error" in m:
        scores["quantile_error"] = ratio(m["quantile_error"], n)
    if COUNTS[0] in m:
        wet = _scores(*(m[name] for name in COUNTS))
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
