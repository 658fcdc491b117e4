"""A folder into which files are dropped. Each file is one delivery."""

import os
import re
from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from pathlib import Path
from typing import TYPE_CHECKING

from ..domain.errors import InputError
from ..domain.readings import Readings
from ..domain.settings.sources import FolderSource
from .content import Kind, files_in, kind_of
from .feed import Delivery, Request
from .files import COMPONENTS, quantities_in, with_members
from .merging import Rows, merge
from .naming import digest
from .tables import read_table
from .tables.finer import own_first
from .tables.readings import rows_in, without_unlisted
from .tables.steps import with_periods
from .wmo import WMO_KINDS, may_hold_corrections, read_reports
from .wmo.report import Report, readings_of
from .zips import stat_of

if TYPE_CHECKING:
    from .grids.members import Namesakes
    from .grids.rivals import Rivals

# A report is checked against the corrections that arrived up to this long before it.
_CORRECTIONS_SECONDS = 3 * 86400
_COMPONENT = re.compile(r"(?i)eastward|northward|[uv]")
# A table of one time takes its step from this many files on either side.
_BESIDE = 2
# A table of the finer variable gives way to one of an extreme's own among this many others.
_OF_SAME_DATE = 20
_DIGITS = re.compile(r"\d+")
_NEST = re.compile(r"(?<![a-z])d\d\d(?!\d)")
_DATE = re.compile(r"(?:19|20)\d\d[-_./]?[01]\d[-_./]?[0-3]\d(?:[-_.T]?\d\d)?")


def deliveries(
    source: FolderSource, request: Request, *, grids: bool | None = None
) -> Iterator[Delivery]:
    """Offers the files oldest first, so that a later one has the last word.

    Variables may share a folder: a file that holds nothing for this one gives empty readings.
    If `grids` is given, it says whether to offer only model files, or only the others.
    """
    return _Folder(request.project / Path(source.path).expanduser(), source, request).offer(grids)


