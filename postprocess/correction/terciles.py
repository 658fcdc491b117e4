"""The chance of a month below, near or above normal."""

import numpy as np
import xarray as xr

from ...domain.arrays import Floats
from ...domain.events import TOLERANCE
from .sample import Ranked
from .seasonal import LEAST_YEARS

CATEGORIES = ("below", "normal", "above")
TERCILES = ("lower", "upper", *CATEGORIES)


def tercile_probabilities(members: xr.DataArray, climate: xr.DataArray) -> xr.Dataset:
    """The shares of members that are below, near and above normal.

    The terciles are median-unbiased quantiles (type 8 of Hyndman and Fan 1996). A member on a
    tercile is normal, so where most years are dry a dry month is not below normal.

    These are counts, and too sure to be issued as chances. `correct_hindcasts` and
    `correct_forecast` give calibrated chances under the same five names.

    Args:
        members: Forecasts along `member` and any other dimensions.
        climate: Past observations in the same unit, along `climate_year` and any of those others.

    Returns:
        The shares `below`, `normal` and `above`, from 0 to 1, and the terciles `lower` and `upper`.
        With fewer than three years all five are NaN.

    Examples:
        The terciles of this climate lie near 21 and 39:

        >>> import xarray as xr
        >>> from aftercast.postprocess.correction import tercile_probabilities
        >>> climate = xr.DataArray([10.0, 20.0, 30.0, 40.0, 50.0], dims="climate_year")
        >>> members = xr.DataArray([5.0, 30.0, 45.0, 60.0], dims="member")
        >>> shares = tercile_probabilities(members, climate)
        >>> [shares[name].item() for name in ("below", "normal", "above")]
        [0.25, 0.25, 0.5]
    """
    lower, upper = tercile_bounds(climate)
    size = members.count("member")
    size = size.where((size > 0) & lower.notnull())
    below = (members < lower - TOLERANCE).sum("member")
    above = (members > upper + TOLERANCE).sum("member")
    shares = {"below": below / size, "normal": (size - below - above) / size, "above": above / size}
    return xr.Dataset({"lower": lower, "upper": upper, **shares})


def tercile_bounds(climate: xr.DataArray) -> tuple[xr.DataArray, xr.DataArray]:
    """The lower and the upper tercile of observations along `climate_year`."""
    lower, upper = (
        climate.reduce(_quantile, "climate_year", level=level) for level in (1 / 3, 2 / 3)
    )
    return lower, upper


def _quantile(values: Floats, axis: int, level: float) -> Floats:
    values = np.moveaxis(values, axis, -1)
    ranked = Ranked.of(values.reshape(-1, values.shape[-1]))
    found = np.where(ranked.size >= LEAST_YEARS, ranked.quantiles(np.array([level])), np.nan)
    return found.reshape(values.shape[:-1])
