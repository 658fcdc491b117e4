"""The panels of a meteogram. Places are per cents of the plot, so that it stretches to any screen.

Forecasts for moments that follow closely are joined into bands. Any other is a box: over its
period if it has one. To join moments a day apart would hide the day's cycle between them.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from ...domain.arrays import Floats
from ...domain.hazards import Hazard
from ...postprocess.archive import observed_at
from ..bulletin.latest_run import LatestRun
from .axis import TimeAxis

PAST_HOURS, LONGEST_JOINED_HOURS, MOMENT_HOURS = 48, 12, 5
# The share of its period that a box fills, so that neighbours stay apart.
BOX_FILL = 0.88
LEAST_RANGE, MOST_STEPS = 2.0, 5
LOW, LOWER, MEDIAN, UPPER, HIGH, RAW_LOW, RAW_MEDIAN, RAW_HIGH = range(8)
# Writing each place once makes a thousand stations several times quicker.
PLACES = np.array([f"{tenths / 10:g}" for tenths in range(1001)], object)

Outline = list[tuple[str, int]]
"""The corners of a band or a box from left to right: each one's x, and its lead's number."""


class Panel(NamedTuple):
    """`paths` are SVG path data by class. `ticks` and `thresholds` each follow their y."""

    paths: dict[str, str]
    ticks: list[tuple[float, str]]
    thresholds: list[tuple[float, Hazard]]
    has_reports: bool


@dataclass(frozen=True, eq=False)
class Panels:
    """One variable's panel for each station."""

    latest: LatestRun
    hazards: Sequence[Hazard]
    reports: pd.DataFrame | None
    axis: TimeAxis

    def at(self, row: int) -> Panel:
        """The panel of the station at that place among the run's."""
        values, reports = self.values[row], self._reports[row]
        ticks, decimals = _ticks(*self._extents[row])
        top, span = ticks[-1], ticks[-1] - ticks[0]
        ys, report_ys = (_places(100 * (top - each) / span) for each in (values, reports))
        calibrated, raw = (self._outlines(np.isfinite(values[at])) for at in (MEDIAN, RAW_MEDIAN))
        reported = np.flatnonzero(np.isfinite(reports)).tolist()
        xs = self._report_xs
        paths = {
            "outer": _band(calibrated, ys[LOW], ys[HIGH]),
            "inner": _band(calibrated, ys[LOWER], ys[UPPER]),
            "raw-range": _band(raw, ys[RAW_LOW], ys[RAW_HIGH]),
            "raw-median": _line(raw, ys[RAW_MEDIAN]),
            "median": _line(calibrated, ys[MEDIAN]),
            "period": "".join(f"M{xs[0][at]} {report_ys[at]}H{xs[2][at]}" for at in reported),
            "report": "".join(f"M{xs[1][at]} {report_ys[at]}h.001" for at in reported),
        }
        if not self.latest.variable.hours:
            del paths["period"]
        number = self.axis.language.number
        return Panel(
            paths,
            [(round(100 * (top - tick) / span, 1), number(tick, decimals)) for tick in ticks],
            [
                (round(100 * (top - hazard.event.threshold) / span, 1), hazard)
                for hazard in self.hazards
                if not hazard.days and ticks[0] <= hazard.event.threshold <= top
            ],
            bool(reported),
        )

    @cached_property
    def start(self) -> float:
        """Where the run starts."""
        return round(float(self._place(0)), 1)

    @cached_property
    def step(self) -> int:
        """The hours over which a total or an extreme is drawn: fewer if its periods overlap."""
        return int(np.diff(self.latest.leads).min(initial=self.latest.variable.hours))

    @cached_property
    def values(self) -> Floats:
        """By station, by level from `LOW` to `RAW_HIGH`, and by lead."""
        members = np.sort(self.latest.members.transpose(..., "member").to_numpy().astype(float))
        raw = np.full((*members.shape[:2], 3), np.nan)
        counts = np.isfinite(members).sum(axis=-1)
        # `nanquantile` would go through the cases one by one.
        for count in np.unique(counts[counts > 0]):
            known = members[counts == count, :count]
            raw[counts == count] = np.quantile(known, (0.1, 0.5, 0.9), axis=-1).T
        return np.concatenate([self.latest.fan, raw], axis=-1).swapaxes(1, 2)

    @cached_property
    def _extents(self) -> list[list[float]]:
        """The lowest and the highest value that each station's panel must hold."""
        drawn = np.hstack([self.values.reshape(len(self.values), -1), self._reports])
        drawn[~np.isfinite(drawn)] = np.nan
        low, high = np.fmin.reduce(drawn, axis=1), np.fmax.reduce(drawn, axis=1)
        low = np.zeros_like(low) if self.latest.variable.is_bounded else low
        low, high = np.nan_to_num([low, high])
        return np.column_stack([low, np.maximum(high, low + LEAST_RANGE)]).tolist()

    @cached_property
    def _report_hours(self) -> np.ndarray:
        """Hours from the run's start: each one, or those that end periods like the forecast's."""
        leads = self.latest.leads
        return np.arange(leads[-1], self.step - PAST_HOURS - 1, -(self.step or 1))[::-1]

    @cached_property
    def _reports(self) -> Floats:
        """By station and report hour."""
        latest, hours = self.latest, self._report_hours
        if self.reports is None:
            return np.full((len(latest.stations), len(hours)), np.nan)
        cases = {"station": latest.stations, "init_time": [latest.run], "lead_hours": hours}
        own = self.reports.loc[self.reports["hours"] == latest.variable.hours]
        return observed_at(xr.Dataset(coords=cases), own, 59).to_numpy()[:, 0]

    @cached_property
    def _report_xs(self) -> list[list[str]]:
        return self._boxes(self._report_hours)

    @cached_property
    def _lead_xs(self) -> list[list[str]]:
        return self._boxes(np.array(self.latest.leads))

    def _boxes(self, hours: np.ndarray) -> list[list[str]]:
        """The left, the middle and the right of a box for each of those hours."""
        middles, width = hours - self.step / 2, BOX_FILL * (self.step or MOMENT_HOURS)
        return _places(self._place(middles + np.array([[-0.5], [0], [0.5]]) * width))

    def _place(self, hours: np.ndarray | int) -> Floats:
        seconds = np.round(3600 * np.asarray(hours)).astype("timedelta64[s]")
        return self.axis.place(np.datetime64(self.latest.run, "s") + seconds)

    def _outlines(self, known: np.ndarray) -> list[Outline]:
        left, middle, right = self._lead_xs
        return [
            [(middle[at], at) for at in run]
            if len(run) > 1
            else [(left[run[0]], run[0]), (right[run[0]], run[0])]
            for run in self._joined(np.flatnonzero(known).tolist())
        ]

    def _joined(self, known: list[int]) -> Iterator[list[int]]:
        """The leads that have a value, in groups that are drawn as one."""
        leads, longest = self.latest.leads, 0 if self.step else LONGEST_JOINED_HOURS
        group: list[int] = []
        for at in known:
            if group and (at > group[-1] + 1 or leads[at] - leads[at - 1] > longest):
                yield group
                group = []
            group.append(at)
        if group:
            yield group


