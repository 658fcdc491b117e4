"""The scorecard: all variables and scores by lead, for any two forecasts, drawn in the browser."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations
from typing import Self

import numpy as np

from ...domain.arrays import Floats
from ...verification.card import (
    CLIMATOLOGY,
    FALSE_DISCOVERY_RATE,
    FEWEST_EVENT_DAYS,
    Means,
    Row,
    adjusted_together,
    card_rows,
    lead_columns,
)
from ...verification.cases import RAW
from ...verification.paired import FEWEST_DAYS
from ..page import Inset, Section
from ..wording import method_name
from .scores import VariableScores

# Stands for each variable's own leading method, where the variables have different ones.
ISSUED = "as issued"
NAMES = {ISSUED: "As issued", CLIMATOLOGY: "Climatology"}
SCORES = {name: name.upper() for name in ("crps", "mae", "rmse", "rps")}
SCORES |= {"brier": "Brier", "tw_crps": "twCRPS"}
NOTE = (
    "Each cell compares the two forecasts on the same cases. A filled triangle is beyond chance, by"
    " a test that allows for errors that persist and for the number of cells: of the filled"
    f" triangles on a card, at most {100 * FALSE_DISCOVERY_RATE:.0f} % are expected to be false."
    f" A test takes {FEWEST_DAYS} days, and for a threshold {FEWEST_EVENT_DAYS} days on each side"
    " of it. MAE and RMSE are those of the medians and the raw mean; twCRPS is the"
    " threshold-weighted CRPS."
)


@dataclass(frozen=True)
class VariableCard:
    """What the card keeps of one variable. Each row has one of the `labels`."""

    title: str
    methods: list[str]
    issued: str
    columns: list[list[int]]
    labels: list[str]
    rows: list[Row]

    @classmethod
    def of(cls, scores: VariableScores) -> Self:
        rows = card_rows(scores.cases)
        labels = [
            SCORES[row.score] + (f" {scores.event_name(row.event)}" if row.event else "")
            for row in rows
        ]
        title = f"{scores.issued.variable.label}, {scores.unit}"
        columns = lead_columns(list(scores.cases.indexes["lead_hours"]))
        issued = scores.leading if scores.calibrated else RAW
        return cls(title, scores.calibrated, issued, columns, labels, rows)


def scorecard(cards: Sequence[VariableCard]) -> list[Section]:
    """One fold, if any variable has cases."""
    if not cards:
        return []
    leading = {card.issued for card in cards}
    first = leading.pop() if len(leading) == 1 else ISSUED
    methods = [method for card in cards for method in card.methods]
    choices = list(dict.fromkeys([first, *methods, RAW, CLIMATOLOGY]))
    content = {
        "choices": [[choice, NAMES.get(choice) or method_name(choice)] for choice in choices],
        "shown": [first, CLIMATOLOGY if first == RAW else RAW],
        "rate": FALSE_DISCOVERY_RATE,
        "variables": [_variable(card) for card in cards],
        "tests": {"|".join(pair): _tests(cards, pair) for pair in combinations(choices, 2)},
    }
    return [Section("Scorecard", [Inset("scorecard.html", content), NOTE], folded=True)]


def _variable(card: VariableCard) -> dict[str, object]:
    def of_means(means: Means) -> dict[str, object]:
        scores = {name: _rounded(values, 5) for name, values in means.scores.items()}
        counts = {"cases": means.cases.astype(int).tolist(), "days": means.days.tolist()}
        return {"scores": scores, **counts}

    leads = ["–".join(map(str, dict.fromkeys([each[0], each[-1]]))) for each in card.columns]
    return {
        "title": card.title,
        "issued": card.issued,
        "leads": ["All", *leads[1:]] if len(leads) > 1 else leads,
        "rows": [
            {"label": label, "means": [of_means(row.means), of_means(row.with_climatology)]}
            for label, row in zip(card.labels, card.rows, strict=True)
        ],
    }


def _tests(cards: Sequence[VariableCard], pair: Sequence[str]) -> list[list[float | None]]:
    """The adjusted p-values of every row of every variable, in their order."""
    p_values = []
    for card in cards:
        own = frozenset(card.issued if name == ISSUED else name for name in pair)
        untested = np.full(len(card.columns), np.nan)
        p_values += [row.p_values.get(own, untested) for row in card.rows]
    # Rounded up, so that rounding makes nothing significant.
    return [_rounded(np.ceil(1000 * row) / 1000, 3) for row in adjusted_together(p_values)]


def _rounded(values: Floats, digits: int) -> list[float | None]:
    return [float(f"{value:.{digits}g}") if np.isfinite(value) else None for value in values]
