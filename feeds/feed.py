"""What the flows ask of a feed, and what they get back."""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

import pandas as pd

from ..domain.readings import Readings
from ..domain.variables import Variable


@dataclass(frozen=True)
class Request:
    """What a project needs of one variable, for some runs.

    An observation feed serves the time from `since` to `until`. A forecast feed serves `runs`
    at `leads`, with whatever other steps a total needs, and waits for a late run until `deadline`.
    `stations` is indexed by id. Downloads are kept in `cache`, which feeds may share.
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


@dataclass(frozen=True)
class Delivery:
    """A file or a run on offer. The store remembers `key`, so that nothing is read twice.

    `file` is set for one that lies in a folder.
    """

    key: str
    read: Callable[[], Readings]
    file: Path | None = None
