"""One variable's run, reduced to what the bulletin and the station pages show."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from functools import cached_property
from itertools import product
from typing import Self

import numpy as np
import pandas as pd
import xarray as xr

from ...domain.arrays import Floats
from ...domain.events import Event
from ...domain.hazards import Hazard
from ...domain.variables import Variable
from ...postprocess import probability, quantile, raw_ensemble
from ...postprocess.issued import IssuedSource, leading_first
from ...postprocess.joint_chances import chance_of_total
from ...postprocess.portions import portions
from ..caveats import FALLBACK, FROM_NEIGHBOURS, GRAVEST_FIRST, NO_MODEL, caveats

FAN = (0.1, 0.25, 0.5, 0.75, 0.9)
RECENT_DAYS = 28
PREVIOUS_WITHIN = timedelta(days=3)


@dataclass(frozen=True, eq=False)
class LatestRun:
    """`forecast` and `members` are by station and lead, for the stations that have a forecast.

    `issued` also holds the earlier runs, from which come `previous` and `recent`.
    """

    issued: IssuedSource
    method: str
    run: datetime
    forecast: xr.Dataset
    members: xr.DataArray
    _hazard_chances: dict[Hazard, Floats] = field(default_factory=dict, repr=False)

    @classmethod
    def of(cls, issued: IssuedSource, runs: Sequence[datetime] | None = None) -> Self | None:
        """The last of those runs that has a forecast, by its leading method; None if none has."""
        layout = issued.layout
        latest_first = sorted(layout.indexes["init_time"] if runs is None else runs, reverse=True)
        for run, method in product(latest_first, leading_first(layout.indexes["method"])):
            whole = _read(issued, layout.sel({"init_time": [run], "method": [method]}))
            if (has := whole["family"] != "").any():
                kept = whole.isel(
                    station=has.any("lead_hours").to_numpy(),
                    lead_hours=has.any("station").to_numpy(),
                )
                return cls(issued, method, run, kept.drop_dims("member"), kept["members"])
        return None

    @property
    def variable(self) -> Variable:
        return self.issued.variable

    @cached_property
    def stations(self) -> pd.Index:
        return self.forecast.indexes["station"]

    @cached_property
    def leads(self) -> list[int]:
        return self.forecast.indexes["lead_hours"].tolist()

    @cached_property
    def valid_times(self) -> list[datetime]:
        return [self.run + timedelta(hours=lead) for lead in self.leads]

    @cached_property
    def fan(self) -> Floats:
        """Quantiles by station, lead and level of `FAN`."""
        return quantile(self.forecast, FAN).transpose("station", "lead_hours", ...).to_numpy()

    @cached_property
    def chances(self) -> dict[Event, Floats]:
        """Each threshold's chance in per cent, by station and lead."""
        return {event: self._chance(event) for event in self.issued.events}

    def chance_of(self, hazard: Hazard) -> Floats:
        """Per cent by station and lead. A total over days stands at the lead that ends them."""
        if hazard not in self._hazard_chances:
            chances = self._total(hazard) if hazard.days else self._chance(hazard.event)
            self._hazard_chances[hazard] = chances
        return self._hazard_chances[hazard]

    @cached_property
    def caveats(self) -> np.ndarray:
        """The `caveat` of each station and lead, or ""."""
        return caveats(self.forecast["status"]).to_numpy()

    @cached_property
    def gravest_caveats(self) -> np.ndarray:
        """Each station's gravest caveat at any lead, or ""."""
        found = [(self.caveats == kind).any(axis=1) for kind in GRAVEST_FIRST]
        return np.select(found, GRAVEST_FIRST, "")

    @property
    def grave_caveats(self) -> dict[str, int]:
        """How many stations have each of the caveats that a reader must know of at once."""
        kinds = FALLBACK, FROM_NEIGHBOURS, NO_MODEL
        return {kind: count for kind in kinds if (count := (self.gravest_caveats == kind).sum())}

    @cached_property
    def previous(self) -> "LatestRun | None":
        """The latest earlier run that forecast some of the same times."""
        times = set(self.valid_times)
        leads = [timedelta(hours=lead) for lead in self.issued.layout.indexes["lead_hours"]]
        runs = [
            run
            for run in self.issued.layout.indexes["init_time"]
            if self.run - PREVIOUS_WITHIN <= run < self.run
            and any(run + lead in times for lead in leads)
        ]
        return LatestRun.of(self.issued, runs)

    @property
    def recent_lead(self) -> int:
        """The lead that `recent` judges: the nearest to a day and a half ahead."""
        return min(self.leads, key=lambda lead: abs(lead - 35))

    @cached_property
    def recent(self) -> pd.DataFrame:
        """How each station verified at `recent_lead`, in the `RECENT_DAYS` before this run.

        `cases` counts the forecasts with a report, and `inside` those whose 80 % interval held it.
        `error` and `raw_error` are the mean absolute errors of its median and the raw one.
        """
        runs = self.issued.layout.indexes["init_time"]
        earlier = [run for run in runs if self.run - timedelta(RECENT_DAYS) <= run < self.run]
        columns = ["cases", "inside", "error", "raw_error"]
        if not earlier:
            return pd.DataFrame([[0, 0, np.nan, np.nan]], self.stations, columns)
        cases = {"station": self.stations, "init_time": earlier, "lead_hours": [self.recent_lead]}
        layout = self.issued.layout.sel({**cases, "method": [self.method]})
        pieces = [_verified(self.issued, each) for each in portions(layout, whole_stations=True)]
        return pd.concat(pieces).loc[:, columns]

    def _chance(self, event: Event) -> Floats:
        chance = probability(self.forecast, self.issued.rounding.event(event))
        return 100 * chance.transpose("station", ...).to_numpy()

    def _total(self, hazard: Hazard) -> Floats:
        chances = np.full((len(self.stations), len(self.leads)), np.nan)
        event = self.issued.rounding.event(hazard.event)
        for at, last in enumerate(self.leads):
            parts = range(last, last - 24 * hazard.days, -self.variable.hours)[::-1]
            if set(parts) <= set(self.leads):
                forecast = self.forecast.sel(lead_hours=list(parts))
                chances[:, at] = 100 * chance_of_total(forecast, self.members, event)
        return chances


