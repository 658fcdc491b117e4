"""All methods side by side, on the observed cases that every one of them has."""

from collections.abc import Callable, Sequence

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

    events = list(dict.fromkeys(map(str, issued.events)))

    def of_method(method: str, forecast: xr.Dataset) -> xr.Dataset:
        lower, upper = quantile(forecast, INTERVAL).drop_vars("quantile").transpose("quantile", ...)
        values = {
            "crps": crps(forecast, obs),
            "pit": pit(forecast, obs),
            "spread": spread(forecast),
            "lower": lower,
            "upper": upper,
            "probability": by_event(probability, forecast, events, obs),
            "point": average(archive["forecast"], "member")
            if method == RAW
            else forecast["median"],
        }
        return xr.Dataset(values)

    methods = pd.Index(list(forecasts), name="method", dtype=object)
    cases = xr.concat([of_method(*item) for item in forecasts.items()], methods, data_vars="all")
    occurred = by_event(outcome, obs, events, obs)
    cases = cases.assign(
        obs=obs,
        occurred=occurred,
        members=archive["forecast"],
        climate_crps=climate_crps(obs),
        climate_probability=climate_probability(occurred),
    )
    return cases.where(obs.notnull()).transpose(..., *CASE)


def by_event(
    measure: Callable[..., xr.DataArray], source: object, events: Sequence[str], like: xr.DataArray
) -> xr.DataArray:
    """`measure(source, event)`, shaped `like` an array, along a dimension that may be empty."""
    values = [measure(source, event).transpose(*like.dims).to_numpy() for event in events]
    labels = {"event": np.array(events, object), **like.coords}
    return xr.DataArray(
        np.reshape(values, (len(events), *like.shape)), labels, ("event", *like.dims)
    )
