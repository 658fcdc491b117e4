"""Spares a command the costs of its libraries that buy it nothing."""

import atexit
import gc
import os
import sys
from collections.abc import Generator
from contextlib import contextmanager
from typing import Any, cast


def start_lean() -> None:
    # Our arrays are small or compiled: idle BLAS threads would only burn CPU time.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Imports make millions of objects that never die, and the collector would search them often.
    gc.set_threshold(50_000)
    atexit.register(gc.freeze)


@contextmanager
def without_dask() -> Generator[None]:
    """Hides Dask from xarray, which would spend a quarter of a replay on importing it."""
    if "xarray" in sys.modules or "dask" in sys.modules:
        yield
        return
    sys.modules["dask"] = cast(Any, None)
    try:
        yield
    finally:
        del sys.modules["dask"]
