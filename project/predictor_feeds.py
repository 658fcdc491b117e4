"""Takes in the predictors that the forecast feeds have. Whatever goes wrong is only a warning."""

import logging
import time
from collections import defaultdict
from collections.abc import Callable, Generator, Iterable
from contextlib import contextmanager, suppress
from dataclasses import replace
from functools import partial
from pathlib import Path

from ..domain.errors import AftercastError, ServiceError
from ..domain.readings import Readings
from ..domain.settings.sources import FolderSource, ForecastSource
from ..domain.times import Days
from ..domain.variables import Variable
from ..feeds import folder
from ..feeds.feed import Delivery
from ..feeds.naming import digest
from ..feeds.predictor_file import PredictorFile
from ..feeds.predictors import beside, gives
from ..reports.wording import counted, listed
from ..store.deliveries import mark_received, unreceived
from ..store.inventory import days_with
from ..store.predictors import load_predictors, save_predictors
from .arrival import being_written
from .deliveries import request_for
from .downloads import described, take_offered, total_cost
from .opening import Project
from .predictor_fields import PredictorField, predictor_fields

logger = logging.getLogger(__name__)

# While a forecast waits, a request has fewer tries, and a service whose failures have taken this
# long is left until the next run.
TRIES_IN_A_HURRY, MOST_SECONDS_LOST = 2, 60
MOST_LETTERS = 400

Offered = list[tuple[str, Delivery]]


def has_predictors(project: Project) -> bool:
    """Whether there is anything to look for."""
    settings = project.settings
    return any(
        settings.of(each).predictors or _folders(project, each) for each in settings.daily_variables
    )


def take_in_predictors(project: Project, days: Days, *, services: bool, hurried: bool) -> None:
    """Reads the folders and, with `services`, fetches what the stored runs of those days lack."""
    told: set[tuple[Variable, str]] = set()
    lost: dict[ForecastSource, float] = defaultdict(float)
    for field in predictor_fields(project.settings):
        source, name = field.source, field.predictor.name
        if source.feed == "folder":
            if not _is_there(project, source):
                continue
            with (
                _as_one_warning(f"Predictor {name}, from {source.path}") as troubles,
                _kept_in(troubles),
            ):
                _take_files(project, field, days, troubles)
        elif services and gives(source, field.predictor):
            with (
                _as_one_warning(f"Predictor {name}, from {source.feed}") as troubles,
                _kept_in(troubles),
            ):
                # The account of what failed goes before the warnings of single runs.
                troubles[:0] = _take_runs(project, field, days, lost if hurried else None)
        else:
            continue
        told |= {(user, name) for user in field.users if troubles}
    for variable in project.settings.daily_variables:
        for source in _folders(project, variable):
            with _as_one_warning(f"Predictors of {variable.name}") as troubles:
                _take_tables(project, variable, source, days, troubles)
        names = [n for n in project.settings.of(variable).predictors if (variable, n) not in told]
        _tell_of_lacking(project, variable, names, days)


def tell_of_predictor_downloads(project: Project, days: Days) -> None:
    """Says what each service will be asked for, before any is."""
    for field in predictor_fields(project.settings):
        source = field.source
        with suppress(AftercastError):  # Such as a field that the service lacks.
            if source.feed != "folder" and (
                new := field.new_deliveries(project, days, of_stored_runs=False)
            ):
                cost = described(total_cost([one for _, one in new]), source.pause_seconds)
                what = f"{counted(len(new), 'run')} of the predictor {field.predictor.name}"
                logger.info("To fetch from %s: %s, in %s.", source.feed, what, cost)


def _take_runs(
    project: Project, field: PredictorField, days: Days, lost: dict[ForecastSource, float] | None
) -> list[str]:
    """`lost` counts the seconds that each service's failures have taken, if they are limited."""
    source = field.source
    if lost is not None and source.feed != "folder":
        tries = {"tries": min(source.tries, TRIES_IN_A_HURRY)}
        field = replace(field, source=source.model_copy(update=tries))

    def read_in_time(read: Callable[[], Readings], lost: dict[ForecastSource, float]) -> Readings:
        if lost[source] > MOST_SECONDS_LOST:
            raise ServiceError("The service keeps failing, and the forecasts cannot wait for it.")
        start = time.monotonic()
        try:
            return read()
        except ServiceError:
            lost[source] += time.monotonic() - start
            raise

    def offer() -> Offered:
        new = field.new_deliveries(project, days)
        if lost is None:
            return new
        return [(key, replace(one, read=partial(read_in_time, one.read, lost))) for key, one in new]

    taken, faults = take_offered(field.predictor, source, offer, partial(field.store, project))
    _tell_of_taken(field.predictor.name, taken.predictors, source)
    return list(map(str, faults))


