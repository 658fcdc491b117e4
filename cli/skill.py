"""Prints how a replay's forecasts verified."""

import re
from collections import Counter
from typing import TYPE_CHECKING

from .console import CHANCE_COLUMNS, SKILL_COLUMNS, print_table

if TYPE_CHECKING:
    import xarray as xr


def print_skill(values: "xr.Dataset", title: str) -> None:
    """Prints the scores of some `case_values`, and the shares of their fallbacks."""
    import pandas as pd

    from ..postprocess.method import CLIMATE
    from ..verification.cases import RAW, common_cases
    from ..verification.scorecard import accuracy_scores, scored

    if (cases := common_cases(values)) is None:
        print(f"{title}: no forecast has an observation, so there is nothing to score.")
    else:
        print(f"{title}. Gains are over raw. MAE and RMSE are of medians, and of raw's mean.")
        print_table(scored(accuracy_scores, cases).filter(["method", "cases", *SKILL_COLUMNS]))
    calibrated = values[["status", "present"]].drop_sel(method=RAW).transpose(..., "method")
    statuses = pd.Series(calibrated["status"].to_numpy()[calibrated["present"].to_numpy()])
    words: Counter[str] = Counter()
    for status, count in statuses.loc[statuses != "ok"].value_counts().items():
        grouped = re.sub(r"(\w+)=\d+/\d+", r"fewer \1", str(status))
        words.update(dict.fromkeys(grouped.split("+"), count))
    if far := words.pop(CLIMATE, 0):
        print(f"Far leads: {100 * far / len(statuses):.1f} % of all forecasts gave way to climate.")
    if words:
        shares = (
            f"{word} {100 * count / len(statuses):.1f} %" for word, count in words.most_common()
        )
        print(f"Fallbacks: {', '.join(shares)}.")


def print_chances(values: "xr.Dataset") -> None:
    """Prints how the chances of some `case_values` verified, event by event."""
    from ..verification.cases import common_cases
    from ..verification.scorecard import chance_scores, scored

    if (cases := common_cases(values)) is not None:
        print("\nChances of the events. A lower Brier score is better.")
        print_table(scored(chance_scores, cases), CHANCE_COLUMNS)
