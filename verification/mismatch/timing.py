"""Finds observations that fit the forecasts better at another time, or at none."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from ...domain.arrays import Floats, Integers
from .sides import HOUR, Mismatch, Origin, Sides, at_stations

DAYS = (-24, 24, -48, 48)
# A model's daily cycle can be two hours out, and no time zone is over 14 h from UTC.
HOURS = tuple(hours for hours in range(-14, 15) if abs(hours) > 2)
# A shift must leave no more than this share of the variance that was unexplained as paired.
UNEXPLAINED, UNEXPLAINED_AT_A_STATION = 0.75, 0.4
STANDARD_ERRORS = 3.0
FEWEST_CASES, FEWEST_DAYS = 12, 10
MOST_CASES = 20_000
MOST_STATIONS = 200
LONGEST_SKILFUL_LEAD = 72


class Shift(NamedTuple):
    """Correlations as paired, and with the reports stamped `hours` after the valid time."""

    hours: float
    paired: float
    shifted: float


class Sample:
    """Some of the latest cases, to be set against the reports of other times."""

    def __init__(self, sides: Sides, cases: pd.DataFrame) -> None:
        self.sides, self.lead = sides, cases["lead"].to_numpy()
        self.station, self.time = cases["number"].to_numpy(), cases["time"].to_numpy()
        self.model, self.obs = cases["value"].to_numpy(), self.observed(0)
        hours = self.time.astype("datetime64[h]").astype(np.int64)
        # Seasons are taken out in blocks of 60 days, since they correlate at any shift.
        block = self.station * 2**20 + (hours - hours.min()) // (24 * 60)
        self.block = pd.factorize(block)[0]
        self.block_and_hour = pd.factorize(block * 24 + hours % 24)[0]
        self.day = hours // 24

    def observed(self, hours: int) -> Floats:
        return self.sides.observed(self.station, self.time + hours * HOUR)[0]

    def offset(self, hours: int) -> float:
        """The shift to the nearest half hour, by the times of the reports that it finds."""
        early = self.sides.observed(self.station, self.time + hours * HOUR)[1]
        return round(2 * (hours - np.nanmedian(early) / 3600)) / 2

    def r(
        self, obs: Floats, groups: Integers, rows: np.ndarray | None = None, *, plain: bool = False
    ) -> float:
        """The correlation of departures from each group's means; NaN if too few tell."""
        rows = ~np.isnan(obs) if rows is None else rows & ~np.isnan(obs)
        groups = groups[rows]
        sizes = np.bincount(groups)
        if len(groups) - np.count_nonzero(sizes) < FEWEST_CASES:
            return np.nan
        both = self.model[rows], obs[rows]
        if self.sides.variable.support == "mass_at_zero" and not plain:
            both = np.sqrt(np.clip(both, 0, None))  # So that one storm does not decide.
        x, y = (each - np.bincount(groups, each)[groups] / sizes[groups] for each in both)
        spreads = np.sum(x * x), np.sum(y * y)
        return float(np.sum(x * y) / np.sqrt(np.prod(spreads))) if min(spreads) > 1e-18 else np.nan

    def shift(self, hours: int, unexplained: float) -> Shift | None:
        """The shift, if it is plainly better than none."""
        obs = self.observed(hours)
        rows = ~np.isnan(obs + self.obs)
        groups = self.block if hours % 24 else self.block_and_hour
        paired, shifted = (self.r(each, groups, rows) for each in (self.obs, obs))
        if not (shifted > 0.4 and 1 - shifted**2 < unexplained * (1 - max(paired, 0) ** 2)):
            return None
        # Stations and hours share a day's weather, and a dry day tells nothing.
        telling = rows & ((obs != 0) | (self.obs != 0))
        days = len(np.unique(self.day[telling]))
        count = np.sqrt(telling.sum() * days) if days >= FEWEST_DAYS else 0
        gain = np.diff(np.arctanh(np.clip([paired, shifted], 0, 0.999)))[0]
        if not gain * np.sqrt(max(count - 3, 0) / 2) > STANDARD_ERRORS:
            return None
        shown = [self.r(each, groups, rows, plain=True) for each in (self.obs, obs)]
        if hours % 24:
            # A model's daily cycle may be wrong by itself. The weather must be shifted too.
            weather = [self.r(each, self.block_and_hour, rows) for each in (self.obs, obs)]
            return None if weather[1] < weather[0] else Shift(self.offset(hours), *shown)
        # Persistence is like the reports known at the start, and like the days before those.
        beyond = self.r(self.observed(hours + 24 * int(np.sign(hours))), groups, rows)
        known = self.sides.kind == "runs" and -hours >= np.median(self.lead)
        no_peak = 1 - shifted**2 > unexplained * (1 - max(beyond, 0) ** 2)
        if known and (no_peak or self._is_persistence(telling)):
            return None
        return Shift(hours, *shown)

    def _is_persistence(self, rows: np.ndarray) -> bool:
        """Whether most forecasts are the mean of the last few days' reports."""
        first = max(int(np.ceil(np.median(self.lead) / 24)), 1)
        past = np.array([self.observed(-24 * day)[rows] for day in range(first, first + 10)])
        means = past.cumsum(axis=0) / np.arange(1, len(past) + 1)[:, None]
        return bool(np.isclose(means, self.model[rows], atol=0.005).mean(axis=1).max() > 0.7)

    def best(self, shifts: tuple[int, ...], unexplained: float) -> Shift | None:
        found = filter(None, (self.shift(hours, unexplained) for hours in shifts))
        return max(found, key=lambda shift: shift.shifted, default=None)


