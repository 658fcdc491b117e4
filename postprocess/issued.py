"""The calibrated forecasts and their archive, from which scores, pages and exports are made."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np
import pandas as pd
import xarray as xr

from ..domain.events import Event
from ..domain.rounding import EXACT, Rounding
from ..domain.variables import Variable
from .archive import CASE

PREFERRED_METHODS = ("learned", "adaptive")


def leading_first(methods: Iterable[str]) -> list[str]:
    """The order in which methods lead the bulletin and the API. Others keep their own order."""
    return sorted(methods, key=lambda name: [name != each for each in PREFERRED_METHODS])


class IssuedSource(Protocol):
    """One variable's forecasts, in memory or in the store, to be taken in portions."""

    @property
    def variable(self) -> Variable: ...

    @property
    def events(self) -> tuple[Event, ...]: ...

    @property
    def rounding(self) -> Rounding: ...

    @property
    def doubted(self) -> pd.DataFrame | None: ...

    @property
    def layout(self) -> xr.Dataset:
        """The coordinates `method`, `station`, `init_time`, `lead_hours` and `member`."""
        ...

    @property
    def longest_status(self) -> int: ...

    def select(self, portion: xr.Dataset, *, members: bool = True) -> "Issued":
        """The cases and methods of a part of the layout. The raw `members` may be left out."""
        ...


@dataclass(frozen=True)
class Issued:
    """One variable's calibrated forecasts by method, on the coordinates of their archive.

    `doubted` has the reports that quality control kept out of training, with `flag` and `reason`.
    The `events` are those of reports, which have that `rounding`.
    """

    variable: Variable
    archive: xr.Dataset
    forecasts: Mapping[str, xr.Dataset]
    events: tuple[Event, ...]
    doubted: pd.DataFrame | None = None
    rounding: Rounding = EXACT

    @property
    def layout(self) -> xr.Dataset:
        axes = {name: self.archive[name].to_numpy() for name in (*CASE, "member")}
        return xr.Dataset(coords={"method": np.array(list(self.forecasts), object), **axes})

    @property
    def longest_status(self) -> int:
        statuses = (
            pd.unique(each["status"].to_numpy().ravel()) for each in self.forecasts.values()
        )
        return max((len(status.encode()) for own in statuses for status in own), default=0)

    def select(self, portion: xr.Dataset, *, members: bool = True) -> "Issued":
        cases = {name: portion[name].to_numpy() for name in CASE}
        archive = self.archive if members else self.archive.drop_dims("member")
        forecasts = {name: self.forecasts[name].sel(cases) for name in portion.indexes["method"]}
        return replace(self, archive=archive.sel(cases), forecasts=forecasts)
