"""Builds the 24 h totals of a gauge day from totals over other periods.

A period is a step from one hour to another. A day's total is the sum along any path of such steps
from its start to its end. For a model the path may also run backwards, which subtracts: that one
rule serves running totals, buckets, buckets that restart, and any mixture of them.
"""

import logging
from collections import defaultdict, deque
from dataclasses import replace

import numpy as np
import pandas as pd

from ..domain.arrays import Floats, Integers, Times
from ..domain.readings import OBSERVATION_KEY, Readings
from ..domain.times import TIME_TYPE

log = logging.getLogger(__name__)

DAY_HOURS = 24
# Running totals are packed step by step, so a dry day's difference can be this far below 0 mm.
PACKING_NOISE = 0.2
# A report stamped up to this many seconds before an hour is that hour's.
EARLY_SECONDS = 15 * 60

Periods = dict[tuple[int, int], Floats]


def with_gauge_days(readings: Readings, gauge_hour: int) -> Readings:
    """Adds each total that ends at `gauge_hour` UTC and can be derived. Given ones are kept."""
    if not readings.variable.hours:
        return readings
    return replace(
        readings,
        forecasts=_with_forecast_days(readings.forecasts, gauge_hour),
        observations=_with_observed_days(readings.observations, gauge_hour),
    )


def _with_forecast_days(forecasts: pd.DataFrame, gauge_hour: int) -> pd.DataFrame:
    keys = forecasts.index.to_frame(index=False)
    if np.all(keys["hours"] == DAY_HOURS):
        return forecasts
    # Hours are counted from the gauge reading before the start, so days end at multiples of 24.
    shifts, off_the_hour = np.divmod(
        _seconds_after(keys["init_time"].to_numpy(), gauge_hour) % 86400, 3600
    )
    days = [
        day
        for shift in np.unique(shifts[off_the_hour == 0])
        for day in _forecast_days(forecasts.loc[(shifts == shift) & (off_the_hour == 0)], shift)
    ]
    if not days:
        return forecasts
    derived = pd.concat(days)
    falling = derived < -PACKING_NOISE
    if count := int(falling.to_numpy().sum()):
        station, start, lead, _ = derived.index[falling.any(axis=1)][0]
        log.warning(
            "%d daily totals are negative, and were left missing: the running total falls. "
            "The first is at station %s, in the run of %s, at %d h.",
            *(count, station, start, lead),
        )
    derived = derived.mask(falling).clip(lower=0).round(9).dropna(how="all")
    index = forecasts.index.union(derived.index)
    return forecasts.reindex(index).fillna(derived.reindex(index)) if len(derived) else forecasts


def _forecast_days(forecasts: pd.DataFrame, shift: int) -> list[pd.DataFrame]:
    """The days of runs that start `shift` hours after a gauge reading."""
    keys = forecasts.index.to_frame(index=False)
    series, runs = _numbered(keys.loc[:, ["station", "init_time"]])
    ends = keys["lead_hours"].to_numpy() + shift
    periods = _periods(series, ends - keys["hours"].to_numpy(), ends, forecasts.to_numpy(float))
    days = []
    for end in np.unique(ends[(ends % DAY_HOURS == 0) & (ends - DAY_HOURS >= shift)]):
        totals = _total(periods, end - DAY_HOURS, end, backwards=True)
        key = runs.assign(lead_hours=end - shift, hours=DAY_HOURS)
        days.append(pd.DataFrame(totals, pd.MultiIndex.from_frame(key), forecasts.columns))
    return days


def _with_observed_days(observations: pd.DataFrame, gauge_hour: int) -> pd.DataFrame:
    reports = observations.sort_values("time")  # Of two reports for one hour, the later counts.
    seconds = _seconds_after(reports["time"].to_numpy(), gauge_hour)
    hours = -(-seconds // 3600)
    days, ends = np.divmod(hours - 1, DAY_HOURS)
    starts = ends + 1 - reports["hours"].to_numpy()
    usable = (hours * 3600 - seconds <= EARLY_SECONDS) & (starts >= 0) & (reports["hours"] > 0)
    if not usable.any():
        return observations
    readings = ((days + 1) * DAY_HOURS + gauge_hour) * 3600
    keys = pd.DataFrame({"station": reports["station"], "time": readings.astype(TIME_TYPE)})
    series, gauge_days = _numbered(keys.loc[usable])
    values = reports[["value"]].to_numpy(float)
    periods = _periods(series, starts[usable], ends[usable] + 1, values[usable])
    totals = _total(periods, 0, DAY_HOURS, backwards=False)[:, 0]
    derived = gauge_days.assign(hours=DAY_HOURS, value=totals.round(9)).dropna()
    both = pd.concat([observations, derived]).drop_duplicates(OBSERVATION_KEY)
    return both.sort_values(OBSERVATION_KEY, ignore_index=True)


def _seconds_after(times: Times, gauge_hour: int) -> Integers:
    """Seconds since the gauge reading of 1 January 1970."""
    return times.astype(TIME_TYPE).astype(np.int64) - gauge_hour * 3600


def _numbered(keys: pd.DataFrame) -> tuple[Integers, pd.DataFrame]:
    """The number of each row's key, and the distinct keys."""
    numbers = keys.groupby(list(keys.columns), sort=False).ngroup().to_numpy()
    return numbers, keys.drop_duplicates(ignore_index=True)


def _periods(series: Integers, starts: Integers, ends: Integers, values: Floats) -> Periods:
    """For each period, its totals by series and member; NaN where it is not given."""
    periods = {}
    spans = pd.DataFrame({"start": starts, "end": ends}).groupby(["start", "end"]).indices
    for rows in spans.values():
        totals = np.full((series.max() + 1, values.shape[1]), np.nan)
        totals[series[rows]] = values[rows]
        periods[int(starts[rows[0]]), int(ends[rows[0]])] = totals
    return periods


def _total(periods: Periods, start: int, end: int, *, backwards: bool) -> Floats:
    """Walks outwards from `start`, for all series and members at once, until each reaches `end`."""
    steps = defaultdict(list)
    for (first, last), totals in sorted(periods.items(), reverse=True):
        if last <= end:
            steps[first].append((last, 1, totals))
            if backwards:
                steps[last].append((first, -1, totals))
    nothing = np.full_like(next(iter(periods.values())), np.nan)
    reached = {start: np.zeros_like(nothing)}
    # Each entry holds only the sums that are new, so that a series' path owes nothing to others.
    waiting = deque(reached.items())
    while waiting and np.isnan(reached.get(end, nothing)).any():
        hour, sums = waiting.popleft()
        for target, sign, totals in steps[hour]:
            known = reached.get(target, nothing)
            new = np.where(np.isnan(known), sums + sign * totals, np.nan)
            if not np.isnan(new).all():
                reached[target] = np.where(np.isnan(known), new, known)
                waiting.append((target, new))
    return reached.get(end, nothing)
