"""How near two days are in the yearly cycle."""

import numpy as np

from ..domain.arrays import Floats, Integers


def days_from_season(age: Integers) -> Floats:
    """How far each age, in days, is from a whole number of years."""
    return np.abs(age - 365.25 * np.round(age / 365.25))
