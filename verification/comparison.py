"""All methods side by side, on the observed cases that every one of them has."""

from collections.abc import Callable, Iterable

import numpy as np
import pandas as pd
import xarray as xr

from ..postprocess import crps, pit, probability, quantile, spread
from ..postprocess.archive import CASE
from ..postprocess.issued import Issued
from .cases import RAW, with_raw
from .climatology import climate_crps, climate_probability
from .contingency import outcome
from .reduction import average

INTERVAL = (0.1, 0.9)


def compare(issued: Issued) -> xr.Dataset | None:
    """What each case adds to the scores, or None if no case can be scored.

    By `method`, raw first: `crps`, `pit`, `spread`, the `lower` and `upper` ends of the 80 %
    interval, `probability` by `event`, and `point`, which is a calibrated median or the raw mean.
    Beside them: `obs`, `occurred`, the raw `members`, `climate_crps` and `climate_probability`.
    All are NaN outside the common cases. A method with no forecast at all is left out.
    """
    if not issued.archive["obs"].count():
        return None
    forecasts = {
        method: forecast.reset_coords(drop=True)
        for method, forecast in with_raw(issued).items()
        if method == RAW or (forecast["family"] != "").any()
    }
    archive = issued.archive.reset_coords(drop=True)
    obs = archive["obs"].transpose(*CASE)
    for forecast in forecasts.values():
        obs = obs.where(forecast["family"] != "")
    if not obs.count():
        return None

    events = list(dict.fromkeys(issued.events))

    def by_event(measure: Callable[..., xr.DataArray], source: object) -> xr.DataArray:
        values = [measure(source, event).transpose(*CASE).to_numpy() for event in events]
        labels = {"event": np.array([str(event) for event in events], object), **obs.coords}
        return xr.DataArray(np.reshape(values, (len(events), *obs.shape)), labels, ("event", *CASE))

    def of_method(method: str, forecast: xr.Dataset) -> xr.Dataset:
        lower, upper = quantile(forecast, INTERVAL).drop_vars("quantile").transpose("quantile", ...)
        values = {
            "crps": crps(forecast, obs),
            "pit": pit(forecast, obs),
            "spread": spread(forecast),
            "lower": lower,
            "upper": upper,
            "probability": by_event(probability, forecast),
            "point": average(archive["forecast"], "member")
            if method == RAW
            else forecast["median"],
        }
        return xr.Dataset(values)

    cases = stacked(
        "method", {name: of_method(name, one) for name, one in forecasts.items()}.items()
    )
    occurred = by_event(outcome, obs)
    return (
        cases.assign(
            obs=obs,
            occurred=occurred,
            members=archive["forecast"],
            climate_crps=climate_crps(obs),
            climate_probability=climate_probability(occurred),
        )
        .where(obs.notnull())
        .transpose(..., *CASE)
    )


def stacked(dim: str, parts: Iterable[tuple[str, xr.Dataset]]) -> xr.Dataset:
    """Named datasets of one shape, along a new dimension."""
    names, datasets = zip(*parts, strict=True)
    return xr.concat(datasets, pd.Index(names, name=dim, dtype=object), data_vars="all")
