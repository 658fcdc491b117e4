"""Numbers, names and lists, as the pages write them."""

import math
import re
from collections.abc import Iterable, Sequence

import pandas as pd

from ..domain.events import Event

UNDEFINED = "undefined"
METHOD_NAMES = {
    "raw": "Raw ensemble",
    "emos": "EMOS",
    "bma": "BMA",
    "adaptive": "Adaptive",
    "learned": "Learned",
}
ABBREVIATIONS = re.compile(
    r"\b(crps|mae|rmse|rmsd|rps|roc|sd|pc|ts|far|pod|pofd|sr|hss|pss|css|gss|sedi|mcb|dsc|unc)\b"
)


def number(value: float, spec: str = ".2f") -> str:
    """Formats with a true minus sign, and no sign on a value that rounds to zero."""
    if pd.isna(value) or not math.isfinite(value):
        return UNDEFINED
    text = format(value, spec)
    if not text.strip("+-0.%"):
        text = text.lstrip("+-")
    return text.replace("-", "−")


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def listed(words: Sequence[str], *, most: int = 5) -> str:
    """`a, b and c`, or `a, b and 7 more`."""
    shown = [*words[:most], f"{len(words) - most:,} more"] if len(words) > most + 1 else words
    return " and ".join([", ".join(shown[:-1]), shown[-1]] if len(shown) > 1 else shown)


def isolated(name: str) -> str:
    """Keeps a right-to-left name from reordering the words and numbers around it."""
    return name if name.isascii() else f"\N{FIRST STRONG ISOLATE}{name}\N{POP DIRECTIONAL ISOLATE}"


def method_name(method: str) -> str:
    return METHOD_NAMES.get(method, method)


def heading(name: str) -> str:
    """A column's name in words: `relative_rmse` becomes "Relative RMSE"."""
    words = ABBREVIATIONS.sub(lambda word: word[0].upper(), name.replace("_", " "))
    return words[:1].upper() + words[1:]


def lower_or_higher(gain: float, spec: str) -> str:
    """A gain in per cent as a change in the error, such as "12 % lower"."""
    return f"{number(abs(gain), spec)}\N{NO-BREAK SPACE}% {'lower' if gain >= 0 else 'higher'}"


def event_name(event: Event, unit: str) -> str:
    threshold = number(event.threshold, "g")
    return f"{'≥' if event.above else '≤'} {threshold} {unit}".replace(" ", "\N{NO-BREAK SPACE}")


def station_names(stations: pd.DataFrame, ids: Iterable[str]) -> pd.Series:
    """Names by id. The id stands in for an unknown name, and is added to a shared one."""
    index = pd.Index(list(ids), dtype="str", name="station")
    codes = index.to_series()
    names = stations.loc[:, "name"].reindex(index, fill_value="").astype("str")
    names = names.where(names != "", codes)
    return names.where(~names.duplicated(keep=False), names + " (" + codes + ")")