def shifted(sides: Sides, origin: Origin) -> Mismatch | None:
    if sides.kind == "months" or len(sides.latest) < FEWEST_CASES:
        return None
    shifts = DAYS + (HOURS if sides.kind == "runs" else ())
    if shift := _sample(sides).best(shifts, UNEXPLAINED):
        return Mismatch(f"The {_evidence(shift)}", _cure(shift, sides, origin))
    stations = sides.latest.groupby("station", sort=False)
    if not 1 < stations.ngroups <= MOST_STATIONS:
        return None
    found = {
        str(name): shift
        for name, cases in stations
        if len(cases) >= 5 * FEWEST_CASES
        and (shift := Sample(sides, cases.tail(1000)).best(DAYS[:2], UNEXPLAINED_AT_A_STATION))
    }
    if not found:
        return None
    name, shift = next(iter(found.items()))
    where = at_stations(list(found)) + (f", as at {name}," if len(found) > 1 else "")
    return Mismatch(f"{where} the {_evidence(shift)}", f"There, move {_movement(shift)}.")


def unrelated(sides: Sides, _: Origin) -> Mismatch | None:
    """Only for short leads: a season's forecast, or a climate model's day, may well be so."""
    if sides.kind != "runs" or sides.latest.empty:
        return None
    sample = _sample(sides)
    rows = (sample.lead <= LONGEST_SKILFUL_LEAD) & ~np.isnan(sample.obs)
    r = sample.r(sample.obs, sample.station, rows)
    # A dry day tells nothing.
    days = len(np.unique(sample.day[rows & (sample.obs != 0)]))
    if not (r < 0.1 and days and r + STANDARD_ERRORS / np.sqrt(days) < 0.35):
        return None
    return Mismatch(
        f"The forecasts bear no relation to the observations: r is {r:.2f} in {rows.sum():,} cases"
        f" up to {LONGEST_SKILFUL_LEAD} h ahead.",
        "Check that both are of the same stations, dates and variable.",
    )


def likely_zone(sides: Sides) -> str | None:
    """For reports at other hours than the forecasts, the offset from UTC that fits best."""
    sample = _sample(sides)
    fits = pd.Series({h: sample.r(sample.observed(h), sample.block) for h in range(-12, 15)})
    return (
        _zone(sample.offset(int(fits.index.to_numpy()[fits.argmax()])))
        if fits.max() > 0.4
        else None
    )


def _sample(sides: Sides) -> Sample:
    """Whole stretches of 500 cases, evenly spread, so that the cost has a bound."""
    cases = sides.latest
    every = -(-len(cases) // MOST_CASES)
    return Sample(sides, cases.loc[np.arange(len(cases)) // 500 % every == 0])


def _span(shift: Shift) -> str:
    return {24: "a day", 48: "two days"}.get(int(abs(shift.hours)), f"{abs(shift.hours):g} h")


def _evidence(shift: Shift) -> str:
    side = "later" if shift.hours > 0 else "earlier"
    return (
        f"forecasts fit the observations dated {_span(shift)} {side} better than their own:"
        f" r is {shift.paired:.2f} as paired, and {shift.shifted:.2f} {_span(shift)} apart."
    )


def _movement(shift: Shift) -> str:
    return f"the observations {_span(shift)} {'earlier' if shift.hours > 0 else 'later'}"


def _zone(hours: float) -> str:
    return f"{'-' if hours < 0 else '+'}{int(abs(hours)):02}:{round(abs(hours) % 1 * 60):02}"


def _cure(shift: Shift, sides: Sides, origin: Origin) -> str:
    move = f"move {_movement(shift)}"
    if shift.hours % 24:
        zone = _zone(shift.hours)
        if origin.one_table:
            return f"If local time, about {zone}, was taken for UTC, {move} in the table."
        return f"If the reports are in local time, pass their zone, as in --time-zone {zone}."
    if (hour := origin.gauge_hours.get(int(shift.hours))) is not None:
        return f"If the gauges' days are dated so, pass --gauge-hour {hour}."
    if sides.kind == "runs":
        return f"An observation belongs to the run's start plus the lead. If so dated, {move}."
    booked = sides.variable.is_total and shift.hours == -24
    aside = " With hourly model files, --gauge-hour 30 does that." * booked
    return f"If they are dated so, {move} in the table.{aside}"
