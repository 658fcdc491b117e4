"""Opens a model file by its content, gzipped or not, and names it in every fault."""

import gzip
import io
import shutil
import zlib
from collections.abc import Generator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import IO, Any

from ...domain.errors import InputError

# A gzipped file may unpack to the larger of these.
UNPACKED_LIMIT = 256 * 2**20
EXPANSION_LIMIT = 200
_NETCDF = (b"CDF\x01", b"CDF\x02", b"CDF\x05", b"\x89HDF")


@contextmanager
def model_file(path: Path) -> Generator[IO[bytes] | Path]:
    """Gives a stream of GRIB, or the path of a plain NetCDF file.

    A ValueError inside the block becomes an InputError that names the file.
    """
    try:
        with path.open("rb") as raw:
            packed = raw.peek(2).startswith(b"\x1f\x8b")
            stream = io.BufferedReader(_Unpacked(raw, path.stat().st_size)) if packed else raw
            head = stream.peek(4096)[:4096]
            if head.startswith(_NETCDF) and packed:
                with TemporaryDirectory() as folder:
                    with (plain := Path(folder, "unpacked.nc")).open("wb") as target:
                        shutil.copyfileobj(stream, target)
                    yield plain
            elif head.startswith(_NETCDF):
                yield path
            elif b"GRIB" in head:
                yield stream
            else:
                raise ValueError("it is neither GRIB nor NetCDF" if head else "it is empty")
    except (EOFError, zlib.error, gzip.BadGzipFile):
        raise InputError(f"{path}: its gzip is cut short or damaged. Fetch it again.") from None
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}. Check the path and the disk.") from None
    except ValueError as fault:
        raise InputError(f"{path}: {fault}. Check the file, or fetch it again.") from None


class _Unpacked(io.RawIOBase):
    def __init__(self, packed: IO[bytes], size: int) -> None:
        self._stream = gzip.GzipFile(fileobj=packed)
        self._limit = max(UNPACKED_LIMIT, EXPANSION_LIMIT * size)

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        count = self._stream.readinto(buffer)
        if self._stream.tell() > self._limit:
            raise ValueError(f"it unpacks to more than the limit of {self._limit >> 20} MB")
        return count
