"""Sums up each station's runs in digests, so that a daily run need not read years of members.

A digest covers `PERIOD_DAYS` days. It has a row for each case, with the report that verifies it and
the statistics of its members. Only those that news has dropped from the store are made again.
"""

import hashlib
from collections import defaultdict
from collections.abc import Container, Iterable, Iterator
from dataclasses import dataclass
from datetime import date
from functools import cache
from pathlib import Path
from typing import Self

import numpy as np
import pandas as pd
import xarray as xr
from sqlalchemy import Connection

from .. import postprocess
from ..domain.arrays import Booleans, Floats, Integers
from ..domain.settings.training import Training
from ..domain.times import DAY, Days
from ..domain.variables import Variable
from ..postprocess.arrays import HOUR_SECONDS, ArchiveArrays
from ..postprocess.members import Moments, Places, Powered
from ..store.digests import Digest, Key, hold_sources, load_digests, save_digests, stored_digests
from ..store.ensembles import member_names
from .loading import read_archive
from .opening import Project

PERIOD_DAYS = 16
VALUES_AT_ONCE = 4_000_000
VALUES_FOR_A_KEY = 16  # What a row costs in memory on its way from the store, besides its members.
# A digest's columns. Each group's mean follows, and then the size of each that has several members.
START, LEAD, OBS, TRAINS, MEAN, VARIANCE, POWERED_MEAN, POWERED_VARIANCE, GROUPS = range(9)
NUMBER = np.dtype("<f8")


@dataclass(frozen=True)
class Wanted:
    """The history to load: the `days` that have runs, in order, with about `cases_a_day` each."""

    project: Project
    variable: Variable
    stations: list[str]
    days: list[date]
    cases_a_day: int

    @property
    def periods(self) -> list[Days]:
        firsts = sorted({day - day.toordinal() % PERIOD_DAYS * DAY for day in self.days})
        return [Days(first, first + (PERIOD_DAYS - 1) * DAY) for first in firsts]


def refresh_digests(wanted: Wanted) -> None:
    """Stores the digests that are lacking, unless an import is under way. This only saves work."""
    database, variable = wanted.project.database, wanted.variable
    with database.transaction() as connection:
        recipe = _Recipe.of(connection, wanted)
        stored = stored_digests(connection, variable, recipe.hash, *_extent(wanted))
    for stations, periods in recipe.portions(stored):
        with database.transaction() as connection:
            if not hold_sources(connection) or _Recipe.of(connection, wanted) != recipe:
                return
            digests = recipe.digests(connection, stations, periods)
            save_digests(connection, variable, recipe.hash, digests)


