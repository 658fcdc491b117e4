"""The report's parts on probabilities: is the spread right, and can the chances be trusted."""

import numpy as np
import pandas as pd
import xarray as xr

from ...postprocess.archive import CASE
from ...verification.cases import RAW
from ...verification.dispersion import pit_histogram, spread_error
from ...verification.scorecard import category_scores, event_scores, extreme_scores, spread_scores
from ..charts import Chart
from ..figures import INK, MUTED, Picture, panel, picture
from ..page import Block, FigureGroup, Section
from ..wording import listed, method_name
from . import curves
from .curves import FEWEST_EVENTS_DRAWN
from .rounding import rounding_notes
from .scores import BRIER_PARTS, VariableScores

GUIDE = {"color": MUTED, "linewidth": 0.8, "linestyle": ":"}
SMALL = (2.45, 2.3)
SPREAD_CLASSES = 8
BRIER = ("events", "brier", "brier_gain", "brier_skill", "roc_area", "roc_skill", *BRIER_PARTS)


def spread(scores: VariableScores) -> Section:
    cases = scores.cases
    ranks = scores.compared.sums["ranks"]
    pits = pit_histogram(cases["pit"], preserve_dims="method")
    histograms = [
        _histogram(scores, RAW, ranks, "Rank of the observation", (0.5, len(ranks) + 0.5)),
        *(_histogram(scores, m, pits.sel({"method": m}), "PIT", (0, 1)) for m in scores.calibrated),
    ]
    note = f"Width and spread are in {scores.unit}. An 80 % interval should hold 80 % of cases."
    if scores.issued.variable.is_bounded:
        note += (
            " Dry days and calms, all reported as exactly 0, distort that count; where they are"
            " common, trust the PIT column, which shares them out."
        )
    shown = ("coverage", "pit_coverage", "width", "spread", "spread_ratio")
    blocks = [
        FigureGroup(
            "Rank and PIT histograms",
            histograms,
            "Flat along the dotted line is right. A U shape means too little spread, a hump too"
            " much, and a slope means bias.",
        ),
        FigureGroup(
            "Spread against error",
            [_spread_against_error(scores)],
            "Cases are grouped by their forecast spread. Points on the diagonal are right; above"
            " it, the forecast was too sure of itself.",
            scores.legend,
        ),
        scores.table("80 % intervals and spread", scores.broken_down(spread_scores), shown, note),
    ]
    return Section("Is the spread right?", blocks, folded=True)


def thresholds(scores: VariableScores) -> Section:
    title = "Chances of passing thresholds"
    if not scores.issued.events:
        return Section(title, ["No threshold is set for this variable."], folded=True)
    total = int(scores.cases["obs"].count())
    counts = scores.cases["occurred"].sum(CASE).to_series()
    drawn = (counts >= FEWEST_EVENTS_DRAWN) & (counts < total)
    undefined = "There is no diagram for that, and scores that need both outcomes are undefined."
    reasons = {
        f"no case. {undefined}": counts == 0,
        f"every case. {undefined}": counts == total,
        f"fewer than {FEWEST_EVENTS_DRAWN} cases. That is too few for a diagram, or for a score"
        " to mean much.": ~drawn & counts.between(1, total - 1),
    }
    names = counts.index.to_series().map(scores.event_name)
    blocks: list[Block] = [
        f"{listed(list(names.loc[events]), most=20)} occurred in {why}"
        for why, events in reasons.items()
        if events.any()
    ]
    blocks += rounding_notes(scores)
    if drawn.any():
        blocks += curves.charts(scores, list(counts.loc[drawn].index))
    blocks += _by_lead(scores)
    blocks += [
        scores.table(
            "Brier score and ROC",
            scores.broken_down(event_scores),
            BRIER,
            "Lower is better for the Brier score and MCB, higher for gain, skill, DSC and ROC."
            " Brier = MCB − DSC + UNC: the CORP curve's miscalibration and discrimination, and the"
            " weather's own uncertainty. With few cases, chance raises both MCB and DSC. ROC skill"
            " is 2 × area − 1.",
        ),
        scores.table(
            "Threshold-weighted CRPS",
            scores.broken_down(extreme_scores),
            ("tw_crps", "tw_crps_gain"),
            f"The part of the CRPS that lies beyond the threshold, in {scores.unit}; lower is"
            " better. All cases count, so false alarms cost as well as misses.",
        ),
        scores.table(
            "Ranked probability score",
            scores.broken_down(category_scores),
            ("rps", "rps_gain", "rps_skill"),
            "The sum of the Brier scores at all thresholds; lower is better.",
        ),
    ]
    return Section(title, blocks, folded=True)


