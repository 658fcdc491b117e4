"""Finds the models that clash in a folder whose files are read one at a time."""

import os
from collections import defaultdict
from collections.abc import Mapping
from contextlib import suppress
from functools import cache
from pathlib import Path

from ...domain.errors import InputError
from ...domain.variables import Variable
from ..content import NETCDF_SIGNS, Kind, kind_of, opened
from .field import Contents
from .models import Claim, clashing
from .reading import fields_in

_DAY_SECONDS = 86400


class Rivals:
    """Looks once at the first field of each GRIB file that arrived within a day or two."""

    def __init__(self, files: Mapping[Path, os.stat_result], variable: Variable) -> None:
        self._variable = variable
        self._days = {path: int(stat.st_mtime // _DAY_SECONDS) for path, stat in files.items()}
        self._arrivals: dict[int, list[Path]] = defaultdict(list)
        for path, day in self._days.items():
            self._arrivals[day].append(path)
        self._claims_on, self._around = cache(self._find_claims), cache(self._find_clashes)

    def around(self, path: Path) -> set[str]:
        return self._around(self._days[path])

    def _find_clashes(self, day: int) -> set[str]:
        return clashing(
            claim for near in range(day - 2, day + 3) for claim in self._claims_on(near)
        )

    def _find_claims(self, day: int) -> list[Claim]:
        claims = []
        for path in self._arrivals[day]:
            with suppress(InputError):  # The file's own delivery reports that.
                if not _is_grib(path):
                    continue
                with fields_in(path, self._variable.quantities, Contents()) as fields:
                    if first := next((field for field in fields if field.lead_hours), None):
                        claims.append(
                            Claim(first.init_time, first.member, first.quantity.name, first.model)
                        )
        return claims


def _is_grib(path: Path) -> bool:
    with opened(path) as stream:
        return stream.read(4) not in NETCDF_SIGNS and kind_of(path) is Kind.GRID
