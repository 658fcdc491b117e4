"""Chances that span the leads or stations of one run, such as frost on any of three nights.

The margins are joined by the checkerboard copula of the raw members' ranks. As in ECC, a scenario
follows one member. But where ECC gives the r-th of K members one quantile, here it stands for all
the levels from (r − 1)/K to r/K, drawn independently in each margin. So every margin is exact, and
a joint chance never contradicts a marginal one.
"""

from functools import cache

import numpy as np
import pandas as pd
import xarray as xr

from ..domain.arrays import Floats
from ..domain.errors import InputError
from ..domain.events import TOLERANCE, Event, as_event
from .distributions import cdf, probability

MARGIN = ("station", "lead_hours")
SCENARIOS = 1000
# Shares of a total's threshold at which each CDF is evaluated. It bends most near zero.
KNOTS = np.linspace(0, 1, 33) ** 2


def chance_of_any(
    calibrated: xr.Dataset,
    members: xr.DataArray,
    event: Event | str | float,
    groups: pd.Series | None = None,
) -> pd.Series:
    """The chance that an event occurs at any lead of a station, or anywhere in a group of them.

    Args:
        calibrated: One run's `family` and `parameters`, by `station` and `lead_hours`.
        members: The raw ensemble, by `station`, `lead_hours` and `member`.
        event: A threshold in the variable's unit.
        groups: A label by station. A station without one is left out.

    Returns:
        Chances from 0 to 1, by station or else by label. Each covers the margins that have a
        forecast, and is NaN if none has.
    """
    event = as_event(event)
    marginal = probability(calibrated, event).transpose(*MARGIN).to_numpy()
    raw = _raw(calibrated, members)
    # The event then lies at the top of each margin, whichever its direction.
    low, high = _slices(raw if event.above else -raw)
    given_member = ((marginal[..., None] - (1 - high)) / (high - low)).clip(0, 1)
    stations = calibrated.indexes["station"]
    labels = stations if groups is None else groups.reindex(stations)
    codes, names = pd.factorize(labels, sort=groups is not None)
    chances = np.full(len(names), np.nan)
    for code in range(len(names)):
        rows = np.flatnonzero(codes == code)
        if (known := ~np.isnan(marginal[rows])).any():
            never = (1 - given_member[rows][known]).prod(axis=0)[_present(raw[rows][known])]
            # Only rounding could take it below the largest marginal chance.
            chances[code] = max(1 - never.mean(), marginal[rows][known].max())
    return pd.Series(chances, pd.Index(names, name=labels.name))


def chance_of_total(
    calibrated: xr.Dataset, members: xr.DataArray, event: Event | str | float
) -> pd.Series:
    """The chance that the sum of an amount over the leads meets an event.

    The chance that one lead reaches the threshold alone is exact. That several do so together is
    counted in a fixed sample of scenarios.

    Args:
        calibrated: One run's `family` and `parameters`, by `station` and `lead_hours`. Every lead
            is added, so give leads whose periods follow each other and do not overlap.
        members: The raw ensemble, by `station`, `lead_hours` and `member`.
        event: A threshold of the total, in the variable's unit.

    Returns:
        Chances from 0 to 1, by station; NaN where a lead has no forecast.

    Raises:
        InputError: The forecasts allow values below zero.
    """
    event = as_event(event)
    if (cdf(calibrated, -TOLERANCE) > 0).any():
        raise InputError("These forecasts can be negative. Ask for the total of an amount.")
    reached = event if event.above else Event(event.threshold + 2 * TOLERANCE)
    amounts = KNOTS * max(reached.threshold - TOLERANCE, 0)
    levels = cdf(calibrated, xr.DataArray(amounts, dims="knot")).transpose(*MARGIN, "knot")
    raw = _raw(calibrated, members)
    together = [
        _chance_together(amounts, *station)
        for station in zip(levels.to_numpy(), raw, *_slices(raw), strict=True)
    ]
    alone = chance_of_any(calibrated, members, reached)
    chance = alone + (1 - alone) * np.array(together)
    return chance if event.above else 1 - chance


def _chance_together(
    amounts: Floats, levels: Floats, raw: Floats, low: Floats, high: Floats
) -> float:
    """The chance that one station's total passes the last amount, given that no lead does alone.

    `levels` is the CDF by lead and amount. The other arrays are by lead and member.
    """
    if np.isnan(levels).any() or not len(levels):
        return np.nan
    present = _present(raw)
    low, high = low[:, present, None], high[:, present, None]
    drawn = low + (high - low) * _places(*low.shape[:2])
    totals = np.zeros(drawn.shape[1:])
    for asked, known in zip(drawn, levels, strict=True):
        totals += np.interp(asked, known, amounts, left=0, right=np.inf)
    rest = totals[np.isfinite(totals)]
    return np.count_nonzero(rest > amounts[-1]) / max(len(rest), 1)


def _raw(calibrated: xr.Dataset, members: xr.DataArray) -> Floats:
    """The members of each forecast, by station, lead and member."""
    margins = {name: calibrated.indexes[name] for name in MARGIN}
    raw = members.reindex(margins).transpose(*MARGIN, "member").to_numpy().astype(float)
    return raw if raw.shape[-1] else np.full((*raw.shape[:2], 1), np.nan)


def _slices(raw: Floats) -> tuple[Floats, Floats]:
    """The lowest and the highest level that each member stands for in its margin.

    Tied members, such as dry ones, share their slices. A missing member stands for every level.
    """
    table = pd.DataFrame(raw.reshape(-1, raw.shape[-1]))
    below = (table.rank(axis=1, method="min") - 1).div(table.count(axis=1), axis=0).fillna(0)
    up_to = table.rank(axis=1, method="max", pct=True).fillna(1)
    return below.to_numpy().reshape(raw.shape), up_to.to_numpy().reshape(raw.shape)


def _present(raw: Floats) -> np.ndarray:
    """Which members any of the margins has. With none at all, the margins are independent."""
    present = np.count_nonzero(~np.isnan(raw), axis=0) > 0
    return present if present.any() else np.arange(len(present)) == 0


@cache
def _places(leads: int, members: int) -> Floats:
    """Places from 0 to 1 within a slice, by lead, member and draw: a Latin hypercube for each."""
    random = np.random.default_rng(0)
    draws = -(-SCENARIOS // members)
    strata = random.permuted(np.broadcast_to(np.arange(draws), (leads, members, draws)), axis=-1)
    return (strata + random.random(strata.shape)) / draws
