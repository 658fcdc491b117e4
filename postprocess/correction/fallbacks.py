"""What each word of a status means, and how often it was given."""

import pandas as pd
import xarray as xr

from .transfers import OK

MEANINGS = {
    "whole-year": "The window held too few days, so the whole year's fit served.",
    "pooled": "A member had too few hindcasts of its own, so the fit to all members served.",
    "few-years": "There were fewer than three years, so linear scaling served.",
    "quant": "Training held too little rain for the method, so quant served.",
    "linear-scaling": "The values were too few or all equal, so linear scaling served.",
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
        for words in sorted(set(pd.unique(own.ravel())) - {"", OK}):
            cases = pd.Series((own == words).sum(axis=1), status.indexes["station"])
            rows.append((method, words, int(cases.sum()), list(cases.loc[cases > 0].index)))
    return pd.DataFrame(rows, columns=["method", "status", "cases", "stations"])


def meaning_of(status: str) -> str:
    return " ".join(MEANINGS[word] for word in status.split("+"))
