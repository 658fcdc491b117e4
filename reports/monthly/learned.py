"""The report's part on `learned`: its gain over `adaptive`, and the inputs that mattered most."""

import pandas as pd

from ...verification.paired import FEWEST_DAYS
from ...verification.significance import gain_interval
from ..page import Block, Section, Table
from ..wording import counted, number
from .scores import VariableScores
from .verdict import NO_CHANGE

MOST_INPUTS = 10


def gain_over_adaptive(scores: VariableScores) -> list[str]:
    """One sentence, if both methods were compared."""
    if not {"learned", "adaptive"} <= set(scores.calibrated):
        return []
    own, first = (
        scores.cases["crps"].sel({"method": name}, drop=True) for name in ("learned", "adaptive")
    )
    found = gain_interval(own, first)
    gain, lower, upper = (float(found[name]) for name in ("gain", "lower", "upper"))
    if pd.isna(gain):
        return ["Adaptive had no error, so the gain of Learned over it is undefined."]
    if abs(gain) < NO_CHANGE:
        return ["Learned scored the same as Adaptive."]
    size = f"{'gained' if gain > 0 else 'lost'} {abs(gain):.1f}\N{NO-BREAK SPACE}%"
    if pd.isna(lower):
        chance = f"but telling that from chance takes {FEWEST_DAYS} days"
    else:
        chance = (
            f"which {'is beyond' if lower > 0 or upper < 0 else 'could be'} chance: the 95 %"
            f" interval of the gain is {number(lower, '.1f')} to {number(upper, '.1f')}"
            "\N{NO-BREAK SPACE}%"
        )
    return [f"Against Adaptive, Learned {size} in CRPS, {chance}."]


def inputs(scores: VariableScores) -> list[Block]:
    """A section, if `learned` was compared."""
    if "learned" not in scores.calibrated:
        return []
    shares = pd.Series(scores.compared.importance, dtype=float)
    shares = shares.loc[shares > 0].sort_values(ascending=False, kind="stable")
    none = "No model corrected the latest forecasts, so there are no inputs to rank."
    return [Section("What Learned relied on", [_table(shares) if len(shares) else none], True)]


def _table(shares: pd.Series) -> Table:
    # Imported only now, because a method loads the compiler.
    from ...postprocess.methods.learned.model import OTHER_INPUTS

    shown, rest = shares.iloc[:MOST_INPUTS], shares.iloc[MOST_INPUTS:]
    rows = [
        (name, "Built in" if name in OTHER_INPUTS else "Predictor", share)
        for name, share in shown.items()
    ]
    note = (
        "A share is the input's part in how far the latest model moves Adaptive's forecasts, not in"
        " the gain. Inputs that vary together share or swap credit."
    )
    if len(rest):
        note += f" Not listed: {counted(len(rest), 'input')} with {100 * rest.sum():.1f} % in all."
    frame = pd.DataFrame(rows, columns=["Input", "Kind", "Share"])
    return Table("Inputs that mattered most", frame, note, {"Share": ".1%"})
