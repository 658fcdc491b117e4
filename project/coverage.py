"""Judges a day by its outcome: is each forecast out, calibrated, whole, and being verified?

What is due is learnt from the store, so that no setting has to repeat what the feeds deliver.
"""

import shlex
from dataclasses import dataclass
from datetime import date, datetime, time
from functools import cached_property

import numpy as np
import pandas as pd

from ..domain.leads import period_leads
from ..domain.problems import Code, Problem
from ..domain.times import DAY, Days
from ..domain.variables import Variable
from ..postprocess.archive import in_natural_order
from ..reports.wording import counted, listed
from ..store import coverage
from ..store.coverage import SLOT
from ..store.ensembles import load_ensembles
from .opening import Project
from .sampling import mixed_sampling

# A member or a lead is usual if at least half of the days with a run in this time had it.
USUAL_DAYS = 60
SAMPLE_STATIONS = 20
# A station is still expected for so long after its last run or report.
EXPECTED_DAYS = 90
LEAST_SHARE_OF_MEMBERS = 0.75
# So many days running make a loss: of a member, of a station's reports, of the whole network's.
MEMBER_DAYS, STATION_DAYS, NETWORK_DAYS = 3, 3, 2


@dataclass(frozen=True)
class Coverage:
    """One variable, as of `run`. `run_day` is the latest day up to then that has a run."""

    project: Project
    variable: Variable
    run: datetime
    run_day: date

    def problems(self) -> list[Problem]:
        members = mixed_sampling(self.project, self.variable) or self._members()
        found = [self._missing_cases(), members, self._uncalibrated(), self._unverified()]
        return [problem for problem in (*found, self._no_model()) if problem]

    def notices(self) -> list[str]:
        """Stations that are listed but not served, which may be as the operator wants."""
        expected = {*self._today["station"], *self._missing["station"]}
        unserved = [station for station in self._stations if station not in expected]
        silent = self._reports.groupby("station")["time"].count().loc[lambda count: count == 0]
        unverified = sorted(expected.intersection(silent.index))
        return [
            f"no {what} in {EXPECTED_DAYS} days at {_named(stations)}."
            for what, stations in (("run", unserved), ("report to verify by", unverified))
            if stations
        ]

    def _missing_cases(self) -> Problem | None:
        if (missing := self._missing).empty:
            return None
        stations = sorted(set(missing["station"]))
        leads = [f"{lead} h" for lead in sorted(set(missing["lead_hours"]))]
        hours = set(missing["hour"]) if self.project.settings.run_hours else set(range(24))
        due = len(missing) + self._today["hour"].isin(list(hours)).sum()
        names = dict.fromkeys(map(self.project.settings.run_name, self._starts(hours)))
        return self._problem(
            "missing-cases",
            f"the run of {' or '.join(names)} lacks {len(missing):,} of {due:,} stations and "
            f"leads, so no forecast came out for {listed(leads)} at {_named(stations)}.",
            "Drop in or import what is missing, then `aftercast run`. Take a station that has "
            "closed off the list, and a lead that has ended out of leads.",
            stations,
        )

    def _members(self) -> Problem | None:
        """A renaming explains a loss, and a loss explains thin forecasts, so one is named."""
        present = self._present
        usual = _usual(present.iloc[:-1])
        today = set(present.columns[present.iloc[-1]]) if len(present) else set()
        gone = in_natural_order(set(usual) - today)
        # A member that ever came with one of those is no new name for it.
        apart = present.loc[present[gone].any(axis=1)].any()
        new = in_natural_order(name for name in today - set(usual) if not apart[name])
        change = (
            f"If the ensemble has changed for good, add its first day to changes under "
            f"[variables.{self.variable.name}]."
        )
        if gone and new:
            names = shlex.join([gone[0], new[0], "--variable", self.variable.name])
            return self._problem(
                "renamed-members",
                f"the run of {self.run_day} has {listed(new)} in place of {listed(gone)}.",
                f"If they are the same members, keep their history with `aftercast rename member "
                f"{names}`{', and so for each' * (len(gone) > 1)}. {change}",
            )
        if stations := self._thin_stations(len(usual)):
            return self._problem(
                "few-members",
                f"the forecasts of {self.run_day} had under {LEAST_SHARE_OF_MEMBERS:.0%} of the "
                f"usual {len(usual)} members at {_named(stations)}.",
                f"Once the rest are in, {self._issue_again}. {change}",
                stations,
            )
        if lost := [name for name in gone if not present[name].iloc[-MEMBER_DAYS:].any()]:
            return self._problem(
                "lost-members",
                f"the last {MEMBER_DAYS} days' runs had no {listed(lost)}.",
                f"Check the model and its feed. {change}",
            )
        return None

    def _thin_stations(self, usual: int) -> list[str]:
        """Goes by the forecasts' labels, since members that came late did not go into them."""
        counts = self._fallbacks["status"].astype("str").str.extract(r"members=(\d+)/(\d+)")
        used, expected = counts.astype(float).to_numpy().T
        thin = used < LEAST_SHARE_OF_MEMBERS * np.minimum(expected, usual)
        return sorted(set(self._fallbacks.loc[thin, "station"]))

    def _uncalibrated(self) -> Problem | None:
        wanted = self._fallbacks["method"].isin(self.project.settings.of(self.variable).methods)
        raw = self._fallbacks.loc[
            wanted & self._fallbacks["status"].astype("str").str.endswith("raw")
        ]
        if raw.empty:
            return None
        stations = sorted(set(raw["station"]))
        return self._problem(
            "uncalibrated",
            f"{listed(sorted(set(raw['method'])))} had nothing to learn from on {self.run_day}, "
            f"and gave the raw ensemble at {_named(stations)}.",
            f"Import past runs and their observations, then {self._issue_again}.",
            stations,
        )

    def _no_model(self) -> Problem | None:
        wanted = self._fallbacks["method"].isin(self.project.settings.of(self.variable).methods)
        lacking = wanted & self._fallbacks["status"].astype("str").str.contains("no-model")
        if not (methods := sorted(set(self._fallbacks.loc[lacking, "method"]))):
            return None
        return self._problem(
            "no-model",
            f"{listed(methods)} had no model on {self.run_day}, and gave adaptive's forecasts.",
            f"The run's log says why training failed. Mend that, then {self._issue_again}.",
        )

    def _unverified(self) -> Problem | None:
        reports = self._reports.dropna(subset="time")
        # Whole days since the valid time that the last report verified.
        missed = (pd.Timestamp(self.run) - reports["time"].dt.ceil("h")) // pd.Timedelta(DAY)
        # A station that is shut at night may report then once, and is not missed for that.
        reporting = missed.groupby(reports["station"]).transform("min") < STATION_DAYS
        missed = missed.loc[~(reporting & reports["stray"].astype(bool))]
        reports = reports.loc[missed.index]
        least = missed.groupby(reports["hour"]).min()
        if stopped := [f"{hour:02} UTC" for hour in least.index[least >= NETWORK_DAYS]]:
            return self._problem(
                "unverified",
                f"no station has had a good report for {listed(stopped)} in {NETWORK_DAYS} days, "
                "so those forecasts are neither verified nor learning.",
                "Check the observations' feed, their time zone and match_minutes, and import "
                "what is missing.",
            )
        if stations := sorted(set(reports.loc[missed >= STATION_DAYS, "station"])):
            return self._problem(
                "unverified-stations",
                f"no good report has verified a forecast's hour in {STATION_DAYS} days at "
                f"{_named(stations)}.",
                "Check those stations, and any flags in the view observations. Import what is "
                "missing, or take a station that has closed off the list.",
                stations,
            )
        return None

    def _problem(self, code: Code, text: str, remedy: str, at: list[str] | None = None) -> Problem:
        return Problem(code, text, remedy, self.variable.name, stations=tuple(at or ()))

    @property
    def _issue_again(self) -> str:
        return f"`aftercast backfill --replace --from {self.run_day} --to {self.run_day}`"

    @property
    def _stations(self) -> list[str]:
        return list(self.project.stations.index)

    @cached_property
    def _today(self) -> pd.DataFrame:
        """The slots that came. Of an hour that is not due yet, the day before's are judged."""
        database, leads = self.project.database, self.project.settings.leads(self.variable)
        today, before = (
            coverage.member_counts(database, self.variable, self._stations, Days(day, day), leads)
            for day in (self.run_day, self.run_day - DAY)
        )
        if self.project.settings.run_hours:
            today, first = today.loc[today["hour"] <= self._last_hour], 0
        else:
            first = min(today["hour"], default=0)
        later = before.loc[before["hour"] > max(self._last_hour, first)]
        return pd.concat([today, later]).drop_duplicates(SLOT)

    @property
    def _last_hour(self) -> int:
        """That of the last run of `run_day` that is due."""
        is_past = self.run_day < self.run.date()
        return self.project.settings.start_hours[-1] if is_past else self.run.hour

    def _starts(self, hours: set[int]) -> list[datetime]:
        """The runs of those hours that are judged."""
        if not self.project.settings.run_hours:
            return [self.project.settings.run_of(self.run_day)]
        days = {hour: self.run_day - DAY * int(hour > self._last_hour) for hour in hours}
        return sorted(datetime.combine(day, time(hour)) for hour, day in days.items())

    @cached_property
    def _runs(self) -> pd.DataFrame:
        """The members of recent runs, since any stated change, at some stations that came today."""
        own = self.project.settings.of(self.variable)
        changes = [one.date for one in own.changes if not one.stations and one.date <= self.run_day]
        days = Days(max([self.run_day - USUAL_DAYS * DAY, *changes]), self.run_day)
        stations = sorted(set(self._today["station"])) or self._stations
        sample = stations[:: -(-len(stations) // SAMPLE_STATIONS)]
        with self.project.database.transaction() as connection:
            leads = self.project.settings.leads(self.variable)
            return load_ensembles(connection, self.variable, sample, days, leads=leads)

    @cached_property
    def _present(self) -> pd.DataFrame:
        """Whether each member came on each day that has a run."""
        days = pd.DatetimeIndex(self._runs.index.get_level_values("init_time")).floor("D")
        return pd.DataFrame(self._runs.notna().groupby(days).any())

    @cached_property
    def _due(self) -> list[tuple[int, int]]:
        """The usual hours of runs, each with its usual leads or those that the settings name."""
        keys = self._runs.index.to_frame(index=False)
        starts = keys["init_time"].dt
        held = pd.crosstab(starts.floor("D"), [starts.hour, keys["lead_hours"]]) > 0
        usual = _usual(held.iloc[:-1] if len(held) > 1 else held)
        hours = {hour for hour, _ in usual}
        return sorted(
            {*usual, *((hour, lead) for hour in hours for lead in self._named_leads(hour))}
        )

    def _named_leads(self, hour: int) -> tuple[int, ...]:
        own = self.project.settings.of(self.variable)
        if self.project.settings.run_hours and self.variable.hours:
            return period_leads(own.leads or (), hour, self.variable.hours, own.gauge_hour)
        return own.leads or ()

    @cached_property
    def _missing(self) -> pd.DataFrame:
        """The slots that are due and absent. A lead that a station never has is not due there."""
        # A listed run that is wholly absent is a gap, and is named as one.
        gaps = set(self.project.settings.run_hours or ()) - set(self._today["hour"])
        slots = [(hour, lead) for hour, lead in self._due if hour not in gaps]
        due = pd.DataFrame([(one, *slot) for one in self._stations for slot in slots], columns=SLOT)
        absent = due.loc[~due.set_index(SLOT).index.isin(self._today.set_index(SLOT).index)]
        recent = Days(self.run_day - EXPECTED_DAYS * DAY, self.run_day)
        held = coverage.were_held(self.project.database, self.variable, absent, recent)
        asked = absent["lead_hours"].isin(self.project.settings.of(self.variable).leads or ())
        nowhere = ~absent["lead_hours"].isin(self._runs.index.unique("lead_hours"))
        served = absent["station"].isin(self._today["station"])
        return absent.loc[np.array(held, bool) | (asked & nowhere & served)]

    @cached_property
    def _fallbacks(self) -> pd.DataFrame:
        days = Days(self.run_day, self.run_day)
        return coverage.fallbacks(self.project.database, self.variable, self._stations, days)

    @cached_property
    def _reports(self) -> pd.DataFrame:
        settings = self.project.settings
        hours = sorted({int(hour + lead) % 24 for hour, lead in self._due})
        period = self.run - EXPECTED_DAYS * DAY, self.run
        return coverage.latest_reports(
            self.project.database,
            self.variable,
            self._stations,
            hours,
            period,
            settings.match_minutes,
        )


def _usual(present: pd.DataFrame) -> list:
    """The columns that are True on at least half of the days."""
    return list(present.columns[present.mean() >= 0.5]) if len(present) else []


def _named(stations: list[str]) -> str:
    return f"{counted(len(stations), 'station')} ({listed(stations)})"
