"""Reads any mix of supported files, whose kinds are found from their content."""

from collections.abc import Iterable
from pathlib import Path

import pandas as pd

from ..domain.errors import InputError
from ..domain.readings import Readings
from ..domain.settings.reading import ReadOptions
from ..domain.variables import VARIABLES, Variable, as_variable
from .content import Kind, files_among, kind_of
from .merging import Rows, merge, rows_of
from .naming import named
from .stations import stations_of, table_of_stations
from .tables import read_table
from .tables.readings import rows_in, variables_of
from .wmo import BULLETINS, read_bulletin
from .wmo.reports import readings_of, warn_of_turning_month


def read_files(
    paths: Iterable[Path | str] | Path | str,
    variable: Variable | str,
    *,
    stations: pd.DataFrame | None = None,
    options: ReadOptions | None = None,
) -> Readings:
    """All that the files, or the files in folders, hold of one variable.

    Grids are brought to `stations` and reports are narrowed to them, whereas a table may name no
    others. Files may repeat a value but not contradict it. If they hold none, that is an error.
    """
    variable = as_variable(variable)
    options = options or ReadOptions()
    kinds = {path: supported_kind(path) for path in files_among(paths)}
    parts = [
        part
        for path, kind in kinds.items()
        if kind is Kind.TABLE
        for part in rows_in(read_table(path, options), variable, stations)
    ]
    parts += _reported(kinds, variable, stations, options)
    if grids := [path for path, kind in kinds.items() if kind is Kind.GRID]:
        from .grids import read_grids

        # Grids give their own reason for holding nothing, and a station off the grid is no error.
        parts += rows_of(read_grids(grids, variable, stations, options), named(grids))
        return merge(parts, variable)
    readings = merge(parts, variable)
    if readings.forecasts.empty and readings.observations.empty:
        raise _nothing_in(list(kinds), variable, options)
    return readings


def read_pairs(
    path: Path, variable: Variable | str, *, stations: pd.DataFrame | None, options: ReadOptions
) -> tuple[Readings, pd.DataFrame]:
    """The readings and their stations. Without a list, one pass over the table gives both."""
    if stations is not None:
        return read_files(path, variable, stations=stations, options=options), stations
    variable = as_variable(variable)
    table = table_of_stations(path, options)
    stations = stations_of(table)
    readings = merge(rows_in(table, variable, None), variable)
    if readings.forecasts.empty and readings.observations.empty:
        raise _nothing_in([path], variable, options)
    return readings, stations


def variables_in(
    path: Path | str, *, stations: pd.DataFrame | None = None, options: ReadOptions | None = None
) -> list[Variable] | None:
    """The variables that a file or folder says it holds, or None if a table does not say.

    Of reports, only those from `stations` count.
    """
    held: set[Variable] = set()
    for file in files_among(path):
        found = _variables_in(file, stations, options or ReadOptions())
        if found is None:
            return None
        held.update(found)
    return [variable for variable in VARIABLES.values() if variable in held]


def supported_kind(path: Path) -> Kind:
    kind = kind_of(path)
    if kind is Kind.GRIB_INDEX:
        raise InputError(f"{path} is the index of a GRIB file, and holds no values. Give the GRIB.")
    return kind


def quantities_in(path: Path, variable: Variable) -> set[str]:
    """Which of the variable's fields a model file has: itself, or the wind's `u` and `v`."""
    from .grids.field import QUANTITIES, Contents
    from .grids.reading import fields_in

    held: set[str] = set()
    wanted = set(QUANTITIES[variable.name]).difference(["orography"])
    with fields_in(path, wanted, Contents()) as fields:
        for field in fields:
            held.add(field.quantity)
            if variable.name in held or held == {"u", "v"}:
                break
    return held


def _reported(
    kinds: dict[Path, Kind], variable: Variable, stations: pd.DataFrame | None, options: ReadOptions
) -> list[Rows]:
    """All bulletins are taken together, since one may correct another."""
    paths = [path for path, kind in kinds.items() if kind in BULLETINS]
    if not paths:
        return []
    reports = []
    for path in paths:
        bulletin = read_bulletin(path, kinds[path], options)
        bulletin.warn()
        reports += bulletin.reports
    if options.month:
        warn_of_turning_month(reports, options.month, named(paths))
    return rows_of(readings_of(reports, variable, stations), named(paths))


def _variables_in(
    path: Path, stations: pd.DataFrame | None, options: ReadOptions
) -> list[Variable] | None:
    kind = supported_kind(path)
    if kind is Kind.TABLE:
        return variables_of(read_table(path, options))
    if kind is Kind.GRID:
        return [variable for variable in VARIABLES.values() if quantities_in(path, variable)]
    reports = read_bulletin(path, kind, options).reports
    return [
        variable
        for variable in VARIABLES.values()
        if len(readings_of(reports, variable, stations).observations)
    ]


def _nothing_in(paths: list[Path], variable: Variable, options: ReadOptions) -> InputError:
    held = _variables_in(paths[0], None, options)
    if held and variable not in held and variable.hours and kind_of(paths[0]) is Kind.BUFR:
        cause = " over an hour or more, and shorter totals are not read. Give hourly reports."
    elif held and variable not in held:
        others = " and ".join(other.name for other in held)
        cause = f", only {others}. Choose another --variable."
    elif held and kind_of(paths[0]) in BULLETINS:
        cause = " at the listed stations. Give each its WMO number as id, or its icao code."
    else:
        cause = ": there are no rows of it, or every value is missing. Check the file."
    return InputError(f"{named(paths)} holds no {variable.name}{cause}")
