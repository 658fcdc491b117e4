"""A period's tables of scores, each computed once for both the report and the store."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cached_property

import pandas as pd
import xarray as xr

from ..postprocess.issued import Issued
from .cases import RAW
from .scorecard import (
    ScoreSet,
    broken_down,
    category_scores,
    event_scores,
    main_scores,
    point_scores,
    scored,
    spread_scores,
    warning_scores,
)

KEY = ["variable", "method", "lead_hours", "zone", "station", "event", "score"]
TYPES = dict.fromkeys(KEY, "str") | {"lead_hours": "Int64", "value": "float64", "cases": "int64"}
MOST_MEMBERS_BROKEN_DOWN = 12
VALUES_AT_ONCE = 1_000_000


@dataclass(frozen=True)
class ScoreTables:
    """One variable's tables of scores. `cases` is what `compare` gives for `issued`."""

    issued: Issued
    cases: xr.Dataset
    stations: pd.DataFrame
    group_by: str
    _tables: dict[ScoreSet, pd.DataFrame] = field(default_factory=dict, init=False, repr=False)

    @cached_property
    def zones(self) -> pd.Series:
        """Each station's label in the column `group_by`, or "" if it has none."""
        labels = self.stations.reindex(self.cases.indexes["station"], columns=[self.group_by])
        return labels.iloc[:, 0].astype(object).fillna("").astype(str)

    @cached_property
    def by_station(self) -> pd.DataFrame:
        return scored(main_scores, self.cases, "station")

    def broken_down(self, scores: ScoreSet) -> pd.DataFrame:
        """Overall, by lead and by zone. Scores of single values cover the raw members too."""
        if scores not in self._tables:
            self._tables[scores] = (
                self._with_members(scores)
                if scores in (point_scores, warning_scores)
                else broken_down(scores, self.cases, self.zones)
            )
        return self._tables[scores]

    def _with_members(self, scores: ScoreSet) -> pd.DataFrame:
        truth, point = self.cases[["obs", "occurred"]], self.cases["point"]
        members = self.cases["members"].rename(member="method")
        members["method"] = [f"Member {name}" for name in members.indexes["method"]]
        observed = truth["obs"].notnull()
        median = members.where(observed, 0).median("method").where(observed)
        median = median.expand_dims(method=["Raw median"])

        def beside(*others: xr.DataArray) -> xr.Dataset:
            return truth.assign(point=xr.concat(others, "method"))

        if len(members) <= MOST_MEMBERS_BROKEN_DOWN and members.size <= VALUES_AT_ONCE:
            return broken_down(scores, beside(point, median, members), self.zones)
        raw, step = point.sel({"method": [RAW]}), max(1, VALUES_AT_ONCE // observed.size)
        parts = [broken_down(scores, beside(point, median), self.zones)]
        for first in range(0, len(members), step):
            part = scored(scores, beside(raw, members[first : first + step]))
            parts.append(part.loc[part["method"] != RAW].assign(zone=""))
        return pd.concat(parts, ignore_index=True)


def score_rows(variables: Iterable[ScoreTables]) -> pd.DataFrame:
    """What the store keeps: every score overall, by lead and by zone, and the main ones by station.

    `lead_hours` is NA, and `zone`, `station` and `event` are "", where a score is not split by
    them. An undefined `value` is NaN.
    """
    parts = [_rows(tables) for tables in variables] or [pd.DataFrame(columns=list(TYPES))]
    return pd.concat(parts, ignore_index=True).astype(TYPES)


def _rows(tables: ScoreTables) -> pd.DataFrame:
    sets = [main_scores, spread_scores, point_scores]
    if tables.issued.events:
        sets += [category_scores, event_scores, warning_scores]
    methods = list(tables.cases.indexes["method"])
    rows = pd.concat(
        table.loc[table["method"].isin(methods)].melt(
            [name for name in TYPES if name in table], var_name="score"
        )
        for table in [*map(tables.broken_down, sets), tables.by_station]
    )
    rows = rows.assign(variable=tables.issued.variable.name)
    rows = rows.fillna({"zone": "", "station": "", "event": ""})
    return rows.drop_duplicates(KEY).filter(list(TYPES))
