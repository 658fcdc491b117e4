"""The report's parts on probabilities: is the spread right, and can the chances be trusted."""

from collections.abc import Callable
from functools import partial

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from ...postprocess.archive import CASE
from ...verification.cases import RAW
from ...verification.discrimination import PERCENTS, economic_value, roc_curve
from ...verification.dispersion import pit_histogram, spread_error
from ...verification.probabilities import reliability
from ...verification.scorecard import category_scores, event_scores, spread_scores
from ..figures import INK, MUTED, Picture, Style, panel, picture
from ..page import Block, FigureGroup, Section
from ..wording import counted, listed, method_name
from .rounding import rounding_notes
from .scores import BRIER_PARTS, VariableScores

GUIDE = {"color": MUTED, "linewidth": 0.8, "linestyle": ":"}
SMALL = (2.45, 2.3)
# A rare event's chances are mostly far below 1 %, and its ROC curve lies there.
ROC_THRESHOLDS = np.union1d(np.geomspace(1e-8, 0.01, 30), PERCENTS)
SPREAD_CLASSES = 8
FEWEST_EVENTS_DRAWN = 5
FEWEST_CASES_FOR_TEN_BINS = 300
COST_LOSS = np.array([1, 2, 3, *range(5, 100, 5), 99]) / 100
BRIER = ("events", "brier", "brier_gain", "brier_skill", "roc_area", "roc_skill")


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
        blocks += _event_figures(scores, list(counts.loc[drawn].index))
    rows = scores.broken_down(event_scores)
    blocks += [
        scores.table(
            "Brier score and ROC",
            rows,
            BRIER,
            "Lower is better for the Brier score, higher for the rest. ROC skill is 2 × area − 1.",
        ),
        scores.table(
            "Parts of the Brier score",
            rows,
            BRIER_PARTS,
            "Brier = reliability − resolution + uncertainty + within bins. A good forecast has a"
            " low reliability term and a high resolution.",
        ),
        scores.table(
            "Ranked probability score",
            scores.broken_down(category_scores),
            ("rps", "rps_gain", "rps_skill"),
            "The sum of the Brier scores at all thresholds; lower is better.",
        ),
    ]
    return Section(title, blocks, folded=True)


def _event_figures(scores: VariableScores, events: list[str]) -> list[Block]:
    bins = 10 if scores.cases["obs"].count() >= FEWEST_CASES_FOR_TEN_BINS else 5

    def figure_group(
        title: str,
        measure: Callable[..., xr.Dataset],
        draw: Callable[[Axes, xr.Dataset, Style], None],
        labels: tuple[str, str],
        caption: str,
        guide: tuple[float, float] = (0, 1),
    ) -> FigureGroup:
        pictures = []
        for event in events:
            chance, occurred = (
                scores.cases[name].sel(event=event) for name in ("probability", "occurred")
            )
            numbers = measure(chance, occurred, reduce_dims=CASE)
            name, count = scores.event_name(event), int(occurred.sum())
            axes = panel(f"{name}: {counted(count, 'event')}", *labels, size=(2.45, 2.5))
            axes.plot((0, 1), guide, **GUIDE)
            for method, style in scores.styles.items():
                draw(axes, numbers.sel({"method": method}), style)
            axes.set(xlim=(-0.03, 1.03), ylim=(-0.03, 1.03), xticks=(0, 0.5, 1), yticks=(0, 0.5, 1))
            pictures.append(picture(axes, f"{title} for {name}"))
        return FigureGroup(title, pictures, caption, scores.legend)

    return [
        figure_group(
            "Reliability",
            partial(reliability, bins=bins),
            _draw_reliability,
            ("Forecast chance", "Observed frequency"),
            "On the diagonal, an event comes as often as forecast; below it, less often. Larger"
            " marks hold more cases. Bins of under 10 cases are hollow, and mean little.",
        ),
        figure_group(
            "ROC",
            partial(roc_curve, thresholds=ROC_THRESHOLDS),
            _draw_roc,
            ("False alarm rate (POFD)", "Hit rate (POD)"),
            "The nearer a curve comes to the top left corner, the better the forecast tells events"
            " from other days. The diagonal is guessing.",
        ),
        figure_group(
            "Economic value",
            partial(economic_value, cost_loss=COST_LOSS),
            _draw_value,
            ("Cost / loss", "Value"),
            "The share of a perfect forecast's saving that a user gets by acting when the chance"
            " reaches their cost/loss ratio. Thin lines use the best trigger in hindsight. Values"
            " below zero are cut off.",
            guide=(0, 0),
        ),
    ]


def _draw_reliability(axes: Axes, bins: xr.Dataset, style: Style) -> None:
    cases, x, y = (bins[name].to_numpy() for name in ("cases", "probability", "frequency"))
    full, held = cases >= 10, cases > 0
    axes.plot(x[full], y[full], color=style.colour, linewidth=1.2)
    axes.scatter(
        x[held],
        y[held],
        8 + 50 * np.sqrt(cases[held] / cases.sum()),
        marker=style.marker,
        facecolors=np.where(full[held], style.colour, "white"),
        edgecolors=style.colour,
        linewidths=0.6,
        zorder=3,
    )


def _draw_roc(axes: Axes, curve: xr.Dataset, style: Style) -> None:
    axes.plot(curve["pofd"].to_numpy(), curve["pod"].to_numpy(), markevery=20, **style.line)


def _draw_value(axes: Axes, curves: xr.Dataset, style: Style) -> None:
    ratios = curves["cost_loss"].to_numpy()
    axes.plot(ratios, curves["potential"].to_numpy(), color=style.colour, linewidth=0.5)
    axes.plot(ratios, curves["value"].to_numpy().clip(-1), markevery=4, **style.line)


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