def _by_lead(scores: VariableScores) -> list[Chart]:
    if scores.cases.sizes["lead_hours"] == 1:
        return []

    def chart(title: str, table: pd.DataFrame, shown: dict[str, str], caption: str) -> Chart:
        table = table.loc[table["lead_hours"].notna()]
        labels = {"Lead, h": table["lead_hours"], "Forecast": table["method"].map(method_name)}
        if by_event := "event" in table:
            labels["Threshold"] = table["event"].map(scores.event_name)
        rows = pd.DataFrame(labels | {words: table[name] for name, words in shown.items()})
        y, choices = list(shown.values()), ["Threshold"] * by_event
        return Chart(title, rows, "Lead, h", y, "Forecast", scores.legend, caption, choices=choices)

    by_event = scores.broken_down(event_scores).merge(
        scores.broken_down(extreme_scores), on=["lead_hours", "zone", "event", "method"]
    )
    return [
        chart(
            "Brier score, ROC skill and weighted CRPS by lead",
            by_event,
            {
                "brier": "Brier score",
                "brier_gain": "Brier gain, %",
                "brier_skill": "Brier skill against climatology",
                "roc_skill": "ROC skill",
                "tw_crps": f"Weighted CRPS, {scores.unit}",
                "tw_crps_gain": "Weighted CRPS gain, %",
            },
            "Lower is better for the Brier score and the threshold-weighted CRPS, higher for gains"
            " and skills. The tables below give the gains' intervals.",
        ),
        chart(
            "RPS by lead",
            scores.broken_down(category_scores),
            {"rps": "RPS", "rps_gain": "RPS gain, %", "rps_skill": "RPS skill against climatology"},
            "Lower is better for the ranked probability score, higher for its gain and skill.",
        ),
    ]


def _histogram(
    scores: VariableScores,
    method: str,
    counts: xr.DataArray,
    label: str,
    span: tuple[float, float],
) -> Picture:
    shares = 100 * counts.to_numpy() / float(counts.sum())
    axes = panel(method_name(method), label, "% of cases", size=SMALL)
    edges = np.linspace(*span, len(shares) + 1)
    axes.stairs(shares, edges, fill=True, color=scores.styles[method].colour)
    axes.axhline(100 / len(shares), color=INK, linewidth=0.9, linestyle=":")
    axes.set(xlim=span, ylim=(0, max(1.08 * shares.max(), 200 / len(shares))))
    return picture(axes, f"Histogram for {method_name(method)}: {label}")


def _spread_against_error(scores: VariableScores) -> Picture:
    axes = panel(
        "", f"Spread, {scores.unit}", f"RMSE, {scores.unit}", margins=(0.58, 0.46, 0.14, 0.1)
    )
    obs = scores.cases["obs"].to_numpy()
    known = ~np.isnan(obs)
    classes = int(np.clip(known.sum() // 20, 1, SPREAD_CLASSES))
    for method, style in scores.styles.items():
        point, spreads = (
            scores.cases[name].sel({"method": method}).to_numpy()[known]
            for name in ("point", "spread")
        )
        # Classes of equal size; the few cases left over are the least uncertain ones.
        order = np.argsort(spreads)[len(spreads) % classes :].reshape(classes, -1)
        grouped = (
            xr.DataArray(each[order], dims=("class", "case"))
            for each in (point, obs[known], spreads)
        )
        result = spread_error(*grouped, reduce_dims="case")
        axes.plot(result["spread"].to_numpy(), result["rmse"].to_numpy(), **style.line)
    top = 1.05 * max(axes.get_xlim()[1], axes.get_ylim()[1])
    axes.plot((0, top), (0, top), **GUIDE)
    axes.set(xlim=(0, top), ylim=(0, top))
    return picture(axes, "RMSE against forecast spread")
