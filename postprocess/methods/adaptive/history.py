"""Lays some stations' cases out on an unbroken axis of days, so that "yesterday" is one step."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ....domain.arrays import Booleans, Floats, Integers
from ...arrays import DAY_SECONDS, ArchiveArrays, Places
from ...ensemble import Ensemble

VALUES_AT_ONCE = 2**20


@dataclass(frozen=True)
class DailyHistory:
    """Arrays by station, lead and day, for the runs that start at one time of day.

    `exists` marks the cases, and `places` lists them in that order, as positions in the archive.
    """

    arrays: ArchiveArrays
    exists: Booleans
    places: Places

    @cached_property
    def ensemble(self) -> Ensemble:
        return self.arrays.ensemble(self.places)

    @cached_property
    def days(self) -> Integers:
        return np.nonzero(self.exists)[2]

    def spread_out(self, values: Floats) -> Floats:
        """Puts a row for each case on the axes, with NaN in the gaps."""
        laid_out = np.full(self.exists.shape + values.shape[1:], np.nan)
        laid_out[self.exists] = values
        return laid_out


def daily_histories(
    arrays: ArchiveArrays, wanted: Booleans, look_back_days: int
) -> Iterator[DailyHistory]:
    """Splits the wanted cases, each with its past, into histories of a bounded size."""
    day, time = np.divmod(arrays.starts, DAY_SECONDS)
    for each in np.unique(time[wanted.any(axis=(0, 2))]):
        asked = wanted & (time == each)[:, None]
        days = day[asked.any(axis=(0, 2))]
        runs = np.flatnonzero(
            (time == each) & (day >= days.min() - look_back_days) & (day <= days.max())
        )
        run_of_day = np.full(np.ptp(day[runs]) + 1, -1)
        run_of_day[day[runs] - day[runs].min()] = runs
        stations = np.flatnonzero(asked.any(axis=(1, 2)))
        size = len(run_of_day) * len(arrays.leads) * max(len(arrays.columns), 16)
        at_once = max(1, VALUES_AT_ONCE // size)
        for some in np.split(stations, range(at_once, len(stations), at_once)):
            exists = arrays.exists[some][:, run_of_day].swapaxes(1, 2) & (run_of_day >= 0)
            station, lead, row = np.nonzero(exists)
            yield DailyHistory(arrays, exists, Places(some[station], run_of_day[row], lead))


def earlier(values: Floats, days: int) -> Floats:
    """Shifts an array by station and day, so that each day has the value of `days` before."""
    shifted = np.full_like(values, np.nan)
    shifted[:, days:] = values[:, : max(values.shape[1] - days, 0)]
    return shifted
