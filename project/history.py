"""Loads the history that calibration learns from: digests of all of it, and members on demand.

The methods ask for members only for their windows and for the cases to forecast.
"""

from collections.abc import Generator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from datetime import datetime
from functools import partial

import numpy as np
import pandas as pd
import xarray as xr
from sqlalchemy import Connection

from ..domain.arrays import Floats, Integers
from ..domain.settings.training import Training
from ..domain.times import TIME_TYPE, Days
from ..domain.variables import Variable
from ..postprocess.archive import CASE, POSITION, check_scatter
from ..postprocess.arrays import ArchiveArrays, member_groups
from ..postprocess.ensemble import Ensemble
from ..postprocess.members import MembersInMemory, Moments, Places, Powered
from ..postprocess.trained import Model
from ..store.ensembles import hold_names, load_runs, member_names
from ..store.predictors import load_predictors_of
from . import digests
from .digests import LEAD, OBS, START, TRAINS, Wanted


@contextmanager
def open_history(
    wanted: Wanted, training: Training, labels: pd.Series, models: Mapping[datetime, Model]
) -> Generator[tuple[xr.Dataset, ArchiveArrays]]:
    """Gives an archive that lacks its members, and its arrays, which serve only within the block.

    All is read as of one instant. `labels` has each station's group for pooling. A cut-off that
    lacks one of the `models` goes without: the arrays never train one.
    """
    variable = wanted.variable
    digests.refresh_digests(wanted)
    with wanted.project.database.snapshot() as connection:
        hold_names(connection)
        names = member_names(connection, variable)
        columns, groups = member_groups(names, training.exchangeable)
        stations, rows = digests.digest_rows(connection, wanted, digests.width_of(groups))
        archive, row_at = _laid_out(wanted, stations, rows, len(columns))
        own = labels.loc[archive["station"].to_numpy()].to_numpy(object)
        if training.group_by not in archive.variables:
            archive = archive.assign_coords({training.group_by: ("station", own)})
        members = _StoredMembers(connection, variable, archive, columns, groups, rows, row_at)
        arrays = ArchiveArrays.with_members(
            archive, variable, training, members, names, row_at >= 0
        )
        listed = wanted.project.stations.loc[archive["station"].to_numpy()]
        positions = listed[list(POSITION)].to_numpy(float)
        predictors = partial(_read_predictors, connection, variable, archive)
        yield archive, replace(arrays, positions=positions, predictors=predictors, models=models)


def _read_predictors(
    connection: Connection, variable: Variable, archive: xr.Dataset, places: Places
) -> dict[str, Floats]:
    """Each predictor's values at those cases. Only their stations' and their runs' are loaded."""
    keys = [archive[name].to_numpy()[at] for name, at in zip(CASE, places, strict=True)]
    stations, runs = (np.unique(key).tolist() for key in keys[:2])
    table = load_predictors_of(connection, variable, stations, runs)
    table = table.reindex(pd.MultiIndex.from_arrays(keys))
    return {str(name): values.to_numpy() for name, values in table.items()}


def _laid_out(
    wanted: Wanted, stations: Integers, rows: Floats, members: int
) -> tuple[xr.Dataset, Integers]:
    """The archive of the wanted days, and the row of each of its cases, or -1."""
    kept = np.flatnonzero(digests.within(rows, Days(wanted.days[0], wanted.days[-1])))
    keys = stations[kept], rows[kept, START].astype(np.int64), rows[kept, LEAD].astype(np.int64)
    places, axes = zip(*(pd.factorize(key, sort=True) for key in keys), strict=True)
    shape = [len(axis) for axis in axes]
    check_scatter(wanted.variable, len(kept), shape, members)
    row_at, obs, trains = np.full(shape, -1), np.full(shape, np.nan), np.ones(shape, bool)
    row_at[places], obs[places], trains[places] = kept, rows[kept, OBS], rows[kept, TRAINS]
    axes = np.array(wanted.stations, object)[axes[0]], axes[1].astype(TIME_TYPE), axes[2]
    coords = dict(zip(CASE, axes, strict=True))
    return xr.Dataset({"obs": (CASE, obs), "trains": (CASE, trains)}, coords), row_at


@dataclass
class _StoredMembers:
    """Takes statistics from the digests' `rows`, and reads a station's run when first asked for it.

    `row_at` has each case's row, and `_slots` the place in `_runs` of each station's run, or -1.
    """

    connection: Connection
    variable: Variable
    archive: xr.Dataset
    columns: Integers
    groups: Integers
    rows: Floats
    row_at: Integers
    _slots: Integers = field(init=False)
    _runs: Floats = field(init=False)

    def __post_init__(self) -> None:
        self._slots = np.full(self.row_at.shape[:2], -1)
        self._runs = np.empty((0, self.row_at.shape[2], len(self.columns)))

    def ensemble(self, places: Places) -> Ensemble:
        if (unread := self._slots[places.station, places.run] < 0).any():
            self._read(places.take(unread))
        runs = MembersInMemory(self.variable, self._runs[None], self.columns, self.groups)
        slots = self._slots[places.station, places.run]
        return runs.ensemble(Places(np.zeros_like(slots), slots, places.lead))

    def moments(self, places: Places) -> Moments:
        return digests.moments_in(self.rows, self.row_at[places])

    def powered(self, places: Places) -> Powered:
        return digests.powered_in(self.rows, self.row_at[places], self.groups)

    def _read(self, places: Places) -> None:
        count = self._slots.shape[1]
        station, run = np.divmod(np.unique(places.station * count + places.run), count)
        ids, starts, leads = (self.archive[name].to_numpy() for name in CASE)
        keys = ids[station], starts[run], leads
        runs = load_runs(self.connection, self.variable, *keys, members=len(self.columns))
        self._slots[station, run] = len(self._runs) + np.arange(len(runs))
        self._runs = np.concatenate([self._runs, runs])
