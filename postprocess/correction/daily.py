"""Corrects daily model series, such as a reanalysis, in windows that move through the year.

A series is a Dataset with `model` and `obs` by `station` and `date`; NaN is missing.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from typing import Self

import numpy as np
import pandas as pd
import xarray as xr

from ...domain.arrays import Booleans, Floats, Integers
from ...domain.errors import InputError
from ...domain.settings.correction import WINDOW_DAYS
from ...domain.variables import Variable, as_variable
from .methods import check_methods
from .transfers import Transfers

CALENDAR_DAYS = 365
# More than one year of the usual window, whose weather would pass for the model's bias.
LEAST_DAYS = 40


@dataclass(frozen=True)
class DailyCorrection:
    """One method's bias correction of a daily series, fitted by station and day of the year.

    `fits.to_netcdf(path)` stores it, and `DailyCorrection(xr.load_dataset(path))` brings it back.

    Attributes:
        fits: All that `apply` needs: each transfer function's `form`, `parameters`, `status` and
            `training_size`, by `station` and `day`. A whole-year fit has only `day` 0.

    Examples:
        A model that is twice too wet is halved:

        >>> import pandas as pd, xarray as xr
        >>> from aftercast.postprocess.correction import DailyCorrection
        >>> days = {"station": ["A"], "date": pd.date_range("2000-01-01", periods=4)}
        >>> model = xr.DataArray([[2.0, 4.0, 6.0, 10.0]], days)
        >>> series = xr.Dataset({"model": model, "obs": model / 2})
        >>> fitted = DailyCorrection.fit(series, "precipitation", "quant", window_days=0)
        >>> fitted.apply(model)["corrected"].values.round(2).tolist()
        [[1.0, 2.0, 3.0, 5.0]]
    """

    fits: xr.Dataset

    @classmethod
    def fit(
        cls,
        series: xr.Dataset,
        variable: str,
        method: str,
        *,
        train_until: date | str | None = None,
        window_days: int = WINDOW_DAYS,
    ) -> Self:
        """Fits a transfer function from model values to observed ones, for each station and day.

        It learns from the dates that have both values. The methods are those of Teutschbein and
        Seibert (2012) and Gudmundsson et al. (2012).

        Args:
            series: A Dataset with `model` and `obs` by `station` and `date`, in the variable's
                unit. NaN is missing.
            variable: The variable's name, such as `"precipitation"`.
            method: A method's name, such as `"linear-scaling"` or `"quant"`.
            train_until: The last date to learn from. By default, all dates train.
            window_days: The days in the window around each day of the year, 1 to 365; 0 makes one
                fit to the whole year.

        Returns:
            The fitted correction. Where the method could not be fitted, `status` names the
            fallback.

        Raises:
            InputError: The method does not suit the variable, or the window does not fit in a year.

        Examples:
            >>> import pandas as pd, xarray as xr
            >>> from aftercast.postprocess.correction import DailyCorrection
            >>> days = {"station": ["A"], "date": pd.date_range("2000-01-01", periods=4)}
            >>> model = xr.DataArray([[2.0, 4.0, 6.0, 10.0]], days)
            >>> series = xr.Dataset({"model": model, "obs": model / 2})
            >>> fitted = DailyCorrection.fit(series, "precipitation", "quant", window_days=0)
            >>> fitted.fits["training_size"].item(), fitted.fits["status"].item()
            (4, 'ok')
        """
        quantity = as_variable(variable)
        check_methods(quantity, [method])
        _check_window(window_days)
        if train_until is not None:
            series = series.isel(date=~_later(series, train_until))
        model, obs = (_by_station(series[name]) for name in ("model", "obs"))
        days = day_of_year(series["date"].to_numpy())
        stations = [
            _fit_station(quantity, method, *values, days, window_days)
            for values in zip(model, obs, strict=True)
        ]
        keys = {"station": series["station"].to_numpy(), "day": _fitted_days(window_days)}
        fits = Transfers.joined(stations).to_dataset(keys)
        return cls(fits.assign_attrs(variable=variable, method=method, window_days=window_days))

    def apply(self, model: xr.DataArray) -> xr.Dataset:
        """Corrects a model series, of any dates.

        Args:
            model: Model values by `station` and `date`, in the variable's unit.

        Returns:
            `corrected` values and the `status` of each, by station and date. A station that was not
            fitted keeps its values, with the status `"no-training"`.

        Examples:
            Beyond the wettest training day, 10 mm for 5, the difference there carries on:

            >>> import pandas as pd, xarray as xr
            >>> from aftercast.postprocess.correction import DailyCorrection
            >>> days = {"station": ["A"], "date": pd.date_range("2000-01-01", periods=4)}
            >>> model = xr.DataArray([[2.0, 4.0, 6.0, 10.0]], days)
            >>> series = xr.Dataset({"model": model, "obs": model / 2})
            >>> fitted = DailyCorrection.fit(series, "precipitation", "quant", window_days=0)
            >>> fitted.apply(model + 10)["corrected"].values.round(2).tolist()
            [[7.0, 9.0, 11.0, 15.0]]
        """
        variable = as_variable(self.fits.attrs["variable"])
        fitted_days = _fitted_days(self.fits.attrs["window_days"])
        keys = {"station": model["station"].to_numpy(), "day": fitted_days}
        transfers = Transfers.from_dataset(self.fits, keys)
        values = _by_station(model)
        row = day_of_year(model["date"].to_numpy()) % len(fitted_days)
        column = pd.Series(row).groupby(row).cumcount().to_numpy()
        by_day = np.full((len(values), len(fitted_days), column.max(initial=0) + 1), np.nan)
        by_day[:, row, column] = values
        corrected = transfers.apply(variable, by_day.reshape(-1, by_day.shape[2]))
        status = transfers.status.reshape(len(values), -1)[:, row]
        arrays = {
            "corrected": corrected.reshape(by_day.shape)[:, row, column],
            "status": np.where(np.isnan(values), "", status),
        }
        return xr.Dataset({k: (("station", "date"), v) for k, v in arrays.items()}, model.coords)


def correct_series(
    series: xr.Dataset,
    variable: str,
    methods: Sequence[str],
    *,
    train_until: date | str,
    window_days: int = WINDOW_DAYS,
) -> xr.Dataset:
    """Fits several bias corrections to the early part of a series, and applies each to all of it.

    Args:
        series: A Dataset with `model` and `obs` by `station` and `date`, in the variable's unit.
            NaN is missing.
        variable: The variable's name, such as `"precipitation"`.
        methods: The methods' names, such as `["linear-scaling", "quant"]`.
        train_until: The last date to learn from.
        window_days: The days in the window around each day of the year, 1 to 365; 0 makes one fit
            to the whole year.

    Returns:
        The series with `corrected` and `status` by `correction`, station and date. The coordinate
        `unseen` marks the dates after training. The methods lie along `correction` because xarray's
        `sel` keeps the word `method` for itself.

    Raises:
        InputError: A method does not suit the variable, or there is nothing to train on.

    Examples:
        Three days show that the model is twice too wet, and the fourth is halved too:

        >>> import pandas as pd, xarray as xr
        >>> from aftercast.postprocess.correction import correct_series
        >>> days = {"station": ["A"], "date": pd.date_range("2000-01-01", periods=4)}
        >>> model = xr.DataArray([[2.0, 4.0, 6.0, 10.0]], days)
        >>> series = xr.Dataset({"model": model, "obs": model / 2})
        >>> methods = ["linear-scaling"]
        >>> result = correct_series(series, "precipitation", methods, train_until="2000-01-03")
        >>> result["corrected"].sel(date=result["unseen"]).item()
        5.0
    """
    check_methods(as_variable(variable), methods)
    check_training(series, train_until)
    results = {
        method: _corrected(series, variable, method, train_until, window_days) for method in methods
    }
    return with_results(series, results, variable, train_until, window_days)


def with_results(
    series: xr.Dataset,
    results: Mapping[str, xr.Dataset],
    variable: str,
    train_until: date | str,
    window_days: int,
) -> xr.Dataset:
    """Lays out each method's result beside the series, as `correct_series` does."""
    methods = pd.Index(list(results), object, name="correction")
    return (
        series.assign(xr.concat(results.values(), methods))
        .assign_coords(unseen=("date", _later(series, train_until)))
        .assign_attrs(variable=variable, window_days=window_days, train_until=str(train_until))
    )


