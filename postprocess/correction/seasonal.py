"""Corrects monthly ensemble forecasts by fits to their hindcasts (Nobakht et al. 2023).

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

from ...domain.settings.correction import Members
from ...domain.variables import as_variable
from .methods import check_methods
from .transfers import OK, Transfers, concat_fits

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
        quantity = as_variable(variable)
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
        return cls(concat_fits(fits, "member").assign_attrs(variable=variable, method=method))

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
        variable = as_variable(self.fits.attrs["variable"])
        corrected = transfers.apply(variable, values.reshape(len(transfers.form), -1))
        statuses = transfers.status.reshape(*values.shape[:-2], -1, 1)
        status = (*keys, "start_year"), _case_status(statuses, ~np.isnan(values))
        result = {"corrected": ordered.copy(data=corrected.reshape(values.shape)), "status": status}
        return xr.Dataset(result).transpose(*forecast.dims)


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
