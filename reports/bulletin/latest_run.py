"""One variable's latest run, reduced to what the bulletin shows for each station."""

from dataclasses import dataclass
from functools import cached_property
from itertools import product
from typing import Any, Self

import numpy as np
import pandas as pd
import xarray as xr

from ...domain.arrays import Floats
from ...domain.events import Event
from ...postprocess import cdf, probability, quantile
from ...postprocess.issued import IssuedSource
from ...postprocess.portions import portions
from ..wording import event_name

PREFERRED_METHODS = ("learned", "adaptive")
FAN = (0.1, 0.25, 0.5, 0.75, 0.9)
DENSITY_RANGE, DENSITY_BINS, MOST_DENSITIES = (0.005, 0.995), 40, 4
MOST_MEMBER_VALUES = 100_000
HOUR = pd.Timedelta(hours=1)


@dataclass(frozen=True)
class LatestRun:
    """`forecast` and `members` are by station and lead, for the stations that have a forecast.

    Where there are many of both, only some of the members are kept, so that the page stays light.
    """

    issued: IssuedSource
    method: str
    run: pd.Timestamp
    forecast: xr.Dataset
    members: xr.DataArray

    @classmethod
    def of(cls, issued: IssuedSource) -> Self | None:
        """The latest run of a preferred method, or else of the first; None if there is none."""
        layout = issued.layout
        names = layout.indexes["method"]
        methods = sorted(names, key=lambda name: [name != each for each in PREFERRED_METHODS])
        for run, method in product(layout.indexes["init_time"].sort_values()[::-1], methods):
            whole = _read(issued, layout.sel({"init_time": [run], "method": [method]}))
            if (has := whole["family"] != "").any():
                kept = whole.isel(
                    station=has.any("lead_hours").to_numpy(),
                    lead_hours=has.any("station").to_numpy(),
                )
                return cls(issued, method, run, kept.drop_dims("member"), kept["members"])
        return None

    @property
    def stations(self) -> pd.Index:
        return self.forecast.indexes["station"]

    @property
    def leads(self) -> list[int]:
        return self.forecast.indexes["lead_hours"].tolist()

    @property
    def valid_times(self) -> list[str]:
        times = [self.run + lead * HOUR for lead in self.leads]
        return [f"{time:%a} {time.day} {time:%b, %H:%M}" for time in times]

    @property
    def watched(self) -> list[Event]:
        """The events that rank the stations. Light wind is no hazard, though frost is."""
        signed = not self.issued.variable.is_bounded
        return [event for event in self.chances if event.above or signed] or list(self.chances)

    @cached_property
    def fan(self) -> Floats:
        """Quantiles by station, lead and level."""
        return quantile(self.forecast, FAN).transpose("station", "lead_hours", ...).to_numpy()

    @cached_property
    def chances(self) -> dict[Event, Floats]:
        """Whole per cents by station and lead; 0 stands for under 1, and 100 for over 99."""
        return {
            event: _whole(
                100 * probability(self.forecast, event).transpose("station", ...).to_numpy()
            )
            for event in self.issued.events
        }

    def highest(self, event: Event) -> pd.Series:
        """Each station's highest chance at any lead."""
        return pd.Series(np.nanmax(self.chances[event], axis=1), self.stations)

    @cached_property
    def order(self) -> list[int]:
        """The stations most likely to pass a threshold first; the rarer thresholds settle ties."""
        if not self.watched:
            return list(range(len(self.stations)))
        chances = np.array([self.highest(event) for event in self.watched])
        return np.lexsort((-chances.sum(axis=0), -chances.max(axis=0))).tolist()

    @property
    def peak(self) -> int:
        """The place among the leads of the one at which most thresholds are likely to be passed."""
        expected = np.zeros(len(self.leads))
        for event in self.watched:
            expected += np.nansum(self.chances[event], axis=0)
        return int(expected.argmax())

    def event_name(self, event: Event) -> str:
        return event_name(event, self.issued.variable.unit)

    def charts(self, observations: pd.DataFrame | None) -> dict[str, Any]:
        """What bulletin.js draws from, with the stations in `order`."""
        step = -(-len(self.leads) // MOST_DENSITIES)
        span, density, at_zero = self._densities(step)
        chances = np.reshape(list(self.chances.values()), (-1, *self.fan.shape[:2]))
        by_station = {
            "fan": _plain(self.fan, 1),
            "members": _plain(self.members.to_numpy().swapaxes(1, 2), 1),
            "chances": _plain(chances.transpose(1, 2, 0), 0),
            "span": _plain(span, 3),
            "density": _plain(density, 0),
            "atZero": _plain(_whole(at_zero), 0),
            "status": self.forecast["status"].to_numpy().tolist(),
            "observed": self._recent(observations),
        }
        variable = self.issued.variable
        return {
            "unit": variable.unit,
            "isTotal": variable.is_total,
            "fromZero": variable.is_bounded,
            "period": f"{variable.hours} h to" if variable.hours else "",
            "memberCounts": [self.members.sizes["member"], self.issued.layout.sizes["member"]],
            "run": self.run.isoformat() + "Z",
            "leads": self.leads,
            "times": self.valid_times,
            "densityStep": step,
            "events": [[self.event_name(event), event.threshold] for event in self.chances],
            "stations": [{key: rows[at] for key, rows in by_station.items()} for at in self.order],
        }

    def _densities(self, step: int) -> tuple[Floats, Floats, Floats]:
        """Each station's range, the density there (its peak is 100), and the per cent at zero.

        Densities are differences of the CDF, which stay finite where a PDF has a pole or a mass.
        """
        shown = self.forecast.isel(lead_hours=slice(None, None, step))
        ends = quantile(self.forecast, DENSITY_RANGE).transpose("station", ...).to_numpy()
        low, high = np.nanmin(ends, axis=(1, 2)), np.nanmax(ends, axis=(1, 2))
        low = np.zeros_like(low) if self.issued.variable.is_bounded else low - 0.1
        high = np.maximum(high, low + 1)
        edges = xr.DataArray(np.linspace(low, high, DENSITY_BINS + 1).T, dims=("station", "edge"))
        below = 100 * cdf(shown, edges).transpose("station", "lead_hours", "edge").to_numpy()
        mass = np.diff(below)
        # The floor keeps a near-certain dry day from filling the chart with its thin tail.
        peak = np.fmax.reduce(mass, axis=(1, 2), keepdims=True, initial=1.0)
        return np.column_stack([low, high]), 100 * mass / peak, below[..., 0]

    def _recent(self, observations: pd.DataFrame | None) -> list[list[list[float]]]:
        """Each station's observations as (hours from the run's start, value), at most hourly."""
        found: dict[object, list[list[float]]] = {}
        if observations is not None:
            hours = self.issued.variable.hours
            rows = observations.assign(at=((observations["time"] - self.run) / HOUR).round())
            back = max(48, 4 * hours)
            rows = rows.loc[(rows["hours"] == hours) & rows["at"].between(-back, self.leads[-1])]
            rows = rows.sort_values("time").drop_duplicates(["station", "at"], keep="last")
            for station, point in zip(
                rows["station"], _plain(rows[["at", "value"]].to_numpy(float), 1), strict=True
            ):
                found.setdefault(station, []).append(point)
        return [found.get(station, []) for station in self.stations]


def _read(issued: IssuedSource, layout: xr.Dataset) -> xr.Dataset:
    """One run and method, by station and lead, with the `members` that will be drawn."""
    count, pieces = layout.sizes["member"], []
    room = MOST_MEMBER_VALUES // max(layout.sizes["station"] * layout.sizes["lead_hours"], 1)
    drawn = np.linspace(0, count, min(count, room), endpoint=False).astype(int)
    for portion in portions(layout) or [layout]:
        some = issued.select(portion)
        [forecast] = some.forecasts.values()
        piece = forecast[["family", "status", "parameters"]].assign(
            members=some.archive["forecast"].isel(member=drawn)
        )
        # Numbered, so that a portion with fewer parameters is padded.
        pieces.append(piece.assign_coords(parameter=np.arange(piece.sizes["parameter"])))
    whole = xr.concat(pieces, "station", join="outer").drop_vars("parameter")
    return whole.isel(init_time=0).transpose("station", "lead_hours", ...)


def _whole(percent: Floats) -> Floats:
    return np.select([percent < 1, percent > 99], [0, 100], percent.round())


def _plain(values: Floats, decimals: int) -> list[Any]:
    """Nested lists for JSON, short as can be, with None for a missing value."""
    known = np.isfinite(values)
    rounded = np.where(known, values, 0).round(decimals)
    plain = np.where(rounded % 1 == 0, rounded.astype(np.int64).astype(object), rounded)
    plain[~known] = None
    return plain.tolist()
