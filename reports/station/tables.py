"""A station's numbers and chances, in tables that are narrow enough for a phone."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import pandas as pd
from markupsafe import Markup, escape

from ...domain.arrays import Floats
from ...domain.events import Event
from ..bulletin.latest_run import LatestRun
from ..bulletin.warnings import Risk
from ..language import NO_BREAK, Language

QUANTILES = (0, 2, 4)
# The columns of chances that fit on a phone: beside the quantiles, and in each further table.
BESIDE_QUANTILES, ALONE = 3, 5
CAVEAT_MARK = "*"


class Chance(NamedTuple):
    """A column of chances, with the names of the hazards that its event is."""

    event: Event
    names: tuple[str, ...]


class Table(NamedTuple):
    has_quantiles: bool
    chances: list[Chance]
    rows: Markup


@dataclass(frozen=True, eq=False)
class Tables:
    """One variable's tables for each station. Each distinct cell is written only once."""

    latest: LatestRun
    risks: Sequence[Risk]
    language: Language

    def at(self, row: int) -> list[Table]:
        """Each threshold and hazard whose chance reaches 1 % at some lead has a column."""
        events = [event for event, is_shown in self._is_shown.items() if is_shown[row]]
        tables = []
        for first, last in pairwise([0, *range(BESIDE_QUANTILES, len(events), ALONE), None]):
            own, quantiles = events[first:last], () if first else self._quantile_cells[row]
            columns = [*quantiles, *(self._chance_cells[event][row] for event in own)]
            rows = Markup("".join(np.array([self._headings[row], *columns]).T.ravel().tolist()))
            tables.append(Table(not first, [Chance(each, self._names[each]) for each in own], rows))
        return tables

    def remote(self, row: int) -> list[str]:
        """The events that have no column."""
        return [words for event, words in self._events.items() if not self._is_shown[event][row]]

    @cached_property
    def _events(self) -> dict[Event, str]:
        unit = self.latest.variable.unit
        return {event: self.language.event(event, unit) for event in self._chances}

    @cached_property
    def _chances(self) -> dict[Event, Floats]:
        """Those below a threshold, then those above one, each from the commonest to the rarest."""
        chances = self.latest.chances | {
            risk.hazard.event: self.latest.chance_of(risk.hazard)
            for risk in self.risks
            if not risk.hazard.days
        }
        order = sorted(chances, key=lambda e: (e.above, e.threshold if e.above else -e.threshold))
        return {event: chances[event] for event in order}

    @cached_property
    def _is_shown(self) -> dict[Event, list[bool]]:
        return {event: np.any(each >= 1, axis=1).tolist() for event, each in self._chances.items()}

    @cached_property
    def _names(self) -> dict[Event, tuple[str, ...]]:
        hazards = [risk.hazard for risk in self.risks if not risk.hazard.days]
        return {
            event: tuple(
                self.language.gettext(each.name) for each in hazards if each.event == event
            )
            for event in self._chances
        }

    @cached_property
    def _quantile_cells(self) -> np.ndarray:
        """By station, quantile and lead."""
        values = self.latest.fan[..., QUANTILES].swapaxes(1, 2).round(1)
        return _cells(values, lambda value: f"<td>{escape(self.language.number(value, 1))}")

    @cached_property
    def _chance_cells(self) -> dict[Event, np.ndarray]:
        def cell(chance: float) -> str:
            kind = " class=likely" if chance >= 50 else " class=remote" if chance < 1 else ""
            # A word may wrap, as the Persian for "under" must, but not the per cent sign.
            words = self.language.percent(chance).replace(NO_BREAK, " ")
            return f"<td{kind}>{escape(words.replace(' %', NO_BREAK + '%'))}"

        return {
            event: _cells(np.select([each < 1, each > 99], [0, 100], each.round()), cell)
            for event, each in self._chances.items()
        }

    @cached_property
    def _headings(self) -> np.ndarray:
        """What opens the row of each station and lead: its day if that is new, and its time."""
        language, openings, previous = self.language, [], None
        width = 1 + len(QUANTILES) + BESIDE_QUANTILES
        for time in self.latest.valid_times:
            day, clock = escape(language.day(time)), escape(language.clock(time))
            group = f"<tbody><tr><th scope=rowgroup colspan={width}>{day}"
            openings.append(f"{group if day != previous else ''}<tr><th scope=row>{clock}")
            previous = day
        marks = np.where(self.latest.caveats == "", "", CAVEAT_MARK).astype(object)
        return np.array(openings, object) + marks


def _cells(values: Floats, cell: Callable[[float], str]) -> np.ndarray:
    numbers, distinct = pd.factorize(values.ravel(), use_na_sentinel=False)
    return np.array([cell(each) for each in distinct.tolist()], object)[numbers].reshape(
        values.shape
    )
