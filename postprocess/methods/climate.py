"""The station's climate, to which a forecast gives way where the members have shown little skill.

A power of the observation is logistic, as in `adaptive`, with

    location = a + yearly harmonics + b · recent level + c · anomaly

The level is the ensemble mean, and the anomaly is the level less its recent mean. The recent level
tells a young station the season; the harmonics take over as its own record grows. The slope c is
what the members have earned at this lead, and with none the forecast is the climate alone.
See docs/methods.md.
"""

from collections.abc import Iterator
from dataclasses import replace
from datetime import timedelta

import numpy as np

from ...domain.arrays import Booleans, Floats, Integers
from ..archive import timeline
from ..arrays import DAY_SECONDS, HOUR_SECONDS, ArchiveArrays, Places
from ..departures import HISTORY
from ..ensemble import Ensemble
from ..fitting.regression import window_means
from ..method import CLIMATE, LAST_NEAR_LEAD, Forecasts
from ..windows import FEWEST_CASES, Windows, gather
from .adaptive.method import SHORT_WINDOW, regression_of, with_shape
from .adaptive.model import MODELS, TRAINING_DAYS, Model, Prior
from .adaptive.regression import Cases, fit_each

RECENT = timedelta(days=30)
LOOK_BACK = timedelta(days=TRAINING_DAYS) + max(RECENT, HISTORY)
# The share of the variance about the climate that the members must explain for a method to be used.
LEAST_SKILL = 0.25
# One day's weather is much like the last, so a case counts as this share of an independent one.
INDEPENDENT_SHARE = 1 / 3
# Before a station has a record, the slope c is expected to be exp(−(lead / this)²).
PREDICTABLE_HOURS = 240
ANOMALY = -1  # Its place among the predictors.
CASES_AT_ONCE = 2**15


def _climate(like: Model, *, usual: float, typical: float, yearly: float, recent: Prior) -> Model:
    """`yearly` is the likely amplitude of the yearly cycle, beyond that of the recent level."""
    first, second, of_scale = Prior(0.0, yearly), Prior(0.0, yearly / 5), Prior(0.0, 0.2)
    return replace(
        like,
        usual=usual,
        typical=typical,
        likeness=np.inf,
        season=90,
        scale={"constant": Prior(0.0, 0.7), "cos": of_scale, "sin": of_scale},
        location={
            "constant": Prior(0.0, 4 * typical),
            **{"cos": first, "sin": first, "half_year_cos": second, "half_year_sin": second},
            "recent_level": recent,
            "anomaly": Prior(0.0, 0.3),
        },
    )


CLIMATES = {
    "real": _climate(
        replace(MODELS["real"], caution=2.5), usual=10, typical=2, yearly=3, recent=Prior(0.8, 0.3)
    ),
    "non_negative": _climate(
        MODELS["non_negative"], usual=2.5, typical=0.45, yearly=0.2, recent=Prior(0.5, 0.3)
    ),
    "mass_at_zero": _climate(
        MODELS["mass_at_zero"], usual=0.5, typical=1, yearly=0.5, recent=Prior(0.5, 0.5)
    ),
}


def climate_forecasts(arrays: ArchiveArrays, wanted: Booleans) -> list[Forecasts]:
    """Forecasts those wanted cases whose members have shown little skill at that far lead."""
    return arrays.once(_forecast_all, wanted & (arrays.leads > LAST_NEAR_LEAD))


