"""Fetches a run field by field, as byte ranges that each file's index gives."""

import io
import logging
from collections.abc import Callable, Hashable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import datetime
from itertools import product, starmap
from threading import Lock
from typing import TypeVar

from ...domain.errors import ServiceError
from ...domain.readings import Readings
from ...domain.settings.sources import EcmwfSource, GefsSource
from ...domain.variables.entry import Quantity
from ..feed import Request
from ..grids.field import OROGRAPHY, Contents
from ..grids.grib import grib_fields
from ..naming import some
from .cache import Cache
from .connection import Connection, NotPublishedError, Span
from .runs import extraction_for, looks, published

log = logging.getLogger(__name__)

# A service that fails so many requests in a row is down, and is left alone until the next look.
FAILURES_IN_A_ROW = 8

Index = Mapping[Hashable, Span]
_Result = TypeVar("_Result")


@dataclass(frozen=True)
class Wanted:
    """A field, and where to find it: under `entry` in the `index` of `file`."""

    member: str
    step: int
    quantity: Quantity
    file: str
    index: str
    entry: Hashable


class IndexedRun:
    """One run of one variable, gathered over as many looks as it takes."""

    def __init__(
        self,
        title: str,
        source: EcmwfSource | GefsSource,
        request: Request,
        run: datetime,
        read_index: Callable[[bytes], Index],
    ) -> None:
        self._source, self._request, self._run = source, request, run
        self._title = f"{title}, run of {run:%Y-%m-%d %H} UTC"
        self._read_index = read_index
        self._connection = Connection(title, source, request.cache)
        self._cache = Cache(request.cache, source.cache_gb)
        self._extraction = extraction_for(source, request)
        self._decoding = Lock()
        self._failures = 0
        self._fault = "The index does not list them."

    def fetch(self, steps: Sequence[int], find: Callable[[int, int, Quantity], Wanted]) -> Readings:
        """`find` says where a field is, given its step, its member's number and its quantity."""
        numbers = range(self._source.members + 1)
        quantities = published(self._request.variable, self._source.feed)
        wanted = list(starmap(find, product(steps, numbers, quantities)))
        if OROGRAPHY in self._extraction.quantities:
            wanted.append(find(0, 0, OROGRAPHY))
        missing = [field for field in wanted if not self._take_from_cache(field)]
        pool = ThreadPoolExecutor(self._source.connections)
        try:
            for _ in looks(self._run, self._source, self._request):
                if not (missing := self._look(missing, pool)):
                    break
        finally:
            pool.shutdown(cancel_futures=True)
            self._connection.close()
            self._cache.trim()
        if not self._extraction.slots():
            raise ServiceError(f"{self._title}: no fields have arrived. {self._fault}")
        if any(field.quantity is OROGRAPHY for field in missing):
            raise ServiceError(f"{self._title} lacks the lapse rate's orography. {self._fault}")
        if missing:
            members = some(sorted({field.member for field in missing}))
            log.warning(
                "%s lacks %d fields, of %s. %s", self._title, len(missing), members, self._fault
            )
        return replace(self._extraction.readings(self._title), whole=not missing)

    def _look(self, wanted: list[Wanted], pool: ThreadPoolExecutor) -> list[Wanted]:
        """Takes what is there now, and gives back the rest."""
        self._failures = 0
        paths = list(dict.fromkeys(field.index for field in wanted))
        indexes = dict(zip(paths, pool.map(self._index, paths), strict=True))
        spans = [indexes[field.index].get(field.entry) for field in wanted]
        self._failures = 0
        taken = pool.map(self._download, wanted, spans)
        return [field for field, done in zip(wanted, taken, strict=True) if not done]

    def _index(self, path: str) -> Index:
        return self._get(path, self._read_index) or {}

    def _download(self, field: Wanted, span: Span | None) -> bool:
        content = span and self._get(field.file, lambda content: self._take(field, content), span)
        if content:
            self._cache.put(self._name(field), content)
        return bool(content)

    def _get(
        self, path: str, accept: Callable[[bytes], _Result], span: Span | None = None
    ) -> _Result | None:
        if self._failures >= FAILURES_IN_A_ROW:
            return None
        try:
            result = self._connection.get(path, accept, span=span)
        except ServiceError as error:
            self._failures += not isinstance(error, NotPublishedError)
            self._fault = str(error)
            return None
        self._failures = 0
        return result

    def _take_from_cache(self, field: Wanted) -> bool:
        with suppress(ValueError):
            content = self._cache.get(self._name(field))
            return bool(content and self._take(field, content))
        return False

    def _take(self, wanted: Wanted, content: bytes) -> bytes:
        """Raises ValueError unless the content is the field that the index promised."""
        with self._decoding:
            for field in grib_fields(io.BytesIO(content), [wanted.quantity], Contents()):
                if (field.init_time, field.lead_hours) == (self._run, wanted.step):
                    self._extraction.add(replace(field, member=wanted.member))
                    return content
        raise ValueError("the reply is not the field that the index lists")

    def _name(self, field: Wanted) -> str:
        return f"{self._connection.address}/{field.file} {field.entry}"
