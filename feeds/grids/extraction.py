"""Gathers fields, in any order, into one variable's forecasts at stations."""

import logging
from collections import defaultdict
from collections.abc import Hashable
from dataclasses import dataclass
from datetime import datetime
from typing import Literal, NamedTuple

import numpy as np
import pandas as pd

from ...domain.arrays import Floats
from ...domain.errors import InputError
from ...domain.readings import FORECAST_KEY, KEY_TYPES, Readings
from ...domain.variables import Variable
from ...domain.variables.entry import Quantity
from ..naming import some
from .field import OROGRAPHY, Field
from .sampling import Sampler

log = logging.getLogger(__name__)

# Packing can take a total of nothing this many millimetres below zero.
PACKING_NOISE = 0.1


class Slot(NamedTuple):
    init_time: datetime
    lead_hours: int
    hours: int
    member: str


@dataclass(frozen=True)
class _Sample:
    values: Floats
    grid: Hashable


class Extraction:
    """Keeps only the station values of each field, so that memory does not grow with the grids."""

    def __init__(
        self,
        variable: Variable,
        stations: pd.DataFrame,
        *,
        interpolation: Literal["bilinear", "nearest"] = "bilinear",
        lapse_rate: float | None = None,
    ) -> None:
        self._variable = variable
        self._stations = stations
        self._elevations = stations["elevation"].to_numpy(float)
        self._sampler = Sampler(stations, interpolation)
        self._lapse_rate = lapse_rate if variable.lapses else None
        self._samples: dict[tuple[int, Slot], dict[Quantity, _Sample]] = defaultdict(dict)
        self._heights: dict[Hashable, Floats] = {}
        self._contradicted: list[str] = []

    @property
    def quantities(self) -> tuple[Quantity, ...]:
        """Those worth decoding."""
        own = self._variable.quantities
        return (*own, OROGRAPHY) if self._lapse_rate else own

    def add(self, field: Field, units: str | None = None) -> None:
        if field.quantity is OROGRAPHY:
            self._heights[field.grid.key] = self._sampler.sample(field.grid, field.values)
            return
        values = self._sampler.values_of(field, self._variable, units)
        slot = Slot(field.init_time, field.lead_hours, field.hours, field.member)
        samples = self._samples[field.nest, slot]
        if earlier := samples.get(field.quantity):
            if (np.abs(values - earlier.values) > 0.01).any():
                self._contradicted.append(field.member)
            values = np.where(np.isnan(values), earlier.values, values)
        samples[field.quantity] = _Sample(values, field.grid.key)

    def slots(self) -> set[Slot]:
        """Those for which every needed field has come."""
        return {slot for (_, slot), samples in self._samples.items() if self._is_complete(samples)}

    def readings(self, source: str) -> Readings:
        """The forecasts so far. Messages name `source`."""
        self._check_components(source)
        series: dict[Slot, Floats] = {}
        for nest, slot in sorted(self._samples):
            if self._is_complete(samples := self._samples[nest, slot]):
                values = self._combined(samples, source)
                series[slot] = np.where(np.isnan(values), series.get(slot, np.nan), values)
        if not series:
            return Readings(self._variable)
        self._warn(source)
        return Readings(self._variable, self._table(series, source))

    def _combined(self, samples: dict[Quantity, _Sample], source: str) -> Floats:
        parts = [
            samples[each].values for each in self._variable.names.components if each in samples
        ]
        if len(parts) == 2:
            return np.hypot(*parts)
        sample = samples[self._variable.quantities[-1]]
        if not self._lapse_rate:
            return sample.values
        if sample.grid not in self._heights:
            raise InputError(
                f"{source}: the lapse rate needs the model's orography, and none is given on the "
                "temperature's grid. Add that field, or leave out lapse_rate."
            )
        above_station = self._heights[sample.grid] - self._elevations
        return sample.values + self._lapse_rate * np.nan_to_num(above_station) / 1000

    def _table(self, series: dict[Slot, Floats], source: str) -> pd.DataFrame:
        members = {name: n for n, name in enumerate(sorted({slot.member for slot in series}))}
        steps = {step: n for n, step in enumerate(sorted({slot[:3] for slot in series}))}
        values = np.full((len(self._stations), len(steps), len(members)), np.nan)
        for slot, at_stations in series.items():
            values[:, steps[slot[:3]], members[slot.member]] = at_stations
        keys = pd.DataFrame({"station": self._stations.index}).merge(
            pd.DataFrame(list(steps), columns=FORECAST_KEY[1:]), how="cross"
        )
        index = pd.MultiIndex.from_frame(keys.astype({name: KEY_TYPES[name] for name in keys}))
        values = self._possible(values.reshape(len(keys), len(members)), source)
        return pd.DataFrame(values, index, list(members)).dropna(how="all")

    def _possible(self, values: Floats, source: str) -> Floats:
        """Leaves out what cannot be, such as a fill value that the file did not declare."""
        low, high = self._variable.limits
        impossible = (values < low - PACKING_NOISE) | (values > high)
        if count := int(impossible.sum()):
            example = values[impossible][0]
            fault = (
                f"{source}: {self._variable.name} is {example:g}, outside the limits of {low:g} "
                f"to {high:g} {self._variable.unit}"
            )
            if count == np.count_nonzero(~np.isnan(values)):
                raise InputError(f"{fault}, and so is every value. Check the field's unit.")
            log.warning("%s. Such values were left out: %d in all.", fault, count)
        return np.where(impossible, np.nan, np.maximum(values, low))

    def _check_components(self, source: str) -> None:
        lone = [next(iter(held)) for held in self._samples.values() if not self._is_complete(held)]
        if lone and len(lone) == len(self._samples):
            raise InputError(
                f"{source} holds the wind's {lone[0].name} component without the other. "
                "Read the files of u and v together, or join them into one."
            )
        if lone:
            log.warning("%s: left out %d wind components that lack the other.", source, len(lone))

    def _warn(self, source: str) -> None:
        self._sampler.warn_of_stations_outside(source)
        if self._contradicted:
            log.warning(
                "%s: %d fields of %s came twice with different values, and the later were kept. "
                "If they are different members, give each a folder such as mem01.",
                source,
                len(self._contradicted),
                some(sorted(set(self._contradicted))),
            )
        unknown = list(self._stations.index[np.isnan(self._elevations)])
        if self._lapse_rate and unknown:
            log.warning("%s: no lapse rate for want of an elevation at %s.", source, some(unknown))

    def _is_complete(self, samples: dict[Quantity, _Sample]) -> bool:
        return len(samples) > 1 or self._variable.names.model in samples
