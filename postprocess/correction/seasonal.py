"""Corrects monthly ensemble forecasts with what their hindcasts teach (Nobakht et al. 2023).

Hindcasts are a Dataset with `obs` by `station`, `start_year`, `start_month` and `lead_month`, and
`forecast` by these and `member`. Both may have `system` too. NaN is missing. Each system, station,
start month and lead has its own fit, and so each calendar month has.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd
import xarray as xr

from ...domain.correction import TRAIN_SHARE, Members
from ...domain.errors import InputError
from ...domain.variables import variable_named
from .methods import check_methods
from .transfers import OK, Transfers

LEAST_YEARS = 3
POOLED = ""
"""The member under which the fit to all members together is kept."""


@dataclass(frozen=True)
class SeasonalCorrection:
    """One method's transfer functions, by system, station, start month, lead and member.

    `fits` holds all that `apply` needs, so `fits.to_netcdf(path)` stores the correction and
    `SeasonalCorrection(xr.load_dataset(path))` brings it back.
    """

    fits: xr.Dataset

    @classmethod
    def fit(
        cls, hindcasts: xr.Dataset, variable: str, method: str, *, members: Members = "pooled"
    ) -> Self:
        """Learns from every year that has an observation and at least one member."""
        quantity = variable_named(variable)
        check_methods(quantity, [method])
        keys = _keys(hindcasts["forecast"])
        forecast, obs = (
            values.transpose(*keys, "member", "start_year").to_numpy()
            for values in xr.broadcast(hindcasts["forecast"], hindcasts["obs"])
        )
        paired = ~np.isnan(forecast + obs)
        forecast, obs = (np.where(paired, values, np.nan) for values in (forecast, obs))

        def fit(model: np.ndarray, observed: np.ndarray, names: Sequence[str]) -> xr.Dataset:
            observed = observed.reshape(-1, hindcasts.sizes["start_year"])
            model = model.reshape(len(observed), -1)
            transfers = Transfers.fit(quantity, method, model, observed, least_years=LEAST_YEARS)
            return transfers.to_dataset(keys | {"member": np.array(names, object)})

        fits = [fit(forecast, np.fmax.reduce(obs, axis=-2), [POOLED])]
        if members == "apart":
            fits.append(fit(forecast, obs, list(hindcasts["member"].to_numpy())))
        width = max(part.sizes["parameter"] for part in fits)
        padded = [part.pad(parameter=(0, width - part.sizes["parameter"])) for part in fits]
        joined = xr.concat(padded, "member")
        return cls(joined.assign_attrs(variable=variable, method=method))

    def apply(self, forecast: xr.DataArray) -> xr.Dataset:
        """`corrected` members and each case's `status`, for any years and any members.

        Where members were fitted apart, one without hindcasts of its own gets the pooled fit.
        """
        keys = _keys(forecast)
        ordered = forecast.transpose(*keys, "member", "start_year")
        values = ordered.to_numpy().astype(float)
        pooled = Transfers.from_dataset(self.fits, keys | {"member": np.array([POOLED], object)})
        transfers = pooled
        if self.fits.sizes["member"] > 1:
            own = Transfers.from_dataset(self.fits, keys | {"member": forecast["member"].data})
            rows = np.arange(len(own.form))
            shared = len(rows) + rows // forecast.sizes["member"]
            chosen = np.where(own.training_size >= LEAST_YEARS, rows, shared)
            transfers = Transfers.joined([own, pooled.marked("pooled")])[chosen]
        variable = variable_named(self.fits.attrs["variable"])
        corrected = transfers.apply(variable, values.reshape(len(transfers.form), -1))
        statuses = transfers.status.reshape(*values.shape[:-2], -1, 1)
        status = (*keys, "start_year"), _case_status(statuses, ~np.isnan(values))
        result = {"corrected": ordered.copy(data=corrected.reshape(values.shape)), "status": status}
        return xr.Dataset(result).transpose(*forecast.dims)


def correct_hindcasts(
    hindcasts: xr.Dataset,
    variable: str,
    methods: Sequence[str],
    *,
    train_share: float = TRAIN_SHARE,
    leave_one_out: bool = False,
    members: Members = "pooled",
) -> xr.Dataset:
    """The test years, with `corrected` and `status` by method, and the `climate` of training.

    The first `train_share` of the years train, and the others are tested. With `leave_one_out`
    each year is tested by fits to all the others, later ones included.
    """
    check_methods(variable_named(variable), methods)
    years = years_of(hindcasts)
    if leave_one_out:
        _require(len(years) > 1, "Leaving one year out", years, "Add hindcasts of more years.")
        others = (hindcasts["obs"].where(hindcasts["start_year"] != year) for year in years)
        folds = [([y], hindcasts.assign(obs=obs)) for y, obs in zip(years, others, strict=True)]
    else:
        tested = tested_years(years, train_share)
        folds = [(tested, known_before(hindcasts, tested[0]))]
    if not any(_has_pairs(training) for _, training in folds):
        remedy = "Add observations of the hindcasts' months, or train on more years."
        raise InputError(f"No training year has both a forecast and an observation. {remedy}")
    results = [
        _corrected(hindcasts.sel(start_year=tested), training, variable, methods, members)
        for tested, training in folds
    ]
    return xr.concat(results, "start_year")


def correct_forecast(
    forecast: xr.DataArray,
    hindcasts: xr.Dataset,
    variable: str,
    methods: Sequence[str],
    *,
    members: Members = "pooled",
) -> xr.Dataset:
    """Corrects new forecasts by all hindcasts that were verified before they started.

    The result is laid out as that of `correct_hindcasts`.
    """
    check_methods(variable_named(variable), methods)
    new = xr.Dataset({"forecast": forecast, "obs": forecast.isel(member=0, drop=True) * np.nan})
    results = []
    for year in years_of(new):
        training = known_before(hindcasts, year)
        remedy = "Add hindcasts and observations of earlier years."
        _require(_has_pairs(training), f"A forecast of {year}", years_of(hindcasts), remedy)
        results.append(_corrected(new.sel(start_year=[year]), training, variable, methods, members))
    return xr.concat(results, "start_year")


def years_of(hindcasts: xr.Dataset) -> list[int]:
    """The start years that have any forecast, in order."""
    present = hindcasts["forecast"].notnull()
    by_year = present.any([name for name in present.dims if name != "start_year"])
    if not by_year.any():
        raise InputError("Every member is missing. Give forecasts that hold values.")
    return sorted(hindcasts["start_year"][by_year].to_numpy().tolist())


def tested_years(years: list[int], train_share: float) -> list[int]:
    trained = int(min(train_share, 1) * len(years) + 1e-9) if train_share > 0 else 0
    split = f"A training share of {train_share:g}"
    _require(trained > 0, split, years, "Give a larger share, or more years.")
    if trained == len(years):
        raise InputError(f"{split} leaves no year to test. Give a share below 1, such as 0.7.")
    return years[trained:]


def known_before(hindcasts: xr.Dataset, year: int) -> xr.Dataset:
    """Blanks the observations that a forecast of this year could not have known at its start."""
    ended = 12 * (hindcasts["start_year"] - year) + hindcasts["lead_month"] < 0
    return hindcasts.assign(obs=hindcasts["obs"].where(ended))


def with_climate(cases: xr.Dataset, training: xr.Dataset) -> xr.Dataset:
    """Adds `climate`: what each case's calendar month brought in every `climate_year`."""
    past = training["obs"].reset_coords(drop=True).rename(start_year="climate_year")
    climate = past.reindex_like(cases).expand_dims(start_year=cases["start_year"].to_numpy())
    return cases.assign(climate=climate.transpose(*cases["obs"].dims, "climate_year"))


