"""A table's cells, given as ids, numbers, values of a variable, or times."""

import logging
import math
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from difflib import get_close_matches
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ...domain.arrays import Booleans, Floats, Integers, Times
from ...domain.errors import InputError
from ...domain.settings.reading import ReadOptions
from ...domain.variables import Variable
from ..lengths import MAX_NAME, too_long
from .clock import read_dates, read_times
from .headers import Header
from .layout import Remark
from .numbers import (
    MISSING_CODES,
    in_either_style,
    is_doubtful,
    marks_shown,
    number_text,
)
from .spelling import as_ids, as_text, undressed
from .values import read_values

log = logging.getLogger(__name__)

Texts = NDArray[np.object_]

_ANY = (-math.inf, math.inf)


@dataclass(frozen=True, eq=False)
class Table:
    """Columns go by their standard names, or else by their titles in lower case.

    Each method gives one entry a row, or raises an InputError that names the first bad line.
    Text is parsed once for each distinct cell, which is what keeps long tables quick.
    """

    name: str
    headers: Mapping[str, Header]
    cells: pd.DataFrame
    lines: Integers
    options: ReadOptions
    decimal: str | None = None
    """The mark of the columns that are held as floats; the others are held as text."""
    remarks: tuple[Remark, ...] = ()
    warned: set[str] = field(default_factory=set)

    def __len__(self) -> int:
        return len(self.lines)

    def __contains__(self, column: str) -> bool:
        return column in self.headers

    @property
    def columns(self) -> list[str]:
        return list(self.headers)

    def require(self, *columns: str) -> None:
        for column in columns:
            if column not in self:
                near = get_close_matches(column, self.columns, n=1, cutoff=0.75)
                found = ", ".join(header.title[:40] for header in list(self.headers.values())[:12])
                theirs = self.headers[near[0]].title if near else "COLUMN"
                remedy = f"Rename {theirs}, if that is it," if near else "Add it to the header,"
                remedy += f" or pass --column '{theirs}={column}'"
                raise InputError(
                    f"{self.name}: there is no column {column}, only {found}. {remedy}."
                )

    def first_of(self, *columns: str) -> str:
        """The first of these that the table has. It must have one."""
        column = next((column for column in columns if column in self), columns[0])
        self.require(column)
        return column

    def refuse(self, wrong: Booleans, reason: str | Callable[[int], str]) -> None:
        """Raises if any row is `wrong`; `reason` gives the cause and remedy for the first."""
        rows = np.flatnonzero(wrong)
        if rows.size:
            cause = reason if isinstance(reason, str) else reason(int(rows[0]))
            more = f" {rows.size:,} lines have this fault." if rows.size > 1 else ""
            raise InputError(f"{self.name}, line {self.lines[rows[0]]}: {cause}{more}")

    def warn(self, message: str, *, once: str | None = None) -> None:
        """Warns once of each message, or of all that share `once`, however many columns show it."""
        if (key := once or message) not in self.warned:
            self.warned.add(key)
            log.warning("%s%s %s", self.name, "," if message.startswith("line ") else ":", message)

    def shown(self, column: str, row: int) -> str:
        """Words for a message, such as `obs is 'x'`."""
        cell = str(self.cells[column].iloc[row]).strip()
        return f"{column} is {repr(cell[:60]) if cell else 'empty'}"

    def where(self, kept: Booleans) -> Self:
        return replace(self, cells=self.cells.loc[kept], lines=self.lines[kept])

    def with_column(self, column: str, texts: Texts) -> Self:
        """The same table, with other cells in this column."""
        cells = self.cells.copy(deep=False)
        cells[column] = pd.Series(texts, cells.index, object)
        return replace(self, cells=cells)

    def renamed(self, column: str, header: Header) -> Self:
        headers = {
            header.name if name == column else name: header if name == column else own
            for name, own in self.headers.items()
        }
        return replace(
            self, headers=headers, cells=self.cells.rename(columns={column: header.name})
        )

    def without(self, column: str) -> Self:
        headers = {name: header for name, header in self.headers.items() if name != column}
        return replace(self, headers=headers, cells=self.cells.drop(columns=column))

    def distinct(self, column: str) -> tuple[Integers, list[str]]:
        """Each row's place among the column's distinct cells, and those cells."""
        self.require(column)
        codes, cells = pd.factorize(self.cells[column], use_na_sentinel=False)
        return codes, [str(cell) if cell == cell else "" for cell in cells.tolist()]

    def _names(self, column: str) -> tuple[Integers, list[str]]:
        codes, cells = self.distinct(column)
        long = np.array([len(cell) > MAX_NAME for cell in cells], bool)
        self.refuse(long[codes], lambda row: too_long(f"the {column}", cells[codes[row]]))
        return codes, cells

    def text(self, column: str) -> Texts:
        codes, cells = self._names(column)
        return np.array([as_text(cell) for cell in cells], object)[codes]

    def ids(self, column: str = "station") -> Texts:
        """Text that no row may lack. `01001` keeps its zero, and `NA` is a name like any other."""
        codes, cells = self._names(column)
        ids = np.array(as_ids(cells), object)
        if all(re.fullmatch(r"\d\d?\.\d{3}", one) for one in ids) and self._has_decimal_commas():
            ids = np.array([undressed(one) for one in ids], object)
        if len(set(ids)) > len({one.casefold() for one in ids}):
            self.warn(f"some names in {column} differ only in case, and stay apart.")
        self.refuse((ids == "")[codes], f"{column} is empty. Fill it in, or remove the row.")
        return ids[codes]

    def times(self, column: str) -> Times:
        """UTC."""
        return read_times(self, column)

    def dates(self, column: str = "date") -> Times:
        """Midnight of the day as it is written, whatever the time and zone."""
        return read_dates(self, column)

    def numbers(self, column: str, limits: tuple[float, float] = _ANY) -> Floats:
        """NaN where a cell is missing."""
        numbers = self.as_written(column, max(map(abs, limits)))
        self.refuse(
            (numbers < limits[0]) | (numbers > limits[1]),
            lambda row: (
                f"{column} is {numbers[row]:g}, but must lie between {limits[0]:g} and "
                f"{limits[1]:g}. Correct it."
            ),
        )
        return numbers

    def integers(self, column: str, limits: tuple[float, float] = (-1e9, 1e9)) -> Integers:
        """Whole numbers that no row may lack."""
        numbers = self.numbers(column, limits)
        self.refuse(
            numbers != np.round(numbers),
            lambda row: f"{self.shown(column, row)}. Write a whole number.",
        )
        return numbers.astype(np.int64)

    def values(
        self, column: str, variable: Variable, *, modelled: bool = False, flaggable: bool = False
    ) -> Floats:
        """The variable in its own unit and within its limits; NaN where a cell is missing.

        `modelled` rain may be a little below zero. `flaggable` values go on to quality control,
        so the options may let impossible ones through.
        """
        return read_values(self, column, variable, modelled=modelled, flaggable=flaggable)

    def share_of_numbers(self, column: str) -> float:
        """The share of the filled cells that are numbers, or NaN if none is filled."""
        if self.cells[column].dtype == float:
            return 1.0
        codes, cells = self.distinct(column)
        texts = [number_text(cell) for cell in cells]
        filled = np.array([bool(text) for text in texts], bool)[codes]
        numeric = np.array([in_either_style(text, "point") is not None for text in texts], bool)
        return float(numeric[codes][filled].mean()) if filled.any() else math.nan

    def as_written(
        self,
        column: str,
        largest: float,
        words: Mapping[str, float] | None = None,
        *,
        missing: Sequence[float] = MISSING_CODES,
    ) -> Floats:
        """Numbers with no check of their size, though `largest` helps to settle 1,234."""
        self.require(column)
        if self.cells[column].dtype == float:
            numbers = self.cells[column].to_numpy()
        else:
            codes, cells = self.distinct(column)
            texts = [number_text(cell, words) for cell in cells]
            decimal = self._decimal_mark(column, codes, texts, largest)
            parsed = [in_either_style(text, decimal) for text in texts]
            numbers = np.array([math.inf if one is None else one for one in parsed], float)[codes]
        self.refuse(
            np.isinf(numbers),
            lambda row: (
                f"{self.shown(column, row)}, which is not a number. Correct it, or leave the "
                "cell empty if the value is missing."
            ),
        )
        return np.where(np.isin(numbers, missing), np.nan, numbers)

    def _decimal_mark(self, column: str, codes: Integers, texts: list[str], largest: float) -> str:
        """Settles cells such as 1,234: by size, by the column, by the table, or not at all."""
        if self.options.decimal:
            return self.options.decimal
        shown = marks_shown(texts)
        if len(shown) == 1:
            return shown.pop()
        doubtful = np.array([is_doubtful(text) for text in texts], bool)
        if not doubtful.any():
            return "point"
        first = texts[doubtful.argmax()]
        as_fraction = "comma" if "," in first else "point"
        if largest < 1000:
            return as_fraction
        if not shown and len(self._marks_shown) == 1:
            return next(iter(self._marks_shown))
        if as_fraction == "comma" or "comma" in self._marks_shown:
            self.refuse(
                doubtful[codes],
                lambda row: (
                    f"{self.shown(column, row)}, which is ambiguous: the mark may part decimals "
                    "or thousands. Pass --decimal comma or --decimal point."
                ),
            )
        return "point"

    def _has_decimal_commas(self) -> bool:
        return self.options.decimal == "comma" or self._marks_shown == {"comma"}

    @cached_property
    def _marks_shown(self) -> set[str]:
        texts = [name for name in self.columns if self.cells[name].dtype != float]
        shown = marks_shown(
            number_text(cell)
            for name in texts
            if name not in ("station", "member", "name")
            for cell in self.distinct(name)[1]
        )
        return shown | {self.decimal} if self.decimal else shown
