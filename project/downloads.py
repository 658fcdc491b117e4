"""Takes in what a service has that the store lacks, and names what could not be had."""

import logging
import time
from collections import deque
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial
from itertools import groupby

from ..domain.errors import AftercastError, InputError, NotPublishedError, ServiceError
from ..domain.readings import Readings
from ..domain.settings.sources import DataStore, ForecastService, ForecastSource, ObservationSource
from ..domain.times import DAY, Days
from ..domain.variables import Variable
from ..feeds.feed import Cost, Delivery
from ..feeds.merging import concatenated
from ..reports.wording import counted, listed
from .deliveries import new_deliveries, runs_due
from .ingest import RowCounts, ingest
from .opening import Project

logger = logging.getLogger(__name__)

# After so many failures in a row, days far from those are tried. If they fail too, it is down.
FAILURES_BEFORE_PROBING, PROBES = 3, 2
SECONDS_BETWEEN_LINES = 60
# Each storing judges weeks of reports again, so deliveries that come quickly are stored together.
SECONDS_BETWEEN_STORING = 10
MOST_PERIODS_NAMED = 40

Source = ForecastSource | ObservationSource
Batch = list[tuple[str, Delivery]]
# Stores readings, and marks the deliveries with those keys as received.
Store = Callable[[Readings, list[str]], RowCounts]


def download(
    project: Project, variable: Variable, source: Source, days: Days
) -> tuple[RowCounts, list[AftercastError]]:
    """Stores each new delivery, newest first, and gives the faults.

    A hole in an archive is a warning, and is no fault unless the service has nothing at all.
    """
    return take_offered(
        variable,
        source,
        partial(new_deliveries, project, variable, source, days),
        lambda readings, keys: ingest(project, [readings], keys=keys)[0],
        runs=len(runs_due(project.settings, days)),
    )


def take_offered(
    variable: Variable, source: Source, offer: Callable[[], Batch], store: Store, *, runs: int = 0
) -> tuple[RowCounts, list[AftercastError]]:
    """Reads what `offer` lists as new, and stores it. `runs` counts those that are due."""
    offered = offer()
    work = _Download(store, variable, source)
    work.take(offered)
    failed = {key for key, error in work.faults.items() if _may_pass(error)}
    # An order to a data store could queue for hours again.
    if isinstance(source, ForecastService) and not isinstance(source, DataStore):
        failed |= work.in_part
    if failed and work.served and not work.untried:
        work.take([(key, delivery) for key, delivery in offer() if key in failed])
    held_some = work.served or len(offered) < runs
    return work.taken, work.account(dict(offered), holes_are_faults=not held_some)


@dataclass
class _Download:
    store: Store
    variable: Variable
    source: Source
    taken: RowCounts = field(default_factory=RowCounts)
    served: bool = False
    faults: dict[str, AftercastError] = field(default_factory=dict)
    in_part: set[str] = field(default_factory=set)
    untried: set[str] = field(default_factory=set)
    unstored: dict[str, Readings] = field(default_factory=dict)
    last_stored: float = field(default_factory=time.monotonic)
    last_line: float = field(default_factory=time.monotonic)

    def take(self, offered: Batch) -> None:
        groups = groupby(offered, key=lambda item: item[1].batch or item[0])
        batches, in_a_row, done = deque(list(batch) for _, batch in groups), 0, 0
        while batches and (probe := in_a_row - FAILURES_BEFORE_PROBING + 1) <= PROBES:
            place = len(batches) // probe - 1 if probe > 0 else 0
            batch = batches[place]
            del batches[place]
            if self._take(batch):
                in_a_row = 0
            else:
                errors = [self.faults.get(key) for key, _ in batch]
                in_a_row += not all(isinstance(error, NotPublishedError) for error in errors)
                if all(isinstance(error, InputError) for error in errors):
                    break
            done += len(batch)
            self._tell(done, len(offered))
        self._store()
        self.untried = {key for batch in batches for key, _ in batch}
        self.untried -= self.faults.keys() | self.in_part

    def _take(self, batch: Batch) -> bool:
        served = False
        for key, delivery in batch:
            try:
                self.unstored[key] = delivery.read()
            except AftercastError as error:
                if key not in self.in_part:
                    self.faults[key] = error
            else:
                self.faults.pop(key, None)
                self.served = served = True
        if time.monotonic() - self.last_stored > SECONDS_BETWEEN_STORING:
            self._store()
        return served

    def _store(self) -> None:
        read, self.unstored = self.unstored, {}
        if read:
            whole = [key for key, readings in read.items() if readings.whole]
            self.taken += self.store(concatenated(list(read.values())), whole)
            self.in_part = (self.in_part | read.keys()).difference(whole)
        self.last_stored = time.monotonic()

    def _tell(self, done: int, count: int) -> None:
        """Moves the bar on a terminal, and writes a line now and then for a log."""
        what = "runs" if isinstance(self.source, ForecastService) else "periods"
        words = f"Fetching {self.variable.name} from {self.source.feed}: {done} of {count} {what}"
        logger.info("%s", words, extra={"progress": done / count})
        if time.monotonic() - self.last_line > SECONDS_BETWEEN_LINES:
            logger.info("%s.", words)
            self.last_line = time.monotonic()

    def account(
        self, offered: dict[str, Delivery], *, holes_are_faults: bool
    ) -> list[AftercastError]:
        """One message for each way in which days were left out, naming them all."""
        subject, problems = f"{self.variable.name} from {self.source.feed}", []

        def days_of(keys: Iterable[str]) -> str:
            return _periods(days for key in keys if (days := offered[key].days))

        if self.in_part and isinstance(self.source, ForecastService):
            logger.warning(
                "%s: the runs of %s came only in part. %s", subject, days_of(self.in_part), _AGAIN
            )
        holes = {key: one for key, one in self.faults.items() if isinstance(one, NotPublishedError)}
        if failed := {key: one for key, one in self.faults.items() if key not in holes}:
            cause = next(iter(failed.values()))
            rest = f" The days {days_of(self.untried)} were not tried." if self.untried else ""
            kind = InputError if isinstance(cause, InputError) else ServiceError
            problems.append(kind(f"{subject} failed for {days_of(failed)}. {cause}{rest} {_AGAIN}"))
        if holes:
            words = f"{subject}: nothing is published for {days_of(holes)}."
            words = f"{words} {next(iter(holes.values()))}"
            if holes_are_faults:
                problems.append(ServiceError(f"{words} See what `aftercast check` says."))
            else:
                logger.warning("%s", words)
        return problems


