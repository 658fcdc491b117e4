"""The report's parts on skill: overall, and by lead, zone, station and member."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from ...verification.cases import RAW
from ...verification.contingency import COUNTS
from ...verification.scorecard import (
    ScoreSet,
    point_scores,
    warning_scores,
)
from ..figures import INK, panel, picture
from ..maps import CREDIT, NO_COORDINATES, located, station_maps
from ..page import Block, FigureGroup, Section
from ..wording import method_name
from .scores import LEADS_SHOWN, MANY_LEADS, VariableScores

MAIN = ("crps", "crps_gain", "crps_skill", "bias", "mae", "rmse", "rmse_gain")
WARNINGS = (*COUNTS, "pod", "far", "sr", "pofd", "frequency_bias")
WARNING_SKILL = ("pc", "ts", "gss", "hss", "pss", "css", "odds_ratio", "yules_q")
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
        _gain_maps(scores),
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
    if scores.calibrated and (count := len(set(rows["zone"]))) <= MOST_ZONES_DRAWN:
        left = min(0.2 + 0.075 * rows["zone"].str.len().max(), 2.2)
        size = (left + 3, 0.7 + 0.4 * count)
        axes = panel("CRPS gain over raw, %", size=size, margins=(left, 0.3, 0.14, 0.3))
        _gains(scores, rows.assign(label=rows["zone"]), axes, across=True)
        caption = "Further right is better. Whiskers are 95 % intervals."
        gains = picture(axes, f"CRPS gain of each method by {group}")
        blocks.append(FigureGroup(f"Gain by {group}", [gains], caption, scores.calibrated_legend))
    blocks.append(scores.table(f"Scores by {group}", rows, MAIN))
    return Section(f"Scores by lead and {group}", blocks, folded=True)


def by_station(scores: VariableScores) -> Section:
    blocks: list[Block] = []
    errors = _station_values(scores, "rmse")
    if not located(scores.stations, errors.index).empty:
        errors = errors.filter(list(scores.styles)).rename(columns=_point_name)
        maps = station_maps(errors, scores.stations, f"RMSE, {scores.unit}")
        caption = f"Paler is better. A cross marks a station with no case. {CREDIT}"
        blocks.append(FigureGroup("RMSE at each station", maps, caption))
    rows = scores.by_station
    if scores.calibrated:
        gains = _station_values(scores, "crps_gain").loc[:, scores.best]
        rows = rows.sort_values("station", key=lambda ids: ids.map(gains), kind="stable")
    note = (
        "The stations that gained least come first. Even where calibration does no harm, up to"
        " about 1 station in 40 shows a loss beyond chance."
    )
    blocks.append(scores.table("Scores at each station", rows, MAIN, note))
    return Section("Scores by station", blocks, folded=True)


def point_forecasts(scores: VariableScores) -> Section:
    note = (
        f"In {scores.unit}. A row with an event counts only the cases in which it was observed,"
        " which favours forecasts that overstate it."
    )
    errors = ("bias", "mae", "rmse", "correlation", "mae_gain", "rmse_gain")
    blocks = [scores.table("Errors", _named_points(scores, point_scores), errors, note)]
    if scores.issued.events:
        rows = _named_points(scores, warning_scores)
        counts = (
            "A forecast warns when its value meets the threshold. FAR and POFD are best at 0, and"
            " POD, SR and frequency bias at 1."
        )
        skill = "The odds ratio is best when large, and the others at 1."
        blocks += [
            scores.table("Hits and false alarms", rows, WARNINGS, counts),
            scores.table("Skill of warnings", rows, WARNING_SKILL, skill),
        ]
    return Section("Medians, raw mean and raw members", blocks, folded=True)


def _named_points(scores: VariableScores, score_set: ScoreSet) -> pd.DataFrame:
    rows = scores.broken_down(score_set)
    names = {method: _point_name(method) for method in scores.styles}
    return rows.assign(method=rows["method"].replace(names))


def _gain_maps(scores: VariableScores) -> Block:
    gains = _station_values(scores, "crps_gain").filter(scores.calibrated or [RAW])
    if located(scores.stations, gains.index).empty:
        return NO_COORDINATES
    gains = gains.rename(columns=method_name)
    maps = station_maps(gains, scores.stations, "CRPS gain over raw, %", centre=0)
    caption = (
        f"Calibration helped at blue stations and hurt at red ones; a cross is undefined. {CREDIT}"
    )
    return FigureGroup("Where it helped", maps, caption)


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


def _station_values(scores: VariableScores, score: str) -> pd.DataFrame:
    return scores.by_station.pivot(index="station", columns="method", values=score)


def _point_name(method: str) -> str:
    return "Raw mean" if method == RAW else f"{method_name(method)} median"
