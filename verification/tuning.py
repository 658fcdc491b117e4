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
from ..postprocess import calibrate, crps, raw_ensemble
from ..postprocess.archive import CASE
from ..postprocess.arrays import ArchiveArrays
from ..postprocess.method import check_methods
from ..postprocess.windows import batches

log = logging.getLogger(__name__)

FEWEST_RUNS = 10
SHORTEST_WINDOW = 2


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
    check_methods(variable, methods)
    trainings = {window: _with_window(training, window) for window in sorted(set(windows))}
    if not trainings or not methods:
        raise InputError("There is nothing to compare. Give at least one window and one method.")
    record = ArchiveArrays.of(archive, as_variable(variable), training)
    borne = _feasible_windows(record, list(trainings))
    coords = [archive[name].data for name in CASE]
    wanted = xr.DataArray(_with_full_window(record, borne[-1]), coords, CASE)

    def mean_crps(calibrated: xr.Dataset) -> float:
        return float(crps(calibrated, archive["obs"]).where(wanted).mean())

    raw = mean_crps(raw_ensemble(archive, variable))
    rows = []
    for window, method in product(borne, dict.fromkeys(methods)):
        calibrated = calibrate(archive, variable, method, trainings[window], wanted=wanted)
        rows.append((window, method, mean_crps(calibrated)))
    table = pd.DataFrame(rows, columns=["window", "method", "crps"])
    table.insert(2, "cases", int(wanted.sum()))
    return table.assign(raw_crps=raw, crps_gain=100 * (1 - table["crps"] / (raw or np.nan)))


def best_window(table: pd.DataFrame) -> int:
    """The length with the least CRPS over the table's methods, which share one setting.

    Of equals, the shortest.
    """
    means = table.pivot_table("crps", "window")
    return int(means.index.to_numpy()[means.to_numpy().argmin()])


def _with_window(training: Training, window: int) -> Training:
    try:
        return Training.model_validate(training.model_dump() | {"window": window})
    except ValidationError as error:
        cause = error.errors()[0]["msg"].removeprefix("Input ")
        raise InputError(f"A window of {window} runs cannot be tried: it {cause}.") from None


def _with_full_window(record: ArchiveArrays, window: int) -> Booleans:
    """The observed cases whose pool has this many runs to learn from."""
    record = replace(record, training=_with_window(record.training, window))
    full = np.zeros_like(record.exists)
    for batch in batches(record, record.exists & ~np.isnan(record.obs), record.training.pooling):
        full[batch.places] = ~batch.short
    return full


def _feasible_windows(record: ArchiveArrays, windows: list[int]) -> list[int]:
    """The lengths that leave enough runs to score."""

    def too_long(window: int) -> bool:
        return bool(_with_full_window(record, window).any(axis=(0, 2)).sum() < FEWEST_RUNS)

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
