"""Warns of a date that lies years from all the others, as one with a mistyped year does."""

import logging
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

if TYPE_CHECKING:
    from .merging import Rows

log = logging.getLogger(__name__)

GAP = np.timedelta64(5 * 365, "D")
MOST_STRAY_DAYS = 3


def warn_of_stray_years(parts: "Sequence[Rows]") -> None:
    """Dates are parted at each long gap. A few days by themselves, beside far more rows, stray."""
    # The observations in a table of pairs repeat the dates of its runs.
    with_runs = {part.source for part in parts if "init_time" in part.keys}
    dated = [
        (part, part.keys[column].to_numpy().astype("datetime64[D]"))
        for part in parts
        for column in (("init_time",) if part.source in with_runs else ("time", "date"))
        if column in part.keys and len(part.keys)
    ]
    if not dated:
        return
    counts = pd.Series(np.concatenate([days for _, days in dated])).value_counts().sort_index()
    days = counts.index.to_numpy().astype("datetime64[D]")
    spell = np.cumsum(np.diff(days, prepend=days[0]) > GAP)
    rows = np.bincount(spell, counts.to_numpy())
    is_stray = (np.bincount(spell) <= MOST_STRAY_DAYS) & (rows < rows.max())
    if not 0 < 2 * rows[is_stray].sum() <= rows.max():
        return
    strays, usual = days[is_stray[spell]], days[spell == rows.argmax()]
    part, own = next((part, own) for part, own in dated if np.isin(own, strays).any())
    row = int(np.isin(own, strays).argmax())
    log.warning(
        "%s: the date %s lies years from most others, which run from %s to %s. It was read as it "
        "stands. If its year is mistyped, correct it.%s",
        *(part.place(row), own[row], usual[0], usual[-1]),
        f" {len(strays):,} dates stand apart in this way." if len(strays) > 1 else "",
    )
