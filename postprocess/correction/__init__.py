"""Bias correction of daily model series and of seasonal forecasts."""

from .daily import DailyCorrection, correct_series
from .hindcasts import correct_forecast, correct_hindcasts
from .seasonal import SeasonalCorrection
from .terciles import tercile_probabilities

__all__ = [
    "DailyCorrection",
    "SeasonalCorrection",
    "correct_forecast",
    "correct_hindcasts",
    "correct_series",
    "tercile_probabilities",
]
