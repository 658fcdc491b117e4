"""The values of each case, for every method: where all scores, tables and exports start.

`case_values` computes them once. `case_table` lays them out as rows, and `common_cases` keeps
those on which methods can be compared, for the scorecard to reduce.
"""

from collections.abc import Callable, Sequence
from typing import Literal

import numpy as np
import pandas as pd
import xarray as xr

from ..domain.rounding import EXACT, Rounding
from ..postprocess import crps, mean, pit, probability, quantile, raw_ensemble, spread
from ..postprocess.archive import CASE
from ..postprocess.issued import Issued, IssuedSource
from ..postprocess.portions import portions
from .contingency import outcome
from .reduction import average

RAW = "raw"


def case_values(
    issued: Issued,
    extras: Sequence[Literal["pit", "spread", "probability", "model", "mean"]] = (),
    *,
    quantiles: Sequence[float] = (),
    raw: bool = True,
) -> xr.Dataset:
    """Each case's `obs`, and by method `present`, `median`, `status` and `crps`.

    The `extras`, and `value` by `quantile`, take time, so they are computed only when asked for.
    With `raw`, there are the raw `members` and their `raw_mean`, and their ensemble is the first
    method. An extreme has the `samples` that each observation rests on.
    """
    archive = issued.archive.reset_coords(drop=True).transpose(*CASE, ...)
    obs, events = archive["obs"], list(dict.fromkeys(map(str, issued.events)))
    forecasts = {RAW: raw_ensemble(issued.archive, issued.variable)} if raw else {}
    forecasts |= issued.forecasts
    rounding = issued.rounding
    measures = {
        "present": lambda forecast: forecast["family"] != "",
        "median": lambda forecast: forecast["median"],
        "status": lambda forecast: forecast["status"],
        "model": lambda forecast: forecast["model"],
        "crps": lambda forecast: crps(forecast, obs),
        "pit": lambda forecast: pit(forecast, obs, rounding=rounding),
        "mean": mean,
        "spread": spread,
        "probability": lambda forecast: by_event(probability, forecast, events, obs, rounding),
        "value": lambda forecast: quantile(forecast, list(dict.fromkeys(quantiles))),
    }
    methods = pd.Index(list(forecasts), object, name="method")
    values = xr.Dataset({"obs": obs})
    if raw:
        values["members"] = archive["forecast"]
        values["raw_mean"] = average(archive["forecast"], "member")
    if issued.variable.is_extreme:
        values["samples"] = archive.get("samples", 0) + 0 * obs
    for name in ["present", "median", "status", "crps", *extras, *(["value"] if quantiles else [])]:
        each = [measures[name](forecast).reset_coords(drop=True) for forecast in forecasts.values()]
        values[name] = xr.concat(each, methods, combine_attrs="drop").transpose(..., *CASE)
    return values.assign_attrs(variable=issued.variable.name, rounding=rounding)


def main_values(source: IssuedSource) -> xr.Dataset:
    """The `case_values` but for members and statuses, made a few stations at a time."""
    pieces = [
        case_values(source.select(portion))[["obs", "present", "median", "raw_mean", "crps"]]
        for portion in portions(source.layout, whole_stations=True)
    ]
    return xr.concat(pieces, "station")


def case_table(values: xr.Dataset) -> pd.DataFrame:
    """The `case_values` as a row for each forecast, by station, run, lead and method.

    Each quantile and event has a column. The `median` of the method `raw` is that of its members.
    """
    columns = {name: values[name] for name in ("median", "crps", "pit", "status") if name in values}
    for level in values.indexes.get("quantile", ()):
        columns[f"q{level:.15g}"] = values["value"].sel(quantile=level)
    for event in values.indexes.get("event", ()):
        columns[f"p{event}"] = values["probability"].sel(event=event)

    # Places are looked up, since a MultiIndex of millions of rows would cost more than the CRPS.
    orders = [np.argsort(values[name].to_numpy()) for name in CASE]
    *ranks, method = np.nonzero(np.moveaxis(values["present"].to_numpy(), 0, -1)[np.ix_(*orders)])
    station, run, lead = (order[rank] for order, rank in zip(orders, ranks, strict=True))
    table = pd.DataFrame(
        {
            "station": pd.array(values["station"].to_numpy(), "str").take(station),
            "variable": values.attrs["variable"],
            "init_time": values["init_time"].to_numpy()[run],
            "lead_hours": values["lead_hours"].to_numpy()[lead],
            "method": pd.array(values["method"].to_numpy(), "str").take(method),
            "obs": values["obs"].to_numpy()[station, run, lead],
            **{name: each.to_numpy()[method, station, run, lead] for name, each in columns.items()},
        }
    )
    if "samples" in values:
        table["samples"] = pd.array(values["samples"].to_numpy()[station, run, lead], "Int64")
    for name in ("model", "mean"):
        if name in values:
            table[name] = values[name].to_numpy()[method, station, run, lead]
    return table


def common_cases(values: xr.Dataset) -> xr.Dataset | None:
    """The `case_values`, NaN outside the observed cases that every method has; None if none is.

    `point` is the single-valued forecast: a calibrated method's median, and the raw ensemble's
    mean. A method with no forecast at all is left out, so that it does not void the rest.
    """
    taking_part = values["present"].any(CASE) | (values["method"] == RAW)
    cases = values.isel(method=taking_part.to_numpy()).rename(median="point")
    common = cases["present"].all("method") & cases["obs"].notnull()
    if not common.any():
        return None
    cases["point"] = cases["point"].where(cases["method"] != RAW, cases["raw_mean"])
    unscored = ["present", "status", "model", "members", "member", "raw_mean", "samples"]
    return cases.drop_vars(unscored, errors="ignore").where(common)


def outcomes(values: xr.DataArray, cases: xr.Dataset) -> xr.DataArray:
    """The `outcome` of each of the cases' events, had the values been reported as theirs are."""
    rounding = cases.attrs.get("rounding", EXACT)
    return by_event(outcome, values, list(cases.indexes["event"]), values, rounding)


def by_event(
    measure: Callable[..., xr.DataArray],
    source: object,
    events: Sequence[str],
    like: xr.DataArray,
    rounding: Rounding = EXACT,
) -> xr.DataArray:
    """`measure(source, event)` for each event, shaped `like` an array. There may be no event."""
    measured = (measure(source, rounding.event(event)) for event in events)
    values = [each.transpose(*like.dims).to_numpy() for each in measured]
    labels = {"event": np.array(events, object), **like.coords}
    return xr.DataArray(
        np.reshape(values, (len(events), *like.shape)), labels, ("event", *like.dims)
    )
