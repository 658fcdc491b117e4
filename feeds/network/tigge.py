"""Many centres' ensembles from the TIGGE archive, cut to the stations' area by the data store."""

import logging
from collections.abc import Iterator
from dataclasses import replace
from datetime import datetime
from functools import partial
from typing import Any

from ...domain.errors import InputError, ServiceError
from ...domain.readings import Readings
from ...domain.settings.sources import TiggeSource
from ...domain.variables.entry import Quantity
from ..feed import Delivery, Request
from ..grids.extraction import Extraction
from ..grids.field import OROGRAPHY, Contents
from ..grids.grib import grib_fields
from .datastore import area_around, retrieved
from .runs import extraction_for, looks, published, run_deliveries, steps_for

log = logging.getLogger(__name__)

DATASET = "tigge-forecasts"


def deliveries(source: TiggeSource, request: Request) -> Iterator[Delivery]:
    steps = steps_for(request, lambda step: not step % 6, "TIGGE gives every sixth hour")
    return run_deliveries(source, request, partial(_read, source, request, steps))


def _read(source: TiggeSource, request: Request, steps: list[int], run: datetime) -> Readings:
    title = f"TIGGE, run of {run:%Y-%m-%d %H} UTC"
    extraction = extraction_for(source, request)
    missing = list(_orders(source, request, steps, run, extraction))
    faults: list[str] = []
    for _ in looks(run, source, request):
        orders, missing, faults = missing, [], []
        for order in orders:
            try:
                _take(source, request, order, extraction)
            except ServiceError as error:
                missing.append(order)
                faults.append(f"{order['origin']} {order['forecast_type']}: {error}")
        if not missing:
            break
    if not extraction.slots():
        raise ServiceError(f"{title}: no fields have arrived. {faults[0]}")
    try:
        readings = extraction.readings(title)
    except InputError:
        if not faults:
            raise
        # The orography or a wind component may yet come.
        raise ServiceError(f"{title} lacks {faults[0]}") from None
    for fault in faults:
        log.warning("%s lacks %s", title, fault)
    return replace(readings, whole=not missing)


def _orders(
    source: TiggeSource, request: Request, steps: list[int], run: datetime, extraction: Extraction
) -> Iterator[dict[str, Any]]:
    def order(origin: str, kind: str, quantities: list[Quantity], at: list[int]) -> dict:
        return {
            "origin": origin,
            "year": f"{run:%Y}",
            "month": f"{run:%m}",
            "day": f"{run:%d}",
            "time": f"{run:%H}:00",
            "level_type": "single_level",
            "variable": [quantity.services["tigge"] for quantity in quantities],
            "forecast_type": f"{kind}_forecast",
            "leadtime_hour": [str(step) for step in at],
            "area": area_around(request.stations),
            "data_format": "grib",
        }

    for origin in source.origins:
        for kind in ("control", "perturbed") if source.perturbed else ("control",):
            yield order(origin, kind, published(request.variable, source.feed), steps)
        if OROGRAPHY in extraction.quantities:
            yield order(origin, "control", [OROGRAPHY], [0])


def _take(
    source: TiggeSource, request: Request, order: dict[str, Any], extraction: Extraction
) -> None:
    """Raises ServiceError unless every member in the answer has every field."""
    held = set()
    with retrieved(source, DATASET, order, request.cache) as path, path.open("rb") as stream:
        for field in grib_fields(stream, extraction.quantities, Contents()):
            extraction.add(field)
            held.add((field.member, field.quantity, field.lead_hours))
        members = {member for member, _, _ in held}
        fields_of_a_member = len(order["variable"]) * len(order["leadtime_hour"])
        if not held or len(held) < len(members) * fields_of_a_member:
            raise ValueError("some fields are not in it")
