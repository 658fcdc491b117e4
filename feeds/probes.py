"""The smallest real request to each kind of feed, and what came back, in words."""

from dataclasses import replace
from datetime import datetime
from typing import TypeVar

from ..domain.errors import InputError, NotPublishedError
from ..domain.readings import Readings
from ..domain.settings.sources import (
    FolderSource,
    ForecastSource,
    ObservationSource,
    ReportService,
    Service,
    TiggeSource,
)
from ..domain.times import DAY
from .feed import Request
from .grids.geometry import placed
from .naming import some
from .network.remedies import LAYOUT
from .network.tigge import probe_tigge
from .predictors import gives
from .registry import deliveries

# The latest run may be late, and any one may be missing. ECMWF's portal keeps only three days.
DAYS_BACK = (1, 2)
TIGGE_DAYS_BACK = 7
TIMEOUT_SECONDS, REPORT_TIMEOUT_SECONDS = 20, 50

_Service = TypeVar("_Service", bound=Service)


def impatient(source: _Service, url: str) -> _Service:
    """The feed at one address, with one short try for the least that it gives."""
    most = REPORT_TIMEOUT_SECONDS if isinstance(source, ReportService) else TIMEOUT_SECONDS
    changes = {"url": url, "tries": 1, "timeout_seconds": min(source.timeout_seconds, most)}
    least = {name: 1 for name in ("members", "days") if name in type(source).model_fields}
    return source.model_copy(update=changes | least)


def probe_feed(source: ForecastSource | ObservationSource, request: Request) -> str:
    """Raises what a daily run would. The request is for the runs of the latest day."""
    offered = list(deliveries(source, request))  # Refuses settings that the feed cannot serve.
    if isinstance(source, FolderSource):
        if not (files := [one.file for one in offered if one.file]):
            return "the folder is empty"
        held = _described(offered[-1].read(), request) or f"no {request.variable.name}"
        return f"the newest of its {len(files):,} files, {files[-1].name}, holds {held}"
    if isinstance(source, ReportService):
        return _probe_reports(source, request)
    return "; and ".join(_probe_run_hour(source, request, run) for run in request.runs)


def probe_predictor(source: ForecastSource, request: Request) -> str:
    if not gives(source, request.variable):
        raise InputError("The feed does not have it. Take it out of predictors.")
    return probe_feed(source, request)


def _probe_run_hour(source: ForecastSource, request: Request, latest: datetime) -> str:
    station = request.stations.loc[placed(request.stations)].iloc[:1]
    request = replace(
        request, stations=station, leads=(min(request.leads_at(latest.hour)),), serves=()
    )
    if isinstance(source, TiggeSource):
        return probe_tigge(source, replace(request, runs=(latest - TIGGE_DAYS_BACK * DAY,)))
    return _probe_runs(source, request, [latest - back * DAY for back in DAYS_BACK])


def _probe_runs(source: ForecastSource, request: Request, runs: list[datetime]) -> str:
    faults = []
    for run in runs:
        [delivery] = deliveries(source, replace(request, runs=(run,)))
        try:
            readings = delivery.read()
        except NotPublishedError as error:
            faults.append(error)
            continue
        if not readings.whole or readings.forecasts.empty:
            raise NotPublishedError(f"Only a part of the run of {run:%F %H} UTC came. {LAYOUT}")
        return _described(readings, request)
    raise NotPublishedError(f"No recent run is there. {faults[0]} {LAYOUT}")


def _probe_reports(source: ObservationSource, request: Request) -> str:
    """The first delivery is of yesterday and the day before, for one block of stations."""
    first = next(deliveries(source, replace(request, since=request.until - DAY)))
    if not (held := _described(first.read(), request)):
        raise InputError(
            f"It answers, but has no {request.variable.name} from the listed stations in two days."
            " Check their ids, and that they report to the outside world."
        )
    return held


def _described(readings: Readings, request: Request) -> str:
    forecasts, reports, unit = readings.forecasts, readings.observations, readings.variable.unit
    parts = []
    if not forecasts.empty:
        station, run, lead, hours = forecasts.index[-1]
        last = forecasts.iloc[-1].dropna()
        step = f"{lead - hours}–{lead}" if hours else lead
        parts.append(
            f"the run of {run:%F %H} UTC, with {last.min():.1f} to {last.max():.1f} {unit} at"
            f" {station} for {step} h, from {some(list(last.index), 2)}"
        )
    if not reports.empty:
        last, count = reports.sort_values("time").iloc[-1], reports["station"].nunique()
        period = f" over {last['hours']} h" if last["hours"] else ""
        parts.append(
            f"reports of {count} of the {len(request.stations)} stations, the latest"
            f" {last['value']:.1f} {unit}{period} at {last['station']}"
            f" on {last['time']:%F %H:%M} UTC"
        )
    return " and ".join(parts)
