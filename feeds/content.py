"""Lists files, opens them within a size limit, and tells their kind from their content."""

import bz2
import gzip
import re
import zlib
from collections.abc import Generator, Iterable
from contextlib import contextmanager, suppress
from enum import Enum, auto
from pathlib import Path
from typing import IO, Any

from ..domain.errors import InputError
from .notes import note
from .zips import ZIP_SIGN, entries_of, raw_stream, stat_of

PREDICTORS_FOLDER = "predictors"
MIB = 2**20
MAX_BYTES = 1024 * MIB
ALWAYS_BYTES = 128 * MIB
MAX_EXPANSION = 100
NETCDF_SIGNS = (b"CDF\x01", b"CDF\x02", b"CDF\x05", b"\x89HDF")
_HEAD_BYTES = 16 * 1024
_UNPACKERS: dict[bytes, Any] = {rb"\x1f\x8b": gzip.open, rb"BZh[1-9]1AY&SY": bz2.open}
_NOT_DATA = re.compile(
    r"(?i)(\.|~\$|__MACOSX|readme|thumbs\.db|desktop\.ini).*"
    r"|.*(~|\.(part|partial|filepart|crdownload|tmp|temp|swp|bak|lock|idx|index|md|log|md5))"
)
_ZARR_MARKS = ".zgroup", ".zarray", "zarr.json"
_WRF_SERIES = r"\A\n.{20,80}\( *-?[\d.]+, *-?[\d.]+\) \( *\d+, *\d+\) \(.*meters"


class Kind(Enum):
    TABLE = auto()
    GRID = auto()
    BUFR = auto()
    SYNOP = auto()
    METAR = auto()
    IEM = auto()
    OGIMET = auto()
    GRIB_INDEX = auto()


# The first match wins. GRIB and BUFR may follow a heading, and their eighth byte is the edition.
_BINARY_SIGNS = {
    rb"\A(%b)|GRIB...[\x01\x02]" % b"|".join(NETCDF_SIGNS): Kind.GRID,
    rb"BUFR...[\x02-\x04]": Kind.BUFR,
}
_TEXT_SIGNS = {
    r'\n\{.{0,2000}"_offset"|\n1:0:d=\d{10}:': Kind.GRIB_INDEX,
    r"\nstation[,\t]valid[,\t].*\b(tmp[cf]|sknt|sped|metar)\b": Kind.IEM,
    r"\n(\w{4,5},\d{4}(,\d\d){4},(AAXX|METAR|SPECI)|WMO_?IND,|WMO_ID,ANO,)": Kind.OGIMET,
    r"\n[^,;\t\n]{0,80}\b(?i:AAXX)\s+\d{4}[\d/]\s": Kind.SYNOP,
    r"\n[^,;\t\n]{0,80}\b[A-Z][A-Z\d]{3} +\d{6}Z\s": Kind.METAR,
}


def files_in(folder: Path) -> list[Path]:
    """All files below a folder but hidden and unfinished ones, and notes that lie beside data.

    A zip stands for the files in it. A folder of predictors beside one of forecasts is left out,
    lest its columns be taken for members.
    """
    paths = _data_among(folder.rglob("*"), folder)
    beside = {path.with_name(PREDICTORS_FOLDER) for path in paths if path.name == "forecasts"}
    if apart := set(filter(Path.is_dir, beside)):
        note(f"Left out the folder {PREDICTORS_FOLDER}, which holds no members.")
        paths = [path for path in paths if apart.isdisjoint(path.parents)]
    return [one for path in paths if path.is_file() for one in _unzipped(path)]


def files_among(paths: Iterable[Path | str] | Path | str) -> list[Path]:
    """Files, and those in folders. In order of name, so that the order given cannot matter."""
    files: set[Path] = set()
    for path in map(Path, [paths] if isinstance(paths, Path | str) else paths):
        found = files_in(path) if path.is_dir() else _unzipped(path)
        if not found:
            raise InputError(f"{path}: the folder holds no file. Check the path.")
        files.update(found)
    if not files:
        raise InputError("There is nothing to read. Give at least one file.")
    return sorted(files)


