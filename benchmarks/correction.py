"""Quantile mapping in moving windows beside xsdba's, on simulated rain."""

import multiprocessing
import resource
import sys
import warnings
from concurrent.futures import ProcessPoolExecutor
from importlib.util import find_spec

import numpy as np
import pandas as pd
import xarray as xr

from aftercast.postprocess.correction import DailyCorrection

from .ratio import Ratio, cpu_seconds

STATIONS, YEARS, WINDOW_DAYS = 100, 30, 31
WORK = f"`quant` in {WINDOW_DAYS}-day windows, {STATIONS} stations, {YEARS} years"


def simulated(stations: int) -> xr.Dataset:
    """Without leap days, which xsdba's windows cannot take."""
    dates = pd.date_range("1990", f"{1989 + YEARS}-12-31")
    dates = dates[dates.strftime("%m-%d") != "02-29"]
    generator, shape = np.random.default_rng(0), (stations, len(dates))
    rain = {
        name: (
            ("station", "date"),
            (generator.random(shape) < wet) * generator.gamma(0.7, scale, shape),
        )
        for name, wet, scale in (("obs", 0.3, 9), ("model", 0.6, 3))
    }
    return xr.Dataset(rain, {"station": [f"S{n}" for n in range(stations)], "date": dates})


def with_aftercast(series: xr.Dataset) -> None:
    fitted = DailyCorrection.fit(series, "precipitation", "quant", window_days=WINDOW_DAYS)
    fitted.apply(series["model"])


def with_xsdba(series: xr.Dataset) -> None:
    """The same 101 quantiles, with its quickest look-up: the nearest, not an interpolation."""
    with warnings.catch_warnings(action="ignore"):
        import xsdba

        days = series.rename(date="time").convert_calendar("noleap")
        obs, model = (days[name].assign_attrs(units="mm") for name in ("obs", "model"))
        group = xsdba.Grouper("time.dayofyear", window=WINDOW_DAYS)
        fitted = xsdba.EmpiricalQuantileMapping.train(obs, model, nquantiles=101, group=group)
        fitted.adjust(model, interp="nearest").load()


def peak_gigabytes() -> float:
    with_aftercast(simulated(STATIONS))
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return peak / 1e9 if sys.platform == "darwin" else peak * 1024 / 1e9


def measure() -> list[Ratio]:
    # A new process inherits the peak of its parent, unless a fresh fork server starts it.
    with ProcessPoolExecutor(1, multiprocessing.get_context("forkserver")) as fresh:
        peak = fresh.submit(peak_gigabytes).result()
    ratios = [Ratio(f"{WORK}: peak memory in GB", peak, "the whole process", at_most=1)]
    if find_spec("xsdba"):
        series = simulated(STATIONS)
        with_xsdba(simulated(1))  # Its first call compiles.
        ours = cpu_seconds(lambda: with_aftercast(series))
        theirs = cpu_seconds(lambda: with_xsdba(series))
        detail = f"{ours:.1f} s against {theirs:.1f} s of CPU"
        ratios.insert(
            0, Ratio(f"{WORK}: times as fast as xsdba", theirs / ours, detail, at_least=2)
        )
    return ratios
