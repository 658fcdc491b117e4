"""Makes a method of any model that is fitted on a sliding window."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from datetime import timedelta

import numpy as np

from ..domain.arrays import Booleans, Floats, Integers
from ..domain.settings.training import Pooling, Training
from ..domain.variables import Variable
from .arrays import ArchiveArrays
from .ensemble import Ensemble, mean
from .method import Declined, Forecasts, TrainingPeriod
from .windows import Batch, Windows, batches, select, window_reach

# After a dry window rain is at most this likely, so that the median stays at zero.
DRY_WINDOW_CHANCE = 0.45


@dataclass(frozen=True)
class Fits:
    """Coefficients for each window: those `common` to all members, and those of each group.

    `by_group` is by window, group and coefficient, and is NaN for a group that the window lacks.
    """

    common: Floats
    by_group: Floats

    def take(self, windows: Integers) -> "Fits":
        return Fits(self.common[windows], self.by_group[windows])

    def as_rows(self) -> Floats:
        return np.hstack([self.common, self.by_group.reshape(len(self.common), -1)])


@dataclass(frozen=True)
class Windowed:
    """A model: `fit` gives coefficients for many windows, and `predict` its family's parameters.

    `predict` has a row of coefficients for each case, and at least one member with a fitted group.
    """

    family: str
    fit: Callable[[Windows, Training], Fits]
    predict: Callable[[Fits, Ensemble, Training], Floats]

    def look_back(self, variable: Variable, training: Training) -> timedelta:
        return window_reach(variable, training)

    def forecast(
        self, record: ArchiveArrays, wanted: Booleans, pooling: Pooling
    ) -> Iterator[Forecasts | Declined]:
        for batch in batches(record, wanted, pooling):
            varies, dry = ~batch.windows.constant(), batch.windows.dry(record.variable)
            if varies.any():
                yield from self._fitted(record, batch, varies)
            if dry.any():
                yield _after_dry_window(record, batch, np.flatnonzero(dry[batch.window]))
            yield Declined(select(batch.places, ~(varies | dry)[batch.window]), "constant-window")

    def _fitted(self, record: ArchiveArrays, batch: Batch, varies: Booleans) -> Iterator[Forecasts]:
        cases = np.flatnonzero(varies[batch.window])
        fits = self.fit(batch.windows.take(varies), record.training)
        fits = fits.take((np.cumsum(varies) - 1)[batch.window[cases]])
        today = record.ensemble(select(batch.places, cases))
        used = today.present & ~np.isnan(fits.by_group[:, today.groups, 0])
        able = np.flatnonzero(used.any(axis=1))
        if len(able):
            fits = fits.take(able)
            ensemble = Ensemble(np.where(used, today.members, np.nan)[able], today.groups)
            parameters = self.predict(fits, ensemble, record.training)
            counts = used[able].sum(axis=1), _expected(batch, cases[able], today.present[able])
            yield _forecasts(batch, cases[able], self.family, parameters, fits.as_rows(), counts)


def _after_dry_window(record: ArchiveArrays, batch: Batch, cases: Integers) -> Forecasts:
    """A window without rain has nothing to fit, but does not rule rain out.

    Its chance is Jeffreys's ½/(n + 1), and rises with the share of members that are wetter than
    1 mm and than all the window's false alarms. The amount is around the ensemble mean.
    """
    today = record.ensemble(select(batch.places, cases))
    false_alarm = batch.windows.highest_member()[batch.window[cases]]
    size = today.present.sum(axis=1)
    wetter = (today.members > np.maximum(false_alarm, 1.0)[:, None]).sum(axis=1) / size
    least = 0.5 / (batch.basis.size[cases] + 1)
    chance = least + (DRY_WINDOW_CHANCE - least) * wetter
    root = np.cbrt(np.maximum(wetter * mean(today.members), 0.5))
    parameters = np.column_stack([chance, np.ones_like(root), root, root / 3])
    counts = size, _expected(batch, cases, today.present)
    return _forecasts(
        batch, cases, "rain_mixture", parameters, false_alarm[:, None], counts, "dry-window"
    )


def _expected(batch: Batch, cases: Integers, present: Booleans) -> Integers:
    """Counts the members seen in the window or today; one that joins later cannot be missed."""
    return (batch.windows.members_seen()[batch.window[cases]] | present).sum(axis=1)


def _forecasts(
    batch: Batch,
    cases: Integers,
    family: str,
    parameters: Floats,
    coefficients: Floats,
    counts: tuple[Integers, Integers],
    *words: str,
) -> Forecasts:
    basis = TrainingPeriod(
        batch.basis.start[cases], batch.basis.end[cases], batch.basis.size[cases]
    )
    notes = {"short-window": batch.short[cases]} | dict.fromkeys(words, cases >= 0)
    places = select(batch.places, cases)
    return Forecasts(places, family, parameters, coefficients, *counts, basis, notes)
