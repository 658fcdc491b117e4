"""Calibrated chances of the terciles, by a regression on the ensemble mean in normal scores.

With x the standardised ensemble mean and y the observation, both as normal scores,

    y | x ~ Normal(ρ x, 1 − ρ²).

Twenty years say little of the correlation ρ, so the chances are averaged over its posterior. ρ = 0
is climatology. The spread is not used: it adds little (Tippett, Barnston and Robertson 2007).
Only the order of the members matters, so the chances need no bias correction.
"""

import numpy as np
import xarray as xr

from ...domain.arrays import Floats
from ...domain.events import TOLERANCE
from ...domain.variables import Variable
from .seasonal import LEAST_YEARS
from .terciles import CATEGORIES, tercile_bounds

# The prior was chosen on simulated hindcasts, by benchmarks/terciles.py.
CORRELATIONS = np.array([0, 0.15, 0.3, 0.45, 0.6, 0.7, 0.8, 0.88, 0.95])
NO_SKILL = 0.6
LEAST_CHANCE = 0.02
FURTHEST_SIGNAL = 3.0


def calibrated_terciles(
    forecast: xr.DataArray, training: xr.Dataset, variable: Variable
) -> xr.Dataset:
    """The terciles `lower` and `upper`, and the chances `below`, `normal` and `above`, by case.

    Each system, station, start month and lead learns from its own years in `training` that have
    an observation, and from nothing else. All five are NaN with fewer than three such years.
    """
    past = training[["forecast", "obs"]].reset_coords(drop=True)
    past = past.rename(start_year="climate_year", member="past_member").reindex_like(forecast)
    lower, upper = tercile_bounds(past["obs"])
    climate = climate_chances(past["obs"], variable)
    chances = xr.apply_ufunc(
        _chances,
        *(forecast, past["forecast"], past["obs"].broadcast_like(lower), climate),
        input_core_dims=[
            ["start_year", "member"],
            ["climate_year", "past_member"],
            ["climate_year"],
            ["category"],
        ],
        output_core_dims=[["start_year", "category"]],
        keep_attrs=False,
    )
    present = forecast.notnull().any("member")
    found = xr.Dataset({"lower": lower, "upper": upper, **chances.to_dataset("category")})
    return found.where(present).transpose(*present.dims)


def climate_chances(climate: xr.DataArray, variable: Variable) -> xr.DataArray:
    """The chance of each `category` when only the observations by `climate_year` are known.

    It is a third, unless years tie on a tercile, as dry months do. The chance beyond that tercile
    is then the years' own share, with half a year added for what has not been seen yet.
    """
    lower, upper = tercile_bounds(climate)

    def beyond(distance: xr.DataArray) -> xr.DataArray:
        tied = (abs(distance) <= TOLERANCE).any("climate_year")
        seen = (distance > TOLERANCE).sum("climate_year")
        share = (seen + 0.5) / (distance.count("climate_year") + 1)
        return share.where(tied, 1 / 3).where(lower.notnull())

    below, above = beyond(lower - climate), beyond(climate - upper)
    if variable.is_bounded:
        below = below * (lower > TOLERANCE)
    chances = dict(zip(CATEGORIES, (below, 1 - below - above, above), strict=True))
    return xr.Dataset(chances).to_dataarray("category")


def _chances(members: Floats, hindcasts: Floats, obs: Floats, climate: Floats) -> Floats:
    """Takes arrays by (…, case, member), (…, year, member), (…, year) and (…, category)."""
    from scipy.special import ndtr, ndtri

    paired = ~np.isnan(obs) & ~np.isnan(hindcasts).all(-1)
    past, signal = _signals(np.where(paired[..., None], hindcasts, np.nan), members)
    weights = _posterior(past, np.where(paired, obs, np.nan))

    edges = ndtri(np.stack([climate[..., 0], 1 - climate[..., 2]], -1))[..., None, :]
    under = sum(
        weights[..., at, None, None] * ndtr((edges - rho * signal[..., None]) / np.sqrt(1 - rho**2))
        for at, rho in enumerate(CORRELATIONS)
    )
    chances, climate = np.diff(under, prepend=0, append=1), climate[..., None, :]
    varied = np.fmax.reduce(obs, -1) - np.fmin.reduce(obs, -1) > TOLERANCE
    chances = np.where((varied[..., None] & ~np.isnan(signal))[..., None], chances, climate)
    # No model is right enough to rule out what can happen.
    chances = np.maximum(chances, LEAST_CHANCE) * (climate > 0)
    return chances / chances.sum(-1, keepdims=True)


