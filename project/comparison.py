"""Counts how many given values are new, the same as the stored ones, or replace them."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..domain.arrays import Floats
from ..domain.readings import OBSERVATION_KEY
from ..domain.variables import Variable


@dataclass(frozen=True)
class Comparison:
    """`largest` describes the largest change among the replaced values."""

    new: int = 0
    same: int = 0
    replaced: int = 0
    largest: str = ""

    def __str__(self) -> str:
        counts = f"{self.new:,} new, {self.same:,} the same, {self.replaced:,} replaced."
        return f"{counts} The largest change is {self.largest}." if self.replaced else counts


def compare_forecasts(given: pd.DataFrame, stored: pd.DataFrame, variable: Variable) -> Comparison:
    """Each member's value counts. `stored` has the same rows and columns, or is empty."""
    if stored.empty:
        return Comparison(new=int(given.count().sum()))

    def place(at: int) -> str:
        row, column = divmod(at, given.shape[1])
        station, start, lead, _ = given.index[row]
        return (
            f"{station}, run {start:%Y-%m-%d %H:%M} UTC, {lead} h, member {given.columns[column]}"
        )

    old, new = (each.to_numpy(float).ravel() for each in (stored, given))
    return _compared(old, new, f" {variable.unit}", place)


def compare_predictors(given: pd.DataFrame, stored: pd.DataFrame) -> Comparison:
    """`stored` has the same rows and columns."""

    def place(at: int) -> str:
        row, column = divmod(at, given.shape[1])
        station, start, lead = given.index[row]
        return f"{station}, run {start:%Y-%m-%d %H:%M} UTC, {lead} h, {given.columns[column]}"

    old, new = (each.to_numpy(float).ravel() for each in (stored, given))
    return _compared(old, new, "", place)


def compare_reports(given: pd.DataFrame, judged: pd.DataFrame, variable: Variable) -> Comparison:
    """`judged` has the `previous` value of each report."""
    known = judged.loc[judged["previous"].notna(), [*OBSERVATION_KEY, "previous"]]
    if known.empty or given.empty:
        return Comparison(new=len(given))
    both = given.merge(known, "left", OBSERVATION_KEY)

    def place(at: int) -> str:
        return f"{both['station'].iloc[at]}, {both['time'].iloc[at]:%Y-%m-%d %H:%M} UTC"

    old, new = both["previous"].to_numpy(), both["value"].to_numpy()
    return _compared(old, new, f" {variable.unit}", place)


def _compared(old: Floats, new: Floats, unit: str, place: Callable[[int], str]) -> Comparison:
    changes = np.abs(new - old)
    same, replaced, largest = int((changes == 0).sum()), int((changes > 0).sum()), ""
    if replaced:
        at = int(np.nanargmax(changes))
        # With as many digits as it takes to tell the two apart.
        digits = next(n for n in range(6, 18) if f"{old[at]:.{n}g}" != f"{new[at]:.{n}g}")
        largest = f"{old[at]:.{digits}g} to {new[at]:.{digits}g}{unit}, at {place(at)}"
    return Comparison(int((~np.isnan(new)).sum()) - same - replaced, same, replaced, largest)
