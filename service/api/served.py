"""The project as the API sees it: its present settings, its reader's login and its health."""

import logging
import threading
from collections.abc import Callable, Generator
from contextlib import contextmanager, suppress
from dataclasses import replace
from typing import Any

from sqlalchemy import Connection

from ...domain.credits import Credit
from ...domain.errors import AftercastError, InputError, ServiceError
from ...domain.settings.file import SETTINGS_FILE, read_settings
from ...domain.times import now
from ...feeds.stations import read_stations
from ...project.credits import find_credits
from ...project.health import Health, expected_run, health_of
from ...project.opening import Project, check_choices
from ...store.database import Database
from ...store.reader import login_for_queries
from .cached import Cached

logger = logging.getLogger(__name__)

QUERY_SECONDS = 20


class ServedProject:
    """Follows edits of the settings and the station list, and outlasts a restart of the store.

    `database` gives the store's present address, since the embedded one may change its port.
    """

    def __init__(self, project: Project, database: Callable[[], Database] | None = None) -> None:
        self._project, self._database = project, database or (lambda: project.database)
        self._lock, self._login_lock = threading.Lock(), threading.Lock()
        self._listed = project.settings.stations
        self._stamps: object = None
        self._fault: InputError | None = None
        self._login: Database | None = None
        # These two need private tables, and take nothing from a request.
        self._health = Cached(lambda: health_of(own := self.project, expected_run(own, now())))
        self._credits = Cached(
            lambda: find_credits(own := self.project, own.settings.daily_variables)
        )

    @property
    def project(self) -> Project:
        """With the last settings and stations that could be read."""
        with self._lock:
            if (stamps := self._file_stamps()) != self._stamps:
                self._stamps = stamps
                self._read_files()
            return replace(self._project, database=self._database())

    def health(self) -> tuple[Health, float]:
        """What `status` finds, and its age in seconds. Unreadable settings fail it, as there."""
        _ = self.project  # Takes in any edit.
        if self._fault:
            raise InputError(str(self._fault))
        return self._health.get()

    def credits(self) -> dict[str, list[Credit]]:
        return self._credits.get()[0]

    @contextmanager
    def reading(self) -> Generator[Connection]:
        """A new read-only connection, so that none is left from before a restart."""
        try:
            with self._login_lock:
                login = self._login = self._login or login_for_queries(self._database())
            with login.reading(QUERY_SECONDS) as connection:
                connection.exec_driver_sql("SET LOCAL jit = off")  # It takes longer than a page.
                yield connection
        except ServiceError:
            self._login = None  # The next request mends the role, if that was the cause.
            self._health.forget()
            raise

    def _file_stamps(self) -> list[Any]:
        stamps = []
        for name in (SETTINGS_FILE, self._listed):
            with suppress(OSError):
                file = (self._project.folder / name).stat()
                stamps.append((name, file.st_ino, file.st_size, file.st_ctime_ns))
        return stamps

    def _read_files(self) -> None:
        folder = self._project.folder
        try:
            settings = read_settings(folder)
            # If the list that these name is at fault, it is the one to watch.
            self._listed = settings.stations
            stations = read_stations(folder / settings.stations)
            check_choices(folder, settings, stations)
        except AftercastError as error:
            logger.warning("The API keeps its earlier settings and stations. %s", error)
            self._fault = InputError(str(error))
            return
        self._project = replace(self._project, settings=settings, stations=stations)
        self._fault = None
        self._health.forget()
        self._credits.forget()
