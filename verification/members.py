"""The raw members as forecasts, and their scores from sums over portions of the cases."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ..postprocess.archive import CASE
from .cases import outcomes
from .contingency import COUNTS, scores_of_counts
from .continuous import gain
from .reduction import ratio
from .scorecard import of_raw

# A variance this small, beside the mean square, is what rounding leaves of a constant.
CONSTANT = 1e-12


def single_values(cases: xr.Dataset) -> xr.DataArray:
    """Each method's `point`, then the raw median, then any members that `Compared` kept."""
    points = [cases["point"], cases["raw_median"].expand_dims(method=["Raw median"])]
    if "members" in cases:
        members = cases["members"].rename(member="method")
        members["method"] = [f"Member {name}" for name in members.indexes["method"]]
        points.append(members)
    return xr.concat(points, "method")


def member_sums(cases: xr.Dataset) -> xr.Dataset:
    """Sums over what `compare` gives, by `member`: over all cases (event "") and in each event."""
    members = cases["members"].transpose("member", *CASE)
    events = list(cases.indexes["event"])
    has = members.notnull().to_numpy().reshape(len(members), -1)
    f, o, raw = (
        np.nan_to_num(each.to_numpy()).reshape(-1, has.shape[1])
        for each in (members, cases["obs"], of_raw(cases["point"]))
    )
    occurred = (cases["occurred"] == 1).to_numpy().reshape(len(events), has.shape[1])
    weights = np.vstack([np.ones(has.shape[1]), occurred])
    terms = {
        "cases": lambda: 1.0,
        "f": lambda: f,
        "o": lambda: o,
        "ff": lambda: f * f,
        "oo": lambda: o * o,
        "fo": lambda: f * o,
        "absolute": lambda: abs(f - o),
        "squared": lambda: (f - o) ** 2,
        "raw_absolute": lambda: abs(raw - o),
        "raw_squared": lambda: (raw - o) ** 2,
    }
    sums = {name: weights @ (has * term()).T for name, term in terms.items()}
    warned = (outcomes(members, cases) == 1).to_numpy()
    warned = warned.reshape(len(events), *has.shape)
    none = np.zeros((1, len(members)))
    sums["warned"] = np.vstack([none, warned.sum(-1)])
    sums["hits"] = np.vstack([none, (warned & occurred[:, None]).sum(-1)])
    return xr.Dataset(
        {name: (("event", "member"), values) for name, values in sums.items()},
        {"event": np.array(["", *events], object), "member": members["member"].to_numpy()},
    )


def sums_broken_down(cases: xr.Dataset, zones: pd.Series) -> xr.Dataset:
    """The `member_sums` of all cases, of each lead and of each zone, end to end along `member`."""
    some = cases[["members", "obs", "point", "occurred"]]
    parts: list[tuple[float, str, dict[str, Any]]] = [(np.nan, "", {})]
    parts += [(lead, "", {"lead_hours": [lead]}) for lead in cases.indexes["lead_hours"]]
    parts += [
        (np.nan, str(zone), {"station": ids})
        for zone, ids in zones.groupby(zones).groups.items()
        if zone
    ]
    sums = xr.concat([member_sums(some.sel(labels)) for *_, labels in parts], "member")
    count = cases.sizes["member"]
    return sums.assign_coords(
        lead_hours=("member", np.repeat([lead for lead, _, _ in parts], count)),
        zone=("member", np.repeat([zone for _, zone, _ in parts], count)),
    )


def member_errors(sums: xr.Dataset) -> pd.DataFrame:
    """The `point_scores` of each member, against the raw mean on the member's own cases."""
    mean = sums.map(ratio, denominator=sums["cases"])
    variances = [mean[2 * name] - mean[name] ** 2 for name in "fo"]
    varying = (variances[0] > CONSTANT * mean["ff"]) & (variances[1] > CONSTANT * mean["oo"])
    deviations = (variances[0] * variances[1]).where(varying) ** 0.5
    scores = {
        "cases": sums["cases"].astype(int),
        "bias": mean["f"] - mean["o"],
        "mae": mean["absolute"],
        "mae_gain": gain(mean["absolute"], mean["raw_absolute"]),
        "rmse": mean["squared"] ** 0.5,
        "rmse_gain": gain(mean["squared"] ** 0.5, mean["raw_squared"] ** 0.5),
        "correlation": (mean["fo"] - mean["f"] * mean["o"]) / deviations,
    }
    return _rows(xr.Dataset(scores))


def member_warnings(sums: xr.Dataset) -> pd.DataFrame:
    """The `warning_scores` of each member."""
    own = sums.isel(event=slice(1, None))
    events, warned, hits = (
        own[name].to_numpy().astype(int) for name in ("cases", "warned", "hits")
    )
    cases = np.broadcast_to(sums["cases"].to_numpy()[0].astype(int), hits.shape)
    counts = hits, warned - hits, events - hits, cases - warned - events + hits
    scores = {"cases": cases, **dict(zip(COUNTS, counts, strict=True)), **scores_of_counts(*counts)}
    dims = own["hits"].dims
    return _rows(xr.Dataset({name: (dims, each) for name, each in scores.items()}, own.coords))


def _rows(scores: xr.Dataset) -> pd.DataFrame:
    rows = scores.to_dataframe(["event", "member"]).reset_index()
    return rows.assign(method="Member " + rows["member"], zone=rows.get("zone", "")).drop(
        columns="member"
    )
