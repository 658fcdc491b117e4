"""The common cases with all that the report scores: intervals, events and climatology."""

import xarray as xr

from ..domain.events import Event
from ..postprocess import raw_ensemble
from ..postprocess.archive import CASE
from ..postprocess.issued import Issued
from .cases import RAW, case_values, common_cases, outcomes
from .climatology import climate_crps
from .extremes import tw_crps_by_event

INTERVAL = (0.1, 0.9)


def compare(issued: Issued) -> xr.Dataset | None:
    """The values that the whole scorecard needs, or None if no case can be scored.

    By `method`, raw first: `crps`, `pit`, `spread`, the `lower` and `upper` ends of the 80 %
    interval, `probability` and `tw_crps` by `event`, and `point`, which is a calibrated median or
    the raw mean. Beside them: `obs`, `occurred`, the raw `members`, `climate_crps` and
    `climate_brier`. All are NaN outside the `common_cases`.
    """
    if not issued.archive["obs"].count():
        return None
    values = case_values(issued, ["pit", "spread", "probability"], quantiles=INTERVAL)
    if (cases := common_cases(values)) is None:
        return None
    obs = cases["obs"]
    occurred = outcomes(obs, cases)
    cases = cases.drop_dims("quantile").assign(
        lower=cases["value"].isel(quantile=0, drop=True),
        upper=cases["value"].isel(quantile=1, drop=True),
        occurred=occurred,
        tw_crps=_tw_crps(issued, cases),
        members=values["members"].where(obs.notnull()),
        climate_crps=climate_crps(obs),
        climate_brier=climate_crps(occurred),
    )
    return cases.transpose(..., *CASE)


def _tw_crps(issued: Issued, cases: xr.Dataset) -> xr.DataArray:
    forecasts = {RAW: raw_ensemble(issued.archive, issued.variable), **issued.forecasts}
    events = [Event.parse(event) for event in cases.indexes["event"]]
    each = [
        tw_crps_by_event(forecasts[method].reset_coords(drop=True), cases["obs"], events)
        for method in cases.indexes["method"]
    ]
    return xr.concat(each, cases.indexes["method"], combine_attrs="drop")
