"""Moves whole columns between NumPy and PostgreSQL, in the binary form that both can use as it is.

Printing and parsing numbers would cost more than calibrating them, and could change their last bit.
"""

import io
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from sqlalchemy import Connection, CursorResult, text

from ..domain.arrays import Floats
from ..domain.times import TIME_TYPE

COPY_HEADER = b"PGCOPY\n\xff\r\n\x00" + bytes(8)
COPY_TRAILER = b"\xff\xff"
ROWS_AT_ONCE = 50_000
EPOCH = np.datetime64("2000-01-01", "us")
FLOAT8, TIMESTAMPTZ, DATE = 701, 1184, 1082
ELEMENT = np.dtype([("size", ">i4"), ("value", ">f8")])
ARRAY_HEADER_BYTES = 20


def stage(connection: Connection, columns: Mapping[str, Any]) -> None:
    """Makes equally long arrays readable as the view `staged`, until the transaction ends.

    A two-dimensional array becomes a column of float8[].
    """
    fields = {name: _Field(name, np.asarray(values)) for name, values in columns.items()}
    definitions = ", ".join(f"{name} {field.sql_type}" for name, field in fields.items())
    selections = ", ".join(f"{field.selection} AS {name}" for name, field in fields.items())
    connection.exec_driver_sql(
        "DISCARD PLANS;"  # The triggers' plans may have been made for far fewer rows.
        "DROP TABLE IF EXISTS pg_temp.copied CASCADE;"
        f"CREATE TEMP TABLE copied ({definitions}) ON COMMIT DROP;"
        f"CREATE TEMP VIEW staged AS SELECT {selections} FROM copied"
    )
    cursor = connection.connection.cursor()
    for start in range(0, len(next(iter(columns.values()))), ROWS_AT_ONCE):
        cells = [field.cells(slice(start, start + ROWS_AT_ONCE)) for field in fields.values()]
        cursor.copy_expert("COPY copied FROM STDIN BINARY", _as_copy(cells), size=2**20)


def overlaps(connection: Connection, table: str, time: str, variable: str) -> bool:
    """Whether the table has any of the variable's rows in the time that `staged` spans.

    If not, a writer that has the table to itself can spare the cost of looking for conflicts.
    """
    sql = f"""
        SELECT 1 FROM (SELECT min({time}) AS first, max({time}) AS last FROM staged) AS span,
        LATERAL (
            SELECT FROM {table} WHERE variable = :variable AND {time} BETWEEN first AND last
            ORDER BY {time} LIMIT 1
        ) AS found
    """
    return connection.scalar(text(sql), {"variable": variable}) is not None


class _Field:
    """One column in a form of fixed width, and the SQL that gives back its true values."""

    def __init__(self, name: str, values: np.ndarray) -> None:
        self.selection = name
        if values.ndim == 2:
            self.sql_type, self.values = "float8[]", values
        elif values.dtype.kind == "f":
            self.sql_type, self.values = "float8", values.astype(">f8")
        elif values.dtype.kind == "b":
            self.sql_type, self.values = "bool", values
        elif values.dtype.kind in "iu":
            self.sql_type, self.values = "int4", values.astype(">i4")
        elif values.dtype.kind == "M":
            # NaT and PostgreSQL's -infinity are both the least 64-bit integer.
            self.sql_type, self.values = "timestamptz", (values - EPOCH).astype(">i8")
            self.selection = f"nullif({name}, '-infinity')"
        else:
            codes, texts = pd.factorize(values)
            encoded = np.array([str(item).encode() for item in texts] or [b""])
            self.sql_type = "text"
            self.values = np.strings.ljust(encoded, encoded.itemsize)[codes]
            self.selection = f"rtrim({name})"

    def cells(self, rows: slice) -> np.ndarray:
        values = self.values[rows]
        if values.ndim == 1:
            return values
        width = values.shape[1]
        arrays = np.empty(len(values), array_of(width))
        arrays["header"] = (1, 0, FLOAT8, width, 1)  # Dimensions, nulls, type, length, first index.
        arrays["elements"]["size"] = 8
        arrays["elements"]["value"] = values
        return arrays