def digest_rows(connection: Connection, wanted: Wanted, width: int) -> tuple[Integers, Floats]:
    """The rows of the wanted periods, and before them the place of each one's station."""
    recipe = _Recipe.of(connection, wanted)
    found = load_digests(connection, wanted.variable, recipe.hash, *_extent(wanted))
    for stations, periods in recipe.portions(set(found)):
        made = recipe.digests(connection, stations, periods)
        found |= {(digest.station, digest.days.first): digest.content for digest in made}
    numbers = pd.Index(wanted.stations).get_indexer(pd.Index([station for station, _ in found]))
    counts = [len(content) // (NUMBER.itemsize * width) for content in found.values()]
    rows = np.frombuffer(b"".join(found.values()), NUMBER).reshape(-1, width)
    return np.repeat(numbers, counts), rows


def width_of(groups: Integers) -> int:
    """The number of a digest's columns, for members of those groups."""
    sizes = np.bincount(groups)
    return GROUPS + len(sizes) + int(np.count_nonzero(sizes > 1))


def moments_in(rows: Floats, chosen: Integers) -> Moments:
    return Moments(rows[chosen, MEAN], rows[chosen, VARIANCE])


def powered_in(rows: Floats, chosen: Integers, groups: Integers) -> Powered:
    several = np.bincount(groups) > 1
    means, sizes_of_several = np.hsplit(rows[chosen, GROUPS:], [len(several)])
    sizes = 1.0 * ~np.isnan(means)
    sizes[:, several] = sizes_of_several
    return Powered(rows[chosen, POWERED_MEAN], rows[chosen, POWERED_VARIANCE], means, sizes)


def within(rows: Floats, days: Days) -> Booleans:
    start, end = np.array([days.start, days.end], "datetime64[s]").astype(np.int64)
    return (rows[:, START] >= start) & (rows[:, START] <= end)


@dataclass(frozen=True)
class _Recipe:
    """How digests are made now. `hash` covers all that they depend on but the stored rows."""

    wanted: Wanted
    members: int
    hash: str

    @classmethod
    def of(cls, connection: Connection, wanted: Wanted) -> Self:
        settings, variable = wanted.project.settings, wanted.variable
        names = member_names(connection, variable)
        facts = [
            (settings.leads(variable), settings.match_minutes, settings.of(variable).exchangeable),
            (variable.hours, variable.limits, variable.support, names),
            (np.__version__, source_hash()),
        ]
        return cls(wanted, len(names), hashlib.sha256(repr(facts).encode()).hexdigest()[:16])

    def portions(self, present: Container[Key]) -> Iterator[tuple[list[str], list[Days]]]:
        """The digests that are lacking, as stations and successive periods that fit in memory."""
        periods, lacking = self.wanted.periods, defaultdict(list)
        values = PERIOD_DAYS * self.wanted.cases_a_day * (self.members + VALUES_FOR_A_KEY)
        at_once = max(1, VALUES_AT_ONCE // values)
        for station in self.wanted.stations:
            own = (n for n, period in enumerate(periods) if (station, period.first) not in present)
            for span in _spans(own, at_once):
                lacking[span].append(station)
        for (first, end), stations in lacking.items():
            step = at_once // (end - first)
            for start in range(0, len(stations), step):
                yield stations[start : start + step], periods[first:end]

    def digests(
        self, connection: Connection, stations: list[str], periods: list[Days]
    ) -> list[Digest]:
        """Makes one for each station and period. It is empty if there was no run."""
        project, variable = self.wanted.project, self.wanted.variable
        days, leads = Days(periods[0].first, periods[-1].last), project.settings.leads(variable)
        archive = read_archive(connection, project, variable, stations, days, leads=leads)
        numbers, rows = self._rows(archive)
        places, made = archive.indexes["station"].get_indexer(pd.Index(stations)), []
        for station, place in zip(stations, places, strict=True):
            own = rows[slice(*np.searchsorted(numbers, [place, place + 1]))]
            for period in periods:
                part = own[within(own, period)]
                valid = (part[:, START] + HOUR_SECONDS * part[:, LEAD]).astype(np.int64)
                last = valid.max().astype("datetime64[s]").item() if len(part) else period.start
                made.append(Digest(station, period, last, part.astype(NUMBER).tobytes()))
        return made

    def _rows(self, archive: xr.Dataset) -> tuple[Integers, Floats]:
        """The place of each case's station, in rising order, and the case's row."""
        if not archive["obs"].size:
            return np.empty(0, np.int64), np.empty((0, GROUPS))
        variable = self.wanted.variable
        training = Training(exchangeable=self.wanted.project.settings.of(variable).exchangeable)
        arrays = ArchiveArrays.of(archive, variable, training)
        places, members = Places(*np.nonzero(arrays.exists)), arrays.members
        keys = arrays.starts[places.run], arrays.leads[places.lead]
        reports = archive["obs"].to_numpy()[places], ~arrays.doubted[places]
        *powered, sizes = members.powered(places)
        sizes = sizes[:, np.bincount(members.groups) > 1]
        columns = [*keys, *reports, *members.moments(places), *powered, sizes]
        return places.station, np.column_stack(columns)


def _extent(wanted: Wanted) -> tuple[list[str], Days]:
    return wanted.stations, Days(wanted.periods[0].first, wanted.days[-1])


def _spans(numbers: Iterable[int], longest: int) -> list[tuple[int, int]]:
    """Joins rising numbers into ranges, each as its first and its end."""
    spans: list[tuple[int, int]] = []
    for number in numbers:
        follows = spans and spans[-1][1] == number and number - spans[-1][0] < longest
        spans.append((spans.pop()[0] if follows else number, number + 1))
    return spans


@cache
def source_hash() -> str:
    """No version trusts another's digests or models, which its code might have made otherwise."""
    files = sorted(Path(postprocess.__file__).parent.rglob("*.py"))
    files += [Path(__file__).with_stem(name) for name in ("digests", "history", "training")]
    return hashlib.sha256(b"".join(path.read_bytes() for path in files)).hexdigest()
