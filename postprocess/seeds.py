"""Random numbers that depend on a case's key alone, so that any batch draws the same ones."""

from hashlib import blake2b

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..domain.arrays import Floats
from ..domain.times import TIME_TYPE


def scramble(*keys: ArrayLike) -> NDArray[np.uint64]:
    """Hashes texts, times and numbers, which broadcast, by the mixing steps of SplitMix64."""
    state = np.zeros((), np.uint64)
    with np.errstate(over="ignore"):
        for key in keys:
            state = state + _bits(np.asarray(key)) + np.uint64(0x9E3779B97F4A7C15)
            state = (state ^ (state >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
            state = (state ^ (state >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
            state = state ^ (state >> np.uint64(31))
    return np.asarray(state)


def uniform(*keys: ArrayLike) -> Floats:
    """A number between 0 and 1 for each key."""
    return ((scramble(*keys) >> np.uint64(12)).astype(float) + 0.5) / 2.0**52


def _bits(key: np.ndarray) -> NDArray[np.uint64]:
    if key.dtype.kind in "Miuf":
        whole = key.astype(TIME_TYPE) if key.dtype.kind == "M" else key
        return whole.astype(np.int64).astype(np.uint64)
    digests = (blake2b(str(text).encode(), digest_size=8).digest() for text in key.flat)
    return np.frombuffer(b"".join(digests), "<u8").reshape(key.shape)
