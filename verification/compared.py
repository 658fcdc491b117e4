"""Compares a period's forecasts a few stations at a time, and keeps what the report needs.

Members and distributions, which are most of a case, are gone once their portion is scored.
"""

import json
from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd
import xarray as xr

from ..postprocess.archive import CASE
from ..postprocess.issued import Issued, IssuedSource
from ..postprocess.portions import portions
from .cases import RAW
from .comparison import compare
from .ensembles import rank_histogram
from .members import member_sums

MOST_MEMBERS_KEPT, MOST_MEMBER_VALUES_KEPT = 12, 1_000_000


@dataclass(frozen=True)
class Compared:
    """One variable's cases.

    Attributes:
        issued: Where they came from.
        census: Of every case, its number of `members`, whether it is `observed`, the `samples` of
            that, and each method's `status`, which is "" if it issued nothing.
        cases: What `compare` gives, with the `raw_median`. It has the `members` only if they are
            few. None if no case can be scored.
        sums: The `member_sums` of the cases, and the histogram of their `ranks`.
        importance: Each input's share of the corrections of the latest model, if there is one.
    """

    issued: IssuedSource
    census: xr.Dataset
    cases: xr.Dataset | None
    sums: xr.Dataset
    importance: dict[str, float]

    @classmethod
    def of(cls, source: IssuedSource) -> Self:
        layout = source.layout
        methods = pd.Index([RAW, *layout.indexes["method"]], object)
        count, size = layout.sizes["member"], np.prod([layout.sizes[name] for name in CASE])
        few = count <= MOST_MEMBERS_KEPT and count * size <= MOST_MEMBER_VALUES_KEPT
        censuses: list[xr.Dataset] = []
        scored, cases, models = [], None, []
        for portion in portions(layout, whole_stations=True) or [layout]:
            issued = source.select(portion)
            censuses.append(_census(issued, portion))
            models += _latest_models(issued)
            if (own := compare(issued)) is None:
                continue
            ranks = rank_histogram(*map(issued.rounding.reported, (own["members"], own["obs"])))
            sums = member_sums(own).assign(ranks=ranks)
            at = layout.indexes["station"].get_indexer(portion.indexes["station"])
            scored.append((at, set(own.indexes["method"]), sums))
            own = _with_median(own).drop_dims([] if few else "member").reindex({"method": methods})
            cases = _blank(own, layout) if cases is None else cases
            for name, values in own.items():
                cases[name].to_numpy()[..., at, :, :] = values.to_numpy()
        census = xr.concat(censuses, "station")
        importance = json.loads(max(models)[1]) if models else {}
        # A method that is silent in one portion still takes part, and so voids that portion.
        issuing = (census["status"] != "").any(CASE).to_numpy()
        taking_part = methods[np.append(True, issuing)]
        kept = [sums for _, had, sums in scored if had == set(taking_part)]
        if cases is None or not kept:
            return cls(source, census, None, xr.Dataset(), importance)
        for at in (at for at, had, _ in scored if had != set(taking_part)):
            for values in cases.values():
                values.to_numpy()[..., at, :, :] = np.nan
        cases = cases if issuing.all() else cases.sel({"method": taking_part})
        return cls(source, census, cases, sum(kept[1:], kept[0]), importance)


def _census(issued: Issued, portion: xr.Dataset) -> xr.Dataset:
    archive = issued.archive.reset_coords(drop=True).transpose(*CASE, ...)
    observed = archive["obs"].notnull()
    statuses = np.full((len(issued.forecasts), *observed.shape), "", object)
    for own, forecast in zip(statuses, issued.forecasts.values(), strict=True):
        status = forecast["status"].where(forecast["family"] != "", "").transpose(*CASE)
        codes, distinct = pd.factorize(status.to_numpy().ravel())
        own[:] = distinct[codes].reshape(own.shape)  # Equal texts are held once.
    census = {
        "members": archive["forecast"].count("member").astype(np.int32),
        "observed": observed,
        "samples": (archive.get("samples", 0) * observed).astype(np.int32),
        "status": (("method", *CASE), statuses),
    }
    return xr.Dataset(census, {"method": portion["method"].to_numpy()})


def _latest_models(issued: Issued) -> list[tuple[str, str]]:
    """Each trained method's latest model: its name, which sorts by date, and its importance."""
    return [
        (max(each["model"].to_numpy().ravel(), default=""), each.attrs["importance"])
        for each in issued.forecasts.values()
        if "importance" in each.attrs
    ]


def _with_median(cases: xr.Dataset) -> xr.Dataset:
    observed = cases["obs"].notnull()
    median = cases["members"].where(observed, 0).median("member").where(observed)
    return cases.assign(raw_median=median.transpose(*CASE))


def _blank(portion: xr.Dataset, layout: xr.Dataset) -> xr.Dataset:
    """Room for all the layout's stations."""
    blank = portion.isel(station=slice(0)).reindex(station=layout.indexes["station"])
    return blank.copy(data={name: np.full(each.shape, np.nan) for name, each in blank.items()})
