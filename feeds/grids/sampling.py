"""Brings fields to stations, working out the weights once for each grid."""

import logging
from collections.abc import Hashable
from itertools import compress
from typing import Literal

import numpy as np
import pandas as pd

from ...domain.arrays import Booleans, Floats
from ...domain.units import convert, is_unit
from ...domain.variables import Variable
from ..naming import some
from ..notes import note
from .field import Field
from .geometry import Grid, Stencil, placed

log = logging.getLogger(__name__)


class Sampler:
    """Gives each station's value in a field. A station outside the grid gets NaN."""

    def __init__(
        self, stations: pd.DataFrame, interpolation: Literal["bilinear", "nearest"] = "bilinear"
    ) -> None:
        self.stations = stations
        self._interpolation = interpolation
        self._stencils: dict[Hashable, Stencil] = {}
        self._scattered: set[Hashable] = set()
        self._served = np.zeros(len(stations), bool)
        self._in_gaps = np.zeros(len(stations), bool)

    def sample(self, grid: Grid, values: Floats) -> Floats:
        """Beside a gap in the field the other points serve, if they have half of the weight."""
        if grid.key not in self._stencils:
            self._stencils[grid.key] = grid.locate(self.stations)
        stencil = self._stencils[grid.key]
        if self._interpolation == "nearest":
            return np.where(_outside(stencil), np.nan, values[stencil.nearest].astype(float))
        corners = values[stencil.points]
        known = np.isfinite(corners)
        weight = (stencil.weights * known).sum(axis=1)
        total = (stencil.weights * np.where(known, corners, 0)).sum(axis=1)
        return total / np.where(weight >= 0.5, weight, np.nan)

    def values_of(self, field: Field, variable: Variable, units: str | None) -> Floats:
        """The field at the stations, in the variable's unit. `units` serves if it states none."""
        if not is_unit(unit := field.unit or units or "", variable):
            remedy = (
                f"Set it to the true one, such as {variable.unit!r}"
                if field.unit
                else "Pass --units"
            )
            raise ValueError(f"{unit!r} is not a known unit of {variable.name}. {remedy}")
        note(f"Read {field.name or field.quantity.name}, in {unit}.")
        values = self.sample(field.grid, field.values)
        gaps = np.isnan(values)
        self._served |= ~gaps
        if field.grid.scattered:
            self._scattered.add(field.grid.key)
        elif gaps.any() and not np.isnan(field.values).all():
            self._in_gaps |= gaps & ~_outside(self._stencils[field.grid.key])
        return convert(values, unit, variable)

    def warn_of_stations_without_values(self, source: str) -> None:
        """Names those outside the grids or on their missing points, always or for a time."""
        if not self._stencils:
            return
        outside = np.array([_outside(stencil) for stencil in self._stencils.values()])
        covering = [key not in self._scattered for key in self._stencils]
        never, ever = np.asarray(outside.all(axis=0)), np.asarray(outside[covering].any(axis=0))
        unplaced = ~placed(self.stations)
        for chosen, reason in (
            (never & unplaced, "without lat and lon get no value"),
            (never & ~unplaced, "outside the domain get no value"),
            (ever & ~never, "outside some of the grids get no value from those"),
            (
                ~never & ~self._served,
                "on missing points, such as sea in a land model, get no value",
            ),
            (
                self._in_gaps & self._served,
                "on missing points of some fields get no value from those",
            ),
        ):
            if chosen.any():
                log.warning(
                    "%s: stations %s: %s.",
                    source,
                    reason,
                    some(list(compress(self.stations.index, chosen))),
                )


def _outside(stencil: Stencil) -> Booleans:
    return np.isnan(stencil.weights.sum(axis=1))
