"""Many centres' ensembles from the TIGGE archive, cut to the stations' area by the data store."""

import logging
from collections.abc import Iterator
from datetime import datetime
from functools import partial
from typing import Any

from ...domain.errors import InputError, ServiceError
from ...domain.settings.sources import TiggeSource
from ..feed import Delivery, Feed, Parcel, Request
from ..grids.extraction import Extraction
from ..grids.field import Contents, Quantity
from ..grids.grib import grib_fields
from .datastore import area_around, retrieve
from .runs import PUBLISHED, extraction_for, looks, run_deliveries, steps_for

log = logging.getLogger(__name__)

DATASET = "tigge-forecasts"
NAMES: dict[Quantity, str] = {
    "u": "10_m_u_component_of_wind",
    "v": "10_m_v_component_of_wind",
    "temperature": "2_m_temperature",
    "precipitation": "total_precipitation",
    "orography": "orography",
}


def tigge_feed(source: TiggeSource) -> Feed:
    def deliveries(request: Request) -> Iterator[Delivery]:
        steps = steps_for(request, lambda step: not step % 6, "TIGGE gives every sixth hour")
        return run_deliveries(source.feed, source, request, partial(_read, source, request, steps))

    return deliveries


def _read(source: TiggeSource, request: Request, steps: list[int], run: datetime) -> Parcel:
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
    return Parcel(readings, whole=not missing)


def _orders(
    source: TiggeSource, request: Request, steps: list[int], run: datetime, extraction: Extraction
) -> Iterator[dict[str, Any]]:
    def order(origin: str, kind: str, quantities: tuple[Quantity, ...], at: list[int]) -> dict:
        return {
            "origin": origin,
            "year": f"{run:%Y}",
            "month": f"{run:%m}",
            "day": f"{run:%d}",
            "time": f"{run:%H}:00",
            "level_type": "single_level",
            "variable": [NAMES[quantity] for quantity in quantities],
            "forecast_type": f"{kind}_forecast",
            "leadtime_hour": [str(step) for step in at],
            "area": area_around(request.stations),
            "data_format": "grib",
        }

    for origin in source.origins:
        for kind in ("control", "perturbed") if source.perturbed else ("control",):
            yield order(origin, kind, PUBLISHED[request.variable.name], steps)
        if "orography" in extraction.quantities:
            yield order(origin, "control", ("orography",), [0])


def _take(
    source: TiggeSource, request: Request, order: dict[str, Any], extraction: Extraction
) -> None:
    """Raises ServiceError unless every member in the answer has every field."""
    path = retrieve(source, DATASET, order, request.cache)
    held = set()
    try:
        with path.open("rb") as stream:
            for field in grib_fields(stream, extraction.quantities, Contents()):
                extraction.add(field)
                held.add((field.member, field.quantity, field.lead_hours))
        members = {member for member, _, _ in held}
        fields_of_a_member = len(order["variable"]) * len(order["leadtime_hour"])
        if not held or len(held) < len(members) * fields_of_a_member:
            raise ValueError("some fields are not in it")
    except (ValueError, OSError) as fault:
        path.unlink(missing_ok=True)
        raise ServiceError(f"The answer is not whole: {fault}. Try later.") from None
