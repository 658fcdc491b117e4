"""Reads a column as one of the variables: in its own unit, and within its limits."""

from typing import TYPE_CHECKING

import numpy as np

from ...domain.arrays import Floats
from ...domain.errors import InputError
from ...domain.units import convert, is_unit, units_of
from ...domain.variables import Variable

if TYPE_CHECKING:
    from .table import Table

# These are missing only as weather: they are good longitudes and elevations.
_MISSING_WEATHER = (-99, -99.9, -99.99)
# Packing leaves a model's dry day this far below zero, in mm.
_PACKING_NOISE = 0.05


def read_values(
    table: "Table", column: str, variable: Variable, *, modelled: bool, flaggable: bool
) -> Floats:
    low, high = variable.limits
    # Weather is under 1000 in every unit but millimetres.
    written = table.as_written(column, max(high, 999), variable.names.words)
    written = np.where(np.isin(written, _MISSING_WEATHER), np.nan, written)
    values = _converted(table, written, column, variable)
    if modelled and variable.is_total:
        values = np.where((values < 0) & (values >= -_PACKING_NOISE), 0.0, values)

    def reason(row: int) -> str:
        keep = " To keep such values, flagged, pass --impossible flag." if flaggable else ""
        side, limit = ("above", high) if values[row] > high else ("below", low)
        said = f"{written[row]:g}"
        if values[row] != written[row]:
            said += f", or {values[row]:g} {variable.unit}"
        what = variable.name if column == variable.name else f"{variable.name} in {column}"
        return (
            f"{what} is {said}, {side} the limit of {limit:g} {variable.unit}. "
            f"{_remedy_for_impossible(written, variable)}{keep}"
        )

    if not (flaggable and table.options.impossible == "flag"):
        table.refuse((values < low) | (values > high), reason)
    return values + 0.0


def _converted(table: "Table", written: Floats, column: str, variable: Variable) -> Floats:
    """The unit comes from the header, a `units` column or the options, in that order."""
    note, given = table.headers[column].note, table.options.units
    if note and (is_unit(note, variable) or not given):
        units, codes = [note], np.zeros(len(table), int)
    elif "units" in table:
        codes, units = table.distinct("units")
    else:
        units, codes = [given or _shared_unit(table, column, variable)], np.zeros(len(table), int)
    values = written.copy()
    for code, unit in enumerate(units):
        rows = codes == code
        try:
            converted = convert(written[rows], unit.strip() or given or variable.unit, variable)
        except InputError as error:
            raise InputError(f"{table.name}, column {column}: {error}") from None
        # Rounding takes off the dust of conversion: 293.15 K is 20 °C, not 19.999999999999977.
        changed = converted != written[rows]
        values[rows] = np.where(changed, converted.clip(-1e99, 1e99).round(9), converted)
    return values


def _shared_unit(table: "Table", column: str, variable: Variable) -> str:
    """The variable's own unit, unless a neighbouring column casts doubt on it."""
    for name in ("obs", "value", "model"):
        note = table.headers[name].note if name in table else ""
        if is_unit(note, variable) and convert(1.0, note, variable) != 1:
            raise InputError(
                f"{table.name}: {name} is in {note}, but {column} states no unit. Pass --units "
                f"{note} or --units {units_of(variable)[0]}."
            )
    return variable.unit


def _remedy_for_impossible(written: Floats, variable: Variable) -> str:
    """Names the unit in which the whole column would be possible, if there is one."""
    ends = np.array([np.nanmin(written), np.nanmax(written)]).clip(-1e99, 1e99)
    for unit in units_of(variable):
        lowest, highest = convert(ends, unit, variable)
        if variable.limits[0] <= lowest and highest <= variable.limits[1]:
            name = {"K": "kelvin", "F": "°F", "C": "°C"}.get(unit, unit)
            return f"If the file is in {name}, pass --units {unit}. If not, correct the value."
    cause = f"{variable.label} cannot be negative. " if ends[0] < 0 == variable.limits[0] else ""
    return f"{cause}Correct the value, or leave the cell empty if it is missing."
