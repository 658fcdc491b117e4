"""Reads `aftercast.toml`, and explains what is wrong with it."""

import re
import tomllib
from collections.abc import Iterator
from pathlib import Path

from pydantic import ValidationError
from pydantic_core import ErrorDetails

from ..errors import InputError
from ..text import read_text
from . import Settings
from .section import complaint

SETTINGS_FILE = "aftercast.toml"
STATE = ".aftercast"
"""The folder, beside the settings, for the local servers' files and for downloads."""


def read_settings(project: Path) -> Settings:
    path = project / SETTINGS_FILE
    if not path.is_file():
        raise InputError(
            f"{project} is not a project: it has no {SETTINGS_FILE}."
            " Pass --project DIR, or make one with `aftercast init DIR`."
        )
    source = read_text(path)
    try:
        return Settings.model_validate(tomllib.loads(source))
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{path}: {error}. Mend that line; text needs quotes round it.") from None
    except ValidationError as error:
        raise InputError(_explained(error.errors()[0], path, source)) from None


def place_of(project: Path, *keys: str) -> str:
    """Such as `aftercast.toml, line 12`, for a fault that shows only after reading."""
    path = project / SETTINGS_FILE
    return _place(path, read_text(path), keys)[0]


def _explained(error: ErrorDetails, path: Path, source: str) -> str:
    wanted = tuple(map(str, error["loc"])) + ("feed",) * (error["type"] == "union_tag_invalid")
    place, keys = _place(path, source, wanted)
    if error["type"] == "missing":
        keys = (*keys, str(error["loc"][-1]))
    return f"{place}: {complaint(error, '.'.join(keys))}"


def _place(path: Path, source: str, wanted: tuple[str, ...]) -> tuple[str, tuple[str, ...]]:
    """The line that sets the most of the wanted keys, and those keys."""
    found = [(line, keys) for line, keys in _keys_by_line(source) if set(keys) <= set(wanted)]
    if not found:
        return str(path), wanted
    line, keys = max(found, key=lambda item: len(item[1]))
    return f"{path}, line {line}", keys


def _keys_by_line(source: str) -> Iterator[tuple[int, tuple[str, ...]]]:
    table: tuple[str, ...] = ()
    for number, line in enumerate(source.split("\n"), start=1):
        if header := re.match(r"\s*\[+([\w .\"'-]+)\]", line):
            table = tuple(re.findall(r"[\w-]+", header[1]))
            yield number, table
        elif setting := re.match(r"\s*([\w .\"'-]+)=(.*)", line):
            keys = (*table, *re.findall(r"[\w-]+", setting[1]))
            yield number, keys
            for inline in re.findall(r"[{,]\s*([\w-]+)\s*=", setting[2]):
                yield number, (*keys, inline)