def check_training(series: xr.Dataset, train_until: date | str) -> None:
    """Refuses a split that leaves no station anything to learn from."""
    paired = (series["model"].notnull() & series["obs"].notnull()).any("station").to_numpy()
    if not paired.any():
        raise InputError("No day has both a model value and an observation. Add observations.")
    if _later(series, train_until)[paired].all():
        dates = series["date"].to_numpy().astype("datetime64[D]")[paired]
        raise InputError(
            f"Training until {train_until} leaves nothing to train on: model values and "
            f"observations run from {dates.min()} to {dates.max()}. Choose a date between them."
        )


def day_of_year(dates: np.ndarray) -> Integers:
    """From 0 to 364. 29 February counts as the 28th, so a date keeps its number in every year."""
    index = pd.DatetimeIndex(dates)
    day = np.asarray(index.day_of_year, np.int64) - 1
    return day - (np.asarray(index.is_leap_year) & (day >= 59))


def _corrected(
    series: xr.Dataset, variable: str, method: str, train_until: date | str, window_days: int
) -> xr.Dataset:
    """Stations too short for any window are fitted together, and not for each day of the year."""
    model, obs = (_by_station(series[name]) for name in ("model", "obs"))
    paired = ~np.isnan(model + obs) & ~_later(series, train_until)
    short, quantity = paired.sum(axis=1) < LEAST_DAYS, as_variable(variable)
    _check_window(window_days)
    corrected, status = np.empty_like(model), np.empty(model.shape, object)
    if not short.all():
        long = series.isel(station=~short)
        fitted = DailyCorrection.fit(
            long, variable, method, train_until=train_until, window_days=window_days
        ).apply(long["model"])
        corrected[~short], status[~short] = fitted["corrected"], fitted["status"]
    if short.any():
        pairs = (np.where(paired[short], values[short], np.nan) for values in (model, obs))
        transfers = Transfers.fit(quantity, method, *pairs)
        transfers = transfers.marked("whole-year") if window_days else transfers
        corrected[short] = transfers.apply(quantity, model[short])
        status[short] = np.where(np.isnan(model[short]), "", transfers.status[:, None])
    dims = "station", "date"
    arrays = {"corrected": (dims, corrected), "status": (dims, status)}
    return xr.Dataset(arrays, series["model"].coords)


