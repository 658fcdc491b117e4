"""What a day's pages say, in no language yet."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime
from functools import cached_property
from typing import Self

import pandas as pd

from ...domain.credits import Credit
from ...domain.hazards import Hazard
from ...domain.problems import Problem
from ...domain.variables import Variable
from ..wording import isolated, station_names
from .doubts import DOUBTS, SET_ASIDE
from .latest_run import LatestRun
from .warnings import Risk, Warned


@dataclass(frozen=True, eq=False)
class Bulletin:
    """Each variable's latest run, with its hazards, its reports and the doubts about it.

    `hazards` has every variable that should have a run. `reports` are the last few days' good
    observations, and `set_aside` those that quality control doubts.
    """

    runs: Sequence[LatestRun]
    hazards: Mapping[Variable, Sequence[Hazard]]
    stations: pd.DataFrame
    reports: Mapping[Variable, pd.DataFrame] = field(default_factory=dict)
    set_aside: Mapping[Variable, pd.DataFrame] = field(default_factory=dict)
    problems: Sequence[Problem] = ()
    group_by: str = "zone"
    credits: Sequence[Credit] = ()

    @property
    def run(self) -> datetime:
        """The latest start of any variable. There must be one."""
        return max(each.run for each in self.runs)

    @property
    def absent(self) -> list[Variable]:
        """The variables that have no forecast."""
        present = {each.variable for each in self.runs}
        return [variable for variable in self.hazards if variable not in present]

    @cached_property
    def names(self) -> dict[str, str]:
        """The name of each station that has a forecast, by id."""
        ids = dict.fromkeys(station for each in self.runs for station in each.stations)
        return station_names(self.stations, ids).to_dict()

    def named_in(self, language: str) -> Self:
        """The same, with the stations' names from a column such as `name_fa`, where it has one."""
        names = self.stations.reindex(columns=["name", f"name_{language}"]).astype("str")
        usual, own = (names[column].fillna("") for column in names)
        stations = self.stations.assign(name=own.where(own != "", usual), name_usual=usual)
        return replace(self, stations=stations)

    @cached_property
    def other_names(self) -> dict[str, str]:
        """All that each station is called in any language, for a search."""
        names = self.stations.filter(regex="^name(_|$)").astype("str").fillna("")
        return {station: " ".join(dict.fromkeys(row)) for station, *row in names.itertuples()}

    @cached_property
    def risks(self) -> list[Risk]:
        return [Risk(hazard, each) for each in self.runs for hazard in self.hazards[each.variable]]

    @cached_property
    def warnings(self) -> list[Risk]:
        """The gravest first."""
        return sorted((risk for risk in self.risks if risk.warned), key=lambda risk: risk.rank)

    @cached_property
    def warnings_at(self) -> dict[str, list[tuple[Risk, Warned]]]:
        """Each warned station's warnings, the gravest first."""
        found = defaultdict(list)
        for risk in self.warnings:
            for warned in risk.warned:
                found[warned.station].append((risk, warned))
        return {
            station: sorted(own, key=lambda pair: (-pair[0].hazard.level, -pair[1].chance))
            for station, own in found.items()
        }

    @cached_property
    def gravest_stations(self) -> list[str]:
        """The warned stations, in the order of their gravest warnings."""
        return list(dict.fromkeys(each.station for risk in self.warnings for each in risk.warned))

    @property
    def changed(self) -> list[Risk]:
        """The hazards whose warnings differ from the previous run's, the gravest first."""
        risks = sorted(self.risks, key=lambda risk: -risk.hazard.level)
        return [
            each for each in risks if each.new or each.likelier or each.less_likely or each.ended
        ]

    @cached_property
    def caveats(self) -> set[str]:
        return {kind for each in self.runs for kind in pd.unique(each.caveats.ravel())}

    def name_of(self, station: str) -> str:
        """The name of any station, set apart from the words around it."""
        return isolated(station_names(self.stations, [station]).iloc[0])

    def rests_on_samples(self, latest: LatestRun) -> bool:
        """Whether any of the recent observed extremes is only the extreme of some samples."""
        reports = self.reports.get(latest.variable, pd.DataFrame())
        return "samples" in reports and bool((reports["samples"] > 0).any())

    @cached_property
    def zones(self) -> pd.Series:
        """Each station's zone, or "" if it has none."""
        labels = self.stations.get(self.group_by, pd.Series("", self.stations.index))
        return pd.Series(labels).fillna("").astype(str)

    def unforecast(self, latest: LatestRun) -> list[str]:
        """The stations that had a forecast of that variable in the last days, but have none."""
        before = latest.issued.layout.indexes["station"]
        return [station for station in before if station not in latest.stations]

    def doubts(self, latest: LatestRun, station: str | None = None) -> list[str]:
        """The `DOUBTS` about one station's own data, or without a `station` about them all."""
        return self._doubts[latest.variable].get(station, [])

    @cached_property
    def _doubts(self) -> dict[Variable, dict[str | None, list[str]]]:
        doubts: dict[Variable, dict[str | None, list[str]]] = {}
        for latest in self.runs:
            found = doubts[latest.variable] = defaultdict(list)
            for problem in self.problems:
                is_shown = problem.code != "worse-than-raw" or problem.subject == latest.method
                if problem.variable == latest.variable.name and problem.code in DOUBTS and is_shown:
                    # What is missing may hide a warning, and then no station's row would tell.
                    stations = () if problem.code == "missing-cases" else problem.stations
                    for station in stations or [None]:
                        found[station].append(DOUBTS[problem.code])
            if (reports := self.set_aside.get(latest.variable)) is not None:
                for station in reports["station"].unique():
                    found[station].append(SET_ASIDE)
        return doubts
