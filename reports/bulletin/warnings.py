"""Where a run is likely enough to meet a hazard, and what has changed since the run before."""

from dataclasses import dataclass
from datetime import datetime
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from ...domain.hazards import Hazard
from ...postprocess.joint_chances import chance_of_any
from .latest_run import LatestRun

JOINT_HOURS = 72
# A smaller move of a chance, in points, is the noise between runs.
LEAST_MOVE = 15


class Warned(NamedTuple):
    """A station's highest `chance` of a hazard, in per cent, with its `time` and `caveat`.

    `before` is the previous run's chance for that time, or NaN. `is_new` says that the previous
    run did not warn the station for any of this run's times. `first` is the earliest warned time.
    """

    station: str
    chance: float
    time: datetime
    caveat: str
    before: float
    is_new: bool
    first: datetime

    @property
    def move(self) -> float:
        """How many points a standing warning's chance has risen; NaN if that is unknown."""
        return 0.0 if self.is_new else self.chance - self.before

    @property
    def has_moved(self) -> bool:
        return abs(self.move) >= LEAST_MOVE


@dataclass(frozen=True, eq=False)
class Risk:
    """One hazard in one run. It is a warning if any station is `warned`."""

    hazard: Hazard
    latest: LatestRun

    @cached_property
    def chances(self) -> pd.DataFrame:
        """Per cent by station and valid time."""
        latest = self.latest
        return pd.DataFrame(latest.chance_of(self.hazard), latest.stations, latest.valid_times)

    @cached_property
    def warned(self) -> list[Warned]:
        """The likeliest first."""
        chances, earlier = self.chances.to_numpy(), self._earlier.to_numpy()
        was_warned = self._passes(self._earlier).any(axis=1).to_numpy()
        passes, warned = self._passes(self.chances).to_numpy(), []
        for row in np.flatnonzero(passes.any(axis=1)):
            at = int(np.nanargmax(chances[row]))
            warned.append(
                Warned(
                    self.latest.stations[row],
                    float(chances[row, at]),
                    self.latest.valid_times[at],
                    self.latest.caveats[row, at],
                    float(earlier[row, at]),
                    self.latest.previous is not None and not was_warned[row],
                    self.latest.valid_times[int(passes[row].argmax())],
                )
            )
        return sorted(warned, key=lambda each: -each.chance)

    @property
    def rank(self) -> tuple[int, float]:
        """Sorts the gravest warning first, and of equally grave ones the likeliest."""
        return -self.hazard.level, -self.warned[0].chance

    @property
    def is_known(self) -> bool:
        """False for a total over more days than the run has."""
        return bool(self.chances.notna().to_numpy().any())

    @property
    def new(self) -> list[str]:
        return [each.station for each in self.warned if each.is_new]

    @property
    def likelier(self) -> list[str]:
        return [each.station for each in self.warned if each.move >= LEAST_MOVE]

    @property
    def less_likely(self) -> list[str]:
        return [each.station for each in self.warned if each.move <= -LEAST_MOVE]

    @cached_property
    def ended(self) -> list[str]:
        """The stations that the previous run warned, and that this one clears for those times."""
        before = self._passes(self._earlier)
        unknown = (before & self.chances.isna()).any(axis=1)
        cleared = before.any(axis=1) & ~unknown & ~self._passes(self.chances).any(axis=1)
        return cleared.loc[cleared].index.tolist()

    @cached_property
    def joint_leads(self) -> list[int]:
        """The leads of the first three days; none for a total, which is joint already."""
        leads = [] if self.hazard.days else self.latest.leads
        return [lead for lead in leads if lead < leads[0] + JOINT_HOURS]

    @property
    def joint_times(self) -> list[datetime]:
        return self.latest.valid_times[: len(self.joint_leads)]

    @cached_property
    def at_any_time(self) -> pd.Series:
        """Each station's chance, in per cent, at one or more of the `joint_times`."""
        return self.anywhere(None) if len(self.joint_leads) > 1 else pd.Series(dtype=float)

    def anywhere(self, zones: pd.Series | None) -> pd.Series:
        """Each zone's chance at any station and `joint_times`; empty if all are under 1 %."""
        if self.chances.iloc[:, : len(self.joint_leads)].sum().sum() < 1:
            return pd.Series(dtype=float)
        forecast = self.latest.forecast.sel(lead_hours=self.joint_leads)
        event = self.latest.issued.rounding.event(self.hazard.event)
        return 100 * chance_of_any(forecast, self.latest.members, event, zones)

    @cached_property
    def _earlier(self) -> pd.DataFrame:
        """The previous run's chances at this run's stations and times."""
        if not (previous := self.latest.previous):
            return self.chances * np.nan
        return Risk(self.hazard, previous).chances.reindex_like(self.chances)

    def _passes(self, chances: pd.DataFrame) -> pd.DataFrame:
        """Judged as they are shown, in whole per cents."""
        return chances.round() >= self.hazard.least_chance
