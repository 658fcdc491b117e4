"""Fits a method to many samples, with a named fallback wherever it cannot be fitted."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import xarray as xr

from ...domain.arrays import Booleans, Floats, Integers
from ...domain.variables import Variable
from . import empirical, scaling
from .curve import Curve
from .methods import FORMS, METHODS
from .sample import Ranked, Sample

OK = "ok"
# Fits in one block: enough to hide the cost of a NumPy call, and few enough to bound the memory.
BLOCK = 400
Step = tuple[str, Callable[[Sample], Curve], Booleans | bool]


@dataclass(frozen=True)
class Transfers:
    """A transfer function in each row, of any form. `parameters` is padded with NaN at the end."""

    form: np.ndarray
    parameters: Floats
    status: np.ndarray
    training_size: Integers

    @classmethod
    def fit(
        cls, variable: Variable, method: str, model: Floats, obs: Floats, *, least_years: int = 0
    ) -> Self:
        """Fits each row. NaN is missing; with one observation a year, give `least_years`."""
        blocks = [slice(start, start + BLOCK) for start in range(0, len(model), BLOCK)]
        bounded = variable.is_bounded
        samples = (Sample(Ranked.of(model[rows]), Ranked.of(obs[rows]), bounded) for rows in blocks)
        return cls.joined([cls._fit_block(sample, method, least_years) for sample in samples])

    @classmethod
    def _fit_block(cls, sample: Sample, method: str, least_years: int) -> Self:
        waiting = np.ones(len(sample.obs.size), bool)
        parts, places = [], []
        # A fit that divides by zero gives NaN, and so passes to the next step.
        with np.errstate(all="ignore"):
            for status, fit, suits in _steps(sample, method, least_years):
                if not (rows := waiting & np.ravel(suits)).any():
                    continue
                curve = fit(sample[rows])
                parameters = curve.to_parameters()
                fitted = ~np.isnan(parameters).any(axis=1)
                done = np.flatnonzero(rows)[fitted]
                form, word = (np.full(len(done), text, object) for text in (curve.form, status))
                parts.append(cls(form, parameters[fitted], word, sample.obs.size[done, 0]))
                places.append(done)
                waiting[done] = False
        return cls.joined(parts)[np.argsort(np.concatenate(places))]

    def apply(self, variable: Variable, model: Floats) -> Floats:
        """Corrects each row of `model` by its own function; with no function it stays as it is."""
        corrected = model.copy()
        for form in FORMS.keys() & set(self.form):
            rows = self.form == form
            curve = FORMS[form].from_parameters(self.parameters[rows])
            corrected[rows] = curve.apply(model[rows], bounded=variable.is_bounded)
        return corrected

    def __getitem__(self, rows: Integers) -> Self:
        return type(self)(*(values[rows] for values in vars(self).values()))

    def marked(self, word: str) -> Self:
        """The same functions, with one more fallback named."""
        status = np.where(self.status == OK, word, word + "+" + self.status)
        return replace(self, status=np.where(self.training_size > 0, status, self.status))

    @classmethod
    def joined(cls, parts: Sequence[Self]) -> Self:
        parts = [part for part in parts if len(part.form)]
        width = max(part.parameters.shape[1] for part in parts)
        padded = [replace(part, parameters=_padded(part.parameters, width)) for part in parts]
        columns = zip(*(vars(part).values() for part in padded), strict=True)
        return cls(*map(np.concatenate, columns))

    def to_dataset(self, keys: Mapping[str, np.ndarray]) -> xr.Dataset:
        """Spreads the rows over `keys`, the last of which varies fastest."""
        shape = [len(labels) for labels in keys.values()]
        arrays = {
            name: ([*keys, "parameter"][: len(keys) + v.ndim - 1], v.reshape(*shape, *v.shape[1:]))
            for name, v in vars(self).items()
        }
        return xr.Dataset(arrays, keys)

    @classmethod
    def from_dataset(cls, fits: xr.Dataset, keys: Mapping[str, np.ndarray]) -> Self:
        """The rows for `keys`. One that was never fitted has no function."""
        gaps = {"form": "", "status": "no-training", "training_size": 0}
        texts = {name: fits[name].astype(object) for name in ("form", "status")}
        found = fits.assign(texts).reindex(keys, fill_value=gaps, copy=False)
        found = found.transpose(*keys, "parameter")
        form, status, size = (found[name].to_numpy().ravel() for name in gaps)
        return cls(form, found["parameters"].to_numpy().reshape(len(form), -1), status, size)


def concat_fits(fits: Sequence[xr.Dataset], dim: str) -> xr.Dataset:
    """Joins Datasets of fits along `dim`, padding their `parameters` with NaN to one length."""
    width = max(each.sizes["parameter"] for each in fits)
    padded = [each.pad(parameter=(0, width - each.sizes["parameter"])) for each in fits]
    return xr.concat(padded, dim)


def _padded(rows: Floats, width: int) -> Floats:
    return np.pad(rows, ((0, 0), (0, width - rows.shape[1])), constant_values=np.nan)


def _steps(sample: Sample, method: str, least_years: int) -> list[Step]:
    """What to try for each row, in order: the status, the fit and the rows that it suits."""
    size, wet_pairs = sample.obs.size, sample.wet_pairs.obs.size
    chosen = METHODS[method]
    return [
        ("no-training", scaling.unchanged, size == 0),
        ("dry-station", scaling.always_dry, sample.bounded & (sample.obs.highest <= 0)),
        ("dry-model", scaling.unchanged, sample.bounded & (sample.model.highest <= 0)),
        ("few-years", scaling.linear_scaling, size < least_years),
        (OK, chosen.fit, (wet_pairs >= chosen.least) & (size >= least_years)),
        ("quant", empirical.quant, sample.bounded & (wet_pairs > 0)),
        ("linear-scaling", scaling.linear_scaling, True),
        ("dry-model", scaling.unchanged, True),
    ]
