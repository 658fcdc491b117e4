"""A project, opened: its settings, its stations and its store."""

import os
from collections.abc import Generator
from contextlib import closing, contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from pathlib import Path

import pandas as pd

from ..domain.errors import InputError
from ..domain.settings import Settings
from ..domain.settings.file import DOWNLOADS, STATE, place_of, read_settings
from ..domain.variables import Variable, as_variable
from ..embedded.postgres import local_postgres, url_of
from ..feeds.former_names import with_former_ids
from ..feeds.stations import read_stations
from ..postprocess.method import check_methods
from ..store.database import Database
from ..store.former_names import STATIONS, former_names
from ..store.identity import holds_data
from ..store.schema import prepare
from ..store.stations import save_stations
from ..store.variables import save_variables
from .own_store import DATABASE_URL, Store, check_before_start, check_own, record, record_if_first

PAGES = "reports"


@dataclass(frozen=True, eq=False)
class Project:
    """An open project. `stations` is indexed by id."""

    folder: Path
    settings: Settings = field(repr=False)
    stations: pd.DataFrame = field(repr=False)
    database: Database

    @property
    def pages(self) -> Path:
        return self.folder / PAGES

    @property
    def downloads(self) -> Path:
        return self.folder / DOWNLOADS

    def variable(self, name: str) -> Variable:
        variable = as_variable(name)
        if variable.name not in self.settings.variables:
            raise InputError(
                f"{place_of(self.folder)} has no [variables.{name}] table. Add one, or choose from"
                f" {', '.join(self.settings.variables) or 'none'}."
            )
        return variable


_shared: ContextVar[Project | None] = ContextVar("shared project", default=None)


@contextmanager
def sharing(project: Project) -> Generator[None]:
    """Within the block, opening that project's folder gives this project, and reads nothing.

    A flow's parameters must be plain values, so a command hands it the folder, not the project.
    """
    token = _shared.set(project)
    try:
        yield
    finally:
        _shared.reset(token)


def shared_project(folder: Path) -> Project | None:
    """Gives the project in that folder, if a caller is sharing it."""
    project = _shared.get()
    return project if project and project.folder == folder.resolve() else None


@contextmanager
def open_project(folder: Path, *, checked: bool = True) -> Generator[Project]:
    """Reads and checks the settings and stations, and keeps the store running for the block."""
    if project := shared_project(folder):
        yield project
        return
    folder = folder.resolve()
    settings = read_settings(folder)
    stations = read_stations(folder / settings.stations)
    if checked:
        check_choices(folder, settings, stations)
    check_before_start(folder)
    with database_of(folder) as database:
        check_own(folder, database)
        prepare(database)
        record_if_first(folder, database)
        save_stations(database, stations)
        save_variables(database, settings)
        with database.transaction() as connection:
            stations = with_former_ids(stations, former_names(connection, STATIONS))
        yield Project(folder, settings, stations, database)
        record_if_first(folder, database)  # The block may have stored its first data.


def adopt_store(folder: Path) -> tuple[Store, bool]:
    """Makes the database that is set now the project's own, and says whether it holds data."""
    folder = folder.resolve()
    read_settings(folder)
    with database_of(folder) as database:
        prepare(database)
        return record(folder, database), holds_data(database)


@contextmanager
def database_of(folder: Path) -> Generator[Database]:
    """Gives the external database if there is one, and otherwise the embedded one."""
    if url := os.environ.get(DATABASE_URL):
        with closing(Database(url)) as database:
            yield database
        return
    with (
        local_postgres(folder / STATE / "database") as lease,
        closing(Database(url_of(lease))) as database,
    ):
        yield database


def check_choices(folder: Path, settings: Settings, stations: pd.DataFrame) -> None:
    """Checks the settings that name a method, a station or a column of the station list."""
    labels = stations.select_dtypes(exclude="number").columns
    for name, own in settings.variables.items():
        with naming_setting(folder, "variables", name, "methods"):
            check_methods(name, own.methods)
        if own.pooling == "group" and own.group_by not in labels:
            raise InputError(
                f"{place_of(folder, 'variables', name, 'pooling')}: group pooling needs a column"
                f" {own.group_by!r} in {settings.stations}. Add it, or name another in group_by."
            )
        changed = (station for change in own.changes for station in change.stations)
        if unknown := [station for station in changed if station not in stations.index]:
            raise InputError(
                f"{place_of(folder, 'variables', name, 'changes')}: {settings.stations} has no"
                f" station {unknown[0]!r}. Give its id, or take it out of changes. If it has a new"
                " id, run `aftercast rename station OLD NEW`."
            )


@contextmanager
def naming_setting(folder: Path, *keys: str) -> Generator[None]:
    """Puts the file and line of a setting before any refusal that the block raises."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{place_of(folder, *keys)}: {error}") from None