def _corrected(
    cases: xr.Dataset, training: xr.Dataset, variable: str, methods: Sequence[str], members: Members
) -> xr.Dataset:
    results = [
        SeasonalCorrection.fit(training, variable, method, members=members).apply(cases["forecast"])
        for method in methods
    ]
    by_method = xr.concat(results, pd.Index(methods, name="method", dtype=object))
    return with_climate(cases.assign(by_method), training).assign_attrs(variable=variable)


def _keys(forecast: xr.DataArray) -> dict[str, np.ndarray]:
    names = [str(name) for name in forecast.dims if name not in ("start_year", "member")]
    return {name: forecast[name].to_numpy() for name in names}


def _case_status(statuses: np.ndarray, present: np.ndarray) -> np.ndarray:
    """Every fallback that any of a case's members took; members are the last axis but one."""
    distinct = {status: status.split("+") for status in pd.unique(statuses.ravel())}
    joined = np.full(present.any(axis=-2).shape, "", object)
    for word in sorted({word for words in distinct.values() for word in words} - {OK}):
        holders = [status for status, words in distinct.items() if word in words]
        took = (np.isin(statuses, holders) & present).any(axis=-2)
        joined[took] += np.where(joined[took] == "", word, f"+{word}").astype(object)
    return np.where(present.any(axis=-2) & (joined == ""), OK, joined)


def _has_pairs(hindcasts: xr.Dataset) -> bool:
    return bool((hindcasts["forecast"].notnull().any("member") & hindcasts["obs"].notnull()).any())


def _require(enough: bool, split: str, years: list[int], remedy: str) -> None:
    if not enough:
        span = f"from {years[0]} to {years[-1]}" if len(years) > 1 else f"in {years[0]} only"
        raise InputError(
            f"{split} leaves nothing to train on: the hindcasts start {span}. {remedy}"
        )
