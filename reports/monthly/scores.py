"""One variable under verification, and how its scores become tables."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import pandas as pd

from ...domain.events import Event
from ...verification.cases import RAW
from ...verification.monthly import Verified
from ...verification.scorecard import main_scores
from ..figures import Style, styles
from ..page import Table
from ..wording import UNDEFINED, event_name, method_name, number, station_names

# A score's heading and format. Those that are absent take their name in capitals, and ".2f".
COLUMNS = {
    "cases": ("Cases", ",.0f"),
    "events": ("Events", ",.0f"),
    "bias": ("Bias", "+.2f"),
    "correlation": ("Correlation", ".2f"),
    "crps": ("CRPS", ".3f"),
    "crps_gain": ("CRPS gain, %", ".1f"),
    "crps_skill": ("Skill against climatology", ".2f"),
    "mae_gain": ("MAE gain over\nraw mean, %", ".1f"),
    "rmse_gain": ("RMSE gain over\nraw mean, %", ".1f"),
    "coverage": ("Inside the interval", ".1%"),
    "pit_coverage": ("PIT from 0.1 to 0.9", ".1%"),
    "width": ("Width", ".2f"),
    "spread": ("Spread", ".2f"),
    "spread_ratio": ("Spread / RMSE", ".2f"),
    "brier": ("Brier", ".4f"),
    "brier_gain": ("Brier gain, %", ".1f"),
    "brier_skill": ("Skill against climatology", ".2f"),
    "reliability": ("Reliability", ".4f"),
    "resolution": ("Resolution", ".4f"),
    "uncertainty": ("Uncertainty", ".4f"),
    "within_bins": ("Within bins", ".4f"),
    "roc_area": ("ROC area", ".3f"),
    "roc_skill": ("ROC skill", ".2f"),
    "rps": ("RPS", ".3f"),
    "rps_gain": ("RPS gain, %", ".1f"),
    "rps_skill": ("Skill against climatology", ".2f"),
    "hits": ("Hits", ",.0f"),
    "false_alarms": ("False alarms", ",.0f"),
    "misses": ("Misses", ",.0f"),
    "correct_negatives": ("Correct negatives", ",.0f"),
    "odds_ratio": ("Odds ratio", ".1f"),
    "yules_q": ("Yule's Q", ".2f"),
    "frequency_bias": ("Frequency bias", ".2f"),
}


@dataclass(frozen=True)
class VariableScores(Verified):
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
    def best(self) -> str:
        """The calibrated method with the lowest CRPS."""
        return str(self.overall.set_index("method").loc[self.calibrated, "crps"].idxmin())

    def event_name(self, event: str) -> str:
        return event_name(Event.parse(event), self.unit) if event else "Any value"

    def table(self, title: str, rows: pd.DataFrame, scores: Sequence[str], note: str = "") -> Table:
        """The rows' labels, their cases, and the scores. A gain is followed by its interval."""
        leads = rows.filter(["lead_hours"]).drop_duplicates()
        if len(leads) == 2 and leads.isna().to_numpy().any():
            rows = rows.loc[rows["lead_hours"].isna()]  # The only lead would repeat "All".
        columns: dict[str, object] = dict(self._labels(rows))
        formats = {}
        for score in ("cases", *scores):
            heading, spec = COLUMNS.get(score, (score.upper(), ".2f"))
            formats[heading] = spec
            bounded = f"{score}_lower" in rows
            columns[heading] = (
                gain_cells(rows, score, rows.loc[:, "method"] == RAW) if bounded else rows[score]
            )
        return Table(title, pd.DataFrame(columns), note, formats)

    def _labels(self, rows: pd.DataFrame) -> dict[str, object]:
        """The columns that say what a row is about, without any that would say nothing."""
        labels: dict[str, object] = {}
        group = self.group_by.capitalize()
        if "station" in rows:
            ids = list(rows["station"])
            labels["Station"] = list(self.names.loc[ids])
            if labels["Station"] != ids:
                labels["Id"] = ids
            if any(self.zones):
                labels[group] = list(self.zones.loc[ids])
        if "zone" in rows and any(rows["zone"]):
            labels[group] = rows["zone"].replace("", "All")
        if "lead_hours" in rows and any(rows["lead_hours"].notna()):
            labels["Lead"] = (rows["lead_hours"].astype("string") + " h").fillna("All")
        if "event" in rows:
            labels["Event"] = rows["event"].map(self.event_name)
        return {**labels, "Forecast": rows["method"].map(method_name)}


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
