"""Tries each configured feed with a small real request, and keeps nothing that comes back."""

import tempfile
from collections import defaultdict
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from datetime import datetime
from functools import partial
from pathlib import Path
from typing import TypeVar

import pandas as pd

from ..domain.errors import AftercastError, NotPublishedError
from ..domain.settings import Settings
from ..domain.settings.file import read_settings
from ..domain.settings.sources import FolderSource, Service
from ..domain.times import Days, now
from ..domain.variables import VARIABLES, Variable
from ..feeds.feed import Request
from ..feeds.network.copernicus import probe_era5, probe_seasonal
from ..feeds.network.mirror import public_address
from ..feeds.predictors import request_of
from ..feeds.probes import impatient, probe_feed, probe_predictor
from ..feeds.stations import read_stations
from .deliveries import request_for
from .months import seasonal_month_due
from .opening import check_choices
from .predictor_fields import predictor_fields

MOST_AT_ONCE = 8

_Source = TypeVar("_Source", bound=FolderSource | Service)


@dataclass(frozen=True)
class FeedCheck:
    """What a feed gave at one `place`, which is an address or a folder; or else its `fault`.

    The daily run can do without one that `is_optional`.
    """

    subject: str
    place: str
    answer: str = ""
    fault: AftercastError | None = None
    is_optional: bool = False


Probe = tuple[FeedCheck, Callable[[], str]]


def check_feeds(folder: Path) -> list[FeedCheck]:
    """Asks all places at once, and each of them one thing at a time. The store is not opened."""
    folder = folder.resolve()
    settings = read_settings(folder)
    stations = read_stations(folder / settings.stations)
    check_choices(folder, settings, stations)
    with tempfile.TemporaryDirectory() as cache, ThreadPoolExecutor(MOST_AT_ONCE) as pool:
        by_place = defaultdict(list)
        for probe in (
            *_daily(folder, settings, stations, Path(cache)),
            *_stores(settings, stations),
            *_predictors(folder, settings, stations, Path(cache)),
        ):
            by_place[probe[0].place].append(probe)
        return [check for checks in pool.map(_in_turn, by_place.values()) for check in checks]


def _in_turn(probes: list[Probe]) -> list[FeedCheck]:
    """A place that is down or refuses is not asked again, lest that take minutes or earn a ban."""
    checks, failure = [], None
    for check, probe in probes:
        try:
            checks.append(
                replace(check, fault=failure) if failure else replace(check, answer=probe())
            )
        except AftercastError as error:
            checks.append(replace(check, fault=error))
            is_its_own = isinstance(error, NotPublishedError) or error.exit_status != 1
            failure = None if is_its_own or check.is_optional else error
    return checks


def _daily(
    folder: Path, settings: Settings, stations: pd.DataFrame, cache: Path
) -> Iterator[Probe]:
    for variable in settings.daily_variables:
        request = _latest(folder, settings, stations, variable, cache)
        for kind in ("forecasts", "observations"):
            for source in getattr(settings.of(variable), kind):
                subject = f"{variable.name} {kind}, from {source.feed}"
                for place, one in _places(source):
                    yield FeedCheck(subject, place), partial(probe_feed, one, request)


def _predictors(
    folder: Path, settings: Settings, stations: pd.DataFrame, cache: Path
) -> Iterator[Probe]:
    """Those of the network feeds. Any file of a folder may lack a given field."""
    for field in predictor_fields(settings):
        if (source := field.source).feed != "folder":
            requests = [_latest(folder, settings, stations, user, cache) for user in field.users]
            subject = f"the predictor {field.predictor.name}, from {source.feed}"
            for place, one in _places(source):
                probe = partial(probe_predictor, one, request_of(field.predictor, requests))
                yield FeedCheck(subject, place, is_optional=True), probe


def _latest(
    folder: Path, settings: Settings, stations: pd.DataFrame, variable: Variable, cache: Path
) -> Request:
    day = settings.day_at(now())
    request = request_for(folder, settings, stations, variable, Days(day, day))
    runs = tuple(settings.runs_of(Days(day, day)))
    return replace(request, runs=runs, deadline=datetime.min, cache=cache)


def _stores(settings: Settings, stations: pd.DataFrame) -> Iterator[Probe]:
    def subject(variable: Variable, what: str) -> str:
        return f"{variable.name} of {what}, from the Climate Data Store"

    start = seasonal_month_due(settings, now().date())
    for name, own in settings.seasonal.items():
        for place, one in _places(own.download) if own.download else ():
            for system in one.systems:
                probe = partial(probe_seasonal, one, system, VARIABLES[name], stations, start)
                yield FeedCheck(subject(VARIABLES[name], system), place), probe
    for name, series in settings.reanalysis.items():
        for place, one in _places(series.download) if series.download else ():
            probe = partial(probe_era5, one, VARIABLES[name], stations)
            yield FeedCheck(subject(VARIABLES[name], "ERA5"), place), probe


def _places(source: _Source) -> list[tuple[str, _Source]]:
    """Each mirror is tried alone, since a dead one would otherwise go unseen."""
    if isinstance(source, FolderSource):
        return [(source.path, source)]
    return [(public_address(url), impatient(source, url)) for url in source.urls]
