"""The adaptive method's predictors, from what was known at the start of each case's run."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from ....domain.arrays import Floats, Integers
from ...ensemble import total
from ...members import Powered
from ...steps import recent_steps
from .history import DailyHistory, earlier
from .model import Model

RECENT_DAYS = 60
LONGEST_LEAD_DAYS = 15
"""Recent errors come only from leads up to this, which bounds how far back they look."""
PREDICTOR_DAYS = 1 + RECENT_DAYS + LONGEST_LEAD_DAYS
"""How far back predictors look: a case uses the run before it, which has its own recent days."""
LEAST_SPREAD = 0.15
"""Added to the spread, as a share of the typical error, so that equal members have a logarithm."""
MOST_GROUPS = 16
STEP_SHARE, STEP_DAYS = 0.8, 40.0
"""The other predictors miss this share of a new step, and catch up over about so many days."""


@dataclass(frozen=True)
class Predictors:
    """Each predictor has a value for each case of the history; NaN counts as zero.

    Everything is raised to the model's power first. "Recent" and "last" refer to the verified
    cases that were valid at the same hour of the day, each at its shortest lead.
    """

    history: DailyHistory
    model: Model

    def table(self) -> Floats:
        """A column for each predictor of the scale, then of the location, then for each group."""
        named = [getattr(self, name) for name in (*self.model.scale, *self.model.location)]
        groups = (self._departures - self._usual_departures)[:, self._departing]
        return np.nan_to_num(np.column_stack([*named, groups]), copy=False)

    @cached_property
    def obs(self) -> Floats:
        return self.history.arrays.obs[self.history.places] ** self.model.power

    @cached_property
    def level(self) -> Floats:
        """The ensemble mean, less the shift that comes from lacking a warm or a cold group."""
        sizes = self._members.group_sizes
        return self._mean - total(sizes * self._usual_departures) / sizes.sum(axis=1)

    @property
    def step(self) -> Floats:
        """What to add to the level after a step in the errors, until the fit has learnt of it."""
        arrays = self.history.arrays

        def missed(errors: Floats, *signs: Floats) -> Floats:
            chance, size, age = recent_steps(errors, arrays.variable.checks.error, *signs)
            return chance * size * STEP_SHARE * np.exp(-age / STEP_DAYS)

        if "recent_error" not in self.model.location:
            return np.zeros_like(self.level)
        changes = arrays.last_change(self.history.places).astype(float)
        revisions = self._other(self._mean, hours=24, runs_ago=1)
        return np.nan_to_num(self._known(missed, self.obs - self._mean, changes, revisions))

    @property
    def constant(self) -> Floats:
        return np.ones_like(self.level)

    @property
    def excess(self) -> Floats:
        return self.level - self.model.usual

    @property
    def log_level(self) -> Floats:
        return np.log1p(self._mean / self.model.typical)

    @property
    def log_spread(self) -> Floats:
        return np.log(np.sqrt(self._variance) / self.model.typical + LEAST_SPREAD)

    @cached_property
    def trust(self) -> Floats:
        """The share of the recent mean error that counts, which is less after only a few days."""
        if "recent_error" not in self.model.location:
            return np.zeros_like(self.level)
        return np.nan_to_num(self._recent(self.constant, extra_days=1))

    @property
    def recent_error(self) -> Floats:
        return self.trust * self._mean_error

    @cached_property
    def anomaly(self) -> Floats:
        return self.level - self._recent_level

    @property
    def doubtful_anomaly(self) -> Floats:
        """The anomaly, weighted by the members' variance against that of recent days' means."""
        between_days = self._recent(self._mean**2) - self._recent_level**2
        signal = np.maximum(between_days, 0) + self.anomaly**2 / 10
        return self.anomaly * self._variance / (self._variance + signal + self.model.least**2)

    @property
    def exposed_anomaly(self) -> Floats:
        """The anomaly times the relative error: a summit or a valley scales anomalies too."""
        return self.anomaly * self.recent_error / (self._recent_level + self.model.typical)

    @property
    def week_error(self) -> Floats:
        return self._recent(self.obs - self._mean, days=7) - self._mean_error

    @property
    def last_error(self) -> Floats:
        return self._recent(self.obs - self._mean, days=1) - self._mean_error

    @property
    def last_level(self) -> Floats:
        return self._recent(self._mean, days=1) - self._recent_level

    @property
    def day_before(self) -> Floats:
        """How the forecast for 24 hours earlier differs: this run's, or else the last run's."""
        same_run = self._other(self.level, hours=-24, runs_ago=0)
        return np.where(np.isnan(same_run), self._other(self.level, hours=0, runs_ago=1), same_run)

    @property
    def run_before(self) -> Floats:
        """How the last run's forecast for the same time differs."""
        return self._other(self.level, hours=24, runs_ago=1)

    @cached_property
    def _members(self) -> Powered:
        return self.history.arrays.members.powered(self.history.places)

    @property
    def _mean(self) -> Floats:
        return self._members.mean

    @property
    def _variance(self) -> Floats:
        return self._members.variance

    @cached_property
    def _mean_error(self) -> Floats:
        return self._recent(self.obs - self._mean)

    @cached_property
    def _recent_level(self) -> Floats:
        return self._recent(self._mean)

    @cached_property
    def _departures(self) -> Floats:
        """Each group's mean less the ensemble's, unless the groups are too many to tell apart."""
        few = np.count_nonzero(self._members.group_sizes, axis=1) <= MOST_GROUPS
        return np.where(few[:, None], self._members.group_means - self._mean[:, None], np.nan)

    @cached_property
    def _departing(self) -> Integers:
        return np.flatnonzero((np.abs(self._departures) > 0).any(axis=0))

    @cached_property
    def _usual_departures(self) -> Floats:
        usual = np.zeros_like(self._departures)
        for group in self._departing:
            usual[:, group] = self._recent(self._departures[:, group])
        return np.nan_to_num(usual, copy=False)

    def _other(self, own: Floats, *, hours: int, runs_ago: int) -> Floats:
        """The level of an earlier run at a lead `hours` longer, less the case's own."""
        leads, level = self.history.arrays.leads, self.history.spread_out(own)
        other = np.full_like(level, np.nan)
        for lead, source in np.argwhere(leads[:, None] + hours == leads):
            other[:, lead] = earlier(level[:, source], runs_ago)
        return other[self.history.exists] - own

    def _recent(self, values: Floats, *, days: int = RECENT_DAYS, extra_days: float = 0) -> Floats:
        """The fading mean of the verified values that each case could know.

        It is shrunk as if it had `extra_days` more of zero.
        """
        return self._known(
            partial(fading_mean, memory=self.model.memory, days=days, extra_days=extra_days),
            values,
        )

    def _known(self, summary: Callable[..., Floats], *values: Floats) -> Floats:
        """For each case, a `summary` of the verified values as they stood when its run started.

        The summary is given each of `values` by station and valid day, and gives the same shape.
        """
        leads, observed = self.history.arrays.leads, ~np.isnan(self.obs)
        verified = [self.history.spread_out(np.where(observed, each, np.nan)) for each in values]
        known = np.empty_like(verified[0])
        for hour in np.unique(leads % 24):
            alike = np.flatnonzero(leads % 24 == hour)
            by_day = summary(*(_by_valid_day(each[:, alike], leads[alike]) for each in verified))
            for lead in alike:
                # A report valid at the start is known, unless it is the very thing to forecast.
                known[:, lead] = earlier(by_day, 0 if hour == 0 and leads[lead] > 0 else 1)
        return known[self.history.exists]


def _by_valid_day(values: Floats, leads: Integers) -> Floats:
    """From values by station, lead and day of the run: each valid day's, at its shortest lead."""
    found = np.full_like(values[:, 0], np.nan)
    for lead in np.argsort(leads):
        if leads[lead] <= 24 * LONGEST_LEAD_DAYS:
            found = np.where(
                np.isnan(found), earlier(values[:, lead], int(leads[lead] // 24)), found
            )
    return found


def fading_mean(values: Floats, memory: float, days: int, extra_days: float) -> Floats:
    """Sums a fixed span afresh for each day: a running sum would remember where it began."""
    known = ~np.isnan(values)
    terms = np.stack([np.where(known, values, 0.0).T, known.T], axis=1)
    sums = np.zeros_like(terms)
    for age in range(min(days, len(terms))):
        sums[age:] += np.exp(-age / memory) * terms[: len(terms) - age]
    amount, weight = sums[:, 0].T, sums[:, 1].T + extra_days
    return amount / np.where(weight > 0, weight, np.nan)
