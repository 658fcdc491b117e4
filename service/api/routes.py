"""The API's routes, and how each refuses."""

import asyncio
import json
from collections.abc import AsyncGenerator, Sequence
from importlib.metadata import version
from typing import Annotated, Any, get_origin
from urllib.parse import urlencode

from fastapi import APIRouter, Depends, FastAPI, HTTPException, Query, Request, Response, Security
from fastapi.exceptions import RequestValidationError
from fastapi.openapi.utils import get_openapi
from fastapi.responses import JSONResponse
from fastapi.security import HTTPBearer
from prometheus_client import CONTENT_TYPE_PLAIN_0_0_4

from ...domain.errors import AftercastError
from ...project.health import Health, health_json
from ...project.opening import Project
from . import parameters, schema
from .forecasts import forecast_page
from .metrics import Metrics
from .parameters import cursor_of
from .served import ServedProject
from .tables import observation_page, score_page, station_page

# Each has a connection, of the 30 that the reader may have. More would only share the interpreter.
REQUESTS_AT_ONCE = 4
WAIT_SECONDS = 25
RETRY = {"Retry-After": "5"}
REFUSALS = {
    400: "The project has no such station, variable or method, or the cursor is damaged.",
    401: "The key is missing or wrong.",
    422: "A parameter is unknown, or cannot be read.",
    503: "The store cannot be read just now.",
}
LISTS = {
    name
    for name, field in parameters.ForecastQuery.model_fields.items()
    if get_origin(field.annotation) is list
}


def is_api(path: str) -> bool:
    return path == "/metrics" or f"{path}/".startswith("/api/")


def add_api(app: FastAPI, served: ServedProject) -> Metrics:
    """Adds the routes, and gives the metrics in which to count requests."""
    app.state.served, app.state.metrics = served, Metrics(served)
    app.include_router(api)
    app.add_exception_handler(RequestValidationError, _unreadable)
    app.add_exception_handler(AftercastError, _unavailable)
    app.state.turns = {"rows": asyncio.Semaphore(REQUESTS_AT_ONCE), "health": asyncio.Semaphore()}
    return app.state.metrics


def _turn(kind: str) -> Any:
    """A request waits without a thread, so that the pages are not held up."""

    async def served(request: Request) -> AsyncGenerator[ServedProject]:
        for name in request.query_params.keys() - LISTS:
            if len(request.query_params.getlist(name)) > 1:
                raise HTTPException(422, f"{name}: It is given twice. Give it once.")
        turns = request.app.state.turns[kind]
        try:
            await asyncio.wait_for(turns.acquire(), WAIT_SECONDS)
        except TimeoutError:
            raise HTTPException(503, "Too many requests are waiting. Ask again.", RETRY) from None
        try:
            yield request.app.state.served
        finally:
            turns.release()

    return Depends(served, scope="function")


Served = Annotated[ServedProject, _turn("rows")]
Judged = Annotated[ServedProject, _turn("health")]
api = APIRouter(
    # This only describes the key. The site checks it, before any route.
    dependencies=[Security(HTTPBearer(auto_error=False, description="AFTERCAST_API_KEY"))],
    responses={
        status: {"model": schema.Refusal, "description": about}
        for status, about in REFUSALS.items()
    },
    generate_unique_id_function=lambda route: route.name,
)


@api.get("/api/v1/forecasts", response_model=schema.Forecasts)
def forecasts(
    request: Request, served: Served, query: Annotated[parameters.ForecastQuery, Query()]
) -> Response:
    """Calibrated forecasts, by variable, station, run, lead and method.

    `from` and `to` are the days of the runs.
    """
    records, last, notes = forecast_page(served, project := served.project, query)
    return _page(request, project, last, forecasts=records, notes=notes)


@api.get("/api/v1/stations", response_model=schema.Stations)
def stations(
    request: Request, served: Served, query: Annotated[parameters.PageQuery, Query()]
) -> Response:
    """The project's stations, by id."""
    records, last = station_page(project := served.project, query)
    return _page(request, project, last, stations=records)


@api.get("/api/v1/observations", response_model=schema.Observations)
def observations(
    request: Request, served: Served, query: Annotated[parameters.VariableQuery, Query()]
) -> Response:
    """Reports, by variable, station and time, with the verdicts of quality control.

    Without `from` or `to`, they start on the day before that of each variable's latest report.
    """
    records, last = observation_page(served, project := served.project, query)
    return _page(request, project, last, observations=records)


@api.get("/api/v1/scores", response_model=schema.Scores)
def scores(
    request: Request, served: Served, query: Annotated[parameters.ScoreQuery, Query()]
) -> Response:
    """The scores of the verified months that `from` and `to` touch; by default of all.

    They are those of the stations that are given, or else of the network and its zones.
    """
    records, last = score_page(served, project := served.project, query)
    return _page(request, project, last, scores=records)


@api.get("/api/v1/health", response_model=Health, responses={503: {"model": schema.NoHealth}})
def health(served: Judged, _: Annotated[parameters.Query, Query()]) -> Response:
    """What `aftercast status --json` gives. The status is 200 even if `healthy` is false."""
    try:
        found, age = served.health()
    except AftercastError as error:
        body = {"healthy": False, "problems": [str(error)], "detail": str(error)}
        return JSONResponse(body, 503, RETRY)
    body = json.loads(health_json(found), parse_constant=lambda _: None)  # JSON has no infinity.
    return JSONResponse(body, headers={"Age": str(int(age))})


@api.get("/metrics", include_in_schema=False)
def metrics(request: Request, _: Judged) -> Response:
    return Response(request.app.state.metrics.text(), media_type=CONTENT_TYPE_PLAIN_0_0_4)


@api.get("/api/openapi.json", include_in_schema=False)
def description() -> Response:
    return JSONResponse(openapi())


@api.get("/api/{rest:path}", include_in_schema=False)
def unknown() -> Response:
    raise HTTPException(404, "There is no such route. They are listed in /api/openapi.json.")


def openapi() -> dict[str, Any]:
    about = "Calibrated station forecasts, read-only. Times are UTC."
    return get_openapi(
        title="Aftercast", version=version("aftercast"), description=about, routes=api.routes
    )


def _page(
    request: Request, project: Project, last: Sequence[object] | None, **content: object
) -> Response:
    """`last` is the key of the last row, if more follow."""
    kept = [pair for pair in request.query_params.multi_items() if pair[0] != "cursor"]
    link = last and f"{request.url.path}?{urlencode([*kept, ('cursor', cursor_of(last))])}"
    return JSONResponse({**content, "simulated": project.settings.simulated, "next": link})


async def _unreadable(_: Request, error: Any) -> Response:
    """Gives one sentence. FastAPI's own answer repeats the input, which may be NaN."""
    first = error.errors()[0]
    reason = first["msg"].removeprefix("Value error, ")
    place = "".join(f"{name}: " for name in first["loc"][1:2])
    return JSONResponse({"detail": f"{place}{reason}{'' if reason[-1] in '.?' else '.'}"}, 422)


async def _unavailable(_: Request, error: Exception) -> Response:
    return JSONResponse({"detail": str(error)}, 503, RETRY)
