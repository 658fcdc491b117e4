"""Short names for many things: in messages, and in the keys of deliveries and downloads."""

import hashlib
from collections.abc import Sequence
from pathlib import Path


def named(paths: Sequence[Path]) -> str:
    """Names the first file, and counts the rest."""
    return f"{paths[0]} (with {len(paths) - 1} more)" if len(paths) > 1 else f"{paths[0]}"


def some(names: Sequence[str], most: int = 8) -> str:
    """Lists the first few names, and counts the rest."""
    rest = f" and {len(names) - most} more" if len(names) > most else ""
    return ", ".join(names[:most]) + rest


def digest(text: str, length: int = 12) -> str:
    return hashlib.sha256(text.encode()).hexdigest()[:length]
