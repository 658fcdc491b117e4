"""Seasonal scores by lead, month, group and system, as charts and tables."""

import calendar

import pandas as pd
import xarray as xr

from ...domain.variables import Variable
from ...verification.correction.seasonal import hindcast_table, judged_method
from ..charts import Chart
from ..figures import styles
from ..page import Block, Columns, Section, Table

COLUMNS = Columns(
    {"lead_month": "Lead", "brier": "Brier score", "crps_gain": "CRPS gain (%)"},
    {"crps_gain": ".1f"},
)
SCORES = (
    *("crps_skill", "brier_skill", "correlation", "bias", "bias_ratio", "rmse", "mae"),
    *("relative_rmse", "brier", "crps"),
)
MOST_GROUPS = 15


def breakdowns(variable: Variable, cases: xr.Dataset) -> list[Block]:
    """One system's scores by lead, month and group, and each group's by lead and by month."""
    keys = [["lead_month"], ["month"]]
    if "group" in cases:
        keys += [["group"], ["group", "lead_month"], ["group", "month"]]
    few = "group" not in cases or len(set(cases["group"].data)) <= MOST_GROUPS
    sections: list[Block] = []
    for by in keys:
        words = " and ".join(COLUMNS.heading(key).lower() for key in by)
        scores = hindcast_table(cases, *by)
        blocks: list[Block] = [score_table(f"Scores by {words}", variable, scores)]
        if few or "group" not in by:
            panels = by[0] if len(by) > 1 else ""
            blocks.insert(
                0, _chart(f"Each score by {words}", variable, scores, by[-1], "method", panels)
            )
        sections.append(Section(f"By {words}", blocks, folded=True))
    return sections


def between_systems(variable: Variable, cases: xr.Dataset) -> Section:
    """The systems side by side, each on its own cases."""
    method = judged_method(cases)
    order = [method, *cases.indexes["method"].drop(method)]
    blocks: list[Block] = []
    for key in (name for name in ("lead_month", "month", "group") if name in cases):
        scores = hindcast_table(cases.sel({"method": order}), "system", key)
        if len(set(scores[key])) <= MOST_GROUPS:
            title = f"Systems by {COLUMNS.heading(key).lower()}"
            blocks.append(_chart(title, variable, scores, key, "system", choice="method"))
    return Section("The systems compared", blocks, folded=True)


def score_table(title: str, variable: Variable, scores: pd.DataFrame) -> Table:
    rows = month_names(scores.drop(columns=meaningless(variable)))
    return Table.of(title, rows, COLUMNS, f"Errors are in {variable.unit}.")


def month_names(scores: pd.DataFrame) -> pd.DataFrame:
    if "month" not in scores:
        return scores
    return scores.assign(month=[calendar.month_name[month] for month in scores["month"]])


def shown_scores(variable: Variable) -> list[str]:
    return [score for score in SCORES if score not in meaningless(variable)]


def meaningless(variable: Variable) -> list[str]:
    """The scores that are not shown. A ratio means nothing where zero is arbitrary."""
    return ["bias"] if variable.is_bounded else ["relative_rmse", "bias_ratio"]


def _chart(
    title: str,
    variable: Variable,
    scores: pd.DataFrame,
    x: str,
    series: str,
    panels: str = "",
    choice: str = "",
) -> Chart:
    shown = shown_scores(variable)
    rows = scores.sort_values(x, kind="stable").filter([panels, choice, x, series, "cases", *shown])
    rows[x] = [calendar.month_abbr[each] if x == "month" else str(each) for each in rows[x]]
    return Chart(
        title,
        rows.rename(columns=COLUMNS.heading),
        x=COLUMNS.heading(x),
        y=[COLUMNS.heading(score) for score in shown],
        series=COLUMNS.heading(series),
        styles=styles(scores[series].unique()),
        caption=f"Skill above 0 beats climatology. Errors are in {variable.unit}. The Brier score"
        " is for a month above the station's mean.",
        panels=COLUMNS.heading(panels),
        reference=0,
        choices=[COLUMNS.heading(choice)] if choice else [],
    )
