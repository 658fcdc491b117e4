"""Makes the adaptive forecasts: each station by itself, from its first day on."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import timedelta

import numpy as np
from scipy.special import logit

from ....domain.arrays import Booleans, Floats, Integers
from ....domain.events import TOLERANCE
from ....domain.settings.training import Pooling, Training
from ....domain.variables import Variable
from ...arrays import ArchiveArrays
from ...method import Forecasts, TrainingPeriod
from ...windowed import DRY_WINDOW_CHANCE
from ...windows import FEWEST_CASES, Windows, select
from .history import DailyHistory, diaries
from .model import GROUP_PRIOR, MODELS, TRAINING_DAYS, Model
from .predictors import REACH_DAYS, Predictors
from .regression import NO_COLUMN, Cases, Regression, fit_each

LOOK_BACK_DAYS = TRAINING_DAYS + REACH_DAYS
SHORT_RECORD = 30
NEVER = np.datetime64("NaT", "s").astype(np.int64)


@dataclass(frozen=True)
class Adaptive:
    """Ignores the window and the pooling: its prior does what a wider pool would."""

    def look_back(self, variable: Variable, training: Training) -> timedelta:
        return timedelta(days=LOOK_BACK_DAYS)

    def forecast(
        self, record: ArchiveArrays, wanted: Booleans, pooling: Pooling
    ) -> Iterator[Forecasts]:
        if pooling == record.training.pooling:
            for diary in diaries(record, wanted, LOOK_BACK_DAYS):
                yield _forecast(diary, np.flatnonzero(wanted[diary.places]))


def _forecast(diary: DailyHistory, asked: Integers) -> Forecasts:
    record, model = diary.record, MODELS[diary.record.variable.support]
    predictors = Predictors(diary, model)
    cases = Cases(
        predictors.table(), predictors.level, predictors.obs, diary.days, predictors.trust
    )
    verified = np.flatnonzero(~np.isnan(cases.obs))
    past, today = cases.take(verified), cases.take(asked)
    first, end = _training_rows(diary, verified, asked)
    regression = _regression(record, model, cases.predictors.shape[1])
    coefficients, parameters = fit_each(regression, past, today, first, end)
    # A group that the case never met has no coefficient, whichever groups its batch has.
    by_group = coefficients[:, len(model.scale) + len(model.location) :]
    by_group[by_group == GROUP_PRIOR.mean] = np.nan

    members = replace(diary.ensemble, members=diary.ensemble.members[verified])
    windows = Windows(members, past.obs, first, end)
    notes = _notes(windows, record.variable)
    highest_dry = parameters[:, 1] * logit(DRY_WINDOW_CHANCE)
    np.minimum(parameters[:, 0], highest_dry, out=parameters[:, 0], where=notes["dry-window"])

    present = diary.ensemble.present[asked]
    lately = replace(windows, first=np.maximum(first, end - SHORT_RECORD)).members_seen()
    starts = np.append(record.starts[diary.places[1][verified]], NEVER)
    period = (starts[np.where(end > first, row, -1)] for row in (first, end - 1))
    return Forecasts(
        places=select(diary.places, asked),
        family=model.family,
        parameters=_with_shape(parameters, record, model),
        coefficients=coefficients,
        used=present.sum(axis=1),
        expected=(present | lately).sum(axis=1),
        basis=TrainingPeriod(*period, size=end - first),
        notes=notes,
    )


def _notes(windows: Windows, variable: Variable) -> dict[str, Booleans]:
    size = windows.size
    constant = (size >= FEWEST_CASES) & windows.constant()
    dry = constant & windows.dry(variable)
    return {
        "prior": size == 0,
        "short-window": (size > 0) & (size < SHORT_RECORD),
        "dry-window": dry,
        "constant-window": constant & ~dry,
    }


def _training_rows(
    diary: DailyHistory, verified: Integers, asked: Integers
) -> tuple[Integers, Integers]:
    """For each asked case, the range of verified ones at its station and lead that it may know."""
    position, day = np.flatnonzero(diary.exists), diary.days[asked]
    # At lead 0 a run's own observation is valid at its start, but is the very thing to forecast.
    wait = np.maximum(-(-diary.record.leads[diary.places[2][asked]] // 24), 1)
    first = np.searchsorted(position[verified], position[asked] - np.minimum(day, TRAINING_DAYS))
    end = np.searchsorted(position[verified], position[asked] - wait, side="right")
    return first, np.maximum(first, end)


def _regression(record: ArchiveArrays, model: Model, predictors: int) -> Regression:
    priors = [*model.scale.values(), *model.location.values()]
    mean, sd = np.array(priors + [GROUP_PRIOR] * (predictors - len(priors))).T.copy()
    censors = {"non_negative": record.training.calm - TOLERANCE, "mass_at_zero": 0.0}
    censor, names = censors.get(record.variable.support), [*model.scale, *model.location]
    return Regression(
        scale_predictors=len(model.scale),
        prior_mean=mean,
        prior_precision=sd**-2,
        censor=-np.inf if censor is None else censor**model.power,
        typical=model.typical,
        least=model.least,
        likeness=model.likeness,
        age_weights=model.age_weights(),
        recent_error=names.index("recent_error") if "recent_error" in names else NO_COLUMN,
        caution=model.caution,
    )


def _with_shape(parameters: Floats, record: ArchiveArrays, model: Model) -> Floats:
    shape = {"non_negative": [model.power, record.training.calm], "mass_at_zero": [model.power]}
    constants = shape.get(record.variable.support, [])
    return np.hstack([parameters, np.tile(constants, (len(parameters), 1))])
