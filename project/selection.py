"""Which stations and runs an export is of."""

import logging
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from difflib import get_close_matches
from typing import TypeVar

from ..domain.errors import InputError
from ..domain.times import Days
from ..domain.variables import Variable
from ..postprocess.joint import Scenarios
from ..store.exports import latest_issued, stations_issued
from .issued import StoredIssued
from .opening import Project

logger = logging.getLogger(__name__)

Source = TypeVar("Source", StoredIssued, Scenarios)


@dataclass(frozen=True)
class Selection:
    """Some stations' runs on some days; or, with `latest`, only that run of each variable."""

    stations: list[str]
    days: Days
    latest: Mapping[Variable, datetime]

    def narrowed(self, sources: Iterable[Source]) -> list[Source]:
        """Each source with only the chosen stations and runs, if it has any."""
        kept = []
        for source in sources:
            axes = source.layout.indexes
            chosen = {"station": axes["station"].isin(self.stations)}
            if self.latest:
                chosen["init_time"] = axes["init_time"].isin([self.latest.get(source.variable)])
            if all(each.any() for each in chosen.values()):
                kept.append(replace(source, layout=source.layout.isel(chosen)))
        return kept

    def __str__(self) -> str:
        if not self.latest:
            return f"the runs of {self.days}"
        runs: dict[str, list[str]] = {}
        for variable, run in self.latest.items():
            runs.setdefault(f"{run:%Y-%m-%d %H:%M} UTC", []).append(variable.name)
        return " and ".join(
            f"the run of {run}" + f" for {', '.join(names)}" * (len(runs) > 1)
            for run, names in runs.items()
        )


def select(project: Project, days: Days, stations: Sequence[str], *, latest: bool) -> Selection:
    """No `stations` means all. The latest run is the network's, whichever stations are chosen."""
    listed = list(project.stations.index)
    for station in stations:
        if station not in listed:
            raise InputError(
                f"--station: {project.settings.stations} has no station {station!r}."
                f" {_nearest(project, station)}"
            )
    runs: dict[Variable, datetime] = {}
    with project.database.transaction() as connection:
        for variable in project.settings.daily_variables if latest else ():
            if run := latest_issued(connection, variable, listed, days):
                runs[variable] = run
        if runs:
            days = Days(min(runs.values()).date(), max(runs.values()).date())
        selection = Selection(sorted(set(stations or listed)), days, runs)
        spans = {variable: (run, run) for variable, run in runs.items()} or dict.fromkeys(
            project.settings.daily_variables, (days.start, days.end)
        )
        lacking = set(stations)
        for variable, span in spans.items() if stations else ():
            lacking -= stations_issued(connection, variable, stations, *span)
    if lacking:
        logger.warning("There is no forecast for %s in %s.", ", ".join(sorted(lacking)), selection)
    return selection


def _nearest(project: Project, given: str) -> str:
    names: dict[str, str] = project.stations["name"].fillna("").to_dict()
    ids = {word.casefold(): id for id, name in names.items() for word in (name, id) if word}
    # Part of a name, as Tehran is of Tehran Mehrabad, may be far from the whole.
    wanted = given.strip().casefold()
    partly = [word for word in ids if wanted and wanted in word]
    near = get_close_matches(wanted, partly or list(ids), n=1, cutoff=0 if partly else 0.6)
    if not near:
        return f"Give an id from that list, such as {next(iter(names))}."
    id = ids[near[0]]
    return f"Did you mean {id}{f' ({names[id]})' if names[id] else ''}? Give its id."
