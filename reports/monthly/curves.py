"""Reliability, ROC and economic value, for each threshold and lead."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd
import xarray as xr

from ...domain.arrays import Floats
from ...verification.corp import corp_reliability
from ...verification.discrimination import PERCENTS, economic_value, roc_curve
from ...verification.probabilities import reliability
from ..charts import Chart
from ..wording import counted, method_name
from .charting import leads_note, some_leads
from .scores import MANY_LEADS, VariableScores

FEWEST_EVENTS_DRAWN = 5
# A rare event's chances are mostly far below 1 %, and its ROC curve lies there.
ROC_THRESHOLDS = np.union1d(np.geomspace(1e-8, 0.01, 30), PERCENTS)
COST_LOSS = np.array([1, 2, 3, 5, 10, 15, *range(20, 100, 10), 99]) / 100
POINTS_IN_A_CHART, FEWEST_POINTS, MOST_POINTS = 5000, 12, 60
INVISIBLE = 0.003

CHANCE, FREQUENCY = "Forecast chance", "Observed frequency"
POFD, POD = "False alarm rate (POFD)", "Hit rate (POD)"
RATIO, VALUE, POTENTIAL = "Cost / loss", "Value", "Value with the best trigger"
CLASS, CASES = "Forecast chance, %", "Cases"

Columns = dict[str, np.ndarray]
# From chances and outcomes by lead, method and case: each lead's and method's curve, in that order.
Measure = Callable[[xr.DataArray, xr.DataArray], Iterator[Columns]]


@dataclass(frozen=True)
class Sample:
    """One event's cases, by `lead`, `method` and `case`. The lead "All" pools the others."""

    threshold: str
    leads: list[str]
    methods: list[str]
    chance: xr.DataArray
    occurred: xr.DataArray


