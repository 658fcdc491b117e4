"""The scores that the store keeps for a month."""

import pandas as pd

from ..postprocess.issued import Issued
from .comparison import compare
from .scorecard import (
    broken_down,
    category_scores,
    event_scores,
    main_scores,
    point_scores,
    scored,
    spread_scores,
    warning_scores,
    zones_of,
)

KEY = ["variable", "method", "lead_hours", "zone", "station", "event", "score"]
TYPES = dict.fromkeys(KEY, "str") | {"lead_hours": "Int64", "value": "float64", "cases": "int64"}


def score_rows(issued: Issued, stations: pd.DataFrame, *, group_by: str = "zone") -> pd.DataFrame:
    """One row for each score: overall, by lead and by zone, and the main ones by station.

    `lead_hours` is NA, and `zone`, `station` and `event` are "", where a score is not split by
    them. An undefined `value` is NaN. With no case to score there is no row.
    """
    cases = compare(issued)
    if cases is None:
        return pd.DataFrame(columns=list(TYPES)).astype(TYPES)
    sets = [main_scores, spread_scores, point_scores]
    if issued.events:
        sets += [category_scores, event_scores, warning_scores]
    zones = zones_of(cases, stations, group_by)
    tables = [broken_down(scores, cases, zones) for scores in sets]
    tables.append(scored(main_scores, cases, "station"))
    rows = pd.concat(
        table.melt([name for name in TYPES if name in table], var_name="score") for table in tables
    )
    rows = rows.assign(variable=issued.variable.name).fillna(
        {"zone": "", "station": "", "event": ""}
    )
    return rows.drop_duplicates(KEY, ignore_index=True).filter(list(TYPES)).astype(TYPES)
