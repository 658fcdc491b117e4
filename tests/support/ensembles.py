"""Small simulated archives, and stored distributions written by hand."""

import numpy as np
import xarray as xr

from aftercast.postprocess.archive import CASE

FITS = [
    (variable, method)
    for variable in ("wind_speed", "precipitation", "temperature")
    for method in ("emos", "bma")
]
START = np.datetime64("2021-03-01T12:00:00")


def simulated(variable, *, stations=3, runs=45, leads=(24, 72), members=6, seed=0):
    """A biased ensemble with too little spread, with calms in the wind and dry days in the rain."""
    random = np.random.default_rng(seed)
    signal = random.normal(size=(stations, runs, len(leads)))
    truth = signal + 0.6 * random.normal(size=signal.shape)
    guesses = 0.5 + signal[..., None] + 0.3 * random.normal(size=(*signal.shape, members))
    as_weather = {
        "wind_speed": lambda z: np.maximum(3 + 2 * z, 0),
        "precipitation": lambda z: 3 * np.maximum(z, 0) ** 1.5,
        "temperature": lambda z: 12 + 4 * z,
    }[variable]
    return xr.Dataset(
        {
            "forecast": ((*CASE, "member"), as_weather(guesses)),
            "obs": (CASE, as_weather(truth).round(1)),
        },
        {
            "station": np.array([f"S{number}" for number in range(stations)], object),
            "init_time": START + np.arange(runs) * np.timedelta64(1, "D"),
            "lead_hours": list(leads),
            "member": ["c0", *(f"p{number}" for number in range(1, members))],
            "zone": (
                "station",
                np.array([f"Z{number // 2}" for number in range(stations)], object),
            ),
        },
    )


def stored(family, parameters):
    """One distribution."""
    return xr.Dataset(
        {
            "family": np.array(family, object),
            "parameters": ("parameter", np.array(parameters, float)),
        }
    )


def along(values):
    return xr.DataArray(np.array(values, float), dims="value")


def assert_same_forecasts(found, expected):
    """Bit for bit, on the cases of `expected`, whatever the padding."""
    found = found.sel({name: expected[name].to_numpy() for name in CASE})
    for name, values in expected.data_vars.items():
        ours, theirs = found[name].to_numpy(), values.to_numpy()
        if name in ("parameters", "coefficients"):
            ours, theirs = (
                np.pad(each, [(0, 0)] * 3 + [(0, 400 - each.shape[-1])], constant_values=np.nan)
                for each in (ours, theirs)
            )
        np.testing.assert_array_equal(ours, theirs, err_msg=name)
