"""The report's parts on skill: overall, by lead, by zone, by station, and member by member."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from ...verification.cases import RAW
from ...verification.contingency import COUNTS
from ...verification.scorecard import Scores, point_scores, warning_scores
from ..figures import INK, Style, colour_scale, panel, picture
from ..maps import CREDIT, NO_COORDINATES, located, station_map
from ..page import Block, FigureGroup, Section
from ..wording import method_name
from .scores import VariableScores

MAIN = ("crps", "crps_gain", "crps_skill", "bias", "mae", "rmse", "rmse_gain")
WARNINGS = (*COUNTS, "pod", "far", "sr", "pofd", "frequency_bias")
WARNING_SKILL = ("pc", "ts", "gss", "hss", "pss", "css", "odds_ratio", "yules_q")
MOST_ZONES_DRAWN = 20


def overview(subject: VariableScores) -> list[Block]:
    note = (
        f"Errors are in {subject.unit}; lower is better. Bias, MAE and RMSE are those of the"
        " calibrated medians and the raw mean. Brackets hold a gain's 95 % interval."
    )
    pictures = [
        picture(by_lead(subject, score), f"{score.upper()} of each method by lead")
        for score in ("crps", "rmse")
    ]
    if subject.calibrated:
        rows = subject.by_lead.assign(label=subject.by_lead["lead_hours"].astype(str))
        axes = _gains(subject, rows, panel("CRPS gain over raw, %", "Lead, hours"))
        pictures.append(picture(axes, "CRPS gain of each method by lead"))
    reading = "Lower errors are better. A gain is beyond chance if its whisker stays above zero."
    return [
        FigureGroup("By lead", pictures, reading, subject.legend),
        _gain_maps(subject),
        subject.table("All cases", subject.overall, (*MAIN, "mae_gain"), note),
    ]


def by_lead(subject: VariableScores, score: str) -> Axes:
    rows = subject.by_lead
    leads = np.unique(rows["lead_hours"].to_numpy(int))
    axes = panel(f"{score.upper()}, {subject.unit}", "Lead, hours")
    for order, (method, style) in enumerate(subject.styles.items()):
        values, label = rows.loc[rows["method"] == method, score], method_name(method)
        if len(leads) > 1:
            axes.plot(leads, values, label=label, clip_on=False, **style.line)
        else:
            at = leads + order - (len(subject.styles) - 1) / 2
            axes.bar(at, values, 0.7, label=label, color=style.colour)
    axes.set_xticks(leads[:: -(-len(leads) // 7)])
    axes.margins(y=0.12)
    return axes


def by_lead_and_zone(subject: VariableScores) -> Section:
    blocks: list[Block] = [subject.table("Scores by lead", subject.by_lead, MAIN)]
    rows, group = subject.by_zone, subject.group_by
    if rows.empty:
        blocks.append(f"There are no scores by {group}, because the station list gives none.")
        return Section("Scores by lead", blocks, folded=True)
    if subject.calibrated and (count := len(set(rows["zone"]))) <= MOST_ZONES_DRAWN:
        left = min(0.2 + 0.075 * rows["zone"].str.len().max(), 2.2)
        size = (left + 3, 0.7 + 0.4 * count)
        axes = panel("CRPS gain over raw, %", size=size, margins=(left, 0.3, 0.14, 0.3))
        _gains(subject, rows.assign(label=rows["zone"]), axes, across=True)
        reading = "Further right is better. Whiskers are 95 % intervals."
        gains = picture(axes, f"CRPS gain of each method by {group}")
        blocks.append(
            FigureGroup(f"Gain by {group}", [gains], reading, _calibrated_legend(subject))
        )
    blocks.append(subject.table(f"Scores by {group}", rows, MAIN))
    return Section(f"Scores by lead and {group}", blocks, folded=True)


def by_station(subject: VariableScores) -> Section:
    blocks: list[Block] = []
    errors = _station_values(subject, "rmse")
    if not located(subject.stations, errors.index).empty:
        scale, label = colour_scale(errors), f"RMSE, {subject.unit}"
        maps = [
            station_map(
                errors.loc[:, method], subject.stations, _point_name(method), label, scale=scale
            )
            for method in subject.styles
        ]
        reading = f"Paler is better. A cross marks a station with no case. {CREDIT}"
        blocks.append(FigureGroup("RMSE at each station", maps, reading))
    rows = subject.by_station
    if subject.calibrated:
        gains = _station_values(subject, "crps_gain").loc[:, subject.best]
        rows = rows.sort_values("station", key=lambda ids: ids.map(gains), kind="stable")
    note = (
        "The stations that gained least come first. Even where calibration does no harm, up to"
        " about 1 station in 40 shows a loss beyond chance."
    )
    blocks.append(subject.table("Scores at each station", rows, MAIN, note))
    return Section("Scores by station", blocks, folded=True)


def point_forecasts(subject: VariableScores) -> Section:
    note = (
        f"In {subject.unit}. A row with an event counts only the cases in which it was observed,"
        " which favours forecasts that overstate it."
    )
    errors = ("bias", "mae", "rmse", "correlation", "mae_gain", "rmse_gain")
    blocks = [subject.table("Errors", _named_points(subject, point_scores), errors, note)]
    if subject.issued.events:
        rows = _named_points(subject, warning_scores)
        counts = (
            "A forecast warns when its value meets the threshold. FAR and POFD are best at 0, and"
            " POD, SR and frequency bias at 1."
        )
        skill = "The odds ratio is best when large, and the others at 1."
        blocks += [
            subject.table("Hits and false alarms", rows, WARNINGS, counts),
            subject.table("Skill of warnings", rows, WARNING_SKILL, skill),
        ]
    return Section("Medians, raw mean and raw members", blocks, folded=True)


def _named_points(subject: VariableScores, scores: Scores) -> pd.DataFrame:
    rows = subject.broken_down(scores)
    names = {method: _point_name(method) for method in subject.styles}
    return rows.assign(method=rows["method"].replace(names))


def _gain_maps(subject: VariableScores) -> Block:
    gains = _station_values(subject, "crps_gain").filter(subject.calibrated or [RAW])
    if located(subject.stations, gains.index).empty:
        return NO_COORDINATES
    scale, label = colour_scale(gains, centre=0), "CRPS gain over raw, %"
    maps = [
        station_map(gains.loc[:, method], subject.stations, method_name(method), label, scale=scale)
        for method in gains.columns
    ]
    reading = (
        f"Calibration helped at blue stations and hurt at red ones; a cross is undefined. {CREDIT}"
    )
    return FigureGroup("Where it helped", maps, reading)


def _gains(
    subject: VariableScores, rows: pd.DataFrame, axes: Axes, *, across: bool = False
) -> Axes:
    """The CRPS gain and its interval for each `label`, with the methods side by side."""
    labels = rows["label"].unique()
    places = np.arange(len(labels))
    for order, method in enumerate(subject.calibrated):
        own, style = rows.loc[rows["method"] == method], subject.styles[method]
        at = places + 0.22 * (order - (len(subject.calibrated) - 1) / 2)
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


def _station_values(subject: VariableScores, score: str) -> pd.DataFrame:
    return subject.by_station.pivot(index="station", columns="method", values=score)


def _calibrated_legend(subject: VariableScores) -> dict[str, Style]:
    return {method_name(method): subject.styles[method] for method in subject.calibrated}


def _point_name(method: str) -> str:
    return "Raw mean" if method == RAW else f"{method_name(method)} median"
