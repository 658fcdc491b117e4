"""NOAA's Global Ensemble Forecast System: one file for each member and step."""

from collections.abc import Hashable, Iterator
from datetime import datetime
from functools import partial

from ...domain.readings import Readings
from ...domain.settings.sources import GefsSource
from ...domain.variables.entry import Quantity
from ..feed import Delivery, Request
from ..grids.members import numbered
from .connection import Span
from .indexed import Index, IndexedRun, Wanted
from .runs import run_deliveries, steps_for

# The folder, the product and the last step of each resolution.
PRODUCTS = {"0p25": ("pgrb2sp25", "pgrb2s", 240), "0p50": ("pgrb2ap5", "pgrb2a", 384)}
BUCKET_HOURS = 6


def deliveries(source: GefsSource, request: Request) -> Iterator[Delivery]:
    last = PRODUCTS[source.resolution][2]

    def is_published(step: int) -> bool:
        return step <= last and not step % (3 if step <= 240 else 6)

    rule = "GEFS gives every third hour to 240 and, at resolution 0p50, every sixth to 384"
    steps = steps_for(request, is_published, rule, bucket=BUCKET_HOURS)
    return run_deliveries(source, request, partial(_read, source, request, steps))


def read_index(content: bytes) -> Index:
    """Fields by name and level. Each ends where the next begins; two may share a message."""
    try:
        lines = [line.split(":") for line in content.decode().splitlines() if line.strip()]
        starts = sorted({int(line[1]) for line in lines})
        if min(starts, default=0) < 0:
            raise ValueError
        ends = dict(zip(starts, [*(start - 1 for start in starts[1:]), None], strict=True))
        spans: dict[Hashable, Span] = {}
        for _, start, _, name, level, _, *_ in lines:
            spans.setdefault((name, level), Span(int(start), ends[int(start)]))
    except (ValueError, IndexError):
        raise ValueError("the index is cut short or damaged") from None
    return spans


def _read(source: GefsSource, request: Request, steps: list[int], run: datetime) -> Readings:
    folder, product, _ = PRODUCTS[source.resolution]

    def field(step: int, number: int, quantity: Quantity) -> Wanted:
        member = f"ge{'p' if number else 'c'}{number:02d}"
        name = f"{member}.t{run:%H}z.{product}.{source.resolution}.f{step:03d}"
        file = f"gefs.{run:%Y%m%d/%H}/atmos/{folder}/{name}"
        entry = tuple(quantity.services["gefs"].split(":"))
        return Wanted(numbered(number, "kwbc"), step, quantity, file, f"{file}.idx", entry)

    return IndexedRun("GEFS", source, request, run, read_index).fetch(steps, field)