_AGAIN = "The next run or backfill of those days asks for what is missing."


def _may_pass(error: AftercastError) -> bool:
    return isinstance(error, ServiceError) and not isinstance(error, NotPublishedError)


def _periods(parts: Iterable[Days]) -> str:
    joined: list[Days] = []
    for days in sorted(parts, key=lambda days: days.first):
        if joined and days.first <= joined[-1].last + DAY:
            days = Days(joined[-1].first, max(days.last, joined.pop().last))
        joined.append(days)
    return listed([str(days) for days in joined], most=MOST_PERIODS_NAMED)


def tell_of_downloads(project: Project, days: Days) -> None:
    """Says what each service will be asked for, before any is."""
    seen = set()
    for variable in project.settings.daily_variables:
        own = project.settings.of(variable)
        for source in (*own.forecasts, *own.observations):
            is_forecast = isinstance(source, ForecastService)
            # One download of reports serves every variable.
            if source.feed == "folder" or (source in seen and not is_forecast):
                continue
            with suppress(AftercastError):  # The download itself will raise it.
                if new := [one for _, one in new_deliveries(project, variable, source, days)]:
                    seen.add(source)
                    what = counted(len(new), f"{variable.name} run") if is_forecast else "reports"
                    cost = described(total_cost(new), source.pause_seconds)
                    logger.info("To fetch from %s: %s, in %s.", source.feed, what, cost)


def total_cost(deliveries: Sequence[Delivery]) -> Cost:
    return Cost(*map(sum, zip(Cost(), *(delivery.cost for delivery in deliveries), strict=True)))


def described(cost: Cost, pause_seconds: float) -> str:
    """Such as `about 430 requests and 0.4 GB, paced over 2 minutes or more`."""
    words = f"about {counted(round(cost.requests), 'request')}"
    words += f" and {in_bytes(cost.bytes)}" if cost.bytes else ""
    minutes = int(cost.requests * pause_seconds / 60)
    return words + (f", paced over {counted(minutes, 'minute')} or more" if minutes else "")


def in_bytes(size: float) -> str:
    scale, unit = (1e9, "GB") if size >= 1e8 else (1e6, "MB")
    return f"{max(size / scale, 0.1):,.{0 if size >= 10 * scale else 1}f} {unit}"


def prune_downloads(project: Project) -> None:
    """Deletes old downloads, which can be had again. Nothing in the store is ever deleted."""
    oldest = time.time() - project.settings.services.keep_days * 86400
    for path in project.downloads.rglob("*"):
        with suppress(FileNotFoundError):  # Another run may be clearing up too.
            if path.is_file() and path.stat().st_mtime < oldest:
                path.unlink()
