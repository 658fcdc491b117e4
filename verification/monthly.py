"""A period's tables of scores, each computed once for both the report and the store."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cached_property

import pandas as pd
import xarray as xr

from ..postprocess.issued import IssuedSource
from .compared import Compared
from .members import member_errors, member_warnings, single_values, sums_broken_down
from .scorecard import (
    ScoreSet,
    broken_down,
    category_scores,
    event_scores,
    extreme_scores,
    main_scores,
    point_scores,
    scored,
    spread_scores,
    warning_scores,
)

KEY = ["variable", "method", "lead_hours", "zone", "station", "event", "score"]
TYPES = dict.fromkeys(KEY, "str") | {"lead_hours": "Int64", "value": "float64", "cases": "int64"}


@dataclass(frozen=True)
class ScoreTables:
    """The tables of scores of a variable that has cases."""

    compared: Compared
    stations: pd.DataFrame
    group_by: str
    _tables: dict[ScoreSet, pd.DataFrame] = field(default_factory=dict, init=False, repr=False)

    @property
    def issued(self) -> IssuedSource:
        return self.compared.issued

    @property
    def cases(self) -> xr.Dataset:
        assert self.compared.cases is not None
        return self.compared.cases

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
        """Members are broken down only if they are few enough to have been kept."""
        cases = self.cases
        beside = cases[["obs", "occurred"]].assign(
            point=single_values(cases.drop_dims("member", errors="ignore"))
        )
        of_members = member_errors if scores is point_scores else member_warnings
        parts = [broken_down(scores, beside, self.zones), of_members(self._member_sums)]
        table = pd.concat(parts, ignore_index=True).astype({"lead_hours": "Int64"})
        if "members" not in cases:
            return table
        groups = table.groupby(["lead_hours", "zone", "event"], sort=False, dropna=False).ngroup()
        return table.iloc[groups.argsort(kind="stable")].reset_index(drop=True)

    @cached_property
    def _member_sums(self) -> xr.Dataset:
        if "members" in self.cases:
            return sums_broken_down(self.cases, self.zones)
        return self.compared.sums.drop_dims("rank")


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
        sets += [category_scores, event_scores, extreme_scores, warning_scores]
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
