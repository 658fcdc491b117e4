"""The report's parts on skill: overall, and by lead and zone."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from ...verification.breakdowns import by_zone_and_lead
from ..charts import Chart
from ..figures import INK, panel, picture
from ..page import Block, FigureGroup, Section
from ..wording import method_name
from .charting import leads_note, some_leads
from .scores import LEADS_SHOWN, MAIN, MANY_LEADS, VariableScores
from .stations import GAINS, gain_maps, zone_map

MOST_ZONES_DRAWN = 20


def overview(scores: VariableScores) -> list[Block]:
    note = (
        f"Errors are in {scores.unit}; lower is better. Bias, MAE and RMSE are those of the"
        " calibrated medians and the raw mean. Brackets hold a gain's 95 % interval."
    )
    pictures = [
        picture(by_lead(scores, score), f"{score.upper()} of each method by lead")
        for score in ("crps", "rmse")
    ]
    if scores.calibrated:
        rows, leads = scores.by_lead, list(scores.by_lead["lead_hours"].unique())
        if len(leads) > MANY_LEADS:
            rows = rows.loc[rows["lead_hours"].isin(leads[:: -(-len(leads) // (2 * LEADS_SHOWN))])]
        rows = rows.assign(label=rows["lead_hours"].astype(str))
        axes = _gains(scores, rows, panel("CRPS gain over raw, %", "Lead, hours"))
        pictures.append(picture(axes, "CRPS gain of each method by lead"))
    caption = "Lower errors are better. A gain is beyond chance if its whisker stays above zero."
    return [
        FigureGroup("By lead", pictures, caption, scores.legend),
        gain_maps(scores),
        scores.table("All cases", scores.overall, (*MAIN, "mae_gain"), note),
    ]


def by_lead(scores: VariableScores, score: str) -> Axes:
    rows = scores.by_lead
    leads = np.unique(rows["lead_hours"].to_numpy(int))
    axes = panel(f"{score.upper()}, {scores.unit}", "Lead, hours")
    for order, (method, style) in enumerate(scores.styles.items()):
        values, label = rows.loc[rows["method"] == method, score], method_name(method)
        if len(leads) > 1:
            axes.plot(
                leads,
                values,
                label=label,
                clip_on=False,
                markevery=-(-len(leads) // MANY_LEADS),
                **style.line,
            )
        else:
            at = leads + order - (len(scores.styles) - 1) / 2
            axes.bar(at, values, 0.7, label=label, color=style.colour)
    if len(leads) <= MANY_LEADS:  # Many leads are seldom evenly spaced.
        axes.set_xticks(leads[:: -(-len(leads) // 7)])
    axes.margins(y=0.12)
    return axes


def by_lead_and_zone(scores: VariableScores) -> Section:
    blocks: list[Block] = [scores.table("Scores by lead", scores.by_lead, MAIN, every_lead=True)]
    rows, group = scores.by_zone, scores.group_by
    if rows.empty:
        blocks.append(f"There are no scores by {group}, because the station list gives none.")
        return Section("Scores by lead", blocks, folded=True)
    blocks += zone_map(scores)
    count = len(set(rows["zone"]))
    if scores.calibrated and count <= MOST_ZONES_DRAWN:
        left = min(0.2 + 0.075 * rows["zone"].str.len().max(), 2.2)
        size = (left + 3, 0.7 + 0.4 * count)
        axes = panel("CRPS gain over raw, %", size=size, margins=(left, 0.3, 0.14, 0.3))
        _gains(scores, rows.assign(label=rows["zone"]), axes, across=True)
        caption = "Further right is better. Whiskers are 95 % intervals."
        gains = picture(axes, f"CRPS gain of each method by {group}")
        blocks.append(FigureGroup(f"Gain by {group}", [gains], caption, scores.calibrated_legend))
    blocks.append(scores.table(f"Scores by {group}", rows, MAIN))
    if count <= MOST_ZONES_DRAWN:
        blocks += _zones_by_lead(scores)
    else:
        blocks.append(f"With more than {MOST_ZONES_DRAWN} labels, none is split by lead.")
    return Section(f"Scores by lead and {group}", blocks, folded=True)


def _zones_by_lead(scores: VariableScores) -> list[Block]:
    if not (leads := some_leads(scores, MANY_LEADS)):
        return []
    rows, group = (
        by_zone_and_lead(scores.cases.sel(lead_hours=leads), scores.zones),
        scores.group_by,
    )
    errors = {name: f"{name.upper()}, {scores.unit}" for name in ("rmse", "mae", "crps")}
    drawn = errors | {"bias": f"Bias, {scores.unit}"} | GAINS
    shown = rows.round(3).assign(method=rows["method"].map(method_name))
    chart = Chart(
        f"Each {group} by lead",
        shown.rename(columns=drawn | {"lead_hours": "Lead, h", "method": "Forecast"}),
        "Lead, h",
        list(drawn.values()),
        "Forecast",
        scores.legend,
        "Lower errors and higher gains are better. Bias, MAE and RMSE are those of the calibrated"
        " medians and the raw mean." + leads_note(scores, leads),
        panels="zone",
    )
    few = some_leads(scores, LEADS_SHOWN)
    rows, note = rows.loc[rows["lead_hours"].isin(few)], leads_note(scores, few).strip()
    return [chart, scores.table(f"Scores by {group} and lead", rows, (*MAIN, "mae_gain"), note)]


def _gains(scores: VariableScores, rows: pd.DataFrame, axes: Axes, *, across: bool = False) -> Axes:
    """The CRPS gain and its interval for each `label`, with the methods side by side."""
    labels = rows["label"].unique()
    places = np.arange(len(labels))
    for order, method in enumerate(scores.calibrated):
        own, style = rows.loc[rows["method"] == method], scores.styles[method]
        at = places + 0.22 * (order - (len(scores.calibrated) - 1) / 2)
        whiskers = axes.hlines if across else axes.vlines
        whiskers(at, own["crps_gain_lower"], own["crps_gain_upper"], style.colour, linewidth=1.2)
        dots = (own["crps_gain"], at) if across else (at, own["crps_gain"])
        axes.plot(*dots, linestyle="", **style.line)
    if across:
        axes.axvline(0, color=INK, linewidth=0.8)
        axes.set_yticks(places, labels)
        axes.set_ylim(len(labels) - 0.5, -0.5)
    else:
        step = -(-len(labels) // 7)
        axes.axhline(0, color=INK, linewidth=0.8)
        axes.set_xticks(places[::step], labels[::step])
        axes.set_xlim(-0.5, len(labels) - 0.5)
    return axes
