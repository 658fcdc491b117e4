"""Imports files so that they can be tried first, and taken back afterwards.

An undo puts back the rows that the import changed. If anything has been stored since, it then
stores again what feeds have given for those stations and times, and judges the reports anew.
"""

from collections.abc import Generator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from datetime import date, datetime, timedelta
from pathlib import Path

import pandas as pd
from sqlalchemy import Connection

from ..domain import times
from ..domain.readings import OBSERVATION_KEY, Readings
from ..domain.settings.project import LONGEST_LEAD
from ..domain.times import DAY, Days
from ..domain.variables import Variable, as_variable
from ..feeds.predictor_file import PredictorFile
from ..store import imports, journal
from ..store.database import Database, lock_until_commit
from ..store.ensembles import drop_members
from ..store.imports import Import
from ..store.journal import Extent
from ..store.predictors import save_later_predictors
from .ingest import RowCounts, Taken, as_received, take
from .opening import Project
from .predictor_imports import import_predictors
from .screening import screen_again


@dataclass(frozen=True)
class Undone:
    """What an undo did, and what it left.

    Attributes:
        taken_back: The import.
        members: By variable, the members that it had introduced, and that are gone.
        later_values: How many values feeds have since given at its stations and times.
        forecasts: How many forecasts were issued since that may rest on it.
        days: The days of their runs.
        months: The months that were verified since, and that it may bear on.
        before: The import that the next undo would take back.
    """

    taken_back: Import
    members: dict[str, list[str]]
    later_values: int
    forecasts: int
    days: Days | None
    months: list[date]
    before: Import | None


def import_readings(
    project: Project,
    inputs: Sequence[Readings],
    files: Sequence[Path],
    predictors: PredictorFile | None = None,
) -> list[Taken]:
    """Stores all or nothing, as one import. The `predictors` are those of the first input."""
    files = [*files, Path(predictors.name)] if predictors else files
    names = [str(path.absolute()).encode(errors="replace").decode() for path in files]
    with project.database.transaction() as connection:
        lock_until_commit(connection, "ingesting")
        _prune(connection, project)
        number = imports.begin_import(connection, names, times.now())
        with journal.recording(connection, number):
            taken = [take(connection, project, as_received(connection, each)) for each in inputs]
            if predictors:
                cases, values = import_predictors(
                    connection, project, inputs[0].variable, predictors
                )
                rows = taken[0].rows + RowCounts(predictors=cases)
                taken[0] = replace(taken[0], rows=rows, predictors=values)
        variables = [readings.variable.name for readings in inputs]
        outcomes = {name: str(own.rows) for name, own in zip(variables, taken, strict=True)}
        imports.end_import(connection, number, outcomes)
    return taken


def undo_import(project: Project) -> Undone | None:
    """Takes back the last import, all or nothing. Gives None if none is kept."""
    with project.database.transaction() as connection:
        lock_until_commit(connection, "ingesting")
        _prune(connection, project)
        if not (last := imports.last_import(connection)):
            return None
        extents, later_values = journal.extents(connection, last.number), 0
        journal.roll_back(connection, last.number)
        for name in sorted({each.variable for each in extents} if last.later_changes else ()):
            own = [each for each in extents if each.variable == name]
            later_values += _catch_up(connection, project, project.variable(name), last, own)
            later_values += save_later_predictors(connection, project.variable(name), last.number)
        members = {
            name: drop_members(connection, as_variable(name), last.number) for name in last.outcomes
        }
        # A forecast rests on nothing after its start, but counts the members of all runs.
        starts = {each.variable: each.first for each in sorted(extents, key=_first, reverse=True)}
        starts |= {name: datetime.min for name, gone in members.items() if gone}
        forecasts, days = imports.issued_since(connection, last.number, starts)
        months = []
        if extents:
            verifiable = min(map(_first, extents)) - timedelta(hours=LONGEST_LEAD)
            first = min(verifiable.date(), days.first if days else date.max)
            months = imports.verified_since(connection, last.number, first)
        imports.forget_imports(connection, last.number)
        before = imports.last_import(connection)
    return Undone(last, members, later_values, forecasts, days, months, before)


def prune_imports(project: Project) -> None:
    """Drops what it would take to undo the imports that are older than `keep_days`."""
    with project.database.transaction() as connection:
        if _last_expired(connection, project):  # Else there is no need to wait for the lock.
            lock_until_commit(connection, "ingesting")
            _prune(connection, project)


@contextmanager
def rehearsal(project: Project) -> Generator[Project]:
    """Gives the project with a store whose changes only it sees, until the block ends."""
    with project.database.transaction() as connection, connection.begin_nested() as savepoint:
        yield replace(project, database=_InTransaction(project.database.url, connection=connection))
        savepoint.rollback()


@dataclass(frozen=True)
class _InTransaction(Database):
    connection: Connection = field(kw_only=True)

    @contextmanager
    def transaction(self) -> Generator[Connection]:
        yield self.connection


def _first(extent: Extent) -> datetime:
    return extent.first


def _last_expired(connection: Connection, project: Project) -> Import | None:
    now = times.now()
    days = min(project.settings.services.keep_days, (now - datetime.min).days)
    return imports.last_import(connection, made_before=now - days * DAY)


def _prune(connection: Connection, project: Project) -> None:
    if expired := _last_expired(connection, project):
        imports.forget_imports(connection, last=expired.number)


def _catch_up(
    connection: Connection, project: Project, variable: Variable, last: Import, own: list[Extent]
) -> int:
    """Stores the later deliveries again, renews the verdicts, and counts the values delivered."""
    deliveries = imports.later_deliveries(connection, variable, last.number)
    for readings in deliveries:
        take(connection, project, readings, quietly=True)
    # A run bears on the reports that verify it.
    ahead = {"ensembles": timedelta(hours=LONGEST_LEAD + variable.hours)}
    period = (
        min(map(_first, own)) - timedelta(minutes=project.settings.match_minutes),
        max(each.last + ahead.get(each.table, timedelta()) for each in own),
    )
    stations = {station for each in own for station in each.stations}
    screen_again(connection, project, Readings(variable), stations, period)
    if not deliveries:
        return 0
    runs = pd.concat([each.forecasts for each in deliveries])
    reports = pd.concat([each.observations for each in deliveries])
    member_values = runs.groupby(level=list(runs.index.names)).last().count().sum()
    return int(member_values) + len(reports.drop_duplicates(OBSERVATION_KEY))
