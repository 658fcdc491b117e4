"""Writes the page of each station that has a forecast in the latest run."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ...domain.variables import Variable
from ..bulletin.bulletin import Bulletin
from ..bulletin.edition import Edition, station_page
from ..bulletin.latest_run import RECENT_DAYS, LatestRun
from ..bulletin.warnings import Risk
from ..caveats import MEANINGS
from ..wording import method_name
from .axis import TimeAxis
from .meteogram import Panel, Panels, time_span
from .tables import Table, Tables

FEW_CASES = 10


class JointChance(NamedTuple):
    """In per cent. For a total over days it is the highest, which ends at `time`."""

    risk: Risk
    chance: float
    time: datetime | None


class Forecast(NamedTuple):
    """One variable at one station. `caveats` has each kind and how many leads it touches."""

    common: "VariablePart"
    panel: Panel
    tables: list[Table]
    remote: list[str]
    caveats: list[tuple[str, int]]
    joint: list[JointChance]
    recent: dict[str, float]


@dataclass(frozen=True, eq=False)
class VariablePart:
    """What one variable adds to every station's page, worked out for all of them at once."""

    bulletin: Bulletin
    latest: LatestRun
    axis: TimeAxis

    def at(self, station: str) -> Forecast | None:
        if (row := self._rows.get(station)) is None:
            return None
        kinds = self.latest.caveats[row].tolist()
        return Forecast(
            self,
            self.panels.at(row),
            self._tables.at(row),
            self._tables.remote(row),
            [(kind, kinds.count(kind)) for kind in MEANINGS if kind in kinds],
            self._joint.get(row, []),
            self._recent[row],
        )

    @cached_property
    def panels(self) -> Panels:
        hazards, reports = self.bulletin.hazards, self.bulletin.reports
        return Panels(self.latest, hazards[self.variable], reports.get(self.variable), self.axis)

    @cached_property
    def rests_on_samples(self) -> bool:
        return self.bulletin.rests_on_samples(self.latest)

    @property
    def variable(self) -> Variable:
        return self.latest.variable

    @cached_property
    def _rows(self) -> dict[str, int]:
        return {station: row for row, station in enumerate(self.latest.stations)}

    @cached_property
    def _risks(self) -> list[Risk]:
        return [risk for risk in self.bulletin.risks if risk.latest is self.latest]

    @cached_property
    def _tables(self) -> Tables:
        return Tables(self.latest, self._risks, self.axis.language)

    @cached_property
    def _recent(self) -> list[Any]:
        return self.latest.recent.reindex(self.latest.stations).fillna(0).to_dict("records")

    @cached_property
    def _joint(self) -> dict[int, list[JointChance]]:
        """The joint chances that reach 1 %, by the station's place among the run's."""
        found: dict[int, list[JointChance]] = {}
        for risk in self._risks:
            if risk.hazard.days:
                totals = np.nan_to_num(risk.chances.to_numpy())
                chances, ends = totals.max(axis=1), totals.argmax(axis=1)
            else:
                chances, ends = risk.at_any_time.reindex(self.latest.stations).to_numpy(), None
            for row in np.flatnonzero(chances >= 1).tolist():
                time = None if ends is None else self.latest.valid_times[ends[row]]
                found.setdefault(row, []).append(JointChance(risk, float(chances[row]), time))
        return found


def write_station_pages(bulletin: Bulletin, edition: Edition) -> None:
    """Writes them among the edition's `stations`, and removes any other page from there."""
    written = set(_write(bulletin, edition)) if bulletin.runs else set()
    for page in set((edition.folder / "stations").glob("*.html")) - written:
        page.unlink(missing_ok=True)


def _write(bulletin: Bulletin, edition: Edition) -> Iterator[Path]:
    language, names = edition.language, bulletin.names
    axis = TimeAxis.over(*time_span(bulletin.runs), language)
    parts = {each.variable: VariablePart(bulletin, each, axis) for each in bulletin.runs}
    macros: Any = language.environment.get_template("meteogram.html").module
    same_on_every_page = {
        "legend": macros.legend(),
        "time_axis": macros.time_axis(axis),
        "run": bulletin.run,
        "meanings": MEANINGS,
        "method_name": method_name,
        "recent_days": RECENT_DAYS,
        "few_cases": FEW_CASES,
    }
    places = bulletin.stations.reindex(list(names), columns=["lat", "lon", "elevation"])
    for station, place in zip(names, places.astype(float).to_dict("records"), strict=True):
        forecasts = {variable: part.at(station) for variable, part in parts.items()}
        absent = [variable for variable in bulletin.hazards if not forecasts.get(variable)]
        yield edition.write(
            station_page(station),
            "station.html",
            station=station,
            station_name=names[station],
            place={name: value for name, value in place.items() if np.isfinite(value)},
            warnings=bulletin.warnings_at.get(station, []),
            forecasts=[each for each in forecasts.values() if each],
            absent=[language.gettext(variable.label) for variable in absent],
            doubts_of={
                each.variable: bulletin.doubts(each) + bulletin.doubts(each, station)
                for each in bulletin.runs
            },
            **same_on_every_page,
        )
