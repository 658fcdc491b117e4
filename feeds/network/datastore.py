"""Retrieves files from ECMWF's data stores through cdsapi, with bounded waits."""

import json
import logging
import math
import time
import warnings
from collections.abc import Generator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import cdsapi
import numpy as np
import pandas as pd
from cdsapi.api import get_url_key_verify

from ...domain.errors import AftercastError, InputError, ServiceError
from ...domain.settings.sources import DataStore
from ..grids.geometry import places_of
from .cache import Cache
from .connection import public_address

LONGEST_POLL_SECONDS = 60
# Wider than the coarsest centre's cell, so that every station has four points around it.
MARGIN_DEGREES = 3

# It would log each of its retries, with the signed address of the file.
logging.getLogger("multiurl").setLevel(logging.CRITICAL)


@contextmanager
def retrieved(
    store: DataStore, dataset: str, request: Mapping[str, Any], cache: Path
) -> Generator[Path]:
    """The file that answers a request. A ValueError in the block means that it is not whole.

    Such a file is not kept in `cache`, so that the next try asks again.
    """
    path = _retrieve(store, dataset, request, cache)
    try:
        yield path
    except (ValueError, OSError) as fault:
        path.unlink(missing_ok=True)
        raise ServiceError(f"The answer of {dataset} is not whole: {fault}. Try later.") from None


def _retrieve(store: DataStore, dataset: str, request: Mapping[str, Any], cache: Path) -> Path:
    downloads = Cache(cache, store.cache_gb)
    name = f"{public_address(store.url)} {dataset} {json.dumps(request, sort_keys=True)}"
    if found := downloads.find(name):
        return found
    key = _key(store)
    downloads.trim()
    with downloads.writing(name) as scratch:
        try:
            _download(store, key, dataset, request, scratch)
        except AftercastError:
            raise
        except Exception as error:  # cdsapi raises anything, down to a bare Exception.
            raise _explained(error, store, key, dataset) from None
    return downloads.path(name)


def area_around(stations: pd.DataFrame) -> list[int]:
    """North, west, south and east."""
    lat, lon = places_of(stations)
    lon = (lon + 180) % 360 - 180
    return [
        min(math.ceil(np.nanmax(lat)) + MARGIN_DEGREES, 90),
        max(math.floor(np.nanmin(lon)) - MARGIN_DEGREES, -180),
        max(math.floor(np.nanmin(lat)) - MARGIN_DEGREES, -90),
        min(math.ceil(np.nanmax(lon)) + MARGIN_DEGREES, 180),
    ]


def _key(store: DataStore) -> str:
    remedy = "Put your personal access token in CDSAPI_KEY or in ~/.cdsapirc."
    try:
        key = get_url_key_verify(store.url, None, None)[1]
    except Exception:
        raise InputError(f"{public_address(store.url)} needs a key. {remedy}") from None
    if ":" in key or not key:
        raise InputError(f"The data store's key is empty or of the retired form. {remedy}")
    return key


def _download(
    store: DataStore, key: str, dataset: str, request: Mapping[str, Any], target: Path
) -> None:
    with warnings.catch_warnings(action="ignore"):
        client: Any = cdsapi.Client(
            url=public_address(store.url),
            key=key,
            quiet=True,
            progress=False,
            timeout=store.timeout_seconds,  # pyright: ignore[reportArgumentType]
            retry_max=store.tries,
            sleep_max=store.retry_seconds,  # pyright: ignore[reportArgumentType]
            wait_until_complete=False,
            **dict.fromkeys(("debug_callback", "warning_callback", "error_callback"), _discard),
        )
    job = client.retrieve(dataset, dict(request))
    end, pause = time.monotonic() + 60 * store.queue_minutes, max(store.retry_seconds, 0.01)
    while not job.results_ready:
        if (left := end - time.monotonic()) <= 0:
            with suppress(OSError):
                job.delete()
            raise ServiceError(
                f"{dataset}: the request was still queued after {store.queue_minutes:g} minutes. "
                "Try later, or raise queue_minutes."
            )
        time.sleep(min(pause, left))
        pause = min(1.5 * pause, LONGEST_POLL_SECONDS)
    job.download(str(target))


def _explained(error: Exception, store: DataStore, key: str, dataset: str) -> AftercastError:
    cause = " ".join(str(error).replace(key, "***").split())[:400].rstrip(".")
    place = f"{dataset} at {public_address(store.url)}"
    if getattr(getattr(error, "response", None), "status_code", 0) in (401, 403):
        return InputError(f"{place}: {cause}. Check the key, and accept the data set's licence.")
    return ServiceError(f"{place}: {cause}. Try later, or check the request's settings.")


def _discard(*_: object, **__: object) -> None:
    """cdsapi's debugging lines hold the key, and its faults are raised as well as logged."""
