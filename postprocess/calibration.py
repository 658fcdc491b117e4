"""Calibrates an archive, falling back in steps so that every case has a forecast."""

from collections.abc import Iterator
from dataclasses import replace
from datetime import timedelta
from typing import get_args

import numpy as np
import xarray as xr

from ..domain.arrays import Booleans, Integers
from ..domain.errors import InputError
from ..domain.settings.training import Pooling, Training
from ..domain.variables import Variable, as_variable
from .archive import CASE
from .arrays import ArchiveArrays, Places
from .collector import ForecastCollector
from .method import Declined, Forecasts, method_for

DEFAULT_TRAINING = Training()
POOLINGS: tuple[Pooling, ...] = get_args(Pooling)
RAW_CASES_AT_ONCE = 2**15
RECENT = timedelta(days=14)


def calibrate(
    archive: xr.Dataset,
    variable: str | Variable,
    method: str = "emos",
    training: Training = DEFAULT_TRAINING,
    *,
    wanted: xr.DataArray | None = None,
    partial: bool = False,
    trim: bool = False,
) -> xr.Dataset:
    """Forecasts each case from what was known at the start of its run.

    The archive holds `forecast(station, init_time, lead_hours, member)` and the `obs` that verify
    it. The result has each case's `family`, `parameters`, `median`, `coefficients`, `status` and
    training period. A case whose own pool cannot be fitted borrows a wider one, or stays raw.

    `wanted` marks the cases to forecast; the others only train. With `trim`, the result leaves out
    the runs that have none, which saves much memory. `partial` says that the archive lacks some of
    the network's pools, so that a case which would borrow is left without a forecast.
    """
    variable = as_variable(variable)
    chosen = method_for(variable, method)
    arrays = ArchiveArrays.of(archive, variable, training)
    collector = ForecastCollector(arrays, arrays.exists & _cases_of(archive, wanted))
    runs = np.flatnonzero(collector.waiting.any(axis=(0, 2)) | (not trim))
    own = POOLINGS.index(training.pooling)
    for pooling in POOLINGS[own : own + 1 if partial else None]:
        if not collector.waiting.any():
            break
        fallback = "" if pooling == training.pooling else f"pooled-{pooling}"
        for batch in chosen.forecast(arrays, collector.waiting.copy(), pooling):
            if isinstance(batch, Declined):
                collector.note(batch.places, batch.reason)
            else:
                collector.add(batch, fallback)
    if not partial:
        for batch in _raw(arrays, collector.waiting):
            collector.add(replace(batch, expected=_recent_members(arrays, batch.places)), "raw")
    return collector.to_dataset(archive, method, runs)


def raw_ensemble(archive: xr.Dataset, variable: str | Variable) -> xr.Dataset:
    """The members as they are, in the form of a calibrated forecast, to be scored beside one."""
    arrays = ArchiveArrays.of(archive, as_variable(variable), DEFAULT_TRAINING)
    collector = ForecastCollector(arrays, arrays.exists.copy())
    for batch in _raw(arrays, arrays.exists):
        collector.add(batch)
    return collector.to_dataset(archive, "raw", np.arange(len(arrays.starts)))


def look_back(
    variable: str | Variable, method: str = "emos", training: Training = DEFAULT_TRAINING
) -> timedelta:
    """No forecast depends on a run that started longer than this before it."""
    variable = as_variable(variable)
    return method_for(variable, method).look_back(variable, training)


def _raw(arrays: ArchiveArrays, wanted: Booleans) -> Iterator[Forecasts]:
    cases = np.flatnonzero(wanted)
    for first in range(0, len(cases), RAW_CASES_AT_ONCE):
        places = Places(*np.unravel_index(cases[first : first + RAW_CASES_AT_ONCE], wanted.shape))
        ensemble = arrays.ensemble(places)
        size = ensemble.present.sum(axis=1)
        members, nothing = np.sort(ensemble.members, axis=1), np.empty((len(size), 0))
        yield Forecasts(places, "ensemble", members, nothing, size, size)


def _recent_members(arrays: ArchiveArrays, places: Places) -> Integers:
    """How many members each case's station and lead had, in its own run or those just before."""
    station, run, lead = places
    counts = np.empty(len(run), np.int64)
    for number in np.unique(run):
        age, own = arrays.starts[number] - arrays.starts, run == number
        recent = np.flatnonzero((age >= 0) & (age <= RECENT.total_seconds()))
        members = arrays.forecast[station[own, None], recent, lead[own, None]]
        counts[own] = (~np.isnan(members)).any(axis=1).sum(axis=1)
    return counts


def _cases_of(archive: xr.Dataset, wanted: xr.DataArray | None) -> Booleans:
    if wanted is None:
        return np.array(True)
    if not isinstance(wanted, xr.DataArray) or wanted.dtype != bool or set(wanted.dims) - set(CASE):
        raise InputError(
            f"`wanted` must be a boolean DataArray along any of {', '.join(CASE)}, "
            "such as archive.init_time >= start."
        )
    aligned = wanted.reindex_like(archive["obs"], fill_value=False)  # pyright: ignore[reportArgumentType]
    return aligned.variable.set_dims({name: archive.sizes[name] for name in CASE}).to_numpy()