def _signals(hindcasts: Floats, members: Floats) -> tuple[Floats, Floats]:
    """x of the hindcasts and of the new cases; NaN if the hindcasts are too few or all alike."""
    from scipy.special import ndtri

    sample = hindcasts.reshape(*hindcasts.shape[:-2], -1)

    def scores(values: Floats) -> Floats:
        less, at_most, size = _ranks(values.reshape(*values.shape[:-2], -1), sample)
        return ndtri((less + at_most + 1) / (2 * size + 2)).reshape(values.shape)

    past, new = scores(hindcasts), scores(members)
    means = _mean(past)
    centre = _mean(means)[..., None]
    variance = _mean((means - centre) ** 2)[..., None]
    known = (_count(means)[..., None] >= LEAST_YEARS) & (variance > TOLERANCE)
    sd = np.sqrt(np.where(known, variance, np.nan))
    # The mean of fewer members than the hindcasts had is noisier, and its slope is less by as much.
    size = _mean(np.where(np.isnan(means), np.nan, _count(past)))[..., None]
    noise = _mean(_mean((past - means[..., None]) ** 2))[..., None] * size / np.maximum(size - 1, 1)
    added = noise * np.maximum(1 / np.maximum(_count(new), 1) - 1 / size, 0)
    signal = (_mean(new) - centre) * sd / (sd**2 + added)
    return (means - centre) / sd, np.clip(signal, -FURTHEST_SIGNAL, FURTHEST_SIGNAL)


def _posterior(signal: Floats, obs: Floats) -> Floats:
    """The weight of each of the CORRELATIONS.

    An observation is known by the interval of normal scores that its rank takes up. Tied years
    share one wide interval, so dry months count for no more than they say.
    """
    from scipy.special import ndtr, ndtri, softmax

    less, at_most, size = _ranks(obs, obs)
    low, high = (ndtri(rank / np.maximum(size, 1)) for rank in (less, at_most))

    def log_likelihood(rho: float) -> Floats:
        under, over = (ndtr((edge - rho * signal) / np.sqrt(1 - rho**2)) for edge in (low, high))
        return np.nansum(np.log(np.maximum(over - under, 1e-300)), -1)

    widths = np.diff(CORRELATIONS)
    prior = np.array([NO_SKILL, *((1 - NO_SKILL) * widths / widths.sum())])
    return softmax(np.stack([log_likelihood(rho) for rho in CORRELATIONS], -1) + np.log(prior), -1)


def _ranks(values: Floats, sample: Floats) -> tuple[Floats, Floats, Floats]:
    """How many of a row's sample lie under each of its values, how many not over it, and all."""
    ordered, ranks = np.sort(sample), np.empty((2, *values.shape))
    for row in np.ndindex(values.shape[:-1]):
        ranks[0][row] = ordered[row].searchsorted(values[row] - TOLERANCE)
        ranks[1][row] = ordered[row].searchsorted(values[row] + TOLERANCE)
    less, at_most = np.where(np.isnan(values), np.nan, ranks)
    return less, at_most, _count(sample)[..., None]


def _count(values: Floats) -> Floats:
    return np.sum(~np.isnan(values), -1, dtype=float)


def _mean(values: Floats) -> Floats:
    """As `nanmean`, with no warning of an empty row."""
    count = _count(values)
    return np.nansum(values, -1) / np.where(count > 0, count, np.nan)
