"""Gathers the batches of a calibration into one labelled Dataset."""

import json
from dataclasses import dataclass, field

import numpy as np
import xarray as xr

from ..domain.arrays import Booleans, Floats, Integers
from ..domain.times import TIME_TYPE
from .archive import CASE
from .arrays import ArchiveArrays, Places
from .distributions import medians_and_spreads
from .method import Forecasts

BLANKS = {
    "family": np.array("", object),
    "median": np.array(np.nan),
    "status": np.array("", object),
    "training_start": np.array("NaT", TIME_TYPE),
    "training_end": np.array("NaT", TIME_TYPE),
    "training_size": np.array(0, np.int64),
    "parameters": np.array(np.nan),
    "coefficients": np.array(np.nan),
    "model": np.array("", object),
}
"""The variables of a calibrated Dataset, and the value of each where there is no forecast."""


@dataclass(frozen=True)
class ForecastCollector:
    """The forecasts so far, and the cases that are still `waiting` for one."""

    arrays: ArchiveArrays
    waiting: Booleans
    entries: list[tuple[Places, dict[str, np.ndarray]]] = field(default_factory=list)
    reasons: dict[str, Booleans] = field(default_factory=dict)
    importance: dict[str, float] = field(default_factory=dict)

    def note(self, places: Places, reason: str) -> None:
        """Adds a word to the status that these cases will get from a later fallback."""
        self.reasons.setdefault(reason, np.zeros_like(self.waiting))[places] = True

    def add(self, batch: Forecasts, fallback: str = "") -> None:
        """Keeps the forecasts that make sense; the others go on waiting, and will say why."""
        parameters = _packed(batch.parameters)
        median, spread = medians_and_spreads(batch.family, parameters)
        low, high = self.arrays.variable.limits
        possible = (median >= low) & (median <= high) & ~np.isinf(parameters).any(axis=1)
        if batch.plausible is not None:
            low, high = batch.plausible.T
            possible &= (median >= low) & (median <= high) & (spread <= high - low)
            self.note(batch.places.take(~possible & ~np.isnan(median)), "implausible")
        columns = {
            "family": np.full(len(median), batch.family, object),
            "parameters": parameters,
            "coefficients": _packed(batch.coefficients),
            "median": median,
            "status": self._status(batch, fallback),
        }
        columns |= batch.period._asdict() if batch.period else {}
        columns |= {} if batch.model is None else {"model": batch.model}
        places = batch.places.take(possible)
        self.entries.append((places, {name: values[possible] for name, values in columns.items()}))
        self.waiting[places] = False
        self.importance.update(batch.importance)

    def _status(self, batch: Forecasts, fallback: str) -> np.ndarray:
        words = np.full(len(batch.used), "", object)
        fewer = batch.used < batch.expected
        counts = zip(batch.used[fewer].tolist(), batch.expected[fewer].tolist(), strict=True)
        words[fewer] = [f"+members={used}/{expected}" for used, expected in counts]
        earlier = {reason: cases[batch.places] for reason, cases in self.reasons.items()}
        for word, marked in sorted({**earlier, **batch.notes}.items()):
            words[marked] += f"+{word}"
        if fallback:
            words += f"+{fallback}"
        texts = {joined: joined[1:] or "ok" for joined in set(words)}
        return np.array([texts[joined] for joined in words], object)

    def to_dataset(self, archive: xr.Dataset, method: str, runs: Integers) -> xr.Dataset:
        """Lays the forecasts out on the archive's stations and leads, and on those of its runs."""
        shape = self.waiting[:, runs].shape
        layout = {name: xr.Variable(CASE, np.full(shape, blank)) for name, blank in BLANKS.items()}
        for name, dim in (("parameters", "parameter"), ("coefficients", "coefficient")):
            width = max((columns[name].shape[1] for _, columns in self.entries), default=0)
            layout[name] = xr.Variable((*CASE, dim), np.full((*shape, max(width, 1)), np.nan))
        for (station, run, lead), columns in self.entries:
            places = station, np.searchsorted(runs, run), lead
            for name, values in columns.items():
                layout[name].values[(*places, *map(slice, values.shape[1:]))] = values
        attrs = {"variable": self.arrays.variable.name, "method": method}
        attrs |= {"importance": json.dumps(self.importance)} if self.importance else {}
        return xr.Dataset(layout, archive["obs"].isel(init_time=runs).coords, attrs)


def _packed(rows: Floats) -> Floats:
    """Closes the gaps in each row, so that NaN comes only at its end."""
    filled = ~np.isnan(rows)
    if filled.all():
        return rows
    lengths = filled.sum(axis=1, keepdims=True)
    packed = np.full((len(rows), lengths.max()), np.nan)
    packed[np.arange(packed.shape[1]) < lengths] = rows[filled]
    return packed
