"""De Martonne's climate classes."""

import numpy as np
import pandas as pd
import xarray as xr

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
    daily = xr.Dataset({"rain": rain, "temperature": temperature}).to_dataframe().reset_index()
    means = daily.groupby(["station", daily["date"].dt.month])[["rain", "temperature"]].mean()
    by_station = means.dropna().groupby("station")
    year = by_station.mean().reindex(rain.indexes["station"])
    warmth = year["temperature"] + 10
    index = DAYS_A_YEAR * year["rain"] / warmth.where(warmth > 0)
    names = pd.cut(index, [0, *CLASSES.values()], right=False, labels=list(CLASSES))
    months = by_station.size().reindex(index.index, fill_value=0)
    return pd.DataFrame(
        {"index": index, "class": names.astype(object).fillna(""), "months": months}
    )
