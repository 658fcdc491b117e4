"""The verification report, for a month or for a whole archive."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from ...domain.credits import Credit
from ...domain.variables import Variable
from ...postprocess.issued import IssuedSource
from ...verification.climatology import FEWEST_OTHERS
from ...verification.compared import Compared
from ...verification.mismatch import Mismatch
from ...verification.monthly import score_rows
from ...verification.pair import Pair
from ..figures import FONT_SIZE, png
from ..page import Page, PageSummary, Section, in_doubt, write_page
from ..periods import period_note, samples_note
from ..wording import counted, listed
from . import dependence, diagrams, learned, skill
from .completeness import completeness
from .quality import data_quality
from .scorecard import VariableCard, scorecard
from .scores import VariableScores
from .single_values import point_forecasts
from .stations import by_station
from .trend import trend
from .verdict import nothing_to_verify, verdict

DEFINITIONS = Section(
    "How the scores are defined",
    [
        "A case is one station, run and lead. Forecasts are verified as they were issued, on the"
        " observed cases that all methods have. The verdict judges the method that leads the"
        " bulletin, whichever scored best.",
        "The CRPS, or continuous ranked probability score, is the error of a whole forecast"
        " distribution, in the variable's unit. For a single value it is the absolute error.",
        "A gain is the per cent by which a score is below the raw ensemble's; for MAE and RMSE,"
        " below the raw mean's. Its 95 % interval takes whole days, all stations together, and"
        " allows for errors that persist. A gain is beyond chance if the interval excludes zero.",
        "Skill against climatology is 1 for a perfect forecast and 0 for one no better than"
        " climatology. Here that is the other observations at the same station, time of day and"
        " calendar month within this report's period. Nobody knew those in advance, so it is a hard"
        " reference. Its scores take the fair form, which does not penalise it for its small size."
        f" Cases with fewer than {FEWEST_OTHERS} such observations are left out of this score.",
        "A score is undefined when its formula would divide by zero, as when an event never came.",
        "EMOS (ensemble model output statistics) and BMA (Bayesian model averaging) learn from a"
        " window of recent runs. Adaptive needs no window: it learns from a longer record, and most"
        " from the latest days. Learned corrects Adaptive's forecasts with a model that is trained"
        " three times a month on the past of all stations, and that also sees the predictors: other"
        " fields of the weather model. A place without reports is estimated from its neighbours.",
        "ECC: ensemble copula coupling. MAE and RMSE: mean absolute and root mean squared error."
        " PIT: the forecast's chance of a value below the observed one. ROC: relative operating"
        " characteristic. POD and POFD: probability of detection and of false detection. FAR and"
        " SR: false alarm and success ratio. PC: proportion correct. TS: threat score. GSS, HSS,"
        " PSS and CSS: the skill scores of Gilbert, Heidke, Peirce and Clayton. SEDI: symmetric"
        " extremal dependence index, a score for rare events.",
    ],
    folded=True,
)


def write_report(
    path: Path,
    issued: Sequence[IssuedSource],
    stations: pd.DataFrame,
    *,
    title: str,
    history: pd.DataFrame | None = None,
    group_by: str = "zone",
    simulated: bool = False,
    mismatches: Mapping[Variable, Sequence[Mismatch]] | None = None,
    credits: Sequence[Credit] = (),
    pair: Pair | None = None,
) -> tuple[PageSummary, pd.DataFrame]:
    """Writes the page, and gives its summary and its `score_rows`.

    `history` holds the `score_rows` of past months, with a `month` column. Only one variable's
    cases are held at a time. A `pair` takes the place of the closest stations in the scenarios.
    """
    if pair:
        pair.check(issued, stations)
    findings, cards, sections, rows, figures = [], [], [], [score_rows([])], []

    def add(compared: Compared) -> None:
        variable = compared.issued.variable
        found = (mismatches or {}).get(variable)
        doubt = in_doubt(variable.label, found) if found else None
        if compared.cases is None:
            findings.extend(filter(None, [doubt, nothing_to_verify(compared)]))
            if compared.census["members"].any():
                blocks = [completeness(compared, stations), data_quality(compared.issued, stations)]
                sections.append(Section(variable.label, blocks))
            return
        scores = VariableScores(compared, stations, group_by)
        finding = doubt or verdict(scores)
        details = [*finding.details, *learned.gain_over_adaptive(scores), *_samples(compared)]
        findings.append(replace(finding, details=details))
        sections.append(_section(scores, history, pair))
        cards.append(VariableCard.of(scores))
        rows.append(score_rows([scores]))
        if not figures:
            figures.append(_key_figure(scores))

    for each in issued:
        add(Compared.of(each))
    sections = [*scorecard(cards), *sections, DEFINITIONS]
    page = Page(title, _period(issued), findings, sections, simulated, credits)
    return write_page(path, page, next(iter(figures), None)), pd.concat(rows, ignore_index=True)


def _samples(compared: Compared) -> list[str]:
    observed = np.nonzero(compared.census["observed"].to_numpy())
    samples = compared.census["samples"].to_numpy()[observed]
    return samples_note(compared.issued.variable, samples, stations=observed[0])


def _section(scores: VariableScores, history: pd.DataFrame | None, pair: Pair | None) -> Section:
    runs, leads = (scores.cases.indexes[name] for name in ("init_time", "lead_hours"))
    blocks = [
        *period_note(scores.issued.variable, [run.hour for run in runs], leads),
        *skill.overview(scores),
        *learned.inputs(scores),
        skill.by_lead_and_zone(scores),
        by_station(scores),
        diagrams.spread(scores),
        diagrams.thresholds(scores),
        point_forecasts(scores),
        dependence.scenarios(scores, pair),
        completeness(scores.compared, scores.stations),
        data_quality(scores.issued, scores.stations),
        trend(scores, history),
    ]
    return Section(scores.issued.variable.label, blocks)


def _key_figure(scores: VariableScores) -> bytes:
    axes = skill.by_lead(scores, "crps")
    axes.set_ylabel(scores.issued.variable.label)
    axes.legend(frameon=False, fontsize=FONT_SIZE, loc="lower right")
    return png(axes)


def _period(issued: Sequence[IssuedSource]) -> str:
    runs = [run for each in issued for run in each.layout.indexes["init_time"]]
    if not runs:
        return "There is no forecast in this period."
    stations = {station for each in issued for station in each.layout.indexes["station"]}
    first, last = (f"{run.day} {run:%B %Y}" for run in (min(runs), max(runs)))
    days = f"of {first}" if first == last else f"from {first} to {last}"
    hours = sorted({f"{run:%H}" for run in runs})
    pooled = f", those of {listed(hours, most=24)} UTC together" * (len(hours) > 1)
    return f"Runs {days}{pooled}, at {counted(len(stations), 'station')}"