def _as_copy(columns: Sequence[np.ndarray]) -> io.BytesIO:
    layout = [
        (f"c{n}", [("size", ">i4"), ("cell", cells.dtype)]) for n, cells in enumerate(columns)
    ]
    rows = np.empty(len(columns[0]), [("count", ">i2"), *layout])
    rows["count"] = len(columns)
    for (name, _), cells in zip(layout, columns, strict=True):
        rows[name]["size"] = cells.itemsize
        rows[name]["cell"] = cells
    return io.BytesIO(b"".join([COPY_HEADER, rows.data, COPY_TRAILER]))


def select(connection: Connection, sql: str, **parameters: Any) -> pd.DataFrame:
    """A query's result. Select a float8[] as `array_send(name)`, and open it with `unpacked`."""
    return table_of(connection.execute(text(sql), parameters))


def table_of(result: CursorResult[Any]) -> pd.DataFrame:
    assert result.cursor is not None
    names, types = zip(*(column[:2] for column in result.cursor.description), strict=True)
    table = pd.DataFrame(result.cursor.fetchall(), columns=range(len(names)), dtype=object)
    result.close()
    for name, type_code in enumerate(types):
        if type_code in (TIMESTAMPTZ, DATE):
            codes, times = pd.factorize(table[name])
            naive = pd.to_datetime(times, utc=True).tz_localize(None).to_numpy(TIME_TYPE)
            table[name] = np.append(naive, np.datetime64("NaT", "s"))[codes]
        elif type_code == FLOAT8:
            table[name] = table[name].astype(float)
    return table.infer_objects().set_axis(names, axis="columns")


def copied(connection: Connection, sql: str, **parameters: Any) -> memoryview:
    """A query's rows in binary: for each, the number of its cells, and each cell after its size."""
    cursor, file = connection.connection.cursor(), io.BytesIO()
    query = cursor.mogrify(str(text(sql).compile(connection)), parameters)
    cursor.copy_expert(b"COPY (" + query + b") TO STDOUT BINARY", file)
    return file.getbuffer()[len(COPY_HEADER) : -len(COPY_TRAILER)]


def binary_rows(connection: Connection, sql: str, **parameters: Any) -> Iterator[list[memoryview]]:
    """Each row's cells as bytes, for a query of few and large rows that gives no null."""
    data, at = copied(connection, sql, **parameters), 0
    while at < len(data):
        cells, count, at = [], int.from_bytes(data[at : at + 2]), at + 2
        for _ in range(count):
            start, at = at + 4, at + 4 + int.from_bytes(data[at : at + 4])
            cells.append(data[start:at])
        yield cells


def fixed_rows(
    connection: Connection, sql: str, cells: Mapping[str, Any], **parameters: Any
) -> np.ndarray:
    """A query's rows as records. Every cell must have its column's binary type in `cells`."""
    layout: list[Any] = [("count", ">i2")]
    for name, kind in cells.items():
        layout += [(f"size of {name}", ">i4"), (name, kind)]
    return np.frombuffer(copied(connection, sql, **parameters), layout)


def array_of(length: int) -> np.dtype:
    """The binary type of a float8[] of that length."""
    return np.dtype([("header", ">i4", (5,)), ("elements", ELEMENT, (length,))])


def unpacked(packed: np.ndarray, width: int = 0) -> Floats:
    """Binary float8[] values as the rows of a matrix, padded with NaN to at least `width`."""
    sizes = np.fromiter(map(len, packed), int, len(packed))
    lengths = np.maximum(sizes - ARRAY_HEADER_BYTES, 0) // ELEMENT.itemsize
    matrix = np.full((len(packed), lengths.max(initial=width)), np.nan)
    for length in np.unique(lengths[lengths > 0]):
        rows = np.frombuffer(b"".join(packed[lengths == length]), array_of(length))
        matrix[lengths == length, :length] = rows["elements"]["value"]
    return matrix
