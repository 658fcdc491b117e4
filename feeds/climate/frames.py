"""Keyed tables of days and of seasonal cases: how they are joined, and turned into Datasets."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
import xarray as xr

from ...domain.errors import InputError
from ...postprocess.archive import in_natural_order
from ..merging import MAX_VALUES, Rows

DAY_KEY = ["station", "date"]
TOLERANCE = 1e-6


def joined(parts: Sequence[Rows]) -> pd.DataFrame:
    """The values of all parts, indexed by their keys. They may repeat but not contradict."""
    keys = pd.concat([part.keys for part in parts], ignore_index=True)
    values = pd.concat([part.values for part in parts], ignore_index=True)
    same_key = values.groupby([keys[name] for name in keys.columns])
    clashes = (values - same_key.transform("first")).abs() > TOLERANCE
    if clashes.to_numpy().any():
        row, column = np.argwhere(clashes.to_numpy())[0]
        given = values.iloc[:, column]
        first = int(((keys == keys.iloc[row]).all(axis=1) & given.notna()).to_numpy().argmax())
        key = keys.iloc[[row]].astype(str).iloc[0]
        case = ", ".join(f"{name} {label}" for name, label in key.items() if label)
        raise InputError(
            f"{_place(parts, row)}: {given.name} is {given[row]:g} for {case}, but a duplicate in "
            f"{_place(parts, first)} says {given[first]:g}. Remove or correct one of them."
        )
    return same_key.first()


def as_array(table: pd.DataFrame, columns: str) -> xr.DataArray:
    """Gives each level of the index a dimension, and the columns one more."""
    keys = table.index.to_frame(index=False)
    places, axes = zip(*(pd.factorize(keys[name], sort=True) for name in keys), strict=True)
    shape = [*map(len, axes), table.shape[1]]
    if np.prod(shape, dtype=float) > MAX_VALUES:
        sizes = " by ".join(
            f"{n:,} of {name}" for name, n in zip([*keys, columns], shape, strict=True)
        )
        raise InputError(
            f"{sizes} are above the limit of {MAX_VALUES:,} values. Read fewer stations at once."
        )
    values = np.full(shape, np.nan)
    values[places] = table.to_numpy(float)
    labels = [*map(np.asarray, axes), np.asarray(table.columns, object)]
    return xr.DataArray(values, list(zip([*keys, columns], labels, strict=True)))


def as_hindcasts(cases: pd.DataFrame) -> xr.Dataset:
    """`forecast` and `obs`, from a row for each case with a column for each member and any `obs`."""
    members = cases.drop(columns="obs", errors="ignore").dropna(how="all", axis=1)
    obs = as_array(cases.reindex(columns=["obs"]), "column").squeeze("column", drop=True)
    forecast = as_array(members[in_natural_order(members.columns)], "member")
    return xr.Dataset({"forecast": forecast, "obs": obs})


def _place(parts: Sequence[Rows], row: int) -> str:
    ends = np.cumsum([len(part.keys) for part in parts])
    number = int(ends.searchsorted(row, "right"))
    return parts[number].place(row - ends[number] + len(parts[number].keys))
