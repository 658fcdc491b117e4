"""Changes a name in a user's own files, and leaves every other byte as it is.

Each edit is found by trying: it counts only if the edited file reads as it should.
"""

import json
import re
import shutil
import tempfile
import tomllib
from collections.abc import Callable, Generator, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import pandas as pd

from ..domain.errors import InputError
from ..domain.settings.file import with_plain_spaces
from ..domain.text import decode
from ..feeds.stations import read_stations
from ..feeds.tables import read_table
from ..feeds.tables.spelling import as_ids
from ..reports.files import replacing

# A byte-order mark is a letter like any other to these, and so stays.
ENCODINGS = ("utf-8", "utf-16-le", "utf-16-be", "utf-32-le", "utf-32-be", "cp1252", "cp1256")
_LINE = re.compile(r"[^\r\n]*(?:\r*\n|\r)|[^\r\n]+")
_CELLS = (r'"[^"]*"', r"[^,;\t|\s](?:[^,;\t|\r\n]*[^,;\t|\s])?", r"[^,;|\s]+")
_STRING = re.compile(
    r'''#.*|(?P<string>"""[\s\S]*?"""|"(?:\\.|[^"\\\n])*"|'[^'\n]*')(\s*,[ \t]*)?'''
)
_MARK = "\N{OBJECT REPLACEMENT CHARACTER}"

Keys = tuple[str, ...]


def station_list_with(path: Path, stations: pd.DataFrame, old: str, new: str) -> bytes:
    """The list with `old` called `new`; or without `old`, if it has `new` already."""
    merging = new in stations.index
    wanted = stations.drop(index=old) if merging else stations.rename(index={old: new})
    table = read_table(path)
    ids = table.ids("station" if "station" in table else "icao")
    if "station" not in table:
        wanted = wanted.assign(icao=wanted.index.str.upper())
    with suppress(InputError, UnicodeError), tempfile.TemporaryDirectory() as scratch:
        source, encoding = _text_of(path)
        lines, own = _LINE.findall(source), [int(line) - 1 for line in table.lines[ids == old]]
        ways = [[""] if merging else list(_with_cell(lines[at], old, new)) for at in own]
        for way in zip(*ways, strict=False):
            changed = dict(zip(own, way, strict=True))
            data = "".join(changed.get(at, line) for at, line in enumerate(lines)).encode(encoding)
            (trial := Path(scratch) / path.name).write_bytes(data)
            with suppress(InputError):
                if read_stations(trial).equals(wanted):
                    return data
    change = f"Remove the row of {old}" if merging else f"Change {old} to {new}"
    raise InputError(
        f"{path} cannot be edited safely, so nothing was renamed. {change} there by hand, and run"
        " this command again."
    )


def settings_with(path: Path, change: Callable[[Keys, str], str | None]) -> bytes:
    """The settings with each text as `change` gives it for its keys. None takes it off its list."""
    source, encoding = _text_of(path)
    for found in reversed([each for each in _STRING.finditer(source) if each["string"]]):
        before, after = source[: found.start()], source[found.end("string") :]
        with suppress(tomllib.TOMLDecodeError):
            for keys in _marked(tomllib.loads(_plain(f'{before}"{_MARK}"{after}'))):
                value = tomllib.loads(f"text = {found['string']}")["text"]
                if (wanted := change(keys, value)) is None:
                    source = before + source[found.end() :]
                elif wanted != value:
                    source = before + _quoted(wanted, encoding) + after
    return source.encode(encoding)


@contextmanager
def undone_on_failure() -> Generator[Callable[[Mapping[Path, bytes]], None]]:
    """Gives a way to write files, which get their old content back if the block fails."""
    originals: dict[Path, bytes] = {}

    def write(contents: Mapping[Path, bytes]) -> None:
        for path, content in contents.items():
            if content != (original := path.read_bytes()):
                _write(path, content)
                originals[path] = original

    try:
        yield write
    except BaseException:
        for path, original in originals.items():
            _write(path, original)
        raise


def _write(path: Path, content: bytes) -> None:
    with replacing(path.resolve()) as scratch:
        scratch.write_bytes(content)
        shutil.copymode(path, scratch)
        with suppress(PermissionError):
            shutil.chown(scratch, path.stat().st_uid, path.stat().st_gid)


def _text_of(path: Path) -> tuple[str, str]:
    """A file's text with its own line ends, and the encoding that gives its bytes back."""
    data = path.read_bytes()
    read = decode(data, str(path))
    for encoding in ENCODINGS:
        with suppress(UnicodeError):
            source = data.decode(encoding)
            if source.removeprefix("\ufeff").split() == read.split():
                return source, encoding
    raise InputError(f"{path} cannot be edited in its encoding. Save it as UTF-8.")


def _with_cell(line: str, old: str, new: str) -> Iterator[str]:
    """The line with `new` in each place where `old` may be a cell, and then with it in quotes."""
    places = sorted(
        {
            cell.span()
            for pattern in _CELLS
            for cell in re.finditer(pattern, line)
            if old in as_ids([cell[0]]) + as_ids([cell[0].strip('"')])
        }
    )
    quoted = '"{}"'.format(new.replace('"', '""'))
    for start, end in places:
        # A spreadsheet's ="01001" keeps its form, as does a cell in quotes.
        form = "=" * (line[start] == "=") + quoted if line[end - 1] == '"' else new
        yield from (line[:start] + cell + line[end:] for cell in (form, quoted))


def _plain(source: str) -> str:
    return with_plain_spaces(re.sub(r"\r+\n?", "\n", source))


def _quoted(value: str, encoding: str) -> str:
    return json.dumps(value, ensure_ascii=not encoding.startswith("utf"))


def _marked(value: Any, keys: Keys = ()) -> Iterator[Keys]:
    if isinstance(value, dict):
        for key, inner in value.items():
            yield from _marked(inner, (*keys, key))
    elif isinstance(value, list):
        for inner in value:
            yield from _marked(inner, keys)
    elif value == _MARK:
        yield keys
