"""Where a method could not be fitted, and what stood in."""

import pandas as pd
import xarray as xr

from ..page import Section, Table
from ..wording import counted, isolated, listed

MEANINGS = {
    "whole-year": "The window held too few days, so the whole year's fit served.",
    "pooled": "A member had too few hindcasts of its own, so the fit to all members served.",
    "few-years": "There were fewer than three years, so linear scaling served.",
    "quant": "Training held too little rain for the method, so quant served.",
    "linear-scaling": "There were too few distinct values for the method, so linear scaling served.",
    "dry-station": "No rain was observed in training, so the result is zero.",
    "dry-model": "The model had next to no rain in training, so its value was kept.",
    "no-training": "There was nothing to train on, so the model's value was kept.",
}


def count_fallbacks(status: xr.DataArray) -> pd.DataFrame:
    """For each method and fallback, the number of `cases` and the `stations`."""
    rows = []
    for method in status.indexes["correction"]:
        own = status.sel(correction=method).transpose("station", ...).to_numpy()
        own = own.reshape(len(own), -1)
        for words in sorted(set(pd.unique(own.ravel())) - {"", "ok"}):
            cases = pd.Series((own == words).sum(axis=1), status.indexes["station"])
            rows.append((method, words, int(cases.sum()), list(cases.index[cases > 0])))
    return pd.DataFrame(rows, columns=["method", "status", "cases", "stations"])


def fallback_notes(status: xr.DataArray) -> list[str]:
    """A sentence for each fallback, whichever methods took it."""
    notes = []
    for words, rows in count_fallbacks(status).groupby("status"):
        stations = sorted({station for some in rows["stations"] for station in some})
        notes.append(
            f"Fallback {words} for {listed(list(rows['method']))} at"
            f" {counted(len(stations), 'station')} ({listed(stations)}). {_meaning(str(words))}"
        )
    return notes


def fallback_section(status: xr.DataArray, names: pd.Series) -> Section:
    counts = count_fallbacks(status)
    if counts.empty:
        return Section("Fallbacks", ["Every method could be fitted wherever it was needed."])
    table = pd.DataFrame(
        {
            "Method": counts["method"],
            "Status": counts["status"],
            "Cases": counts["cases"],
            "Stations": [
                listed([isolated(names[id_]) for id_ in ids], most=3) for ids in counts["stations"]
            ],
        }
    )
    note = " ".join(
        f"{word}: {text}"
        for word, text in MEANINGS.items()
        if counts["status"].str.contains(word).any()
    )
    return Section("Fallbacks", [Table("Cases that took a fallback", table, note)])


def _meaning(words: str) -> str:
    return " ".join(MEANINGS[word] for word in words.split("+"))
