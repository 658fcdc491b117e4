"""One row for each case and method, and the skill that those rows show."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
import xarray as xr

from ..postprocess import crps, pit, quantile, raw_ensemble
from ..postprocess.archive import CASE
from ..postprocess.issued import Issued

RAW = "raw"


def with_raw(issued: Issued) -> dict[str, xr.Dataset]:
    """The forecasts by method, the raw ensemble first."""
    return {RAW: raw_ensemble(issued.archive, issued.variable.name), **issued.forecasts}


def case_table(
    issued: Issued, *, quantiles: Sequence[float] = (), raw: bool = True
) -> pd.DataFrame:
    """The CASES table, by station, run and lead, with the methods in their given order.

    The `median` of the method `raw` is the median of its members.
    """
    forecasts = with_raw(issued) if raw else issued.forecasts
    obs = issued.archive["obs"].transpose(*CASE)
    present = np.zeros((*obs.shape, len(forecasts)), bool)
    names = ["median", "crps", "pit", "status", *(f"q{level:.15g}" for level in quantiles)]
    columns = {
        name: np.empty(present.shape, object if name == "status" else float) for name in names
    }
    for number, forecast in enumerate(forecasts.values()):
        present[..., number] = forecast["family"].transpose(*CASE).to_numpy() != ""
        values = [forecast["median"], crps(forecast, obs), pit(forecast, obs), forecast["status"]]
        if len(quantiles):
            values.extend(quantile(forecast, quantiles).transpose("quantile", ...))
        for name, value in zip(names, values, strict=True):
            columns[name][..., number] = value.transpose(*CASE).to_numpy()

    orders = [np.argsort(obs[name].to_numpy()) for name in CASE]
    *ranks, method = np.nonzero(present[np.ix_(*orders)])
    station, run, lead = (order[rank] for order, rank in zip(orders, ranks, strict=True))
    return pd.DataFrame(
        {
            "station": pd.array(obs["station"].to_numpy(), "str").take(station),
            "variable": issued.variable.name,
            "init_time": obs["init_time"].to_numpy()[run],
            "lead_hours": obs["lead_hours"].to_numpy()[lead],
            "method": pd.array(list(forecasts), "str").take(method),
            "obs": obs.to_numpy()[station, run, lead],
            **{name: values[station, run, lead, method] for name, values in columns.items()},
        }
    )


def skill_table(cases: pd.DataFrame, by: Sequence[str] = ()) -> pd.DataFrame:
    """Mean CRPS, and the median's MAE and RMSE, on the observed cases that all methods have.

    `crps_gain` and `rmse_gain` are the per cent by which a method is below the method `raw`.
    So `rmse_gain` is over the raw ensemble's median: the table of cases does not hold its mean.
    """
    by = [by] if isinstance(by, str) else list(by)
    numbers, methods = pd.factorize(cases["method"])
    error = cases["median"] - cases["obs"]
    losses = pd.DataFrame({"crps": cases["crps"], "mae": error.abs(), "rmse": error**2})
    case = cases.groupby(["variable", *CASE], sort=False).ngroup().to_numpy()
    scored = losses.notna().all(axis="columns").groupby(case).transform("sum")
    expected = cases.assign(method=numbers).groupby("variable")["method"].transform("nunique")
    raw = losses.where(cases["method"] == RAW, axis="index").groupby(case).transform("max")

    rows = pd.concat([cases[by].assign(method=numbers), losses, raw.add_prefix("raw_")], axis=1)
    groups = rows.loc[np.equal(scored, expected)].groupby([*by, "method"], dropna=False)
    table = groups.mean().assign(cases=groups.size()).reset_index()
    table[["rmse", "raw_rmse"]] **= 0.5
    table["method"] = methods.take(table["method"])
    for score in ("crps", "rmse"):
        table[f"{score}_gain"] = 100 * (1 - table[score] / table[f"raw_{score}"].replace(0, np.nan))
    return table.filter(["method", *by, "cases", "crps", "mae", "rmse", "crps_gain", "rmse_gain"])
