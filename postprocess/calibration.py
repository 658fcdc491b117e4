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
from .method import LAST_NEAR_LEAD, Declined, Forecasts, check_methods, method_for
from .trained import Trainable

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
    """Turns each raw ensemble into a calibrated distribution, from what was known at its start.

    A case whose own pool cannot be fitted borrows a wider one, or stays raw; its `status` says so.
    `emos` is ensemble model output statistics (Gneiting et al. 2005), `bma` is Bayesian model
    averaging (Raftery et al. 2005), and `adaptive` is a logistic regression with nothing to tune.
    `learned` corrects that from other stations and from predictors, with a model for each ten days.
    Beyond 96 h, where the members have shown little skill, each gives way to the station's climate.

    Args:
        archive: A Dataset with `forecast(station, init_time, lead_hours, member)` and the
            `obs(station, init_time, lead_hours)` that verify it, in the variable's unit. NaN is
            missing, and times are UTC. `to_archive` makes one, with the `predictors` and
            `position` that `learned` can use.
        variable: The variable's name, such as `"temperature"`, or its entry.
        method: `"emos"`, `"bma"`, `"adaptive"` or `"learned"`.
        training: The window, the pooling and the groups of members.
        wanted: True for the cases to forecast, along any of `station`, `init_time` and
            `lead_hours`; the others only train. By default, all.
        partial: Says that the archive lacks some of the network's pools, so that a case which would
            borrow is left without a forecast.
        trim: Leaves out the runs that have no wanted case, which saves much memory.

    Returns:
        A Dataset by station, run and lead. `family` and `parameters` are the distribution, which
        `quantile`, `probability` and `crps` read. It also has `median`, `coefficients`, `status`,
        `training_start`, `training_end` and `training_size`. Where there is no forecast, `family`
        is `""`.

    Raises:
        InputError: The archive is laid out wrongly or holds an impossible value, or the variable or
            the method is unknown.

    Examples:
        An ensemble that is 3 °C too warm is put right. On the last day its mean is 18 °C:

        >>> import numpy as np, pandas as pd, xarray as xr
        >>> from aftercast.postprocess import calibrate
        >>> obs = np.resize([5.0, 10.0, 15.0], (1, 60, 1))
        >>> case = ("station", "init_time", "lead_hours")
        >>> archive = xr.Dataset(
        ...     {"forecast": ((*case, "member"), obs[..., None] + [2, 3, 4]), "obs": (case, obs)},
        ...     {"init_time": pd.date_range("2024-01-01", periods=60), "lead_hours": [24]},
        ... )
        >>> last = calibrate(archive, "temperature", "emos").isel(init_time=-1)
        >>> last["family"].item(), round(last["median"].item(), 1), last["status"].item()
        ('normal', 15.0, 'ok')
    """
    variable = as_variable(variable)
    check_methods(variable, [method])
    arrays = ArchiveArrays.of(archive, variable, training)
    cases = _cases_of(archive, wanted)
    return calibrate_arrays(archive, arrays, method, cases, partial=partial, trim=trim)


def calibrate_arrays(
    archive: xr.Dataset,
    arrays: ArchiveArrays,
    method: str,
    wanted: Booleans,
    *,
    partial: bool,
    trim: bool,
) -> xr.Dataset:
    """Does the work of `calibrate`, on arrays that several methods may share.

    The archive gives only the coordinates of its `obs`, so it may lack the members.
    """
    chosen, training = method_for(arrays.variable, method), arrays.training
    collector = ForecastCollector(arrays, arrays.exists & wanted)
    runs = np.flatnonzero(collector.waiting.any(axis=(0, 2)) | (not trim))
    far = collector.waiting & _may_give_way(method, training, arrays.leads)
    if far.any() and not isinstance(chosen, Trainable):  # That starts from the climate itself.
        from .methods.climate import climate_forecasts  # It loads the compiler.

        for batch in climate_forecasts(arrays, far):
            collector.add(batch)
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
    """The members as they are, in the form of a calibrated forecast, to be scored beside one.

    Args:
        archive: A Dataset with `forecast(station, init_time, lead_hours, member)` and the
            `obs(station, init_time, lead_hours)` that verify it, in the variable's unit. NaN is
            missing, and times are UTC. `to_archive` makes one.
        variable: The variable's name, such as `"temperature"`, or its entry.

    Returns:
        A Dataset like that of `calibrate`, of the family `"ensemble"`. A case's `parameters` are
        its members in rising order.

    Examples:
        >>> import pandas as pd, xarray as xr
        >>> from aftercast.postprocess import raw_ensemble
        >>> case = ("station", "init_time", "lead_hours")
        >>> archive = xr.Dataset(
        ...     {"forecast": ((*case, "member"), [[[[7, 2, 4]]]]), "obs": (case, [[[5]]])},
        ...     {"init_time": pd.to_datetime(["2024-01-01"]), "lead_hours": [24]},
        ... )
        >>> raw = raw_ensemble(archive, "wind_speed").squeeze()
        >>> raw["parameters"].values.tolist(), raw["median"].item()
        ([2.0, 4.0, 7.0], 4.0)
    """
    arrays = ArchiveArrays.of(archive, as_variable(variable), DEFAULT_TRAINING)
    collector = ForecastCollector(arrays, arrays.exists.copy())
    for batch in _raw(arrays, arrays.exists):
        collector.add(batch)
    return collector.to_dataset(archive, "raw", np.arange(len(arrays.starts)))


def look_back(
    variable: str | Variable,
    method: str = "emos",
    training: Training = DEFAULT_TRAINING,
    lead_hours: int = LAST_NEAR_LEAD,
) -> timedelta:
    """No forecast up to that lead depends on a run that started longer than this before it."""
    variable = as_variable(variable)
    own = method_for(variable, method).look_back(variable, training)
    if not _may_give_way(method, training, np.array(lead_hours)):
        return own
    from .methods.climate import LOOK_BACK

    return max(own, LOOK_BACK)


def _may_give_way(method: str, training: Training, leads: Integers) -> Booleans:
    """Whether the climate may stand in at each lead. A study keeps its published model at all."""
    return (leads > LAST_NEAR_LEAD) & (training.form != "study" or method == "adaptive")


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
        grid = np.broadcast_arrays(station[own, None], recent, lead[own, None])
        present = arrays.ensemble(Places(*map(np.ravel, grid))).present
        counts[own] = present.reshape(*grid[0].shape, -1).any(axis=1).sum(axis=1)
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