def _take_files(project: Project, field: PredictorField, days: Days, troubles: list[str]) -> None:
    taken = 0
    for key, delivery in _at_rest(field.new_deliveries(project, days)):
        try:
            taken += field.store(project, delivery.read(), [key]).predictors
        except AftercastError as error:
            troubles.insert(0, str(error))
    _tell_of_taken(field.predictor.name, taken, field.source)


def _take_tables(
    project: Project, variable: Variable, source: FolderSource, days: Days, troubles: list[str]
) -> None:
    """Every column is taken. A table is read again when the station list changes."""
    stations = project.stations
    request = request_for(project.folder, project.settings, stations, variable, days)
    ids, taken = digest(" ".join(sorted(stations.index))), 0
    offered = {f"{one.key}:{ids}": one for one in folder.deliveries(source, request, grids=False)}
    keys = unreceived(project.database, variable, list(offered))
    for key, delivery in _at_rest([(key, one) for key, one in offered.items() if key in keys]):
        assert delivery.file
        try:
            table = PredictorFile.read(delivery.file, source, stations).listed(stations)
        except AftercastError as error:
            troubles.append(str(error))
            continue
        with project.database.transaction() as connection:
            taken += save_predictors(connection, variable, table)
            mark_received(connection, variable, key)
    _tell_of_taken(f"those of {variable.name}", taken, source)


def _tell_of_taken(what: str, cases: int, source: ForecastSource) -> None:
    if cases:
        words = f"{what} for {counted(cases, 'case')}"
        logger.info("Predictors: took %s from the %s feed.", words, source.feed)


def _tell_of_lacking(project: Project, variable: Variable, names: list[str], days: Days) -> None:
    """Names the predictors of which the last day that has a run has no value at all."""
    if not (names and (held := days_with(project.database, "ensembles", variable, days))):
        return
    day, stations = max(held), list(project.stations.index)
    with project.database.transaction() as connection:
        columns = set(load_predictors(connection, variable, stations, Days(day, day)))
    if lacking := [name for name in names if not columns & {name.lower(), f"{name.lower()}_mean"}]:
        logger.warning(
            "%s: its feeds gave no %s for the run of %s. Forecasts go on without. See"
            " docs/predictors.md for what each feed has, or correct the setting predictors.",
            *(variable.label, listed(lacking), day),
        )


def _folders(project: Project, variable: Variable) -> list[FolderSource]:
    """The folders of predictors that exist beside the variable's folders of forecasts."""
    feeds = project.settings.of(variable).forecasts
    sources = dict.fromkeys(beside(source) for source in feeds if source.feed == "folder")
    return [source for source in sources if source not in feeds and _is_there(project, source)]


def _is_there(project: Project, source: FolderSource) -> bool:
    return (project.folder / Path(source.path).expanduser()).is_dir()


def _at_rest(offered: Offered) -> Iterable[tuple[str, Delivery]]:
    """A file that is still being written is not waited for. The next run reads it."""
    busy = being_written({one.file for _, one in offered if one.file})
    return [(key, one) for key, one in offered if one.file not in busy]


@contextmanager
def _as_one_warning(subject: str) -> Generator[list[str]]:
    """Tells only the first of the troubles that the block lists, or the error that ends it."""
    troubles: list[str] = []
    try:
        yield troubles
    except Exception as error:  # No predictor is worth the day's forecast.
        troubles.insert(0, str(error) if isinstance(error, AftercastError) else repr(error))
    if said := list(dict.fromkeys(troubles)):
        first = said[0] if len(said[0]) <= MOST_LETTERS else f"{said[0][:MOST_LETTERS]}…"
        more = f" (And {len(said) - 1:,} more.)" * (len(said) > 1)
        logger.warning("%s: %s%s The run goes on.", subject, first, more)


@contextmanager
def _kept_in(troubles: list[str]) -> Generator[None]:
    """Lists the block's warnings instead of logging them: a reader has one for each file or run."""

    def is_shown(record: logging.LogRecord) -> bool:
        if record.levelno >= logging.WARNING:
            troubles.append(record.getMessage())
        return record.levelno < logging.WARNING

    # A logger's filter does not see its children's records, so the handlers have it instead.
    handlers = [*logging.getLogger("aftercast").handlers, *logging.getLogger().handlers]
    for handler in handlers:
        handler.addFilter(is_shown)
    try:
        yield
    finally:
        for handler in handlers:
            handler.removeFilter(is_shown)
