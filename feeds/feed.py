"""What the flows ask of a feed, and what they get back."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from ..domain.leads import period_leads
from ..domain.readings import Readings
from ..domain.times import Days
from ..domain.variables import Variable


@dataclass(frozen=True)
class Request:
    """What a project needs of one variable, for some runs.

    An observation feed serves the time from `since` to `until`. A forecast feed serves `runs`
    at `leads`, with whatever other steps a total needs, and waits for a late run until `deadline`.
    `stations` is indexed by id. Downloads are kept in `cache`, which feeds may share.
    `unreceived` selects the keys that the store lacks, for a feed that fetches several at once.
    With `period_end`, `leads` are those of all run hours together, and `leads_at` selects a run's.
    The request of a predictor `serves` those of some variables, and has the leads of them all.
    """

    variable: Variable
    stations: pd.DataFrame
    runs: tuple[datetime, ...]
    leads: tuple[int, ...]
    since: datetime
    until: datetime
    deadline: datetime
    project: Path
    cache: Path
    unreceived: Callable[[list[str]], set[str]] = set
    period_end: int | None = None
    serves: tuple["Request", ...] = ()

    def leads_at(self, run_hour: int) -> tuple[int, ...]:
        if self.serves:
            return tuple(sorted({lead for one in self.serves for lead in one.leads_at(run_hour)}))
        if self.period_end is None or not self.variable.hours:
            return self.leads
        return period_leads(self.leads, run_hour, self.variable.hours, self.period_end)


class Cost(NamedTuple):
    """An estimate of what it takes to fetch something."""

    requests: float = 0
    bytes: float = 0


@dataclass(frozen=True)
class Delivery:
    """A file or a run on offer. The store remembers `key`, so that nothing is read twice.

    `file` is set for one that lies in a folder, and `days` for one from a service. Neighbours with
    the same `batch` come in one download.
    """

    key: str
    read: Callable[[], Readings]
    file: Path | None = None
    days: Days | None = None
    batch: Hashable = None
    cost: Cost = Cost()  # noqa: RUF009
