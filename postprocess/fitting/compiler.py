"""Compiles with numba, once for each machine and version of the source.

Numba's own cache looks only at a function's own file, and would go on running an old copy of what
it calls in other files. So each kernel is cached in a folder named by a hash of all that it uses.
"""

import logging
import os
import pickle
import shutil
import stat
import sys
import tempfile
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from functools import cache, partial, wraps
from hashlib import sha256
from inspect import getfile
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.extending import is_jitted

logger = logging.getLogger(__name__)
Function = TypeVar("Function", bound=Callable[..., Any])

# No fast-math: it may reorder sums, and a forecast must not depend on its place in a batch.
OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy"}
# Other versions of the source may share the cache, so a folder is removed only when long unused.
IDLE_SECONDS = 30 * 86400
_config = cast(Any, numba).config
_config_lock = threading.Lock()


def kernel(function: Function) -> Function:
    """Compiles a function that Python calls, on first use, and keeps the result on disk."""
    fingerprint, loaded = _fingerprint(function), {}

    @wraps(function)
    def call(*arguments: Any) -> Any:
        if (kind := _kind(arguments)) not in loaded:
            signature = tuple(map(numba.typeof, arguments))
            loaded[kind] = _load(numba.njit, function, fingerprint, signature)
        return loaded[kind](*arguments)

    return cast(Function, call)


def callback(function: Callable[..., Any], signature: Any) -> Callable[[], Any]:
    """Like `kernel`, for an argument of a kernel. Calling the result gives the compiled code."""
    return cache(partial(_load, numba.cfunc, function, _fingerprint(function), signature))


def compiled(function: Function) -> Function:
    """Marks a function that only compiled code calls. It is cached as part of its callers."""
    return cast(Function, numba.njit(**OPTIONS)(function))


def summing(function: Function) -> Function:
    """Like `compiled`, but may add in any order, which is several times faster.

    Only for sums whose terms, and so whose order, are the same in every batch.
    """
    return cast(Function, numba.njit(**OPTIONS, fastmath={"reassoc"})(function))


def inlined(function: Function) -> Function:
    """Like `compiled`, for one that takes a function: only inlining lets its callers be cached."""
    return cast(Function, numba.njit(**OPTIONS, inline="always")(function))


def _kind(value: Any) -> Any:
    """Tells values of different compiled types apart, in a small part of `numba.typeof`'s time."""
    if isinstance(value, np.ndarray):
        return value.dtype, value.ndim, *(value.flags[each] for each in ("C", "F", "W"))
    return tuple(map(_kind, value)) if isinstance(value, tuple) else type(value)


def _fingerprint(function: Callable[..., Any]) -> bytes:
    """Hashes the function's file, and the constants, named tuples and compiled code it imports."""
    digest = sha256(Path(getfile(function)).read_bytes() + Path(__file__).read_bytes())
    for _, value in sorted(function.__globals__.items()):
        if is_jitted(value) and value.__module__ != function.__module__:
            digest.update(_fingerprint(value.py_func))
        elif isinstance(value, int | float | tuple | np.ndarray):
            digest.update(pickle.dumps(value))
        elif isinstance(value, type) and issubclass(value, tuple):
            digest.update(repr(getattr(value, "_fields", ())).encode())
    return digest.digest()


def _load(decorator: Any, function: Callable[..., Any], fingerprint: bytes, signature: Any) -> Any:
    """Reads the compiled function from the cache, or compiles it. A fault there costs only time."""
    source = Path(getfile(function))
    with _config_lock:  # Another thread may have changed the setting for the moment.
        root = _cache_root(source.parent)
    if root:
        setting = f"{source} {signature} {numba.__version__} {sys.version}".encode()
        folder = root / f"{function.__name__}-{sha256(fingerprint + setting).hexdigest()[:16]}"
        # The setting serves the whole process, so it is put back for the user's own numba code.
        with _config_lock:
            before, _config.CACHE_DIR = _config.CACHE_DIR, str(folder)
            try:
                _prepare(folder)
                return decorator(signature, cache=True, **OPTIONS)(function)
            except Exception:  # A file cut short can raise anything as it is unpickled.
                shutil.rmtree(folder, ignore_errors=True)
            finally:
                _config.CACHE_DIR = before
    _announce()
    return decorator(signature, **OPTIONS)(function)


def _cache_root(package: Path) -> Path | None:
    """The first place that can hold a writable folder which is this user's alone."""
    user = os.getuid() if os.name == "posix" else None
    places = (
        lambda: _config.CACHE_DIR,
        lambda: package / "__pycache__",
        lambda: os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache",
        tempfile.gettempdir,
    )
    for place in places:
        with suppress(OSError, RuntimeError):
            if parent := place():
                root = Path(parent) / f"aftercast-compiled-{user or 0}"
                root.mkdir(mode=0o700, parents=True, exist_ok=True)
                tempfile.TemporaryFile(dir=root).close()
                # The cache is code, so a folder that another user could have filled is not read.
                found = root.lstat()
                private = found.st_uid == user and not found.st_mode & 0o077
                if stat.S_ISDIR(found.st_mode) and (private or user is None):
                    return root
    return None


def _prepare(folder: Path) -> None:
    """Marks a kernel's folder as in use. If it holds no code yet, says so and removes idle ones."""
    folder.mkdir(exist_ok=True)
    os.utime(folder)
    if not any(folder.rglob("*.nbc")):
        _announce()
        for other in folder.parent.iterdir():
            with suppress(OSError):
                if time.time() - other.stat().st_mtime > IDLE_SECONDS:
                    shutil.rmtree(other)


@cache
def _announce() -> None:
    logger.info("Compiling the fits for this machine. This happens once, and takes some seconds.")
