"""The part of the seasonal report that scores the tercile chances."""

import pandas as pd
import xarray as xr

from ...verification.cases import RAW
from ...verification.correction.seasonal import hindcast_table, skill_interval
from ...verification.correction.terciles import CALIBRATED, tercile_reliability, tercile_scores
from ..charts import Chart
from ..figures import styles
from ..page import Block, Columns, Section, Table
from .breakdown import month_names
from .outlook import CHANCES

FEWEST_CASES = 10
SCORES = {
    "rps": "RPS",
    "rpss": "RPS skill",
    "lower": "Skill, from",
    "upper": "Skill, to",
    **{f"brier_{name}": f"Brier, {name}" for name in CHANCES},
    **{f"bss_{name}": f"Brier skill, {name}" for name in CHANCES},
}
COLUMNS = Columns(
    SCORES | {"method": "Chances", "lead_month": "Lead"}, dict.fromkeys(SCORES, ".3f")
)


def tercile_section(cases: xr.Dataset) -> Section:
    """Takes one system's `tercile_cases`."""
    names = {method: f"{method} counts" for method in cases.indexes["method"].drop(CALIBRATED)}
    cases = cases.assign_coords(method=[names.get(each, each) for each in cases.indexes["method"]])
    scores = hindcast_table(cases, scores=tercile_scores)
    scores[["lower", "upper"]] = [skill_interval(cases, each, "rps") for each in scores["method"]]
    scores = scores.filter(["method", "cases", *SCORES])
    note = (
        "The calibrated chances are those that are issued. The counts are the shares of the"
        " members. Skill is against climatology, with its 95 % interval from ten starts on."
    )
    blocks: list[Block] = [Table.of("Scores of the tercile chances", scores, COLUMNS, note)]
    if len(points := tercile_reliability(cases).query(f"cases >= {FEWEST_CASES}")):
        blocks.append(_reliability(points, names[RAW]))
    for key in (name for name in ("lead_month", "month", "group") if name in cases):
        title = f"Tercile scores by {COLUMNS.heading(key).lower()}"
        rows = month_names(hindcast_table(cases, key, scores=tercile_scores))
        blocks.append(Section(title, [Table.of(title, rows, COLUMNS)], folded=True))
    return Section("Tercile chances: scores and reliability", blocks, folded=True)


def _reliability(points: pd.DataFrame, reference: str) -> Chart:
    words = {"method": "Chances", "category": "Month", "cases": "Cases"}
    words |= {"probability": "Forecast chance", "frequency": "Observed frequency"}
    rows = points.assign(category=points["category"].replace(CHANCES)).rename(columns=words)
    return Chart(
        "Reliability of the tercile chances",
        rows.drop(columns="bin"),
        x="Forecast chance",
        y="Observed frequency",
        series="Chances",
        styles=styles(points["method"].unique(), reference=reference),
        caption="Reliable chances lie on the diagonal, and a flatter line is too sure. With no"
        " skill the calibrated chances stay near a third. A point needs"
        f" {FEWEST_CASES} cases.",
        panels="Month",
        reference="diagonal",
        limits=(0, 1),
    )
