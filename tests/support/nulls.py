"""Simulated forecasts that calibration cannot improve, for trials of the verdict and the card."""

import numpy as np
import pandas as pd
import xarray as xr
from scipy.signal import lfilter
from scipy.stats import norm

from aftercast.postprocess.archive import CASE
from aftercast.verification import tw_crps_ensemble
from aftercast.verification.climatology import climate_crps

EVENTS = {">=0": 0.0, ">=1.5": 1.5}


def weather(random, shape, persistence, shared=0.5):
    """Standard normal values by (…, station, day, lead), AR(1) in time.

    The share `shared` of their variance is common to all stations and leads.
    """
    *first, _, days, _ = shape
    common = random.normal(size=(*first, 1, days, 1))
    noise = shared**0.5 * common + (1 - shared) ** 0.5 * random.normal(size=shape)
    noise[..., 1:, :] *= (1 - persistence**2) ** 0.5
    return lfilter([1], [1, -persistence], noise, axis=-2)


def labels(stations, days, leads):
    return {
        "station": np.array([f"s{number}" for number in range(stations)], object),
        "init_time": pd.date_range("2023-03-01", periods=days).to_numpy("datetime64[s]"),
        "lead_hours": 24 * np.arange(1, leads + 1),
    }


def equally_good(random, days, persistence, *, methods=("raw", "emos"), better=0.0, leads=4):
    """Cases as `compare` gives them, of normal forecasts whose errors are alike in distribution.

    At the first half of the leads, all methods but raw err less by the share `better`.
    """
    shape = (6, days, leads)
    coords = labels(*shape)
    signal, unforeseen = weather(random, (2, *shape), persistence)
    errors = 0.7 * weather(random, (len(methods), *shape), persistence)
    errors[1:, ..., : leads // 2] *= 1 - better
    obs = xr.DataArray(2 * signal + 0.7 * unforeseen, coords, CASE)
    point = xr.DataArray(2 * signal + errors, {"method": list(methods), **coords})
    thresholds = xr.DataArray(list(EVENTS.values()), {"event": list(EVENTS)})
    z, occurred = obs - point, 1.0 * (obs >= thresholds)
    crps = z * (2 * norm.cdf(z) - 1) + 2 * norm.pdf(z) - np.pi**-0.5
    above = point - thresholds
    quantiles = point + xr.DataArray(norm.ppf((np.arange(5) + 0.5) / 5), dims="member")
    weighted = [tw_crps_ensemble(quantiles, obs, event, preserve_dims="all") for event in EVENTS]
    values = {
        "obs": obs,
        "point": point,
        "crps": crps,
        "probability": above.copy(data=norm.cdf(above)),
        "tw_crps": xr.concat(weighted, thresholds["event"]),
        "occurred": occurred,
        "climate_crps": climate_crps(obs),
        "climate_brier": climate_crps(occurred),
    }
    return xr.Dataset(values).transpose(..., *CASE)


def calibrated_already(random, runs, *, stations=4, leads=2, members=50):
    """An archive of temperatures whose members are the quantiles of the true distribution.

    Its errors do not persist, since calibration could learn from those that do.
    """
    signal, error = weather(random, (2, stations, runs, leads), 0)
    quantiles = norm.ppf((np.arange(members) + 0.5) / members)
    forecast = 10 + 4 * signal[..., None] + quantiles
    coords = labels(stations, runs, leads) | {"member": [f"m{each:02}" for each in range(members)]}
    values = {"forecast": ((*CASE, "member"), forecast), "obs": (CASE, 10 + 4 * signal + error)}
    return xr.Dataset(values, coords)
