"""Keyed tables of days and of seasonal cases: how they are joined, and turned into Datasets."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ...domain.arrays import Integers
from ...domain.errors import InputError
from ...postprocess.archive import in_natural_order
from ..merging import MAX_VALUES, Rows

DAY_KEY = ["station", "date"]
TOLERANCE = 1e-6


def joined(parts: Sequence[Rows]) -> pd.DataFrame:
    """The values of all parts, indexed by their keys. They may repeat but not contradict."""
    keys = pd.concat([part.keys for part in parts], ignore_index=True)
    same_key = keys.groupby(list(keys.columns))
    ends = np.cumsum([len(part.keys) for part in parts])
    placed = list(zip(parts, np.split(same_key.ngroup().to_numpy(), ends[:-1]), strict=True))
    columns = defaultdict(lambda: np.full(same_key.ngroups, np.nan))
    for part, places in placed:
        for name in part.values.columns:
            given, values = part.values[name].to_numpy(float), columns[name]
            (free,) = np.nonzero(np.isnan(values[places]) & ~np.isnan(given))
            values[places[free[::-1]]] = given[free[::-1]]  # Backwards, so that the first stays.
            if (clashes := np.abs(values[places] - given) > TOLERANCE).any():
                raise _conflict(placed, part, int(clashes.argmax()), name)
    return pd.DataFrame(columns, same_key.size().index)


def first_of_each(values: pd.DataFrame, tolerance: float) -> pd.DataFrame | None:
    """One row for each label of the index, in order; None if rows with one label differ."""
    alike: Any = values.groupby(values.index.names)
    differ = values.index.has_duplicates and (alike.max() - alike.min() > tolerance).any(axis=None)
    return None if differ else alike.first()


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
    """`forecast` and `obs`, from rows of cases with a column for each member and any `obs`."""
    members = cases.drop(columns="obs", errors="ignore").dropna(how="all", axis=1)
    obs = as_array(cases.reindex(columns=["obs"]), "column").squeeze("column", drop=True)
    forecast = as_array(members.filter(in_natural_order(members.columns)), "member")
    return xr.Dataset({"forecast": forecast, "obs": obs})


def _conflict(placed: list[tuple[Rows, Integers]], part: Rows, row: int, name: str) -> InputError:
    place = next(places for each, places in placed if each is part)[row]
    first, first_row = next(
        (each, int(at))
        for each, places in placed
        if name in each.values
        for at in np.flatnonzero((places == place) & each.values[name].notna())
    )
    key = part.keys.iloc[[row]].astype(str).iloc[0]
    case = ", ".join(f"{column} {label}" for column, label in key.items() if label)
    return InputError(
        f"{part.place(row)}: {name} is {part.values[name].iloc[row]:g} for {case}, but a duplicate "
        f"in {first.place(first_row)} says {first.values[name].iloc[first_row]:g}. Remove or "
        "correct one of them."
    )
