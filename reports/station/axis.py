"""The time axis that all the panels of a meteogram share: whole local days, left to right."""

import datetime as dt
import math
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from ...domain.arrays import Floats
from ..language import Language

# The least width of the plot, in pixels, on each kind of screen that station.css knows.
SCREENS = {"phone": 280, "tablet": 520, "desktop": 860}
LETTER_WIDTH, GAP = 6.6, 8
CLOCK_HOURS = (6, 12, 18)


class Label(NamedTuple):
    """Lines of text at `x`, and the `screens` that have room for them."""

    x: float
    lines: tuple[str, ...]
    screens: str


@dataclass(frozen=True)
class TimeAxis:
    """Places along it are per cents of its width."""

    dates: list[dt.date]
    language: Language

    @classmethod
    def over(cls, first: dt.datetime, last: dt.datetime, language: Language) -> Self:
        start, end = language.local(first).date(), language.local(last).date()
        return cls([start + dt.timedelta(day) for day in range((end - start).days + 1)], language)

    def place(self, times: ArrayLike) -> Floats:
        start, *_, end = self._midnights
        return 100 * ((np.asarray(times, "datetime64[s]") - start) / (end - start))

    @cached_property
    def days(self) -> list[tuple[float, float]]:
        """Where each day begins and ends. One on which the clocks change is shorter or longer."""
        return list(pairwise(self.place(self._midnights).round(2).tolist()))

    @cached_property
    def day_labels(self) -> list[Label]:
        """Each day's weekday and date. A narrow screen has room only for every so many."""
        language = self.language
        names = [(language.weekday(day), language.day_and_month(day)) for day in self.dates]
        width = GAP + LETTER_WIDTH * max(len(line) for lines in names for line in lines)
        shown = {}
        for screen, room in SCREENS.items():
            step = math.ceil(width * len(names) / room)
            margin = (step - 1) // 2
            shown[screen] = range(margin, len(names) - margin, step)
        return [
            Label(round((start + end) / 2, 2), names[at], " ".join(screens))
            for at, (start, end) in enumerate(self.days)
            if (screens := [screen for screen in SCREENS if at in shown[screen]])
        ]

    @cached_property
    def hour_labels(self) -> list[Label]:
        """Six, noon and eighteen, where they fit."""
        needed = (GAP + 2 * LETTER_WIDTH) * 4 * len(self.dates)
        screens = " ".join(screen for screen, room in SCREENS.items() if room >= needed)
        return [
            Label(round(float(self.place(self._utc(day, hour))), 2), (shown,), screens)
            for day in self.dates
            for hour in CLOCK_HOURS
            for shown in [self.language.number(hour)]
            if screens
        ]

    @cached_property
    def _midnights(self) -> list[np.datetime64]:
        return [self._utc(day, 0) for day in (*self.dates, self.dates[-1] + dt.timedelta(1))]

    def _utc(self, day: dt.date, hour: int) -> np.datetime64:
        local = dt.datetime.combine(day, dt.time(hour), self.language.zone)
        return np.datetime64(local.astimezone(dt.UTC).replace(tzinfo=None), "s")
