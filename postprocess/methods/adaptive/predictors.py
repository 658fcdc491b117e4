"""What was known about each case at the start of its run."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ....domain.arrays import Floats
from ...ensemble import Ensemble, mean, total, variance
from .diary import Diary, earlier
from .model import Model

RECENT_DAYS = 60
LONGEST_LEAD_DAYS = 15
"""Only leads up to this tell of recent errors, which bounds how far back those look."""
REACH_DAYS = RECENT_DAYS + LONGEST_LEAD_DAYS
DOUBT_DAYS = 3
"""A recent mean is shrunk as if it had this many more days of zero."""
MOST_GROUPS = 16


@dataclass(frozen=True)
class Predictors:
    """Each predictor has a value for each case of the diary; NaN counts as zero.

    Everything is raised to the model's power first. "Recent" and "last" refer to the verified
    cases that were valid at the same hour of the day, each at its shortest lead.
    """

    diary: Diary
    model: Model

    def table(self) -> Floats:
        """A column for each predictor of the scale, then of the location, then for each group."""
        named = [getattr(self, name) for name in (*self.model.scale, *self.model.location)]
        groups = self._departures - self._recent_departures
        return np.nan_to_num(np.column_stack([*named, groups]), copy=False)

    @cached_property
    def obs(self) -> Floats:
        return self.diary.record.obs[self.diary.places] ** self.model.power

    @cached_property
    def level(self) -> Floats:
        """The ensemble mean, less the shift that comes from lacking a warm or a cold group."""
        sizes = self._ensemble.group_sizes
        shift = total(sizes[:, self._groups] * self._recent_departures) if len(self._groups) else 0
        return self._mean - shift / sizes.sum(axis=1)

    @property
    def constant(self) -> Floats:
        return np.ones_like(self.level)

    @property
    def log_level(self) -> Floats:
        return np.log1p(self._mean / self.model.typical)

    @property
    def log_spread(self) -> Floats:
        return np.log(np.sqrt(self._variance) / self.model.typical + self.model.floor)

    @cached_property
    def recent_error(self) -> Floats:
        return self._recent(self.obs - self._mean, doubt=DOUBT_DAYS)

    @cached_property
    def anomaly(self) -> Floats:
        return self.level - self._recent_level

    @property
    def doubtful_anomaly(self) -> Floats:
        """The anomaly, in so far as the members differ more than one day's mean from the next."""
        between_days = self._recent(self._mean**2) - self._recent_level**2
        signal = np.maximum(between_days, 0) + self.anomaly**2 / 10
        return self.anomaly * self._variance / (self._variance + signal + self.model.least**2)

    @property
    def last_error(self) -> Floats:
        return self._recent(self.obs - self._mean, days=1) - self.recent_error

    @property
    def last_level(self) -> Floats:
        return self._recent(self._mean, days=1) - self._recent_level

    @property
    def day_before(self) -> Floats:
        """How the forecast for 24 hours earlier differs: this run's, or else the last run's."""
        same_run = self._other(hours=-24, runs_ago=0)
        return np.where(np.isnan(same_run), self._other(hours=0, runs_ago=1), same_run)

    @property
    def run_before(self) -> Floats:
        """How the last run's forecast for the same time differs."""
        return self._other(hours=24, runs_ago=1)

    @cached_property
    def _ensemble(self) -> Ensemble:
        raw = self.diary.ensemble
        return Ensemble(raw.members**self.model.power, raw.groups)

    @cached_property
    def _mean(self) -> Floats:
        return mean(self._ensemble.members)

    @cached_property
    def _variance(self) -> Floats:
        return variance(self._ensemble.members)

    @cached_property
    def _recent_level(self) -> Floats:
        return self._recent(self._mean)

    @cached_property
    def _all_departures(self) -> Floats:
        """Each group's mean less the ensemble's, unless they are too many to tell apart."""
        few = np.count_nonzero(self._ensemble.group_sizes, axis=1) <= MOST_GROUPS
        return np.where(few[:, None], self._ensemble.group_means - self._mean[:, None], np.nan)

    @cached_property
    def _groups(self) -> np.ndarray:
        return np.flatnonzero((np.abs(self._all_departures) > 0).any(axis=0))

    @cached_property
    def _departures(self) -> Floats:
        return self._all_departures[:, self._groups]

    @cached_property
    def _recent_departures(self) -> Floats:
        columns = [np.nan_to_num(self._recent(each)) for each in self._departures.T]
        return np.reshape(columns, self._departures.T.shape).T

    def _other(self, *, hours: int, runs_ago: int) -> Floats:
        leads, level = self.diary.record.leads, self.diary.spread_out(self.level)
        other = np.full_like(level, np.nan)
        for lead, source in np.argwhere(leads[:, None] + hours == leads):
            other[:, lead] = earlier(level[:, source], runs_ago)
        return other[self.diary.exists] - self.level

    def _recent(self, values: Floats, *, days: int = RECENT_DAYS, doubt: float = 0) -> Floats:
        """The fading mean of the verified values that each case could know."""
        leads = self.diary.record.leads
        verified = self.diary.spread_out(np.where(np.isnan(self.obs), np.nan, values))
        means = np.empty_like(verified)
        for hour in np.unique(leads % 24):
            alike = np.flatnonzero(leads % 24 == hour)
            by_valid_day = np.full_like(verified[:, 0], np.nan)
            for lead in alike[np.argsort(leads[alike])]:
                if leads[lead] <= 24 * LONGEST_LEAD_DAYS:
                    found = earlier(verified[:, lead], leads[lead] // 24)
                    by_valid_day = np.where(np.isnan(by_valid_day), found, by_valid_day)
            faded = _fading_mean(by_valid_day, self.model.memory, days, doubt)
            for lead in alike:
                # Today's report is known if it is valid at the start, and not the very thing to
                # forecast.
                means[:, lead] = earlier(faded, 0 if hour == 0 and leads[lead] > 0 else 1)
        return means[self.diary.exists]


def _fading_mean(values: Floats, memory: float, days: int, doubt: float) -> Floats:
    """Sums a fixed span afresh for each day: a running sum would remember where it began."""
    known = ~np.isnan(values)
    terms = np.stack([np.where(known, values, 0.0).T, known.T], axis=1)
    sums = np.zeros_like(terms)
    for age in range(min(days, len(terms))):
        sums[age:] += np.exp(-age / memory) * terms[: len(terms) - age]
    amount, weight = sums[:, 0].T, sums[:, 1].T + doubt
    return amount / np.where(weight > 0, weight, np.nan)
