"""De Martonne's climate classes."""

import numpy as np
import pandas as pd
import xarray as xr

from ..reduction import average

# The index at which each class ends.
CLASSES = {
    "Arid": 10,
    "Semi-arid": 20,
    "Mediterranean": 24,
    "Semi-humid": 28,
    "Humid": 35,
    "Very humid": 55,
    "Extremely humid": np.inf,
}
DAYS_A_YEAR = 365.25


def de_martonne(rain: xr.DataArray, temperature: xr.DataArray) -> pd.DataFrame:
    """Each station's `index` P / (T + 10), its `class`, and the calendar `months` behind them.

    Takes daily observations. P is the mean yearly rain in mm and T the mean temperature in °C,
    both from the means of the calendar months that have both, so that gaps in one season do not
    tilt them. The index is undefined at −10 °C and below, and the class is then empty.
    """
    normals = xr.Dataset({"rain": rain, "warmth": temperature + 10}).groupby("date.month")
    means = normals.map(lambda days: days.map(average, args=["date"]))
    both = means["rain"].notnull() & means["warmth"].notnull()
    year = means.where(both).map(average, args=["month"])
    index = (DAYS_A_YEAR * year["rain"] / year["warmth"].where(year["warmth"] > 0)).to_series()
    # NaN sorts after everything, and so gets the empty name.
    names = np.array([*CLASSES, ""])[np.searchsorted(list(CLASSES.values()), index, "right")]
    return pd.DataFrame({"index": index, "class": names, "months": both.sum("month").to_numpy()})
