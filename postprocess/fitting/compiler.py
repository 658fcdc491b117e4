"""Compiles with numba, once for each machine and version of the source."""

import logging
import os
import stat
import tempfile
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from hashlib import sha256
from inspect import getfile
from pathlib import Path
from typing import Any, TypeVar, cast

from numba import njit
from numba.core import caching
from numba.core.dispatcher import Dispatcher
from numba.core.runtime.nrt import rtsys

logger = logging.getLogger(__name__)
Function = TypeVar("Function", bound=Callable[..., Any])

# No fast-math: it may reorder sums, and a forecast must not depend on its place in a batch.
OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy"}
INNER: dict[str, Any] = OPTIONS | {"no_cpython_wrapper": True, "no_cfunc_wrapper": True}


def kernel(function: Function) -> Function:
    """Compiles a function that Python calls, on first use, and keeps the result on disk."""
    dispatcher = cast(Any, njit(**OPTIONS)(function))
    try:
        dispatcher._cache = _Cache(function)
    except RuntimeError:
        dispatcher._cache = _NoCache()
    return cast(Function, dispatcher)


def compiled(function: Function) -> Function:
    """Marks a function that only compiled code calls. It is cached as part of its callers."""
    return cast(Function, njit(**INNER)(function))


def summing(function: Function) -> Function:
    """Like `compiled`, but may add in any order, which is several times faster.

    Only for sums whose terms, and so whose order, are the same in every batch.
    """
    return cast(Function, njit(**INNER, fastmath={"reassoc"})(function))


def inlined(function: Function) -> Function:
    """Like `compiled`, for one that takes a function: only inlining lets its callers be cached."""
    return cast(Function, njit(**OPTIONS, inline="always")(function))


@cache
def _announce() -> None:
    logger.info("Compiling the fits for this machine. This happens once, and takes some seconds.")


def _fingerprint(function: Callable[..., Any]) -> bytes:
    """Covers the function's file, the numbers that it imports, and all compiled code it can call.

    Numba looks at the one file alone, and would go on running an old copy of the rest.
    """
    digest = sha256(Path(getfile(function)).read_bytes())
    for name, value in sorted(function.__globals__.items()):
        if isinstance(value, Dispatcher) and value.py_func.__module__ != function.__module__:
            digest.update(_fingerprint(value.py_func))
        elif name.isupper() and isinstance(value, int | float):
            digest.update(repr(value).encode())
    return digest.digest()


class _PrivateLocator(caching.InTreeCacheLocator):
    """For a read-only install with no home: a temporary folder that is this user's alone."""

    def __init__(self, py_func: Callable[..., Any], py_file: str) -> None:
        super().__init__(py_func, py_file)
        self.user = os.getuid() if hasattr(os, "getuid") else 0
        self.folder = Path(tempfile.gettempdir()) / f"aftercast-compiled-{self.user}"
        self._cache_path = str(self.folder / self.get_suitable_cache_subpath(py_file))

    def ensure_cache_path(self) -> None:
        self.folder.mkdir(mode=0o700, exist_ok=True)
        found = self.folder.lstat()
        # The cache is code, so a folder that another user could have filled must not be read.
        if found.st_uid != self.user or not stat.S_ISDIR(found.st_mode) or found.st_mode & 0o077:
            raise PermissionError(f"{self.folder} is not private")
        super().ensure_cache_path()


class _Folders(caching.CompileResultCacheImpl):
    _locator_classes = [*caching.CacheImpl._locator_classes, _PrivateLocator]  # noqa: RUF012


class _NoCache(caching.NullCache):
    """With no folder at all to write in, each process compiles for itself."""

    def load_overload(self, sig: Any, target_context: Any) -> None:
        _announce()


class _Cache(caching.FunctionCache):
    """A cache that is never stale, and whose faults cost only time."""

    _impl_class = _Folders

    def __init__(self, py_func: Callable[..., Any]) -> None:
        super().__init__(py_func)
        self._cache_file._source_stamp = _fingerprint(py_func)

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        found = None
        try:
            # Numba would first import its whole compiler, which costs more than most fits do.
            rtsys.initialize(target_context)
            found = self._load_overload(sig, target_context)
        except Exception:  # A file cut short can raise anything as it is unpickled.
            with suppress(OSError):
                self.flush()
        if found is None:
            _announce()
        return found

    def save_overload(self, sig: Any, data: Any) -> None:
        with suppress(OSError):
            super().save_overload(sig, data)
