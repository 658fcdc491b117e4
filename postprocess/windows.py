"""Chooses the cases that each forecast learns from."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import timedelta
from typing import Self

import numpy as np

from ..domain.arrays import Booleans, Floats, Integers
from ..domain.settings.training import Pooling, Training
from ..domain.variables import Variable
from .archive import AGE
from .arrays import NO_POOL, ArchiveArrays, Places
from .ensemble import Ensemble
from .method import TrainingPeriod
from .seeds import scramble

FEWEST_CASES = 10
MOST_CASES = 4000
VALUES_AT_ONCE = 2**19
HOUR, DAY = 3600, 86400


def window_length(variable: Variable, training: Training) -> int:
    return training.window or variable.window


def most_in_a_run(variable: Variable, training: Training) -> int:
    """How many stations of a pool may give a case to each run of a window."""
    return -(-MOST_CASES // window_length(variable, training))


def window_reach(variable: Variable, training: Training) -> timedelta:
    """How far back a window goes to make up for gaps."""
    return timedelta(days=max(4 * window_length(variable, training), 150))


@dataclass(frozen=True)
class Windows:
    """Training cases, each held once. Window i is the rows from `first[i]` up to `end[i]`."""

    ensemble: Ensemble
    obs: Floats
    first: Integers
    end: Integers

    def take(self, chosen: Booleans) -> Self:
        return replace(self, first=self.first[chosen], end=self.end[chosen])

    @property
    def size(self) -> Integers:
        return self.end - self.first

    def constant(self) -> Booleans:
        """Whether all of each window's observations are the same."""
        return self.highest(self.obs) == -self.highest(-self.obs)

    def dry(self, variable: Variable) -> Booleans:
        return (self.highest(self.obs) == 0) & (variable.support == "mass_at_zero")

    def highest_member(self) -> Floats:
        return self.highest(np.nanmax(self.ensemble.members, axis=1))

    def highest(self, values: Floats) -> Floats:
        """The highest in each window of one value for each row."""
        edges = np.column_stack([self.first, self.end]).ravel()
        return np.fmax.reduceat(np.append(values, np.nan), edges)[::2]

    def members_seen(self) -> Booleans:
        """Whether each member occurs in each window."""
        counts = np.pad(self.ensemble.present, ((1, 0), (0, 0))).cumsum(axis=0, dtype=np.int32)
        return counts[self.end] > counts[self.first]


@dataclass(frozen=True)
class Batch:
    """Cases to forecast, with the number of each one's window, its basis and if it is short."""

    windows: Windows
    places: Places
    window: Integers
    basis: TrainingPeriod
    short: Booleans


def batches(record: ArchiveArrays, wanted: Booleans, pooling: Pooling) -> Iterator[Batch]:
    """The windows of all wanted cases that have enough to learn from, in bounded memory.

    Each lead trains apart, and so does each hour of the day at which runs start.
    """
    pools = record.pools(pooling)
    wanted = wanted & (pools != NO_POOL)[:, None, None]
    usable = record.exists & ~np.isnan(record.obs)
    hours = record.starts % DAY // HOUR
    for hour in np.unique(hours[wanted.any(axis=(0, 2))]):
        runs = np.flatnonzero(hours == hour)
        for lead in range(len(record.leads)):
            asked = wanted[:, runs, lead]
            if asked.any():
                needed = np.isin(pools, pools[asked.any(axis=1)])[:, None]
                rows = _places(usable[:, runs, lead] & needed, runs, lead)
                rows = _in_order(record, pools, rows, borrowed=pooling != record.training.pooling)
                yield from _slide(record, pools, rows, _places(asked, runs, lead))


def _slide(record: ArchiveArrays, pools: Integers, rows: Places, cases: Places) -> Iterator[Batch]:
    length = window_length(record.variable, record.training)
    reach = int(window_reach(record.variable, record.training).total_seconds())
    runs, edges = np.unique(_moments(record, pools, rows), return_index=True)
    edges = np.append(edges, len(rows[0]))

    now = _moments(record, pools, cases)
    # At lead 0 a run's own observation is valid at its start, but is the very thing to forecast.
    wait = np.maximum(record.leads[cases[2]] * HOUR, 1)
    end_run = np.searchsorted(runs, now - wait, side="right")
    first_run = np.maximum(end_run - length, np.searchsorted(runs, now - reach))
    first, end = edges[first_run], edges[end_run]

    enough = np.flatnonzero(end - first >= min(FEWEST_CASES, length))
    for chosen in _chunks(enough, first, end, VALUES_AT_ONCE // len(record.columns)):
        starts = [record.starts[rows[1][row]] for row in (first[chosen], end[chosen] - 1)]
        windows, window = _gather(record, rows, first[chosen], end[chosen])
        yield Batch(
            windows=windows,
            places=select(cases, chosen),
            window=window,
            basis=TrainingPeriod(starts[0], starts[1], (end - first)[chosen]),
            short=(end_run - first_run)[chosen] < length,
        )


def _in_order(record: ArchiveArrays, pools: Integers, rows: Places, *, borrowed: bool) -> Places:
    """Sorts by pool and run, and thins a large pool by a lottery that each run holds afresh.

    In a borrowed pool each station keeps its lot, so that a service need read only a few lenders.
    """
    moments = _moments(record, pools, rows)
    lots = scramble(record.stations)[rows[0]]
    lots = lots if borrowed else scramble(lots, record.starts[rows[1]])
    order = np.lexsort((lots, moments))
    rank = np.arange(len(order)) - np.searchsorted(moments[order], moments[order])
    return select(rows, order[rank < most_in_a_run(record.variable, record.training)])


def _chunks(cases: Integers, first: Integers, end: Integers, most_rows: int) -> list[Integers]:
    """Splits cases so that each part has about `most_rows` to hold, and no window is in two."""
    cases = cases[np.lexsort((first[cases], end[cases]))]
    first, end = first[cases], end[cases]
    load = np.cumsum(1 + np.minimum(np.diff(end, prepend=0), end - first))
    part = (load // max(most_rows, 1))[np.searchsorted(end, end)]
    return np.split(cases, np.flatnonzero(np.diff(part)) + 1) if len(cases) else []


def _gather(
    record: ArchiveArrays, rows: Places, first: Integers, end: Integers
) -> tuple[Windows, Integers]:
    """The distinct windows among these, with only the rows that they cover."""
    _, distinct, window = np.unique(first * 2**31 + end, return_index=True, return_inverse=True)
    offset = first.min()
    first, end = first[distinct] - offset, end[distinct] - offset
    depth = np.cumsum(np.bincount(first, minlength=end.max() + 1) - np.bincount(end))
    covered = np.flatnonzero(depth)
    places = select(rows, covered + offset)
    first, end = np.searchsorted(covered, first), np.searchsorted(covered, end)
    return Windows(record.ensemble(places), record.obs[places], first, end), window


def select(places: Places, chosen: Integers | Booleans) -> Places:
    return places[0][chosen], places[1][chosen], places[2][chosen]


def _places(marked: Booleans, runs: Integers, lead: int) -> Places:
    station, run = np.nonzero(marked)
    return station, runs[run], np.full(len(run), lead)


def _moments(record: ArchiveArrays, pools: Integers, places: Places) -> Integers:
    return pools[places[0]] * AGE + record.starts[places[1]]
