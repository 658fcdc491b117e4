"""Finds the reports that are dated later than they came, which only their arrival can show."""

from dataclasses import replace

import numpy as np

from ...domain import times
from ...domain.readings import Readings

FUTURE, REASON = "future", "was dated in the future when it came"
# A clock may be wrong, and a day's value may bear only its date, which is read as the day's end.
CLOCK_ALLOWANCE_HOURS, DAY_HOURS = 1, 24


def on_arrival(readings: Readings) -> Readings:
    """Gives any report that is dated ahead of the clock the `flag` that `screened` keeps."""
    reports = readings.observations
    allowed = CLOCK_ALLOWANCE_HOURS + DAY_HOURS * (reports["hours"].to_numpy() >= DAY_HOURS)
    latest = np.datetime64(times.now(), "s") + allowed * np.timedelta64(1, "h")
    if not (ahead := reports["time"].to_numpy() > latest).any():
        return readings
    return replace(readings, observations=reports.assign(flag=np.where(ahead, FUTURE, "")))