def _read(issued: IssuedSource, layout: xr.Dataset) -> xr.Dataset:
    """One run and method, by station and lead, with its raw `members`."""
    pieces = []
    for portion in portions(layout) or [layout]:
        some = issued.select(portion)
        [forecast] = some.forecasts.values()
        piece = forecast[["family", "status", "parameters"]].assign(
            members=some.archive["forecast"]
        )
        # Numbered, so that a portion with fewer parameters is padded.
        pieces.append(piece.assign_coords(parameter=np.arange(piece.sizes["parameter"])))
    whole = xr.concat(pieces, "station", join="outer").drop_vars("parameter")
    return whole.isel(init_time=0).transpose("station", "lead_hours", ...)


def _verified(issued: IssuedSource, portion: xr.Dataset) -> pd.DataFrame:
    some = issued.select(portion)
    [forecast] = some.forecasts.values()
    low, median, high = quantile(forecast, (0.1, 0.5, 0.9)).transpose("quantile", ...)
    raw = raw_ensemble(some.archive, issued.variable)["median"]
    obs = some.archive["obs"].where(median.notnull() & raw.notnull())
    cases = obs.count(["init_time", "lead_hours"])
    sums = {
        "inside": (low <= obs) & (obs <= high),
        "error": abs(median - obs) / cases,
        "raw_error": abs(raw - obs) / cases,
    }
    columns = {
        name: each.sum(["init_time", "lead_hours"], min_count=1) for name, each in sums.items()
    }
    return pd.DataFrame(
        {name: each.to_series() for name, each in (columns | {"cases": cases}).items()}
    )
