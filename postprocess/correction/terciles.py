"""The chance of a month below, near or above normal."""

import numpy as np
import xarray as xr

from ...domain.arrays import Floats
from ...domain.events import TOLERANCE
from .sample import Ranked
from .seasonal import LEAST_YEARS


def tercile_probabilities(members: xr.DataArray, climate: xr.DataArray) -> xr.Dataset:
    """The shares of members `below`, between (`normal`) and `above` the climate's terciles.

    `climate` holds past observations along `climate_year`; its terciles are `lower` and `upper`.
    A member on a tercile is normal, so where most years are dry a dry month is not below normal.
    With fewer than three years all five are NaN.
    """
    lower, upper = (
        climate.reduce(_quantile, "climate_year", level=level) for level in (1 / 3, 2 / 3)
    )
    size = members.count("member")
    size = size.where((size > 0) & lower.notnull())
    below = (members < lower - TOLERANCE).sum("member")
    above = (members > upper + TOLERANCE).sum("member")
    shares = {"below": below / size, "normal": (size - below - above) / size, "above": above / size}
    return xr.Dataset({"lower": lower, "upper": upper, **shares})


def _quantile(values: Floats, axis: int, level: float) -> Floats:
    values = np.moveaxis(values, axis, -1)
    ranked = Ranked.of(values.reshape(-1, values.shape[-1]))
    found = np.where(ranked.size >= LEAST_YEARS, ranked.quantiles(np.array([level])), np.nan)
    return found.reshape(values.shape[:-1])
