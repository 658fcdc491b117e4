"""The words, styles and leads that the charts of single-valued forecasts share."""

from collections.abc import Sequence
from itertools import cycle

import pandas as pd

from ...verification.cases import RAW
from ..figures import Style
from ..wording import method_name
from .scores import VariableScores

# Pale, so that the members stay behind the medians and the raw mean.
PALE = ("#a6cee3", "#b2df8a", "#fb9a99", "#fdbf6f", "#cab2d6", "#d9c39a", "#99d8c9", "#f1b6da")


def point_names(scores: VariableScores) -> dict[str, str]:
    """What each method's single-valued forecast is called."""
    return {
        method: "Raw mean" if method == RAW else f"{method_name(method)} median"
        for method in scores.styles
    }


def point_styles(scores: VariableScores, shown: pd.Series) -> dict[str, Style]:
    """A style for each of the names `shown`: first the members, which are then drawn below."""
    names, pale = point_names(scores), cycle(PALE)
    own = {name: scores.styles[method] for method, name in names.items()}
    present = shown.unique().tolist()
    members = {name: Style(next(pale), "") for name in present if name not in own}
    return members | {name: style for name, style in own.items() if name in present}


def some_leads(scores: VariableScores, most: int) -> list[int]:
    """At most so many leads, evenly picked. An only lead is left out, since it repeats "All"."""
    leads = sorted(scores.cases.indexes["lead_hours"].tolist())
    return leads[:: -(-len(leads) // most)] if len(leads) > 1 and most > 0 else []


def leads_note(scores: VariableScores, shown: Sequence[int]) -> str:
    """A sentence to add to a caption, if leads are left out."""
    count = scores.cases.sizes["lead_hours"]
    return f" {len(shown)} of the {count} leads are shown." if count > max(len(shown), 1) else ""


def lead_names(rows: pd.DataFrame) -> pd.Series:
    return (rows.loc[:, "lead_hours"].astype("Int64").astype("string") + " h").fillna("All")