def _forecast_all(arrays: ArchiveArrays, wanted: Booleans) -> Iterator[Forecasts]:
    order = np.argsort(arrays.starts % DAY_SECONDS * 2**40 + arrays.starts)
    stations, leads = np.nonzero(wanted.any(axis=1))
    at_once = max(1, CASES_AT_ONCE // len(order))
    for first in range(0, len(stations), at_once):
        station, lead = stations[first : first + at_once], leads[first : first + at_once]
        pair, run = np.nonzero(arrays.exists[station[:, None], order, lead[:, None]])
        places = Places(station[pair], order[run], lead[pair])
        starts = arrays.starts[places.run]
        series = np.unique_inverse(pair * DAY_SECONDS + starts % DAY_SECONDS).inverse_indices
        yield from _forecast(arrays.robust, places, timeline(series, starts), wanted[places])


def _forecast(
    arrays: ArchiveArrays, places: Places, keys: Integers, wanted: Booleans
) -> Iterator[Forecasts]:
    """`keys` are sorted, and give each case's series and start on a timeline."""
    model, starts = CLIMATES[arrays.variable.support], arrays.starts[places.run]
    verified = np.flatnonzero(~np.isnan(arrays.obs[places]))
    last_change = keys - starts + arrays.last_change(places)
    oldest = np.maximum(keys - TRAINING_DAYS * DAY_SECONDS, last_change)
    first = np.searchsorted(keys[verified], oldest)
    end = np.searchsorted(keys[verified], keys - arrays.leads[places.lead] * HOUR_SECONDS, "right")
    asked = np.flatnonzero(wanted & (end - first >= FEWEST_CASES))
    if not len(asked):
        return

    cases, usual_slope = _cases(arrays, model, places, keys)
    past, first, end = cases.take(verified), first[asked], end[asked]
    regression = regression_of(arrays, model, cases.predictors.shape[1])
    regression = regression._replace(age_weights=INDEPENDENT_SHARE * regression.age_weights)
    coefficients, parameters = fit_each(regression, past, cases.take(asked), first, end)
    coefficients[:, ANOMALY] += usual_slope[asked]

    windows = _windows(arrays, places.take(verified), past.level, first, end)
    anomalies = window_means(windows, past.predictors[:, ANOMALY] ** 2)
    signal = np.maximum(coefficients[:, ANOMALY], 0) ** 2 * anomalies
    noise = (np.pi * parameters[:, 1]) ** 2 / 3
    # The methods have their own answers, and words, for a record that is all dry or all the same.
    chosen = np.flatnonzero((signal < LEAST_SKILL * (signal + noise)) & ~windows.constant())
    if not len(chosen):
        return

    windows, today = windows.take(chosen), places.take(asked[chosen])
    latest = np.maximum(windows.first, windows.end - SHORT_WINDOW)
    seen, window = gather(arrays, places.take(verified), latest, windows.end)
    present = arrays.ensemble(today).present
    yield Forecasts(
        places=today,
        family=model.family,
        parameters=with_shape(parameters[chosen], arrays, model),
        coefficients=coefficients[chosen],
        used=present.sum(axis=1),
        expected=seen.take(window).expected_members(present),
        period=windows.period(),
        notes={CLIMATE: np.ones(len(chosen), bool), "short-window": windows.size < SHORT_WINDOW},
    )


def _cases(
    arrays: ArchiveArrays, model: Model, places: Places, keys: Integers
) -> tuple[Cases, Floats]:
    """The cases of the regression, and the slope on the anomaly from which their priors count."""
    starts, leads = arrays.starts[places.run], arrays.leads[places.lead]
    level = arrays.members.moments(places).mean ** model.power
    first = np.searchsorted(keys, keys - RECENT.days * DAY_SECONDS, "right")
    recent = window_means(_windows(arrays, places, level, first, np.arange(len(keys)) + 1), level)
    anomaly, slope = level - recent, np.exp(-((leads / PREDICTABLE_HOURS) ** 2))
    predictors = _predictors(starts + leads * HOUR_SECONDS, recent - model.usual, anomaly)
    expected, obs = model.usual + slope * anomaly, arrays.obs[places] ** model.power
    return Cases(predictors, expected, obs, starts // DAY_SECONDS, np.zeros(len(keys))), slope


def _windows(
    arrays: ArchiveArrays, rows: Places, level: Floats, first: Integers, end: Integers
) -> Windows:
    """Windows whose one member is the level, so that years of members need not be held."""
    lone = Ensemble(level[:, None], np.zeros(1, np.int64))
    return Windows(arrays.training, lone, arrays.obs[rows], arrays.starts[rows.run], first, end)


def _predictors(valid: Integers, recent_level: Floats, anomaly: Floats) -> Floats:
    """The scale's and then the location's, in the order of their priors."""
    angle = 2 * np.pi * valid / (365.25 * DAY_SECONDS)
    yearly = np.ones_like(angle), np.cos(angle), np.sin(angle)
    half_yearly = np.cos(2 * angle), np.sin(2 * angle)
    return np.column_stack([*yearly, *yearly, *half_yearly, recent_level, anomaly]).astype(float)
