"""The window sweep: mean CRPS for each training length, on the same cases for all."""

import logging
from bisect import bisect_left
from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import product

import numpy as np
import pandas as pd
import xarray as xr
from pydantic import ValidationError

from ..domain.arrays import Booleans
from ..domain.errors import InputError
from ..domain.settings.training import Training
from ..domain.variables import Variable, as_variable
from ..postprocess import calibrate
from ..postprocess.archive import CASE
from ..postprocess.arrays import ArchiveArrays
from ..postprocess.issued import Issued
from ..postprocess.method import check_methods
from ..postprocess.windows import sliding_windows
from .cases import case_values, common_cases
from .scorecard import accuracy_scores, scored

log = logging.getLogger(__name__)

FEWEST_RUNS = 10
SHORTEST_WINDOW = 2
COLUMNS = ["window", "method", "cases", "crps", "raw_crps", "crps_gain"]


def sweep(
    archive: xr.Dataset,
    variable: str | Variable,
    methods: Sequence[str],
    training: Training,
    windows: Iterable[int],
) -> pd.DataFrame:
    """A row for each window and method: `cases`, `crps`, `raw_crps` and `crps_gain` in per cent.

    Every row scores the observed cases that have a full window at the longest length. Lengths
    that would leave fewer than ten runs to score are dropped, with a warning.
    """
    variable = as_variable(variable)
    check_methods(variable, methods)
    trainings = {window: _with_window(training, window) for window in sorted(set(windows))}
    if not trainings or not methods:
        raise InputError("There is nothing to compare. Give at least one window and one method.")
    arrays = ArchiveArrays.of(archive, variable, training)
    feasible = _feasible_windows(arrays, list(trainings))
    coords = [archive[name].data for name in CASE]
    wanted = xr.DataArray(_with_full_window(arrays, feasible[-1]), coords, CASE)
    raw = Issued(variable, archive.assign(obs=archive["obs"].where(wanted)), {}, ())
    raw_values, tables = case_values(raw), []
    for window, method in product(feasible, dict.fromkeys(methods)):
        forecast = calibrate(archive, variable, method, trainings[window], wanted=wanted)
        own = case_values(replace(raw, forecasts={method: forecast}), raw=False)
        both = xr.concat(
            [raw_values, own], "method", data_vars="minimal", compat="override", coords="minimal"
        )
        cases = common_cases(both)
        assert cases is not None  # A feasible window leaves cases, and each gets a forecast.
        table = scored(accuracy_scores, cases)
        tables.append(table.iloc[1:].assign(window=window, raw_crps=table["crps"].iloc[0]))
    return pd.concat(tables, ignore_index=True).filter(COLUMNS)


def best_window(table: pd.DataFrame) -> int:
    """The shortest length with the least mean CRPS over the methods, which share one setting."""
    means = table.pivot_table("crps", "window")
    return int(means.index.to_numpy()[means.to_numpy().argmin()])


def _with_window(training: Training, window: int) -> Training:
    try:
        return Training.model_validate(training.model_dump() | {"window": window})
    except ValidationError as error:
        cause = error.errors()[0]["msg"].removeprefix("Input ")
        raise InputError(f"A window of {window} runs cannot be tried: it {cause}.") from None


def _with_full_window(arrays: ArchiveArrays, window: int) -> Booleans:
    """The observed cases whose pool has this many runs to learn from."""
    arrays = replace(arrays, training=_with_window(arrays.training, window))
    full = np.zeros_like(arrays.exists)
    verified = arrays.exists & ~np.isnan(arrays.obs)
    for batch in sliding_windows(arrays, verified, arrays.training.pooling):
        full[batch.places] = ~batch.short
    return full


def _feasible_windows(arrays: ArchiveArrays, windows: list[int]) -> list[int]:
    """The lengths that leave enough runs to score."""

    def too_long(window: int) -> bool:
        return bool(_with_full_window(arrays, window).any(axis=(0, 2)).sum() < FEWEST_RUNS)

    if not too_long(windows[-1]):
        return windows
    longest = bisect_left(range(windows[-1]), True, lo=SHORTEST_WINDOW, key=too_long) - 1
    if longest < windows[0]:
        remedy = f"windows of up to {longest} runs, or " if longest >= SHORTEST_WINDOW else ""
        raise InputError(
            f"The archive is too short for a window of {windows[0]} runs: fewer than {FEWEST_RUNS}"
            f" observed runs would be left to score. Try {remedy}a longer archive."
        )
    log.warning("The archive bears windows of up to %d runs, so longer ones are left out.", longest)
    return [window for window in windows if window <= longest]
