"""Joins what several files, or rows of one file, say. They may repeat but not contradict."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..domain.arrays import Integers
from ..domain.errors import InputError
from ..domain.readings import FORECAST_KEY, KEY_TYPES, OBSERVATION_KEY, Readings
from ..domain.times import TIME_FORMAT
from ..domain.variables import Variable
from .stray_years import warn_of_stray_years

MAX_VALUES = 250_000_000
# Aftercast's own files have six decimals, and must agree with the files that they came from.
_TOLERANCE = 1e-6


@dataclass(frozen=True)
class Rows:
    """Values from one source, with the `keys` of their cases and a column for each member."""

    source: str
    keys: pd.DataFrame
    values: pd.DataFrame
    lines: Integers | None = None
    finer: bool = False
    """Whether they are values of the finer variable, which serve for want of the variable's own."""
    noun: str = "member"
    """What messages call a column of forecasts."""

    @property
    def filled_keys(self) -> pd.DataFrame:
        """The keys of the rows that have a value."""
        return self.keys.loc[self.values.notna().to_numpy().any(axis=1)]

    def place(self, row: int) -> str:
        return self.source if self.lines is None else f"{self.source}, line {self.lines[row]}"


def rows_of(readings: Readings, source: str) -> list[Rows]:
    forecasts, observations = readings.forecasts, readings.observations
    return [
        Rows(source, forecasts.index.to_frame(index=False), forecasts),
        Rows(source, observations, observations.loc[:, ["value"]]),
    ]


def merge(parts: Sequence[Rows], variable: Variable) -> Readings:
    """Readings in the order of their keys, whatever the order of the parts and their rows."""
    filled = [part for part in parts if part.values.notna().to_numpy().any()]
    warn_of_stray_years(filled)
    forecasts = [part for part in filled if "init_time" in part.keys]
    observations = [part for part in filled if "time" in part.keys]
    tables = {}
    if forecasts:
        table = joined(forecasts, FORECAST_KEY)
        tables["forecasts"] = table.dropna(how="all").dropna(how="all", axis=1)
    if observations:
        tables["observations"] = joined(observations, OBSERVATION_KEY).dropna().reset_index()
    return Readings(variable, **tables)


def concatenated(parts: Sequence[Readings]) -> Readings:
    """Joins one feed's deliveries, newest first. Runs are distinct, but periods may overlap."""
    if len(parts) == 1:
        return parts[0]
    reports = pd.concat(part.observations for part in parts).drop_duplicates(OBSERVATION_KEY)
    return Readings(
        parts[0].variable,
        pd.concat(part.forecasts for part in parts).sort_index(),
        reports.sort_values(OBSERVATION_KEY, ignore_index=True),
        withdrawn=frozenset().union(*(part.withdrawn for part in parts)),
        packing=pd.concat(part.packing for part in parts),
        stand_ins=frozenset().union(*(part.stand_ins for part in parts)),
    )


def joined(parts: Sequence[Rows], key: list[str], tolerance: float = _TOLERANCE) -> pd.DataFrame:
    """The values of all parts, indexed by `key`. They may repeat but not contradict."""
    keys = pd.concat([part.keys[key] for part in parts], ignore_index=True)
    keys = keys.astype({name: KEY_TYPES[name] for name in key if name in KEY_TYPES})
    numbers = keys.groupby(key).ngroup().to_numpy()
    examples = np.empty(numbers.max(initial=-1) + 1, np.int64)
    examples[numbers] = np.arange(len(numbers))
    places = np.split(numbers, np.cumsum([len(part.keys) for part in parts[:-1]], dtype=int))
    givers: dict[str, list[tuple[Rows, Integers]]] = {}
    for part, rows in zip(parts, places, strict=True):
        for column in part.values.columns:
            givers.setdefault(column, []).append((part, rows))
    if len(examples) * len(givers) > MAX_VALUES:
        raise InputError(
            f"{parts[0].source}: {len(examples):,} cases of {len(givers):,} members are above the "
            f"limit of {MAX_VALUES:,} values. Check the member column, or read fewer files at once."
        )
    givers = dict(sorted(givers.items()))
    table = np.full((len(givers), len(examples)), np.nan)
    for values, (column, sources) in zip(table, givers.items(), strict=True):
        given = np.concatenate([part.values[column].to_numpy(float) for part, _ in sources])
        rows = np.concatenate([rows for _, rows in sources])
        known = ~np.isnan(given)
        values[rows[known]] = given[known]
        clashes = np.abs(values[rows] - given) > tolerance
        if clashes.any():
            raise _conflict(sources, column, rows[clashes.argmax()])
    index = pd.MultiIndex.from_frame(keys.iloc[examples])
    return pd.DataFrame(table.T, index, list(givers), copy=False)


def _conflict(sources: list[tuple[Rows, Integers]], column: str, number: int) -> InputError:
    claims = [
        (part, row, value)
        for part, rows in sources
        for row in np.flatnonzero(rows == number).tolist()
        if not np.isnan(value := part.values[column].iloc[row])
    ]
    first, first_row, first_value = claims[0]
    part, row, value = max(claims, key=lambda claim: abs(claim[2] - first_value))
    key = part.keys.iloc[row]
    if "time" in key and "station" in key:
        what = f"the observation at station {key['station']} for {key['time']:{TIME_FORMAT}}"
    elif "init_time" in key:
        run = f"the run of {key['init_time']:{TIME_FORMAT}}, lead {key['lead_hours']} h,"
        what = f"{part.noun} {column} at station {key['station']} in {run}"
    else:
        labels = part.keys.iloc[[row]].astype(str).iloc[0].items()
        what = f"{column} for {', '.join(f'{name} {label}' for name, label in labels if label)}"
    return InputError(
        f"{part.place(row)}: {what} is {value:.10g}, but a duplicate in {first.place(first_row)} "
        f"says {first_value:.10g}. Remove or correct one of the conflicting values."
    )
