"""Tells the numbers that stand for a missing value from weather."""

from typing import TYPE_CHECKING

import numpy as np

from ...domain.arrays import Booleans, Floats
from ...domain.variables import Variable
from ..notes import note
from .numbers import MISSING_CODES
from .remarks import missing_codes_stated

if TYPE_CHECKING:
    from .table import Table

# These are missing only as weather: they are good longitudes and elevations.
_NEVER_WEATHER = (-99, -99.9, -99.99, -888, -888.8, -8888, -32767, -32768, 32767, 65535)
_NEVER_WEATHER += (8888, 9999, 9999.9, 9999.99, 99999, 99999.9, 999999)
_FILL_VALUES = 1e19
# These are weather in some unit: 99.9 °F, or 999 mm in a month.
_DOUBTFUL = (99.9, 99.99, 888, 888.8, 999, 999.9, 999.99)
# So many of one value, for each of any other, are no accident.
_PILE = 10


def without_codes(table: "Table", written: Floats) -> Floats:
    """NaN for the codes that are missing whatever the unit, and for those that a remark states."""
    codes = [*_NEVER_WEATHER, *missing_codes_stated(table.remarks)]
    coded = np.isin(written, codes) | (np.abs(written) > _FILL_VALUES)
    for code in np.unique(written[coded])[:3]:
        note(f"The code {code:g} was read as missing.")
    return np.where(coded, np.nan, written)


def doubtful_codes(
    table: "Table", column: str, written: Floats, values: Floats, variable: Variable
) -> Booleans:
    """Marks the likes of 999.9, where they are too large or too frequent to be weather.

    `values` are the `written` numbers in the variable's own unit.
    """
    missing = np.zeros(len(written), bool)
    largest = variable.limits[1] / (4 if variable.is_total else 1)
    # Gauges do report 99 mm, and one 99 of anything may be a slip, which is refused if impossible.
    repeated = [99] if not variable.is_total and np.count_nonzero(written == 99) > 1 else []
    for code in np.unique(written[np.isin(written, [*_DOUBTFUL, *repeated])]):
        rows = written == code
        first, count = int(rows.argmax()), int(rows.sum())
        place = f"line {table.lines[first]}: {column} is {code:g}"
        around = int((np.abs(written - code) < code / 10).sum()) - count
        if values[first] > variable.limits[1]:
            note(f"The code {code:g} was read as missing.")
        elif values[first] <= largest and count <= around:
            continue
        elif values[first] <= largest and count == 1 and not _is_in_other_cells(table, first, code):
            table.warn(
                f"{place}, which may be a code for a missing value. It was kept. If it is a code, "
                "empty the cell.",
                once=f"kept {code}",
            )
            continue
        else:
            times = f" ({count:,} times)" * (count > 1)
            table.warn(
                f"{place}{times}, which was taken as a code for a missing value. If it is a true "
                f"value, write it as {code + 0.001:g}.",
                once=f"dropped {code}",
            )
        missing |= rows
    return missing


def _is_in_other_cells(table: "Table", row: int, code: float) -> bool:
    cells = (str(cell).strip().replace(",", ".") for cell in table.cells.iloc[row])
    return sum(cell in (f"{code:g}", f"{code:.1f}") for cell in cells) > 1


def without_odd_codes(table: "Table", title: str, written: Floats) -> Floats:
    """NaN for the codes in a field of any unit, where its other values show them to be codes.

    999 is a pressure among 998 and 1001, and -99 is a flux among -120 and 40.
    """
    stated = np.isin(written, missing_codes_stated(table.remarks))
    missing = stated | (np.abs(written) > _FILL_VALUES)
    for code in np.unique(written[missing])[:3]:
        note(f"The code {code:g} was read as missing.")
    suspect = np.isin(written, [*MISSING_CODES, *_NEVER_WEATHER, *_DOUBTFUL, 99]) & ~missing
    others = written[~(suspect | missing | np.isnan(written))]
    for code in np.unique(written[suspect]):
        rows = written == code
        if not _is_a_code(code, count := int(rows.sum()), others):
            continue
        missing |= rows
        if code in MISSING_CODES:
            note(f"The code {code:g} was read as missing.")
        else:
            table.warn(
                f"line {table.lines[rows.argmax()]}: {title} is {code:g}"
                f"{f' ({count:,} times)' * (count > 1)}, which was taken as a code for a missing "
                f"value. If it is a true value, write it as {code + 0.001:.10g}.",
                once=f"dropped {code}",
            )
    return np.where(missing, np.nan, written)


def _is_a_code(code: float, count: int, others: Floats) -> bool:
    """True if it lies far from the `others`, or is far more frequent than any value near it."""
    is_percentage = 0 < code < 100  # Humidity and cloud do pile up just under 100.
    if not len(others):
        return not is_percentage and (abs(code) > 1000 or code in MISSING_CODES or count >= _PILE)
    near = others[np.abs(others - code) < abs(code) / 10]
    reach = np.ptp(others)
    is_far = not len(near) and not others.min() - reach <= code <= others.max() + reach
    is_far |= len(others) >= _PILE and code < 0 <= others.min()  # The field is never negative.
    if is_percentage:
        return is_far and len(others) >= _PILE
    return is_far or count >= _PILE * np.unique(near, return_counts=True)[1].max(initial=1)
