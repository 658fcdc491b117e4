"""Writes a check's verdict into a table of reports."""

from typing import Any

import numpy as np
import pandas as pd


def set_aside(reports: pd.DataFrame, rows: Any, flag: str, reason: Any, *, size: Any = 0.0) -> None:
    """Flags the marked rows. A `reason` reads on from the value, as in "is impossible".

    `reason` and `size` are one for all, or one for each marked row. The first verdict stands.
    """
    places = np.flatnonzero(rows)
    fresh = reports["flag"].to_numpy()[places] == ""
    for column, values in {"flag": flag, "reason": reason, "size": size, "trains": False}.items():
        each = np.broadcast_to(np.asarray(values, reports[column].to_numpy().dtype), places.shape)
        reports.loc[reports.index[places[fresh]], column] = each[fresh]
