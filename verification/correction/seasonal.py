"""Scores of corrected seasonal hindcasts, as in Nobakht et al. (2023)."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ...domain.events import TOLERANCE
from ..ensembles import crps_ensemble
from ..reduction import average
from ..significance import gain_interval
from .daily import RAW


def case_scores(result: xr.Dataset) -> pd.DataFrame:
    """A row for each method, `raw` included, and each tested case that has an observation.

    The Brier score is for "above the station's mean of that calendar month in the training years".
    The reference for it and for the CRPS is the ensemble of those years' observations.
    """
    obs = result["obs"].where(result["forecast"].notnull().any("member"))
    climate = result["climate"].rename(climate_year="member")
    normal = average(climate, "member")

    def above(values: xr.DataArray) -> xr.DataArray:
        return (values > normal + TOLERANCE) + 0 * (values + normal)

    def brier(members: xr.DataArray) -> xr.DataArray:
        return (average(above(members), "member") - above(obs)) ** 2

    def anomaly(values: xr.DataArray) -> xr.DataArray:
        return values - average(values, "start_year")

    reference = {
        "obs": obs,
        "obs_anomaly": anomaly(obs),
        "climate_crps": crps_ensemble(climate, obs, preserve_dims="all"),
        "climate_brier": brier(climate),
    }

    def table(method: str, members: xr.DataArray) -> pd.DataFrame:
        mean = average(members, "member").where(obs.notnull())
        crps = crps_ensemble(members, obs, preserve_dims="all")
        own = {"mean": mean, "anomaly": anomaly(mean), "crps": crps, "brier": brier(members)}
        rows = xr.Dataset(reference | own).reset_coords(drop=True).to_dataframe()
        return rows.dropna(subset="obs").reset_index().assign(method=method)

    methods = result.indexes["correction"]
    corrected = [
        table(name, result["corrected"].sel(correction=name, drop=True)) for name in methods
    ]
    cases = pd.concat([table(RAW, result["forecast"]), *corrected], ignore_index=True)
    return cases.assign(month=(cases["start_month"] + cases["lead_month"] - 1) % 12 + 1)


def score_table(cases: pd.DataFrame, by: Sequence[str] = ()) -> pd.DataFrame:
    """Scores of the ensemble's mean and of its members, indexed by `by` and method.

    The correlation is of anomalies from each station's, month's and lead's mean over the test
    years, so that knowing the seasons earns nothing. `crps_gain` is in per cent of the raw CRPS.
    """
    error = cases["mean"] - cases["obs"]
    terms = cases.assign(
        bias=error,
        mae=error.abs(),
        mse=error**2,
        xx=cases["anomaly"] ** 2,
        yy=cases["obs_anomaly"] ** 2,
        xy=cases["anomaly"] * cases["obs_anomaly"],
        crps_beside_climate=cases["crps"].where(cases["climate_crps"].notna()),
    )
    groups = terms.groupby([*by, "method"], sort=False)
    m: Any = groups.mean(numeric_only=True)
    raw = m["crps"].where(m.index.get_level_values("method") == RAW)
    raw = raw.groupby(list(by)).transform("max") if by else raw.fillna(raw.max())
    return pd.DataFrame(
        {
            "cases": groups.size(),
            "correlation": _ratio(m["xy"], np.sqrt(m["xx"] * m["yy"])),
            "rmse": np.sqrt(m["mse"]),
            "relative_rmse": _ratio(np.sqrt(m["mse"]), m["obs"]),
            "bias": m["bias"],
            "bias_ratio": _ratio(m["mean"], m["obs"]),
            "mae": m["mae"],
            "brier": m["brier"],
            "brier_skill": 1 - _ratio(m["brier"], m["climate_brier"]),
            "crps": m["crps"],
            "crps_skill": 1 - _ratio(m["crps_beside_climate"], m["climate_crps"]),
            "crps_gain": 100 * (1 - _ratio(m["crps"], raw)),
        }
    )


def crps_gain_interval(cases: pd.DataFrame, method: str) -> tuple[float, float]:
    """The 95 % limits of a method's gain, from resampling whole starts; NaN with fewer than ten."""
    months = 12 * (cases["start_year"] - 1970) + cases["start_month"] - 1
    starts = pd.Series(months.to_numpy().astype("datetime64[M]"), cases.index, name="init_time")
    crps = pd.Series(cases["crps"].groupby([cases["method"], starts]).sum()).to_xarray()
    interval = gain_interval(*(crps.sel({"method": name}, drop=True) for name in (method, RAW)))
    return float(interval["lower"]), float(interval["upper"])


def _ratio(numerator: pd.Series, denominator: pd.Series) -> pd.Series:
    return numerator / denominator.where(denominator > TOLERANCE)
