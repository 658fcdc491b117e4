"""The range within which a fitted forecast makes sense."""

import numpy as np

from ..domain.arrays import Floats
from ..domain.variables import Variable
from .departures import in_own_unit, stabilised
from .ensemble import Ensemble, mean
from .fitting.regression import window_means
from .windows import Windows

# Beyond all that is known: this share of its range, and this many of the variable's usual errors.
MARGIN, USUAL_ERRORS = 0.1, 2.0


def plausible_range(windows: Windows, today: Ensemble, variable: Variable) -> Floats:
    """The lowest and highest median that can be believed, for each case and its own window.

    The range holds the window's observations and today's members, both as they are and corrected
    by the window's mean error: a difference, or a ratio for a variable that stops at zero.
    """
    pairs = np.column_stack([windows.obs, mean(windows.ensemble.members)])
    obs, forecast = window_means(windows, pairs).T
    members = np.array([np.nanmin(today.members, axis=1), np.nanmax(today.members, axis=1)])
    corrected = (
        members * (obs + 1) / (forecast + 1) if variable.is_bounded else members + obs - forecast
    )
    observed = np.where(
        windows.size > 0, [-windows.highest(-windows.obs), windows.highest(windows.obs)], np.nan
    )
    known = stabilised(np.vstack([members, corrected, observed]), variable)
    low, high = np.fmin.reduce(known), np.fmax.reduce(known)
    margin = MARGIN * (high - low) + USUAL_ERRORS * variable.checks.error
    return in_own_unit(np.column_stack([low - margin, high + margin]), variable)