def kind_of(path: Path) -> Kind:
    with opened(path) as stream:
        head = stream.read(_HEAD_BYTES)
    if path.name in _ZARR_MARKS:
        raise InputError(
            f"{path.parent} is a Zarr store, which is not read. Save it as NetCDF, as with "
            "xarray.open_zarr(...).to_netcdf(...)."
        )
    if head.startswith(ZIP_SIGN):
        _zipped_files(path)  # Raises the fault for which the zip was not listed as its files.
        return Kind.TABLE
    for sign, kind in _BINARY_SIGNS.items():
        if re.search(sign, head, re.DOTALL):
            return kind
    # Every sign is ASCII, so dropping zero bytes is enough to see through UTF-16.
    text = "\n" + head.replace(b"\0", b"").decode("ascii", "ignore").replace("\r", "\n")
    if re.search(_WRF_SERIES, text):
        raise InputError(
            f"{path} is one of WRF's time series (tslist), which are not read. Give the run's "
            "wrfout files, with a station list."
        )
    return next((kind for sign, kind in _TEXT_SIGNS.items() if re.search(sign, text)), Kind.TABLE)


def bytes_of(path: Path) -> bytes:
    """Those of a zip are those of its one file."""
    path, *others = _zipped_files(path) or [path]
    if others:
        raise InputError(
            f"{path} is one of {len(others) + 1} files in its zip, but one is needed here. "
            "Give that path, or another of the same form."
        )
    with opened(path) as stream:
        limit = size_limit(stat_of(path).st_size)
        # Seeking decompresses without keeping anything, so a refusal costs no memory.
        stream.seek(limit)
        if stream.read(1):
            raise too_large(str(path), limit)
        stream.seek(0)
        return stream.read()


def size_limit(packed_bytes: int) -> int:
    """How large a file of this size may be once unpacked. Real tables shrink by 5 to 30 times."""
    return min(MAX_BYTES, max(ALWAYS_BYTES, MAX_EXPANSION * packed_bytes))


def too_large(name: str, limit: int) -> InputError:
    return InputError(
        f"{name}: the file is too large: the limit is {limit // MIB:,} MiB, counted after "
        "decompression. Split it into smaller files."
    )


@contextmanager
def opened(path: Path) -> Generator[IO[bytes]]:
    """The file's bytes, unpacked from zip, gzip or bzip2. A fault in reading names the file."""
    try:
        if path.exists() and not path.is_file():
            raise InputError(f"{path} is not an ordinary file. Give the path of a saved file.")
        with raw_stream(path) as raw:
            head = raw.peek(10)
            unpack = next((one for sign, one in _UNPACKERS.items() if re.match(sign, head)), None)
            yield unpack(raw) if unpack else raw
    except (EOFError, zlib.error, OSError) as error:
        if cause := getattr(error, "strerror", None):
            raise InputError(f"{path}: {cause}. Check the path and the disk.") from None
        raise InputError(
            f"{path}: its zip, gzip or bzip2 is cut short or damaged. Copy it again."
        ) from None


def _data_among(paths: Iterable[Path], top: Path) -> list[Path]:
    """In order of name. A Zarr store is listed once, by the file that marks it."""
    paths = sorted(paths)
    stores = {path.parent: path for path in paths if path.name in _ZARR_MARKS}
    marks = [mark for store, mark in stores.items() if stores.keys().isdisjoint(store.parents)]
    return marks + [
        path
        for path in paths
        if not any(map(_NOT_DATA.fullmatch, path.relative_to(top).parts))
        and not (stores and stores.keys() & path.parents)
    ]


def _unzipped(path: Path) -> list[Path]:
    """A faulty zip is listed as itself, so that it stops no other file from being read."""
    with suppress(InputError):
        return _zipped_files(path) or [path]
    return [path]


def _zipped_files(path: Path) -> list[Path] | None:
    if (entries := entries_of(path)) is None:
        return None
    limit = max(ALWAYS_BYTES, MAX_EXPANSION * path.stat().st_size)
    if sum(entry.file_size for entry in entries.values()) > limit:
        raise too_large(str(path), limit)
    if not (files := _data_among(entries, path)):
        raise InputError(f"{path}: the zip holds no file of data. Give another.")
    return files
