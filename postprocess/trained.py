"""Methods that are trained now and then and applied daily: their cut-offs, history and models.

A model is trained at the start of each dekad, on the 1st, 11th and 21st of a month, and serves the
runs of that dekad. It is here, and not in a method, that all that came after a cut-off is hidden,
that the rows are sampled and sorted, and that the seed is fixed.
"""

import json
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from datetime import datetime, timedelta
from functools import cached_property
from hashlib import sha256
from typing import Protocol, runtime_checkable

import numpy as np
import pandas as pd

from ..domain.arrays import Booleans, Integers
from ..domain.times import TIME_TYPE
from ..domain.variables import Variable
from .arrays import DAY_SECONDS, HOUR_SECONDS, ArchiveArrays, Places
from .seeds import scramble

DEKAD_DAYS = 10
MEMORY = timedelta(days=30 * 365)
"""No model learns from a run that started longer before its cut-off."""
MOST_CASES = 30_000
SEED = 0
NO_HISTORY = pd.DataFrame(columns=["start", "valid", "draw"], dtype=np.int64)


@dataclass(frozen=True)
class Model:
    """What a method learnt from the cases that were verified before `cut_off`, as JSON."""

    cut_off: datetime
    content: str

    @cached_property
    def name(self) -> str:
        return f"{self.cut_off:%Y-%m-%d}-{sha256(self.content.encode()).hexdigest()[:8]}"

    @property
    def importance(self) -> dict[str, float]:
        """Each input's share of the model's corrections, largest first. Empty if it makes none."""
        return json.loads(self.content)["importance"]


@runtime_checkable
class Trainable(Protocol):
    """What a method has besides `Method`, if it is trained now and then."""

    def inputs(self, arrays: ArchiveArrays, wanted: Booleans) -> pd.DataFrame:
        """A row for each wanted case, in the archive's order, of what was known at its start."""
        ...

    def train(self, history: pd.DataFrame, variable: Variable, random: np.random.Generator) -> str:
        """Gives a model's content. `history` has `inputs`, and `station`, `valid` and `obs`."""
        ...


def cut_offs(starts: np.ndarray) -> np.ndarray:
    """The cut-off whose model serves a run, for each start, as times."""
    days = starts.astype(TIME_TYPE).astype("datetime64[D]")
    months = days.astype("datetime64[M]").astype("datetime64[D]")
    dekads = np.minimum((days - months).astype(np.int64) // DEKAD_DAYS, 2)
    return (months + DEKAD_DAYS * dekads).astype(TIME_TYPE)


def history_for(
    method: Trainable,
    arrays: ArchiveArrays,
    ends: Iterable[datetime],
    *,
    others: pd.DataFrame = NO_HISTORY,
) -> pd.DataFrame:
    """The cases that the models of those cut-offs learn from.

    Tables for different stations may be joined, and `needed` of them is that for all together.
    Given the table of the `others` so far, it spares the work on cases that those would displace.
    """
    places = Places(*np.nonzero(arrays.exists & ~np.isnan(arrays.obs)))
    starts, leads = arrays.starts[places.run], arrays.leads[places.lead]
    keys = {
        "start": starts,
        "valid": starts + HOUR_SECONDS * leads,
        "draw": scramble(scramble(arrays.stations).view(np.int64)[places.station], starts, leads),
    }
    tables = [pd.DataFrame(keys), *([others[list(keys)]] if len(others) else [])]
    sample = needed(pd.concat(tables, ignore_index=True), ends).loc[: len(starts) - 1]
    places, wanted = places.take(sample.index.to_numpy()), np.zeros_like(arrays.exists)
    wanted[places] = True
    sample = sample.assign(station=arrays.stations[places.station], obs=arrays.obs[places])
    return pd.concat([sample.reset_index(drop=True), method.inputs(arrays, wanted)], axis=1)


def needed(history: pd.DataFrame, ends: Iterable[datetime]) -> pd.DataFrame:
    """Those rows that the model of any of the cut-offs learns from."""
    chosen = np.zeros(len(history), bool)
    for cut_off in ends:
        chosen[_sample(history, cut_off)] = True
    return history.loc[chosen]


def train(method: Trainable, history: pd.DataFrame, variable: Variable, cut_off: datetime) -> Model:
    """Trains the model of a cut-off. Other rows of `history`, and their order, change nothing."""
    known = history.iloc[_sample(history, cut_off)].drop(columns="draw").reset_index(drop=True)
    return Model(cut_off, method.train(known, variable, np.random.default_rng(SEED)))


def serving_models(
    method: Trainable, arrays: ArchiveArrays, ends: list[datetime]
) -> Mapping[datetime, Model]:
    """The models that the archive came with, which may lack some, or else those of `ends`."""
    if arrays.models is not None:
        return arrays.models
    history = history_for(method, arrays, ends)
    return {cut_off: train(method, history, arrays.variable, cut_off) for cut_off in ends}


def _sample(history: pd.DataFrame, cut_off: datetime) -> Integers:
    """The rows known before the cut-off that have the lowest draws, in the order of those."""
    end = np.datetime64(cut_off, "s").astype(np.int64)
    start, valid, draws = (history[name].to_numpy() for name in ("start", "valid", "draw"))
    known = np.flatnonzero((valid < end) & (start >= end - MEMORY.days * DAY_SECONDS))
    if len(known) > MOST_CASES:
        known = known[np.argpartition(draws[known], MOST_CASES)[:MOST_CASES]]
    return known[np.argsort(draws[known])]