def _check_window(window_days: int) -> None:
    if not 0 <= window_days <= CALENDAR_DAYS:
        raise InputError(
            f"A window of {window_days} days does not fit in a year. "
            f"Give 1 to {CALENDAR_DAYS} days, or 0 for one fit to the whole year."
        )


def _fit_station(
    variable: Variable, method: str, model: Floats, obs: Floats, days: Integers, window_days: int
) -> Transfers:
    (paired,) = np.nonzero(~np.isnan(model + obs))

    def fit(places: Integers) -> Transfers:
        """Fits each row of places among the pairs; the place -1 is empty."""
        rows = (np.append(values[paired], np.nan)[places] for values in (model, obs))
        return Transfers.fit(variable, method, *rows)

    whole_year = np.arange(-1, len(paired))[None]
    if window_days == 0:
        return fit(whole_year)
    windows = _windows(days[paired], window_days)
    enough = (windows >= 0).sum(axis=1) >= LEAST_DAYS
    if enough.all():
        return fit(windows)
    parts = [
        fit(whole_year).marked("whole-year"),
        *([fit(windows[enough])] if enough.any() else []),
    ]
    return Transfers.joined(parts)[np.where(enough, enough.cumsum(), 0)]


def _windows(days: Integers, window_days: int) -> Integers:
    """For each day of the year, the places in `days` that its window holds, padded with -1."""
    order = np.argsort(days, kind="stable")
    # Three years end to end let a window run over New Year.
    line = np.concatenate([days[order] + shift for shift in (-CALENDAR_DAYS, 0, CALENDAR_DAYS)])
    first_day = np.arange(CALENDAR_DAYS) - window_days // 2
    start, stop = (line.searchsorted(first_day + n)[:, None] for n in (0, window_days))
    places = start + np.arange((stop - start).max())
    return np.append(np.tile(order, 3), -1)[np.where(places < stop, places, -1)]


def _later(series: xr.Dataset, day: date | str) -> Booleans:
    return series["date"].to_numpy().astype("datetime64[D]") > np.datetime64(day, "D")


def _fitted_days(window_days: int) -> Integers:
    return np.arange(1, CALENDAR_DAYS + 1) if window_days else np.array([0])


def _by_station(values: xr.DataArray) -> Floats:
    return values.transpose("station", "date").to_numpy().astype(float, copy=False)
