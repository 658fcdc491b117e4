"""The calibrated forecasts and their archive, from which scores, pages and exports are made."""

from collections.abc import Mapping
from dataclasses import dataclass

import pandas as pd
import xarray as xr

from ..domain.events import Event
from ..domain.variables import Variable


@dataclass(frozen=True)
class Issued:
    """One variable's calibrated forecasts by method, on the coordinates of their archive.

    `doubted` has the reports that quality control kept out of training, with `flag` and `reason`.
    """

    variable: Variable
    archive: xr.Dataset
    forecasts: Mapping[str, xr.Dataset]
    events: tuple[Event, ...]
    doubted: pd.DataFrame | None = None