@dataclass
class _Folder:
    path: Path
    source: FolderSource
    request: Request
    files: dict[Path, os.stat_result] = field(default_factory=dict)
    # By subject, then by the file's place from the oldest and the report's place in the file.
    corrections: dict[object, dict[tuple[int, int], Report]] = field(default_factory=dict)
    files_searched: int = 0
    shapes: dict[re.Pattern[str], dict[str, list[Path]]] = field(default_factory=dict)

    def offer(self, grids: bool | None) -> Iterator[Delivery]:
        if not self.path.is_dir():
            raise InputError(f"{self.path} is not a folder. Make it, or correct the feed's path.")
        for path in files_in(self.path):
            with suppress(FileNotFoundError):  # It was renamed while we looked.
                self.files[path] = stat_of(path)
        options = self.source.model_dump_json(exclude={"feed", "path"}, exclude_defaults=True)
        places = self.request.stations.reindex(columns=["lat", "lon", "elevation", "icao"])
        # A new station is worth reading grids and reports again for. Tables say which they lacked.
        for_tables, for_others = digest(options), digest(options + places.sort_index().to_csv())
        for path, stat in self._oldest_first:
            kind = _kind_if_known(path)
            if grids not in (None, kind is Kind.GRID):
                continue
            name = os.fsencode(path.relative_to(self.path).as_posix()).decode(errors="replace")
            state = for_tables if kind is Kind.TABLE else for_others
            key = f"{self.source.path}/{name}:{stat.st_size}:{stat.st_mtime_ns}:{state}"
            yield Delivery(key, partial(self._read, path), path)

    @cached_property
    def _oldest_first(self) -> list[tuple[Path, os.stat_result]]:
        return sorted(self.files.items(), key=lambda file: file[1].st_mtime_ns)

    def _read(self, path: Path) -> Readings:
        kind, variable = kind_of(path), self.request.variable
        if kind is Kind.GRID:
            return self._read_grid(path)
        if kind in WMO_KINDS:
            return self._read_reports(path, kind)
        if kind is Kind.TABLE:
            parts, unlisted = self._table_rows(path)
            parts = with_periods(parts, variable, partial(self._rows_beside, path))
            parts = own_first(parts, variable, partial(self._rows_of_same_date, path))
            return replace(merge(parts, variable), unlisted=unlisted)
        return Readings(variable)

    def _table_rows(self, path: Path) -> tuple[list[Rows], frozenset[str]]:
        variable, stations = self.request.variable, self.request.stations
        table, unlisted = without_unlisted(read_table(path, self.source), variable, stations)
        return rows_in(table, variable, stations), unlisted

    def _rows_beside(self, path: Path) -> list[Rows]:
        """Those of the tables that are named alike and come next before and after this one."""
        alike = sorted(self._alike(path, _DIGITS))
        place = alike.index(path)
        return self._rows_of_others(alike[max(place - _BESIDE, 0) : place + _BESIDE + 1], path)

    def _rows_of_same_date(self, path: Path) -> list[Rows]:
        """Those of the tables whose names have this one's date, but differ in more than digits."""
        date, alike = _DATE.findall(str(path)), set(self._alike(path, _DIGITS))
        others = [one for one in self.files if one not in alike and _DATE.findall(str(one)) == date]
        parts = self._rows_of_others(others[-_OF_SAME_DATE:], path)
        return with_periods(parts, self.request.variable)

    def _rows_of_others(self, paths: list[Path], own: Path) -> list[Rows]:
        parts = []
        for path in paths:
            with suppress(InputError):  # The file's own delivery reports that.
                if path != own and kind_of(path) is Kind.TABLE:
                    parts += self._table_rows(path)[0]
        return parts

    def _read_grid(self, path: Path) -> Readings:
        from .grids import read_grids

        variable, stations = self.request.variable, self.request.stations
        held = quantities_in(path, variable.quantities)
        if not held:
            held = quantities_in(path, variable.finer_quantities)
            if not held or self._rivals.have_own_fields(path):
                return Readings(variable)
        # Nests are read together, so that the finest counts whichever came last.
        paths = self._alike(path, _NEST)
        if len(held) == 1 and held <= COMPONENTS:
            paths = [other for nest in paths for other in self._alike(nest, _COMPONENT)]
            if self._alike(path, _COMPONENT) == [path]:
                message = "holds one wind component. Drop the other beside it, with u for v"
                raise InputError(f"{path} {message} in its name, or join the two files.")
        if self.source.lapse_rate and variable.lapses:
            paths += [other for other in self._orography_for(path) if other not in paths]
        beside = [other for one in paths for other in self._namesakes.of(one)]
        apart = self._rivals.around(path)
        readings = read_grids(paths, variable, stations, self.source, beside=beside, apart=apart)
        return with_members(readings, self.source, str(path))

    @cached_property
    def _rivals(self) -> "Rivals":
        from .grids.rivals import Rivals

        return Rivals(self.files, self.request.variable)

    @cached_property
    def _namesakes(self) -> "Namesakes":
        from .grids.members import Namesakes

        return Namesakes(self.files)

    def _orography_for(self, path: Path) -> list[Path]:
        """Of the files of orography that differ only in date: that of its own, or else the last."""
        own = tuple(_DATE.findall(str(path)))
        return [dated.get(own) or next(reversed(dated.values())) for dated in self._orography]

    @cached_property
    def _orography(self) -> list[dict[tuple[str, ...], Path]]:
        alike: dict[str, dict[tuple[str, ...], Path]] = defaultdict(dict)
        for path in self.files:
            if "orog" in path.name:
                alike[_DATE.sub("*", str(path))][tuple(_DATE.findall(str(path)))] = path
        return list(alike.values())

    def _alike(self, path: Path, part: re.Pattern[str]) -> list[Path]:
        """The files whose paths differ from this one's at most in `part`."""
        if part not in self.shapes:
            self.shapes[part] = defaultdict(list)
            for other in self.files:
                self.shapes[part][part.sub("*", str(other))].append(other)
        return list(self.shapes[part][part.sub("*", str(path))])

    def _read_reports(self, path: Path, kind: Kind) -> Readings:
        decoded = read_reports(path, kind, self.source, dropped=True)
        decoded.warn()
        own = {subject for report in decoded.reports for subject in report.subjects}
        since = self.files[path].st_mtime - _CORRECTIONS_SECONDS
        self._search_for_corrections(since)
        corrections = {
            (place, number): report
            for subject in own
            for (place, number), report in self.corrections.get(subject, {}).items()
            for other, stat in [self._oldest_first[place]]
            if stat.st_mtime >= since and other != path
        }
        reports = [*(corrections[key] for key in sorted(corrections)), *decoded.reports]
        return readings_of(reports, self.request.variable, self.request.stations)

    def _search_for_corrections(self, since: float) -> None:
        """Goes back from the newest file to that time, and opens each file only once."""
        for place in reversed(range(len(self.files) - self.files_searched)):
            path, stat = self._oldest_first[place]
            if stat.st_mtime < since:
                break
            self.files_searched += 1
            for number, report in enumerate(self._corrections_in(path)):
                for subject in report.subjects:
                    self.corrections.setdefault(subject, {})[place, number] = report

    def _corrections_in(self, path: Path) -> list[Report]:
        with suppress(InputError):  # The file's own delivery reports that.
            if (kind := kind_of(path)) in WMO_KINDS and may_hold_corrections(path):
                reports = read_reports(path, kind, self.source, dropped=True).reports
                return [report for report in reports if report.correction]
        return []


def _kind_if_known(path: Path) -> Kind | None:
    try:
        return kind_of(path)
    except InputError:
        return None
