"""One variable's scores, with the names, styles and tables that the report gives them."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import pandas as pd

from ...domain.events import Event
from ...postprocess.issued import leading_first
from ...verification.cases import RAW
from ...verification.monthly import ScoreTables
from ...verification.scorecard import main_scores
from ..figures import Style, styles
from ..page import Columns, Table
from ..wording import UNDEFINED, event_name, heading, method_name, number, station_names

HEADINGS = {
    **{f"{score}_skill": "Skill against climatology" for score in ("crps", "brier", "rps")},
    **{f"{score}_gain": f"{heading(score)} gain, %" for score in ("crps", "brier", "rps")},
    **{f"{score}_gain": f"{heading(score)} gain over\nraw mean, %" for score in ("mae", "rmse")},
    "method": "Forecast",
    "lead_hours": "Lead",
    "coverage": "Inside the interval",
    "pit_coverage": "PIT from 0.1 to 0.9",
    "spread_ratio": "Spread / RMSE",
    "tw_crps": "Weighted CRPS",
    "tw_crps_gain": "Gain, %",
    "yules_q": "Yule's Q",
}
MAIN = ("crps", "crps_gain", "crps_skill", "bias", "mae", "rmse", "rmse_gain")
MANY_LEADS, LEADS_SHOWN = 20, 8
BRIER_PARTS = ("mcb", "dsc", "unc")
FORMATS = {
    **dict.fromkeys(["brier", *BRIER_PARTS, "tw_crps"], ".4f"),
    **dict.fromkeys(["crps", "rps", "roc_area"], ".3f"),
    **dict.fromkeys(["crps_gain", "mae_gain", "rmse_gain", "brier_gain", "rps_gain"], ".1f"),
    **dict.fromkeys(["coverage", "pit_coverage"], ".1%"),
    "odds_ratio": ".1f",
    "bias": "+.2f",
}


@dataclass(frozen=True)
class VariableScores(ScoreTables):
    """The scores, with the names and styles that the page gives them."""

    @property
    def unit(self) -> str:
        return self.issued.variable.unit

    @cached_property
    def styles(self) -> dict[str, Style]:
        return styles(self.cases.indexes["method"])

    @property
    def legend(self) -> dict[str, Style]:
        return {method_name(method): style for method, style in self.styles.items()}

    @property
    def calibrated(self) -> list[str]:
        return [method for method in self.styles if method != RAW]

    @property
    def calibrated_legend(self) -> dict[str, Style]:
        return {method_name(method): self.styles[method] for method in self.calibrated}

    @cached_property
    def names(self) -> pd.Series:
        return station_names(self.stations, self.cases.indexes["station"])

    @property
    def main(self) -> pd.DataFrame:
        return self.broken_down(main_scores)

    @property
    def overall(self) -> pd.DataFrame:
        return overall(self.main)

    @property
    def by_lead(self) -> pd.DataFrame:
        return self.main.loc[self.main["lead_hours"].notna()]

    @property
    def by_zone(self) -> pd.DataFrame:
        return self.main.loc[self.main["zone"] != ""]

    @property
    def leading(self) -> str:
        """The calibrated method that leads the bulletin, whatever it scored."""
        return leading_first(self.calibrated)[0]

    def event_name(self, event: str) -> str:
        return event_name(Event.parse(event), self.unit) if event else "Any value"

    def table(
        self,
        title: str,
        rows: pd.DataFrame,
        scores: Sequence[str],
        note: str = "",
        *,
        every_lead: bool = False,
    ) -> Table:
        """The rows' labels, their cases, and the scores. A gain is followed by its interval."""
        leads = rows.filter(["lead_hours"]).drop_duplicates()
        if len(leads) == 2 and leads.isna().to_numpy().any():
            rows = rows.loc[rows["lead_hours"].isna()]  # The only lead would repeat "All".
        if not every_lead and "lead_hours" in rows and len(leads := leads.dropna()) > MANY_LEADS:
            shown = leads.iloc[:: -(-len(leads) // LEADS_SHOWN), 0]
            rows = rows.loc[rows["lead_hours"].isna() | rows["lead_hours"].isin(shown)]
            note = f"{note} {len(shown)} of the {len(leads)} leads are shown; “All” has every one."
        table = pd.DataFrame(self._labels(rows), rows.index).join(rows[["cases", *scores]])
        for score in scores:
            if f"{score}_lower" in rows:
                table[score] = gain_cells(rows, score, rows.loc[:, "method"] == RAW)
        headings = HEADINGS | {"zone": self.group_by.capitalize()}
        return Table.of(title, table, Columns(headings, FORMATS), note)

    def _labels(self, rows: pd.DataFrame) -> dict[str, object]:
        """The columns that say what a row is about, without any that would say nothing."""
        labels: dict[str, object] = {}
        if "station" in rows:
            ids = list(rows["station"])
            labels["station"] = list(self.names.loc[ids])
            if labels["station"] != ids:
                labels["id"] = ids
            if any(self.zones):
                labels["zone"] = list(self.zones.loc[ids])
        if "zone" in rows and any(rows["zone"]):
            labels["zone"] = rows["zone"].replace("", "All")
        if "lead_hours" in rows and any(rows["lead_hours"].notna()):
            labels["lead_hours"] = (rows["lead_hours"].astype("string") + " h").fillna("All")
        if "event" in rows:
            labels["event"] = rows["event"].map(self.event_name)
        return {**labels, "method": rows["method"].map(method_name)}


def overall(rows: pd.DataFrame) -> pd.DataFrame:
    """The rows that are split by neither lead nor zone."""
    return rows.loc[rows["lead_hours"].isna() & (rows["zone"] == "")]


def gain_cells(rows: pd.DataFrame, gain: str, is_reference: pd.Series) -> list[str]:
    """The column `gain` as text, with its `_lower` and `_upper` limits in brackets."""

    def cell(reference: bool, value: float, lower: float, upper: float) -> str:
        if reference:
            return ""
        limits = (
            UNDEFINED if pd.isna(lower) else f"{number(lower, '.1f')} to {number(upper, '.1f')}"
        )
        return UNDEFINED if pd.isna(value) else f"{number(value, '.1f')} ({limits})"

    return list(map(cell, is_reference, rows[gain], rows[f"{gain}_lower"], rows[f"{gain}_upper"]))
