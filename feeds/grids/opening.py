"""Opens a model file by its content, and names it in every fault."""

import io
import shutil
from collections.abc import Generator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import IO, Any

from ...domain.errors import InputError
from ..content import NETCDF_SIGNS, Kind, kind_of, opened
from ..zips import stat_of
from .field import DamagedError

# A compressed file may unpack to the larger of these.
UNPACKED_LIMIT = 256 * 2**20
EXPANSION_LIMIT = 200


@contextmanager
def model_file(path: Path) -> Generator[IO[bytes] | Path]:
    """Gives a stream of GRIB, or the path of a plain NetCDF file.

    A ValueError inside the block becomes an InputError that names the file.
    """
    try:
        with opened(path) as content:
            is_plain, size = isinstance(content, io.BufferedReader), stat_of(path).st_size
            stream = content if is_plain else io.BufferedReader(_Limited(content, size))
            head = content.read(4)
            content.seek(0)
            if head != b"GRIB" and kind_of(path) is not Kind.GRID:
                if not head:
                    raise DamagedError("it is empty")
                raise ValueError("it is neither GRIB nor NetCDF. Read it apart from the grids")
            if head not in NETCDF_SIGNS:
                yield stream
            elif is_plain:
                yield path
            else:
                with TemporaryDirectory() as folder:
                    with (plain := Path(folder, "unpacked.nc")).open("wb") as target:
                        shutil.copyfileobj(stream, target)
                    yield plain
    except DamagedError as fault:
        raise InputError(f"{path}: {fault}. Check the file, or fetch it again.") from None
    except ValueError as fault:
        raise InputError(f"{path}: {fault}.") from None


class _Limited(io.RawIOBase):
    def __init__(self, unpacked: Any, packed_bytes: int) -> None:
        self._stream = unpacked
        self._limit = max(UNPACKED_LIMIT, EXPANSION_LIMIT * packed_bytes)

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        count = self._stream.readinto(buffer)
        if self._stream.tell() > self._limit:
            raise ValueError(
                f"it unpacks to more than the limit of {self._limit >> 20} MB. Unpack it"
            )
        return count
