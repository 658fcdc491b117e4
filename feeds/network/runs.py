"""What the forecast services share: a delivery for each run, and waiting for a late one."""

import time
from collections.abc import Callable, Iterator
from datetime import datetime
from functools import partial

from ...domain.errors import InputError
from ...domain.readings import Readings
from ...domain.settings.sources import EcmwfSource, GefsSource, ModelService, Service, TiggeSource
from ...domain.times import TIME_FORMAT, now
from ...domain.variables import Variable
from ...domain.variables.entry import Quantity
from ..feed import Delivery, Request
from ..grids.extraction import Extraction
from ..grids.geometry import placed
from ..naming import digest

_PATIENCE = {*Service.model_fields, "poll_seconds", "connections", "queue_minutes"}


def run_deliveries(
    source: EcmwfSource | GefsSource | TiggeSource,
    request: Request,
    read: Callable[[datetime], Readings],
) -> Iterator[Delivery]:
    """A run is read again if anything that its values depend on has changed."""
    places = request.stations[["lat", "lon", "elevation"]].sort_index()
    if not placed(request.stations).any():
        raise InputError(f"The {source.feed} feed needs lat and lon. Add them to the station list.")
    choices = f"{source.model_dump_json(exclude=_PATIENCE)} {places.to_csv()}"
    choices = digest(f"{choices} {sorted(request.leads)}")
    for run in request.runs:
        key = f"{source.feed} {request.variable.name} {run:{TIME_FORMAT}} {choices}"
        yield Delivery(key, partial(read, run))


def published(variable: Variable, service: str) -> list[Quantity]:
    """The fields of the variable that a service has a name for."""
    if found := [each for each in variable.quantities if service in each.services]:
        return found
    raise InputError(f"The {service} feed does not give {variable.name}. Choose another feed.")


def looks(run: datetime, source: ModelService, request: Request) -> Iterator[None]:
    """Yields at once, and then after each pause until the deadline.

    Only the newest run is waited for, lest a gap in the archive hold up today's forecast.
    """
    yield
    while run == max(request.runs) and (left := (request.deadline - now()).total_seconds()) > 0:
        time.sleep(min(source.poll_seconds, left))
        yield


def extraction_for(source: ModelService, request: Request) -> Extraction:
    return Extraction(
        request.variable,
        request.stations,
        interpolation=source.interpolation,
        lapse_rate=source.lapse_rate,
    )


def steps_for(
    request: Request, is_published: Callable[[int], bool], rule: str, *, bucket: int | None = None
) -> list[int]:
    """The steps that give the leads. A total needs both its ends, and each `bucket` between."""
    steps = set()
    for lead in request.leads:
        start = lead - request.variable.hours
        if not (start >= 0 and is_published(start) and is_published(lead)):
            raise InputError(
                f"{request.variable.name} cannot be had at a lead of {lead} h: {rule}. "
                "Choose other leads, or another hour for the run or the gauge."
            )
        if start == lead:
            steps.add(lead)
        elif bucket:
            steps |= {lead, *range(start - start % bucket + bucket, lead, bucket)}
            steps |= {start} if start % bucket else set()
        else:
            steps |= {start, lead} - {0}
    return sorted(steps)
