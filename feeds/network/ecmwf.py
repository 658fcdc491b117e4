"""The IFS ensemble from ECMWF's open data: one file for each step, with all members in it."""

import json
from collections.abc import Iterator
from datetime import datetime
from functools import partial

from ...domain.readings import Readings
from ...domain.settings.sources import EcmwfSource
from ...domain.variables.entry import Quantity
from ..feed import Delivery, Request
from ..grids.field import OROGRAPHY
from ..grids.grib import CYCLE_50R1
from ..grids.members import numbered
from .connection import Span
from .indexed import Index, IndexedRun, Wanted
from .runs import run_deliveries, steps_for

FINE_GRID_SINCE = datetime(2024, 2, 1)
MODEL_FOLDER_SINCE = datetime(2024, 2, 29)


def deliveries(source: EcmwfSource, request: Request) -> Iterator[Delivery]:
    rule = "ECMWF gives every third hour to 144, then every sixth to 360"
    steps = steps_for(request, _is_published, rule)
    return run_deliveries(source, request, partial(_read, source, request, steps))


def read_index(content: bytes) -> Index:
    """The surface fields by parameter and member; the control has no number."""
    try:
        lines = [json.loads(line) for line in content.splitlines() if line.strip()]
        return {
            (line["param"], int(line.get("number", 0))): _span(line["_offset"], line["_length"])
            for line in lines
            if line["levtype"] == "sfc" and line["type"] in ("cf", "pf", "fc")
        }
    except (ValueError, KeyError, TypeError, AttributeError, OverflowError, RecursionError):
        raise ValueError("the index is cut short or damaged") from None


def _span(offset: object, length: object) -> Span:
    if type(offset) is not int or type(length) is not int or offset < 0 or length < 1:
        raise ValueError
    return Span(offset, offset + length - 1)


def _read(source: EcmwfSource, request: Request, steps: list[int], run: datetime) -> Readings:
    def field(step: int, number: int, quantity: Quantity) -> Wanted:
        deterministic = quantity is OROGRAPHY or (number == 0 and run >= CYCLE_50R1)
        stem = _stem(source, run, step, deterministic)
        entry = quantity.services["ecmwf"], number
        return Wanted(numbered(number), step, quantity, f"{stem}.grib2", f"{stem}.index", entry)

    return IndexedRun("ECMWF open data", source, request, run, read_index).fetch(steps, field)


def _stem(source: EcmwfSource, run: datetime, step: int, deterministic: bool) -> str:
    stream, kind = "enfo", "ef"
    if deterministic:
        stream, kind = "scda" if run.hour % 12 and run < CYCLE_50R1 else "oper", "fc"
    model = "ifs/" if run >= MODEL_FOLDER_SINCE else ""
    grid = source.resolution if run >= FINE_GRID_SINCE else "0p4-beta"
    return f"{run:%Y%m%d/%H}z/{model}{grid}/{stream}/{run:%Y%m%d%H}0000-{step}h-{stream}-{kind}"


def _is_published(step: int) -> bool:
    return step <= 360 and not step % (3 if step <= 144 else 6)