def time_span(runs: Sequence[LatestRun]) -> tuple[datetime, datetime]:
    """The first and the last time that the panels of those runs draw."""
    first = min(each.run for each in runs) - timedelta(hours=PAST_HOURS)
    last = max(
        each.valid_times[-1] + timedelta(hours=0 if each.variable.hours else MOMENT_HOURS / 2)
        for each in runs
    )
    return first, last - timedelta(minutes=1)


def _ticks(low: float, high: float) -> tuple[list[float], int]:
    """Round values from `low` or below to `high` or above, and the decimals that they need."""
    power = math.floor(math.log10((high - low) / MOST_STEPS))
    step = next(
        step
        for step in (factor * 10.0**power for factor in (1, 2, 5, 10, 20))
        if math.ceil(high / step) - math.floor(low / step) <= MOST_STEPS
    )
    counts = range(math.floor(low / step), math.ceil(high / step) + 1)
    return [count * step for count in counts], int(step < 1)


def _places(per_cents: Floats) -> list[Any]:
    return PLACES[np.nan_to_num(10 * per_cents).clip(0, 1000).round().astype(int)].tolist()


def _line(outlines: list[Outline], ys: list[str]) -> str:
    return "".join(f"M{_corners(outline, ys)}" for outline in outlines)


def _band(outlines: list[Outline], lows: list[str], highs: list[str]) -> str:
    return "".join(f"M{_corners(each, lows)} {_corners(each[::-1], highs)}Z" for each in outlines)


def _corners(outline: Outline, ys: list[str]) -> str:
    return " ".join([f"{x} {ys[at]}" for x, at in outline])
