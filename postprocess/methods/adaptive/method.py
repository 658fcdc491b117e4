"""Makes the adaptive forecasts: each station by itself, from its first day on."""

from collections.abc import Iterator
from datetime import timedelta

import numpy as np
from scipy.special import logit

from ....domain.arrays import Booleans, Floats, Integers
from ....domain.events import TOLERANCE
from ....domain.settings.training import Pooling, Training
from ....domain.variables import Variable
from ...archive import timeline
from ...arrays import ArchiveArrays
from ...departures import HISTORY
from ...ensemble import Ensemble
from ...method import Forecasts
from ...plausible import plausible_range
from ...windowed import DRY_WINDOW_CHANCE
from ...windows import FEWEST_CASES, Windows, gather
from .history import DailyHistory, daily_histories
from .model import GROUP_PRIOR, MODELS, TRAINING_DAYS, Model
from .predictors import PREDICTOR_DAYS, Predictors
from .regression import NO_COLUMN, Cases, Regression, fit_each

LOOK_BACK_DAYS = TRAINING_DAYS + PREDICTOR_DAYS + HISTORY.days
SHORT_WINDOW = 30
# No predictor reaches across a gap of this many days, so a longer one need not be laid out.
LONGEST_GAP = PREDICTOR_DAYS + 1


class Adaptive:
    """Ignores the window and the pooling: its prior does what a wider pool would."""

    def look_back(self, variable: Variable, training: Training) -> timedelta:
        return timedelta(days=LOOK_BACK_DAYS)

    def forecast(
        self, arrays: ArchiveArrays, wanted: Booleans, pooling: Pooling
    ) -> Iterator[Forecasts]:
        if pooling == arrays.training.pooling:
            yield from arrays.once(_forecast_all, wanted)


def _forecast_all(arrays: ArchiveArrays, wanted: Booleans) -> Iterator[Forecasts]:
    for history in daily_histories(arrays.robust, wanted, LOOK_BACK_DAYS, LONGEST_GAP):
        yield _forecast(history, np.flatnonzero(wanted[history.places]))


def _forecast(history: DailyHistory, asked: Integers) -> Forecasts:
    arrays, model = history.arrays, MODELS[history.arrays.variable.support]
    predictors = Predictors(history, model)
    cases = Cases(
        predictors.table(),
        predictors.level + predictors.step,
        predictors.obs,
        history.days,
        predictors.trust,
    )
    verified = np.flatnonzero(~np.isnan(cases.obs))
    past, today = cases.take(verified), cases.take(asked)
    first, end = _training_rows(history, verified, asked)
    regression = regression_of(arrays, model, cases.predictors.shape[1])
    coefficients, parameters = fit_each(regression, past, today, first, end)
    # A group that is absent from a case's training has no coefficient, whatever its batch holds.
    by_group = coefficients[:, len(model.scale) + len(model.location) :]
    by_group[by_group == GROUP_PRIOR.mean] = np.nan

    # A window is years long, so its ensembles are represented by their means.
    trained = history.places.take(verified)
    members = Ensemble(arrays.members.moments(trained).mean[:, None], np.zeros(1, np.int64))
    starts, obs = arrays.starts[trained.run], arrays.obs[trained]
    windows = Windows(arrays.training, members, obs, starts, first, end)
    notes = _notes(windows, arrays.variable)
    highest_dry = parameters[:, 1] * logit(DRY_WINDOW_CHANCE)
    np.minimum(parameters[:, 0], highest_dry, out=parameters[:, 0], where=notes["dry-window"])

    ensemble = arrays.ensemble(history.places.take(asked))
    present = ensemble.present
    recent, window = gather(arrays, trained, np.maximum(first, end - SHORT_WINDOW), end)
    return Forecasts(
        places=history.places.take(asked),
        family=model.family,
        parameters=with_shape(parameters, arrays, model),
        coefficients=coefficients,
        used=present.sum(axis=1),
        expected=recent.take(window).expected_members(present),
        period=windows.period(),
        notes=notes,
        plausible=plausible_range(windows, ensemble, arrays.variable),
    )


def _notes(windows: Windows, variable: Variable) -> dict[str, Booleans]:
    size = windows.size
    constant = (size >= FEWEST_CASES) & windows.constant()
    dry = constant & windows.dry(variable)
    return {
        "prior": size == 0,
        "short-window": (size > 0) & (size < SHORT_WINDOW),
        "dry-window": dry,
        "constant-window": constant & ~dry,
    }


def _training_rows(
    history: DailyHistory, verified: Integers, asked: Integers
) -> tuple[Integers, Integers]:
    """For each asked case, the range of verified cases that it may train on."""
    series, lead, _ = np.nonzero(history.exists)
    position = timeline(series * len(history.arrays.leads) + lead, history.days)
    # At lead 0 a run's own observation is valid at its start, but is the very thing to forecast.
    wait = np.maximum(-(-history.arrays.leads[history.places.lead[asked]] // 24), 1)
    first = np.searchsorted(position[verified], position[asked] - TRAINING_DAYS)
    end = np.searchsorted(position[verified], position[asked] - wait, side="right")
    return first, np.maximum(first, end)


def regression_of(arrays: ArchiveArrays, model: Model, predictors: int) -> Regression:
    priors = [*model.scale.values(), *model.location.values()]
    mean, sd = np.array(priors + [GROUP_PRIOR] * (predictors - len(priors))).T.copy()
    censors = {"non_negative": arrays.training.calm - TOLERANCE, "mass_at_zero": 0.0}
    censor, names = censors.get(arrays.variable.support), [*model.scale, *model.location]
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


def with_shape(parameters: Floats, arrays: ArchiveArrays, model: Model) -> Floats:
    """Adds the family's constant parameters to the location and the scale."""
    shape = {"non_negative": [model.power, arrays.training.calm], "mass_at_zero": [model.power]}
    constants = shape.get(arrays.variable.support, [])
    return np.hstack([parameters, np.tile(constants, (len(parameters), 1))])
