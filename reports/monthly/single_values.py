"""The report's part on medians, the raw mean and raw members: their errors and their warnings."""

from collections.abc import Mapping, Sequence

import pandas as pd

from ...domain.events import Event
from ...verification.breakdowns import PERFECT, warning_gains
from ...verification.contingency import COUNTS
from ...verification.scorecard import point_scores, warning_scores
from ..charts import Chart
from ..page import Block, Columns, Section, Table
from ..wording import event_name
from .charting import lead_names, leads_note, point_names, point_styles, some_leads
from .scores import FORMATS, HEADINGS, LEADS_SHOWN, MANY_LEADS, VariableScores

ERRORS = ("bias", "mae", "rmse", "correlation", "mae_gain", "rmse_gain")
WARNINGS = (*COUNTS, "pod", "far", "sr", "pofd", "frequency_bias")
WARNING_SKILL = ("pc", "ts", "gss", "hss", "pss", "css", "odds_ratio", "yules_q", "sedi")
MOST_ZONES_OFFERED = 8
# The threat score is drawn first.
DRAWN = {name: Columns(HEADINGS, FORMATS).heading(name) for name in ("ts", *PERFECT)}
GAINS = {name: f"{words} gain, %" for name, words in DRAWN.items()}
BEST = "FAR and POFD are best at 0, the odds ratio when large, and the others at 1."
GAIN = (
    "A gain is the per cent of the raw mean's distance from a perfect score that was made up, so"
    " above zero is better for every score, and 100 is perfect. It is undefined where either score"
    " is, or where the raw mean's was perfect."
)


def point_forecasts(scores: VariableScores) -> Section:
    rows = scores.broken_down(point_scores)
    note = (
        f"In {scores.unit}. A row with an event counts only the cases in which it was observed,"
        " which favours forecasts that overstate it."
    )
    blocks: list[Block] = [_table(scores, "Errors", rows, ERRORS, note)]
    if scores.issued.events:
        errors = {name: f"{name.upper()}, {scores.unit}" for name in ("rmse", "mae")}
        errors |= {f"{name}_gain": f"{name.upper()} gain, %" for name in errors}
        caption = "Each point counts only the cases in which its event was observed."
        chart = _by_threshold(
            scores, "Errors within each event", rows.loc[rows["event"] != ""], errors, caption
        )
        blocks = [chart, *blocks, *_warnings(scores)]
    return Section("Medians, raw mean and raw members", blocks, folded=True)


def _warnings(scores: VariableScores) -> list[Block]:
    rows = scores.broken_down(warning_scores)
    warns = "A forecast warns when its value meets the threshold."
    blocks: list[Block] = [
        _by_threshold(scores, "Warnings by threshold", rows, DRAWN, f"{warns} {BEST}"),
        *_by_lead(scores, rows),
        _table(scores, "Hits and false alarms", rows, WARNINGS, f"{warns} {BEST}"),
        _table(scores, "Skill of warnings", rows, WARNING_SKILL, BEST),
    ]
    if scores.calibrated:
        gains = warning_gains(rows).loc[rows["method"].isin(scores.calibrated)]
        table = scores.table("Gains of warnings, %", _named(scores, gains), list(DRAWN), GAIN)
        formats = dict.fromkeys(DRAWN.values(), ".1f")
        blocks += [
            _by_threshold(scores, "Gains of warnings by threshold", gains, GAINS, GAIN, level=0),
            Table(table.title, table.frame, table.note, formats),
        ]
    return blocks


def _table(
    scores: VariableScores, title: str, rows: pd.DataFrame, shown: Sequence[str], note: str
) -> Table:
    """Members at many leads would be most of the page, so they keep only the leads charted."""
    if LEADS_SHOWN < scores.cases.sizes["lead_hours"] <= MANY_LEADS and "members" in scores.cases:
        leads, lead = some_leads(scores, LEADS_SHOWN), rows["lead_hours"]
        rows = rows.loc[rows["method"].isin(list(scores.styles)) | lead.isna() | lead.isin(leads)]
        note += f" The members and their median are listed at {len(leads)} of the leads."
    return scores.table(title, _named(scores, rows), shown, note)


def _by_threshold(
    scores: VariableScores,
    title: str,
    rows: pd.DataFrame,
    drawn: Mapping[str, str],
    caption: str,
    level: float | None = None,
) -> Chart:
    """With a drop-down for all cases, a lead or a zone."""
    leads = some_leads(scores, LEADS_SHOWN)
    overall = rows["lead_hours"].isna()
    zones = rows.loc[:, "zone"].nunique() - 1
    kept = (overall | rows["lead_hours"].isin(leads)) & (
        (rows["zone"] == "") | (zones <= MOST_ZONES_OFFERED)
    )
    shown = _drawn(scores, rows.loc[kept], drawn)
    choice = f"Lead or {scores.group_by}" if any(shown["zone"]) else "Lead"
    shown[choice] = lead_names(shown).where(shown["zone"] == "", shown["zone"])
    return Chart(
        title,
        shown,
        _event_column(scores),
        list(drawn.values()),
        "Forecast",
        point_styles(scores, shown.loc[:, "Forecast"]),
        caption + leads_note(scores, leads),
        choices=[choice] if shown.loc[:, choice].nunique() > 1 else [],
        reference=level,
    )


def _by_lead(scores: VariableScores, rows: pd.DataFrame) -> list[Block]:
    if not (leads := some_leads(scores, MANY_LEADS)):
        return []
    kept = rows["lead_hours"].isin(leads) & rows["method"].isin(list(scores.styles))
    shown = _drawn(scores, rows.loc[kept], DRAWN).rename(columns={"lead_hours": "Lead, h"})
    shown["Threshold"] = shown[_event_column(scores)] + f" {scores.unit}"
    styles = point_styles(scores, shown.loc[:, "Forecast"])
    caption, values = BEST + leads_note(scores, leads), list(DRAWN.values())
    return [
        Chart(
            "Warnings by lead", shown, "Lead, h", values, "Forecast", styles, caption, "Threshold"
        )
    ]


def _drawn(scores: VariableScores, rows: pd.DataFrame, names: Mapping[str, str]) -> pd.DataFrame:
    """The rows in a chart's words. Members are drawn only if they are few enough to be kept."""
    methods = rows.loc[:, "method"]
    members = methods.str.startswith("Member ") & ("members" in scores.cases)
    rows = _named(scores, rows.loc[methods.isin(list(scores.styles)) | members]).round(3)
    events = {event: event_name(Event.parse(event), "").strip() for event in set(rows["event"])}
    rows = rows.assign(event=rows["event"].replace(events))
    return rows.rename(columns={**names, "method": "Forecast", "event": _event_column(scores)})


def _event_column(scores: VariableScores) -> str:
    """It holds the unit, so that the events' labels are short enough for an axis."""
    return f"Event, {scores.unit}"


def _named(scores: VariableScores, rows: pd.DataFrame) -> pd.DataFrame:
    return rows.assign(method=rows["method"].replace(point_names(scores)))
