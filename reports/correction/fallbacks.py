"""The part of both reports that lists where a correction took a fallback."""

import pandas as pd
import xarray as xr

from ...postprocess.correction.fallbacks import count_fallbacks, meaning_of
from ..page import Section, Table
from ..wording import isolated, listed


def fallback_section(status: xr.DataArray, names: pd.Series) -> Section:
    counts = count_fallbacks(status)
    if counts.empty:
        return Section("Fallbacks", ["Every method could be fitted wherever it was needed."])
    places = [
        listed([isolated(names.at[id_]) for id_ in ids], most=3) for ids in counts["stations"]
    ]
    table = counts.assign(stations=places).rename(columns=str.capitalize)
    note = " ".join(f"{words}: {meaning_of(words)}" for words in counts["status"].unique())
    return Section("Fallbacks", [Table("Cases that took a fallback", table, note)])