def charts(scores: VariableScores, events: Sequence[str]) -> list[Chart]:
    leads = some_leads(scores, MANY_LEADS)
    curves = len(events) * len(scores.styles) * max(len(leads), 1)
    points = max(POINTS_IN_A_CHART // curves, FEWEST_POINTS)
    tables: list[list[pd.DataFrame]] = [[], [], [], []]
    for event in events:
        for sample in _samples(scores, event, leads):
            most = min(points, MOST_POINTS) if len(sample.leads) > 1 else MOST_POINTS
            measures = partial(_reliability, most), _sharpness, partial(_roc, most), _value
            for table, measure in zip(tables, measures, strict=True):
                table.append(_rows(sample, measure))
    reliable, sharp, roc, value = (pd.concat(table, ignore_index=True) for table in tables)
    chart = partial(
        Chart,
        series="Forecast",
        styles=scores.legend,
        panels="Sample",
        choices=["Threshold", "Lead"] if leads else ["Threshold"],
    )
    return [
        chart(
            "Reliability",
            reliable,
            CHANCE,
            FREQUENCY,
            caption="On the diagonal, an event comes as often as forecast; below it, less often."
            " These are CORP curves: the data choose the bins, so that the frequency never falls."
            " Where a chance was seldom issued, as the next chart shows, a curve means little."
            + leads_note(scores, leads),
            reference="diagonal",
            limits=(0, 1),
        ),
        chart(
            "How often each chance was issued",
            sharp,
            CLASS,
            CASES,
            caption="Each point counts a class ten per cent wide. A sharp forecast has most"
            " of its chances near 0 or 100 %.",
            panels="",
            reference=0,
        ),
        chart(
            "ROC",
            roc,
            POFD,
            POD,
            caption="The nearer a curve comes to the top left corner, the better the forecast tells"
            " events from other days. The diagonal is guessing.",
            reference="diagonal",
            limits=(0, 1),
        ),
        chart(
            "Economic value",
            value,
            RATIO,
            [VALUE, POTENTIAL],
            caption="The share of a perfect forecast's saving that a user gets by acting when the"
            " chance reaches their cost/loss ratio. The best trigger is known only in hindsight."
            " Values below zero are cut off.",
            reference=0,
            limits=(0, 1),
        ),
    ]


def thinned(x: Floats, y: Floats, most: int) -> tuple[Floats, Floats]:
    """The points that best keep the shape of a curve along which neither x nor y falls.

    From the two ends on, the point furthest from the line so far is added, while that shows.
    """
    along, across = x + y, y - x
    kept = np.zeros(len(x), bool)
    kept[[0, -1]] = True
    for _ in range(most - 2):
        miss = np.abs(across - np.interp(along, along[kept], across[kept]))
        if miss.max() < INVISIBLE:
            break
        kept[miss.argmax()] = True
    return x[kept], y[kept]


def _samples(scores: VariableScores, event: str, leads: list[int]) -> Iterator[Sample]:
    """The arrays have no labels, since matching those would cost more than the arithmetic."""

    def sample(labels: list[str], arrays: list[Floats]) -> Sample:
        shape, dims = (len(methods), len(labels), -1), ("method", "lead", "case")
        chance, occurred = (xr.DataArray(each.reshape(shape), dims=dims) for each in arrays)
        return Sample(scores.event_name(event), labels, methods, chance, occurred)

    methods = list(map(method_name, scores.styles))
    own = xr.broadcast(
        *(scores.cases[name].sel(event=event) for name in ("probability", "occurred"))
    )
    own = [each.transpose("method", "lead_hours", ...) for each in own]
    yield sample(["All"], [each.to_numpy() for each in own])
    if leads:
        by_lead = [each.sel(lead_hours=leads).to_numpy() for each in own]
        yield sample([f"{lead} h" for lead in leads], by_lead)


def _rows(sample: Sample, measure: Measure) -> pd.DataFrame:
    """A lead with too few events for a curve has one undefined point, and a title that says why."""
    curves, labels = list(measure(sample.chance, sample.occurred)), []
    outcomes = sample.occurred.to_numpy()[0]
    for lead, own in zip(sample.leads, outcomes, strict=True):
        events, cases = int(np.nansum(own)), int(np.count_nonzero(~np.isnan(own)))
        title = f"{counted(events, 'event')} in {counted(cases, 'case')}"
        drawn = FEWEST_EVENTS_DRAWN <= events < cases
        for method in sample.methods:
            if not drawn:
                curves[len(labels)] = {name: np.array([np.nan]) for name in curves[0]}
            labels.append((sample.threshold, lead, title + ": no curve" * (not drawn), method))
    sizes = [len(next(iter(curve.values()))) for curve in curves]
    rows = pd.DataFrame(labels, columns=["Threshold", "Lead", "Sample", "Forecast"])
    return rows.loc[rows.index.repeat(sizes)].assign(
        **{name: np.concatenate([curve[name] for curve in curves]).round(3) for name in curves[0]}
    )


def _each(*arrays: xr.DataArray) -> Iterator[tuple[Floats, ...]]:
    """The arrays' rows for each lead and method."""
    rows = (array.transpose("lead", "method", ...).to_numpy() for array in arrays)
    return zip(*(each.reshape(-1, each.shape[-1]) for each in rows), strict=True)


def _reliability(points: int, chance: xr.DataArray, occurred: xr.DataArray) -> Iterator[Columns]:
    for x, y in _each(chance, corp_reliability(chance, occurred, reduce_dims="case")):
        x, y = np.sort(x[~np.isnan(y)]), np.sort(y[~np.isnan(y)])  # The curve never falls.
        corners = (np.diff(y, prepend=-1) > 0) | (np.diff(y, append=2) > 0)
        x, y = thinned(x[corners], y[corners], points) if len(x) else (x, y)
        yield {CHANCE: x, FREQUENCY: y}


def _sharpness(chance: xr.DataArray, occurred: xr.DataArray) -> Iterator[Columns]:
    for (cases,) in _each(reliability(chance, occurred, reduce_dims="case")["cases"]):
        yield {CLASS: np.arange(5, 100, 10), CASES: cases}


def _roc(points: int, chance: xr.DataArray, occurred: xr.DataArray) -> Iterator[Columns]:
    curve = roc_curve(chance, occurred, thresholds=ROC_THRESHOLDS, reduce_dims="case")
    for pofd, pod in _each(curve["pofd"], curve["pod"]):
        yield dict(zip((POFD, POD), thinned(pofd[::-1], pod[::-1], points), strict=True))


def _value(chance: xr.DataArray, occurred: xr.DataArray) -> Iterator[Columns]:
    curve = economic_value(chance, occurred, cost_loss=COST_LOSS, reduce_dims="case")
    for value, potential in _each(curve["value"], curve["potential"]):
        yield {RATIO: COST_LOSS, VALUE: value.round(2), POTENTIAL: potential.round(2)}
