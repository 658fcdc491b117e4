"""A corrected series' scores, with its methods in order of rank, and their tables."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
import xarray as xr

from ...domain.variables import Variable
from ...verification.cases import RAW
from ...verification.correction.daily import SERIES_IDEALS, WET_DAY_IDEALS, DailyScores, mean_rank
from ..figures import Style, styles
from ..page import Columns, Table
from ..wording import UNDEFINED

SCORES = ("cases", "mean", "observed_mean", *SERIES_IDEALS)
WET_DAY_SCORES = tuple(WET_DAY_IDEALS)
COLUMNS = Columns(
    {"correction": "Method", "cases": "Days", "wet_day_distance": "Wet-day distance", "ts": "CSI"},
    {"cases": ",.0f", "wet_day_distance": ".3f", "index": ".1f"},
)
VERDICTS = {1: "better", -1: "worse", 0: "chance"}
MOST_PANELS, MOST_LINES = 12, 4


@dataclass(frozen=True)
class Ranking:
    """`stations` is the station list, and `names` holds the names of the series' stations."""

    variable: Variable
    scores: DailyScores
    stations: pd.DataFrame
    names: pd.Series

    @cached_property
    def overall(self) -> xr.Dataset:
        return self.scores.overall()

    @cached_property
    def at_stations(self) -> xr.Dataset:
        return self.scores.by_group(self.names.index.to_series())

    @cached_property
    def changes(self) -> xr.Dataset:
        together = self.scores.changes(pd.Series("", self.names.index)).isel(group=0, drop=True)
        return together.sel(correction=self.corrections)

    @cached_property
    def ranks(self) -> dict[str, float]:
        """Each method's mean rank, best first."""
        return mean_rank(self.overall).sort_values(kind="stable").to_dict()

    @property
    def corrections(self) -> list[str]:
        return [method for method in self.ranks if method != RAW]

    @cached_property
    def styles(self) -> dict[str, Style]:
        return styles([RAW, *self.corrections])

    @property
    def leading(self) -> dict[str, Style]:
        """The raw model and the best few methods, for figures that more would crowd."""
        return dict(list(self.styles.items())[: 1 + MOST_LINES])

    @cached_property
    def shown(self) -> dict[str, str]:
        """The names of stations from the lowest observed mean to the highest, evenly thinned."""
        means = self.at_stations["observed_mean"].sel(correction=RAW).dropna("group")
        ids = means.sortby(means)["group"].to_numpy()
        places = np.unique(np.linspace(0, len(ids) - 1, MOST_PANELS).round().astype(int))
        return {id_: self.names.at[id_] for id_ in ids[places]}

    def named(self, by_station: xr.Dataset) -> xr.Dataset:
        return by_station.assign_coords(group=self.names.to_numpy(object))

    def thinned(self, caption: str) -> str:
        if len(self.shown) == len(self.names):
            return caption
        some = f"{len(self.shown)} of the {len(self.names):,} stations are shown"
        return f"{caption} {some}, from the lowest observed mean to the highest."


def rows_of(scores: xr.Dataset, names: Sequence[str], group: str = "") -> pd.DataFrame:
    """The named scores in a row for each method, and for each group if that is given a name."""
    keys = ["group", "correction"] if group else ["correction"]
    rows = scores[[name for name in names if name in scores]].to_dataframe(keys).reset_index()
    return rows.rename(columns={"group": group})


def changes_table(title: str, changes: xr.Dataset, group: str = "") -> Table:
    rows = rows_of(changes, SCORES + WET_DAY_SCORES, group)
    signs = rows.select_dtypes("number")
    rows[signs.columns] = signs.map(lambda sign: VERDICTS.get(sign, UNDEFINED))
    note = "Better and worse are significant at 5 %. Chance means that chance can explain it."
    return Table(title, rows.rename(columns=COLUMNS.heading), note)
