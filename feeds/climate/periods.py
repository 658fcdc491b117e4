"""Turns hours into days, and days into months, with a rule for those that are incomplete."""

import logging

import numpy as np
import pandas as pd

from ...domain.times import TIME_TYPE
from ...domain.variables import Variable

log = logging.getLogger(__name__)


def gauge_days(hourly: pd.DataFrame, gauge_hour: int) -> pd.DataFrame:
    """Daily totals from the rain in each hour that ends at the index's time. All 24 are needed."""
    dates = gauge_dates(pd.DatetimeIndex(hourly.index), gauge_hour)
    return pd.DataFrame(hourly.groupby(dates).sum(min_count=24))


def gauge_dates(ends: pd.DatetimeIndex, gauge_hour: int) -> pd.DatetimeIndex:
    """The date of the gauge day that holds a period which ends at each time."""
    return (ends - np.timedelta64(gauge_hour, "h")).ceil("D").rename("date")


def daily_means(values: pd.DataFrame) -> pd.DataFrame:
    """The mean of each UTC day's four quarters, so that extra daytime reports do not warm it.

    A day needs a value in every quarter.
    """
    quarters = pd.DataFrame(values.groupby(pd.DatetimeIndex(values.index).floor("6h")).mean())
    dates = pd.DatetimeIndex(quarters.index).floor("D").rename("date")
    return pd.DataFrame(quarters.groupby(dates).sum(min_count=4)) / 4


def monthly_values(daily: pd.Series, variable: Variable, missing_days: int) -> pd.Series:
    """Means or totals by station and first day of the month, from values by station and date.

    A month that lacks more than `missing_days` is left out. In a total, the missing days count as
    the month's mean.
    """
    days = daily.rename("value").dropna().reset_index()
    days["date"] = days["date"].to_numpy().astype("datetime64[M]").astype(TIME_TYPE)
    months = days.groupby(["station", "date"])["value"].agg(["mean", "size"])
    length = np.asarray(pd.DatetimeIndex(months.index.get_level_values("date")).days_in_month)
    whole = np.asarray(months["size"]) >= length - missing_days
    if not whole.all():
        log.warning(
            "%d of %d months of observations lack more than %d days, and were left out.",
            *((~whole).sum(), len(whole), missing_days),
        )
    return (months.loc[:, "mean"] * (length if variable.hours else 1)).loc[whole].round(9)
