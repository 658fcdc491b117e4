"""The export's table as JSON records, for files and for the API."""

import json
import re
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ...domain.credits import Credit
from ..csv_text import DECIMALS
from ..files import ROWS_AT_ONCE, writing

QUANTILE, PROBABILITY = re.compile(r"q(\d.*)"), re.compile(r"p([<>].*)")


def json_records(table: pd.DataFrame) -> list[dict[str, Any]]:
    """A record for each row, with the CSV's digits and times, and None where its cell is empty.

    Forecasts' columns such as `q0.9` and `p>=5` go into the objects `quantiles` and
    `probabilities`, as "0.9" and ">=5". An event that a row's variable lacks is left out.
    """
    columns = {str(name): _values(column) for name, column in table.items()}
    quantiles, chances = (
        {found[1]: columns.pop(name) for name in list(columns) if (found := kind.fullmatch(name))}
        for kind in (QUANTILE, PROBABILITY)
    )
    records = [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]
    for row, record in enumerate(records if "median" in columns else ()):
        record["quantiles"] = {level: values[row] for level, values in quantiles.items()}
        record["probabilities"] = {
            event: values[row] for event, values in chances.items() if values[row] is not None
        }
    return records


def write_json(
    path: Path,
    key: str,
    tables: Iterable[pd.DataFrame],
    *,
    simulated: bool,
    credits: Sequence[Credit],
) -> None:
    """Writes one object with the tables' records under `key`, and holds only a few at a time."""
    encode = json.JSONEncoder(ensure_ascii=False, allow_nan=False).encode
    due = [
        {"name": each.name, "notice": each.notice, "terms": dict(each.terms)} for each in credits
    ]
    with writing(path) as file:
        file.write(f'{{"simulated": {encode(simulated)}, "credits": {encode(due)}, "{key}": [')
        separator = "\n"
        for table in tables:
            for first in range(0, len(table), ROWS_AT_ONCE):
                records = json_records(table.iloc[first : first + ROWS_AT_ONCE])
                file.write(separator + ",\n".join(map(encode, records)))
                separator = ",\n"
        file.write("\n]}\n")


def _values(column: pd.Series) -> list[Any]:
    if pd.api.types.is_float_dtype(column):
        with np.errstate(over="ignore"):
            numbers = column.to_numpy(float, na_value=np.nan).round(DECIMALS)
        cells = numbers.astype(object)
        cells[~np.isfinite(numbers)] = None  # JSON has no infinity.
        return cells.tolist()
    codes, distinct = pd.factorize(column)
    if pd.api.types.is_datetime64_any_dtype(column):
        times = pd.to_datetime(distinct, utc=True).tz_localize(None).to_numpy()
        known = np.datetime_as_string(times, "s", "UTC").tolist()
    else:
        known = [None if each == "" else each for each in distinct.tolist()]
    return np.array([*known, None], object)[codes].tolist()
