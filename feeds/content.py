"""Opens a file, compressed or not, within a size limit, and tells its kind from its content."""

import bz2
import gzip
import re
import zlib
from collections.abc import Generator, Iterable
from contextlib import contextmanager
from enum import Enum, auto
from pathlib import Path
from typing import IO, Any

from ..domain.errors import InputError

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
    """All files below a folder but hidden and unfinished ones, and notes that lie beside data."""
    return sorted(
        path
        for path in folder.rglob("*")
        if not any(map(_NOT_DATA.fullmatch, path.relative_to(folder).parts)) and path.is_file()
    )


def files_among(paths: Iterable[Path | str] | Path | str) -> list[Path]:
    """Files, and those in folders. In order of name, so that the order given cannot matter."""
    files: set[Path] = set()
    for path in map(Path, [paths] if isinstance(paths, Path | str) else paths):
        found = files_in(path) if path.is_dir() else [path]
        if not found:
            raise InputError(f"{path}: the folder holds no file. Check the path.")
        files.update(found)
    if not files:
        raise InputError("There is nothing to read. Give at least one file.")
    return sorted(files)


def kind_of(path: Path) -> Kind:
    with opened(path) as stream:
        head = stream.read(_HEAD_BYTES)
    for sign, kind in _BINARY_SIGNS.items():
        if re.search(sign, head, re.DOTALL):
            return kind
    # Every sign is ASCII, so dropping zero bytes is enough to see through UTF-16.
    text = "\n" + head.replace(b"\0", b"").decode("ascii", "ignore").replace("\r", "\n")
    return next((kind for sign, kind in _TEXT_SIGNS.items() if re.search(sign, text)), Kind.TABLE)


def bytes_of(path: Path) -> bytes:
    with opened(path) as stream:
        limit = size_limit(path.stat().st_size)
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
    """The file's bytes, unpacked from gzip or bzip2. A fault in reading them names the file."""
    try:
        if path.exists() and not path.is_file():
            raise InputError(f"{path} is not an ordinary file. Give the path of a saved file.")
        with path.open("rb") as raw:
            head = raw.peek(10)
            unpack = next((one for sign, one in _UNPACKERS.items() if re.match(sign, head)), None)
            yield unpack(raw) if unpack else raw
    except (EOFError, zlib.error, OSError) as error:
        if cause := getattr(error, "strerror", None):
            raise InputError(f"{path}: {cause}. Check the path and the disk.") from None
        raise InputError(
            f"{path}: its gzip or bzip2 is cut short or damaged. Copy it again."
        ) from None
