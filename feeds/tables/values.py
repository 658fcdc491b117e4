"""Reads a column as one of the variables: in its own unit, and within its limits."""

from typing import TYPE_CHECKING

import numpy as np

from ...domain.arrays import Floats
from ...domain.units import convert, units_of
from ...domain.variables import Variable
from ..notes import note
from .missing import doubtful_codes, without_codes
from .remarks import trace_codes_stated
from .units import ASSUMED, OPTION, Units, converted, settled, tell
from .vocabulary import Side

if TYPE_CHECKING:
    from .table import Table

# Packing leaves a model's dry day this far below zero, in mm.
_PACKING_NOISE = 0.05


def read_values(
    table: "Table", column: str, variable: Variable, *, modelled: bool, flaggable: bool
) -> Floats:
    low, high = variable.limits
    side: Side = "forecasts" if modelled else "observations"
    written = _written(table, column, variable)
    units = settled(table, column, written, variable, side)
    values = converted(table, column, written, units, variable)
    codes = doubtful_codes(table, column, written, values, variable)
    written[codes] = values[codes] = np.nan
    if modelled and variable.is_total:
        values = np.where((values < 0) & (values >= -_PACKING_NOISE), 0.0, values)

    def reason(row: int) -> str:
        keep = " To keep such values, flagged, pass --impossible flag." if flaggable else ""
        end, limit = ("above", high) if values[row] > high else ("below", low)
        said = f"{written[row]:g}"
        if values[row] != written[row]:
            said += f", or {values[row]:g} {variable.unit}"
        what = variable.name if column == variable.name else f"{variable.name} in {column}"
        return (
            f"{what} is {said}, {end} the limit of {limit:g} {variable.unit}. "
            f"{_remedy_for_impossible(table, column, written, row, units, variable)}{keep}"
        )

    if not (flaggable and table.options.impossible == "flag"):
        table.refuse((values < low) | (values > high), reason)
    tell(table, column, units, variable, side)
    return values + 0.0


def typical_value(table: "Table", column: str, variable: Variable) -> float:
    """The mean of a column that might hold forecasts, were it the variable. It checks no limit."""
    written = _written(table, column, variable)
    units = settled(table, column, written, variable, "forecasts")
    values = converted(table, column, written, units, variable)
    known = np.sort(values[~np.isnan(values)])
    return float(known[: 1 + len(known) * 9 // 10].mean()) if len(known) else np.nan


def _written(table: "Table", column: str, variable: Variable) -> Floats:
    # Weather is under 1000 in every unit but millimetres.
    largest = max(variable.limits[1], 999)
    written = table.as_written(column, largest, variable.names.words)
    if variable.is_total and (traces := trace_codes_stated(table.remarks)):
        note(f"The code {traces[0]:g} was read as a trace, which is 0.")
        written = np.where(np.isin(written, traces), 0.0, written)
    return without_codes(table, written)


def _remedy_for_impossible(
    table: "Table", column: str, written: Floats, row: int, units: Units, variable: Variable
) -> str:
    """Names the unit in which the whole column would be possible, unless one value stands alone."""
    known = np.unique(written[~np.isnan(written)]).clip(-1e99, 1e99)
    own = units_of(variable)[0]
    lone = len(known) > 2 and known[-1] > 4 * np.abs(known[:-1]).max()
    for unit in () if lone else (*units_of(variable), f"0.1 {own}"):
        lowest, highest = convert(known[[0, -1]], unit, variable)
        if variable.limits[0] <= lowest and highest <= variable.limits[1]:
            name = {"K": "kelvin", "F": "°F", "C": "°C"}.get(unit, unit)
            if station := _lone_station(table, written, row):
                return f"If station {station} alone reports in {name}, convert its values to {own}."
            title = table.headers[column].title
            alone = f"--column '{title}={title} ({unit})'"
            if units.grounds not in (ASSUMED, OPTION):
                return f"It was read as {units.grounds}. If it is in {name}, pass {alone}."
            whole = f"--units '{unit}'" if " " in unit else f"--units {unit}"
            remedy = f"If the file is in {name}, pass {whole}"
            if column == "obs" and len(table.columns) > 3:
                remedy += f"; if only this column is, {alone} --units {table.options.units or own}"
            return f"{remedy}. If not, correct the value."
    cause = f"{variable.label} cannot be negative. " if known[0] < 0 == variable.limits[0] else ""
    return f"{cause}Correct the value, or leave the cell empty if it is missing."


def _lone_station(table: "Table", written: Floats, row: int) -> str | None:
    """The row's station, if nearly all of its values lie above nearly all of the others'."""
    if "station" not in table:
        return None
    ids, known = table.ids(), ~np.isnan(written)
    own, rest = written[known & (ids == ids[row])], written[known & (ids != ids[row])]
    apart = min(len(own), len(rest)) >= 10 and np.quantile(own, 0.1) > np.quantile(rest, 0.9)
    return ids[row] if apart else None
