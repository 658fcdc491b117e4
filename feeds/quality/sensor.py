"""Flags reports that are plainly wrong, from the station's own past and nothing else.

No flag here depends on another, so none depends on anything more than REACH before it.
"""

from datetime import timedelta

import numpy as np
import pandas as pd

from ...domain.arrays import Booleans, Floats, Integers
from ...domain.times import TIME_TYPE
from ...domain.variables import Variable, as_variable
from ...domain.variables.entry import Spike

REACH = timedelta(days=21)
_RECENT_SECONDS = 3 * 86400


def flag(observations: pd.DataFrame, variable: str | Variable) -> pd.Series:
    """For each row of `station, time, hours, value`: `range`, `spike`, `stuck`, or "" if good."""
    variable = as_variable(variable)
    values = observations["value"].to_numpy(float)
    low, high = variable.limits
    if record := variable.checks.record:
        high = np.minimum(high, record * np.sqrt(observations["hours"].to_numpy().clip(1)))
    flags = np.where((values < low) | (values > high), "range", "").astype(object)
    # Each station's series of each period is laid on one line, ages apart from the others.
    series = observations.groupby(["station", "hours"]).ngroup().to_numpy(np.int64)
    seconds = series * 2**36 + observations["time"].to_numpy(TIME_TYPE).astype(np.int64)
    rows = np.argsort(seconds, kind="stable")
    rows = rows[(flags[rows] == "") & ~np.isnan(values[rows])]
    if rows.size:
        flags[rows[_is_stuck(seconds[rows], values[rows], variable)]] = "stuck"
        if rule := variable.checks.spike:
            flags[rows[_is_spike(seconds[rows], values[rows], rule, variable)]] = "spike"
    return pd.Series(flags, observations.index, dtype="str", name="flag")


def _is_spike(seconds: Integers, values: Floats, rule: Spike, variable: Variable) -> Booleans:
    hours = np.diff(seconds, prepend=seconds[0]) / 3600
    jumps = np.abs(np.diff(values, prepend=values[0])) > rule.jump + rule.growth * np.sqrt(hours)
    # Not the extremes, so that one spike does not hide the next.
    timeline = pd.Series(values, seconds.astype(TIME_TYPE))
    recent = timeline.rolling(f"{_RECENT_SECONDS}s", min_periods=2, closed="left")
    outside = values > recent.quantile(0.9).to_numpy() + rule.margin
    if not variable.is_bounded:  # A drop to calm is weather.
        outside |= values < recent.quantile(0.1).to_numpy() - rule.margin
    return jumps & outside


def _is_stuck(seconds: Integers, values: Floats, variable: Variable) -> Booleans:
    places = np.arange(len(values))
    changed = np.diff(values, prepend=np.nan) != 0
    in_reach = np.searchsorted(seconds, seconds - int(REACH.total_seconds()))
    first = np.maximum(np.maximum.accumulate(np.where(changed, places, 0)), in_reach)
    fine, coarse = (
        (places - first + 1 >= rule.reports)
        & (seconds - seconds[first] >= rule.hours * 3600)
        & (np.abs(values) > rule.exempt)
        for rule in (variable.checks.stuck, variable.checks.stuck_whole)
    )
    return np.where(values == np.round(values), coarse, fine)
