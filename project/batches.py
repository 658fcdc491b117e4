"""Divides a variable's stations and days into batches for the workers."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date, datetime

import numpy as np
import pandas as pd

from ..domain.times import DAY, Days
from ..domain.variables import Variable
from .opening import Project

BATCHES_FOR_A_WORKER = 3
FEWEST_DAYS_IN_A_BATCH = 30


@dataclass(frozen=True, eq=False)
class Batch:
    """The keys of some work. A worker reads the values from the store, and writes them there.

    A worker may run on another machine, so it must not use the project's folder. `days` is None
    for work that needs each station's whole record.
    """

    project: Project
    variable: Variable
    stations: Sequence[str] = field(repr=False)
    days: Days | None = None

    @property
    def name(self) -> str:
        stations = " to ".join(dict.fromkeys([self.stations[0], self.stations[-1]]))
        return f"{self.variable.name} at {stations}" + (f", {self.days}" if self.days else "")


@dataclass(frozen=True)
class BatchResult:
    """How many forecasts a batch issued, and which stations and days it left for a later one.

    `models` has the names of those that it trained, by their variable's name and their cut-off.
    """

    forecasts: int = 0
    stations_left: frozenset[str] = frozenset()
    days_left: frozenset[date] = frozenset()
    models: Mapping[tuple[str, datetime], str] = field(default_factory=dict)


def split(
    whole: Batch, workers: int, size: float, *, pools: pd.Series | None = None, fewest: int = 1
) -> list[Batch]:
    """Gives each worker one to three batches: of whole pools, and of days where pools are too few.

    Args:
        whole: All of the work.
        workers: How many share it.
        size: How many batches the work would fill, if each were just worth the cost of a task.
        pools: A label for each station; those with the same one stay together. By default none do.
        fewest: The number of batches below which one might not fit in a worker's memory.
    """
    count = max(workers * min(math.ceil(size / workers), BATCHES_FOR_A_WORKER), fewest)
    pools = pd.Series(whole.stations, whole.stations) if pools is None else pools
    shares = whole_pools(pools, whole.stations, count)
    periods = _periods(whole.days, math.ceil(count / len(shares))) if whole.days else [None]
    return [replace(whole, stations=share, days=days) for share in shares for days in periods]


def whole_pools(pools: pd.Series, stations: Sequence[str], most: int) -> list[list[str]]:
    """Divides those stations, and all others in their pools, into up to `most` sorted lists."""
    needed = np.unique(pools.loc[list(stations)])
    parts = np.array_split(needed, min(most, len(needed)))
    return [sorted(pools.loc[pools.isin(part)].index) for part in parts]


def _periods(days: Days, most: int) -> list[Days]:
    length = max(math.ceil(len(days.each()) / most), FEWEST_DAYS_IN_A_BATCH)
    return [Days(day, min(day + (length - 1) * DAY, days.last)) for day in days.each()[::length]]
