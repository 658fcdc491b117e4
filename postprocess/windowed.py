"""Turns a model that is fitted on a sliding window into a calibration method."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from datetime import timedelta

import numpy as np

from ..domain.arrays import Booleans, Floats, Integers
from ..domain.settings.training import Pooling, Training
from ..domain.variables import Variable
from .arrays import ArchiveArrays
from .departures import HISTORY
from .ensemble import Ensemble, mean
from .method import Declined, Forecasts
from .plausible import plausible_range
from .windows import WindowedCases, Windows, sliding_windows, window_look_back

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
    fit: Callable[[Windows], Fits]
    predict: Callable[[Fits, Ensemble, Training], Floats]

    def look_back(self, variable: Variable, training: Training) -> timedelta:
        return window_look_back(variable, training) + HISTORY

    def forecast(
        self, arrays: ArchiveArrays, wanted: Booleans, pooling: Pooling
    ) -> Iterator[Forecasts | Declined]:
        if arrays.training.form != "study":  # The papers take each observation as it is.
            arrays = arrays.robust
        for cases in sliding_windows(arrays, wanted, pooling):
            constant = cases.windows.constant()[cases.window]
            dry = cases.windows.dry(arrays.variable)[cases.window]
            if not constant.all():
                yield from self._fitted(arrays, cases.take(~constant))
            if dry.any():
                yield _after_dry_window(arrays, cases.take(dry))
            yield Declined(cases.places.take(constant & ~dry), "constant-window")

    def _fitted(self, arrays: ArchiveArrays, cases: WindowedCases) -> Iterator[Forecasts]:
        fits, today = self.fit(cases.windows).take(cases.window), arrays.ensemble(cases.places)
        fitted = today.present & ~np.isnan(fits.by_group[:, today.groups, 0])
        able = np.flatnonzero(fitted.any(axis=1))
        if len(able):
            cases, fits = cases.take(able), fits.take(able)
            used = Ensemble(np.where(fitted, today.members, np.nan)[able], today.groups)
            parameters = self.predict(fits, used, arrays.training)
            batch = _forecasts(cases, today.present[able], self.family, parameters, fits.as_rows())
            plausible = plausible_range(cases.windows.take(cases.window), used, arrays.variable)
            yield replace(batch, used=used.present.sum(axis=1), plausible=plausible)


def _after_dry_window(arrays: ArchiveArrays, cases: WindowedCases) -> Forecasts:
    """A window without rain has nothing to fit, but does not rule rain out.

    Its chance is Jeffreys's ½/(n + 1), and rises with the share of members that are wetter than
    1 mm and than all the window's false alarms. The amount is around the ensemble mean.
    """
    today = arrays.ensemble(cases.places)
    false_alarm = cases.windows.highest_member()[cases.window]
    size = today.present.sum(axis=1)
    wetter = (today.members > np.maximum(false_alarm, 1.0)[:, None]).sum(axis=1) / size
    least = 0.5 / (cases.windows.size[cases.window] + 1)
    chance = least + (DRY_WINDOW_CHANCE - least) * wetter
    root = np.cbrt(np.maximum(wetter * mean(today.members), 0.5))
    parameters = np.column_stack([chance, np.ones_like(root), root, root / 3])
    batch = _forecasts(cases, today.present, "rain_mixture", parameters, false_alarm[:, None])
    return replace(batch, notes={**batch.notes, "dry-window": np.ones(len(size), bool)})


def _forecasts(
    cases: WindowedCases, present: Booleans, family: str, parameters: Floats, coefficients: Floats
) -> Forecasts:
    own, notes = cases.windows.take(cases.window), {"short-window": cases.short}
    counts = present.sum(axis=1), own.expected_members(present)
    return Forecasts(cases.places, family, parameters, coefficients, *counts, own.period(), notes)
