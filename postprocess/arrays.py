"""An archive, checked and laid out as plain arrays for the methods."""

from collections.abc import Callable, Hashable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from datetime import datetime
from fnmatch import fnmatchcase
from functools import cached_property
from typing import Any, Self, TypeVar

import numpy as np
import xarray as xr

from ..domain.arrays import Booleans, Floats, Integers
from ..domain.errors import InputError
from ..domain.events import TOLERANCE
from ..domain.settings.training import Pooling, Training
from ..domain.times import TIME_TYPE
from ..domain.units import is_unit
from ..domain.variables import Variable
from .archive import CASE, POSITION, in_natural_order, timeline
from .departures import moderated
from .ensemble import Ensemble
from .members import Members, MembersInMemory, Places

NO_POOL, NO_CHANGE = -1, -(2**38)
VALUES_AT_ONCE = 2**16
HOUR_SECONDS, DAY_SECONDS = 3600, 86400
Result = TypeVar("Result")


@dataclass(frozen=True)
class ArchiveArrays:
    """Cases by station, run and lead, in the archive's own order, which need not be sorted.

    `starts` are the runs' start times in seconds, and `labels` the stations' groups for pooling.
    `obs` holds only what may be trained on. It lacks what quality control has `doubted`, and what
    a robust fit has `ignored`. `shared` keeps what one method has worked out for the next.

    `positions` has each station's latitude, longitude and height, and `predictors` gives each
    predictor's values at some cases; NaN is unknown. `models` holds a trained method's stored
    models by their cut-off. If it is None, they are trained from these arrays.
    """

    variable: Variable
    training: Training
    stations: np.ndarray
    labels: np.ndarray
    starts: Integers
    leads: Integers
    members: Members
    group_names: list[str]
    obs: Floats
    doubted: Booleans
    ignored: Booleans
    exists: Booleans
    positions: Floats
    predictors: Callable[[Places], Mapping[str, Floats]]
    models: Mapping[datetime, Any] | None = None
    shared: dict[Hashable, Any] = field(default_factory=dict)

    @classmethod
    def of(cls, archive: xr.Dataset, variable: Variable, training: Training) -> Self:
        _check_layout(archive)
        forecast = archive["forecast"].transpose(*CASE, "member")
        exists = ~np.isnan(_highest(forecast, variable))
        names = [str(name) for name in archive["member"].to_numpy()]
        order = member_groups(names, training.exchangeable)
        members = MembersInMemory(variable, forecast.to_numpy(), *order)
        return cls.with_members(archive, variable, training, members, names, exists)

    @classmethod
    def with_members(
        cls,
        archive: xr.Dataset,
        variable: Variable,
        training: Training,
        members: Members,
        names: list[str],
        exists: Booleans,
    ) -> Self:
        """Takes all but the forecasts from the archive.

        `names` are those of the members, and `exists` marks the cases that have one.
        """
        patterns = training.exchangeable
        alone = [name for name in names if not any(fnmatchcase(name, each) for each in patterns)]
        obs = archive["obs"].transpose(*CASE)
        _highest(obs.expand_dims("member", -1), variable)
        doubted = ~archive.get("trains", xr.ones_like(obs, bool)).transpose(*CASE).to_numpy()
        return cls(
            variable=variable,
            training=training,
            stations=archive["station"].to_numpy().astype(str),
            labels=_labels(archive, training),
            starts=archive["init_time"].to_numpy().astype(TIME_TYPE).astype(np.int64),
            leads=archive["lead_hours"].to_numpy().astype(np.int64),
            members=members,
            group_names=[*patterns, *in_natural_order(alone)],
            obs=np.maximum(np.where(doubted, np.nan, obs), variable.limits[0], dtype=float),
            doubted=doubted,
            ignored=np.zeros_like(doubted),
            exists=exists,
            positions=_positions(archive),
            predictors=_predictors(archive),
        )

    def once(
        self, forecast: Callable[[Self, Booleans], Iterable[Result]], wanted: Booleans
    ) -> list[Result]:
        """The batches that a function makes of the wanted cases, which another method may need."""
        if (key := (forecast, np.packbits(wanted).tobytes())) not in self.shared:
            self.shared[key] = list(forecast(self, wanted))
        return self.shared[key]

    def ensemble(self, places: Places) -> Ensemble:
        return self.members.ensemble(places)

    @cached_property
    def robust(self) -> Self:
        """The same cases, with each surprising observation drawn back towards what was expected."""
        obs, hours = self.obs.copy(), self.starts % DAY_SECONDS // HOUR_SECONDS
        verified = self.exists & ~np.isnan(obs)
        at_once = max(1, VALUES_AT_ONCE // max(obs[:1].size, 1))
        for first in range(0, len(obs), at_once):
            station, run, lead = np.nonzero(verified[first : first + at_once])
            if len(run):
                places = Places(first + station, run, lead)
                keys = timeline(
                    (station * len(self.leads) + lead) * 24 + hours[run], self.starts[run]
                )
                obs[places] = moderated(
                    keys, obs[places], self.members.moments(places), self.variable
                )
        return replace(self, obs=obs, ignored=verified & np.isnan(obs))

    def last_change(self, places: Places) -> Integers:
        """The time, in seconds, of the latest stated change before each case's run started."""
        latest = np.full(len(places.run), NO_CHANGE)
        for change in self.training.changes:
            time = np.datetime64(change.date, "s").astype(np.int64)
            touched = np.isin(self.stations, change.stations) | (not change.stations)
            after = touched[places.station] & (self.starts[places.run] >= time)
            latest[after] = np.maximum(latest[after], time)
        return latest

    def pools(self, pooling: Pooling) -> Integers:
        """A number for each station, the same for those that train together."""
        if pooling == "local":
            return np.arange(len(self.stations))
        if pooling == "regional":
            return np.zeros(len(self.stations), np.int64)
        return np.where(self.labels == "", NO_POOL, np.unique_inverse(self.labels).inverse_indices)


def _check_layout(archive: xr.Dataset) -> None:
    for name, dims in {"forecast": (*CASE, "member"), "obs": CASE}.items():
        found = archive.get(name) if isinstance(archive, xr.Dataset) else None
        if found is None or set(found.dims) != set(dims) or found.dtype.kind not in "fiu":
            raise InputError(
                f"The archive must be a Dataset with the numbers `{name}({', '.join(dims)})`. "
                "Rename or add what differs, or build it with to_archive()."
            )
    for name in (*CASE, "member"):
        index = archive.get_index(name)
        if index.has_duplicates:
            raise InputError(
                f"The archive's {name} has {index[index.duplicated()][0]} twice. Keep one of them."
            )
    times, leads = archive["init_time"], archive["lead_hours"].to_numpy()
    if not isinstance(times.dtype, np.dtypes.DateTime64DType) or times.isnull().any():
        raise InputError("The archive's init_time must hold datetime64 times in UTC, with no zone.")
    if leads.dtype.kind not in "fiu" or not ((leads >= 0) & (leads == leads.round())).all():
        raise InputError("The archive's lead_hours must be whole numbers of hours, 0 or more.")


def _highest(values: xr.DataArray, variable: Variable) -> Floats:
    """The highest member of each case, once all are known to be possible."""
    low, high = variable.limits
    array = values.to_numpy().astype(np.result_type(values.dtype, np.float32), copy=False)
    highest = np.fmax.reduce(array, axis=-1, initial=np.nan)
    lowest = np.fmin.reduce(array, axis=None, initial=np.nan)
    if lowest < low - TOLERANCE or (highest > high).any():
        place = tuple(np.argwhere((array < low - TOLERANCE) | (array > high))[0])
        station, start, lead = (values.get_index(name)[place[at]] for at, name in enumerate(CASE))
        in_kelvin = is_unit("K", variable) and array[place] > 150
        remedy = "If it is in kelvin, subtract 273.15" if in_kelvin else "Convert it or make it NaN"
        raise InputError(
            f"The archive's {values.name} at station {station}, run {start}, lead {lead} h is "
            f"{array[place]:g}, outside the {low:g} to {high:g} {variable.unit} that "
            f"{variable.name} can take. {remedy}."
        )
    return highest


def _positions(archive: xr.Dataset) -> Floats:
    shape = archive.sizes["station"], len(POSITION)
    position = _optional(archive, "position", ("station", "coordinate"))
    if position is not None and position.shape != shape:
        raise InputError(f"The archive's position must give {', '.join(POSITION)}, in that order.")
    return np.full(shape, np.nan) if position is None else position.to_numpy().astype(float)


def _predictors(archive: xr.Dataset) -> Callable[[Places], Mapping[str, Floats]]:
    given = _optional(archive, "predictors", (*CASE, "predictor"))

    def at(places: Places) -> Mapping[str, Floats]:
        if given is None:
            return {}
        values = given.to_numpy()[places].astype(float)
        values[np.isinf(values)] = np.nan
        return dict(zip(map(str, given["predictor"].to_numpy()), values.T, strict=True))

    return at


def _optional(archive: xr.Dataset, name: str, dims: tuple[str, ...]) -> xr.DataArray | None:
    found = archive.data_vars.get(name)
    if found is not None and (set(found.dims) != set(dims) or found.dtype.kind not in "fiu"):
        raise InputError(
            f"The archive's {name} must be the numbers `{name}({', '.join(dims)})`. "
            "Rename what differs, or build it with to_archive()."
        )
    return None if found is None else found.transpose(*dims)


def _labels(archive: xr.Dataset, training: Training) -> np.ndarray:
    label = archive.get(training.group_by)
    if label is not None and label.dims == ("station",):
        return np.where(label.isnull(), "", label.to_numpy().astype(str))
    if training.pooling == "group":
        raise InputError(
            f"Pooling by group needs each station's {training.group_by!r}, and there is none. Add "
            "that column to the station list, name another with group_by, or pool otherwise."
        )
    return np.full(archive.sizes["station"], "")


def member_groups(members: list[str], patterns: tuple[str, ...]) -> tuple[Integers, Integers]:
    """Each pattern's members, then every other member as a group of its own."""
    names = in_natural_order(members)
    pattern_of: dict[str, str] = {}
    for pattern in patterns if names else ():
        matched = [name for name in names if fnmatchcase(name, pattern)]
        if not matched:
            listed = ", ".join(names if len(names) <= 8 else [*names[:5], "…", names[-1]])
            raise InputError(
                f"The exchangeable pattern {pattern!r} matches no member. The members are "
                f"{listed}. Write a pattern such as '{names[-1][:1]}*', in quotes."
            )
        for name in matched:
            if name in pattern_of:
                raise InputError(
                    f"The exchangeable patterns {pattern_of[name]!r} and {pattern!r} both match "
                    f"the member {name}. Narrow one, so that each member is in one group."
                )
            pattern_of[name] = pattern
    groups = [[name for name in pattern_of if pattern_of[name] == each] for each in patterns]
    groups += [[name] for name in names if name not in pattern_of]
    columns = [members.index(name) for group in groups for name in group]
    numbers = [number for number, group in enumerate(groups) for _ in group]
    return np.array(columns, np.int64), np.array(numbers, np.int64)
