"""Classes a forecast's status by the gravest thing that it says, in plain words."""

from collections.abc import Iterable

import pandas as pd
import xarray as xr

from ..postprocess.method import AS_INTENDED, NEIGHBOURS

FALLBACK, SHORT_WINDOW, FEWER_MEMBERS = "fallback", "short window", "fewer members"
FROM_NEIGHBOURS, PARTLY_FROM_NEIGHBOURS = "estimated from neighbours", "partly from neighbours"
NO_MODEL, FEWER_PREDICTORS, UNTRAINED = "model missing", "fewer predictors", "still learning"
MEANINGS = {
    FALLBACK: "something took the usual fit's place, such as a wider pool or the raw members",
    FROM_NEIGHBOURS: "the place has no reports to learn from, so the forecast rests on those of"
    " other stations, and is less sure",
    PARTLY_FROM_NEIGHBOURS: "the place has few reports, so the forecast also rests on those of"
    " other stations",
    NO_MODEL: "the trained model was not there, so the forecast is that of Adaptive",
    SHORT_WINDOW: "the usual fit, made on fewer runs",
    FEWER_MEMBERS: "the usual fit, with some members missing",
    FEWER_PREDICTORS: "the usual model, without some predictors that were missing or absurd",
    UNTRAINED: "there is too little history for a model yet, so the forecast is that of Adaptive",
}
GRAVEST_FIRST = tuple(MEANINGS)
KINDS = {
    NEIGHBOURS: PARTLY_FROM_NEIGHBOURS,
    "no-model": NO_MODEL,
    "short-window": SHORT_WINDOW,
    "members": FEWER_MEMBERS,
    "predictors": FEWER_PREDICTORS,
    "untrained": UNTRAINED,
}
"""The kind of each status word. Any other word is a fallback."""


def caveat(status: str) -> str:
    """The gravest thing that a status says, or "" if it says nothing."""
    words = {word.partition("=")[0] for word in status.split("+")} - {"", *AS_INTENDED}
    kinds = KINDS | {"prior": FROM_NEIGHBOURS} if NEIGHBOURS in words else KINDS
    return min((kinds.get(word, FALLBACK) for word in words), key=GRAVEST_FIRST.index, default="")


def caveats(statuses: xr.DataArray) -> xr.DataArray:
    """The `caveat` of each status."""
    numbers, distinct = pd.factorize(statuses.to_numpy().ravel(), use_na_sentinel=False)
    kinds = pd.Series(distinct, dtype=object).fillna("").map(caveat).to_numpy()
    return statuses.copy(data=kinds[numbers].reshape(statuses.shape))


def explained(kinds: Iterable[str]) -> list[str]:
    """A sentence on each of those kinds of caveat."""
    found = set(kinds)
    return [f"“{kind.capitalize()}”: {MEANINGS[kind]}." for kind in MEANINGS if kind in found]
