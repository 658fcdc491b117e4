"""A whole project in one file: its settings, its station list and its store."""

import json
import logging
import os
import zlib
from contextlib import suppress
from pathlib import Path
from zipfile import ZIP_DEFLATED, BadZipFile, ZipFile

from ..domain.errors import InputError, ServiceError
from ..domain.settings.file import SETTINGS_FILE, read_settings
from ..reports.files import replacing
from ..store import backup as tables
from ..store.identity import DATA, holds_data
from . import own_store
from .opening import database_of, open_project

logger = logging.getLogger(__name__)

STATIONS = "stations"
DAMAGE = (BadZipFile, EOFError, KeyError, TypeError, UnicodeError, json.JSONDecodeError, zlib.error)


def back_up(folder: Path, path: Path) -> dict[str, int]:
    """Gives each table's count of rows. An older file stays until the new one is verified."""
    if path.suffix.lower() != ".zip":
        raise InputError(f"{path}: a backup is a zip file. End its name in .zip.")
    folder = folder.resolve()
    read_settings(folder)
    own_store.check_before_start(folder)
    if not own_store.external_url() and not own_store.has_embedded(folder):
        raise _no_data(folder)  # Opening the project would create a store.
    with open_project(folder) as project:
        if not holds_data(project.database):
            raise _no_data(folder)
        names = {SETTINGS_FILE: SETTINGS_FILE, STATIONS: project.settings.stations}
        files = {name: (folder / source).read_bytes() for name, source in names.items()}
        with replacing(path) as scratch:
            with ZipFile(scratch, "w", ZIP_DEFLATED, compresslevel=1) as backup:
                tables.dump(project.database, backup, files)
            try:
                with scratch.open("r+b") as file, ZipFile(file) as backup:
                    os.fsync(file.fileno())
                    return tables.verify(backup)
            except DAMAGE:
                raise ServiceError(
                    f"{path} was not written: the backup read back differently from the store."
                    " Check the disk, or write to another."
                ) from None


def _no_data(folder: Path) -> InputError:
    return InputError(
        f"The store of {folder} holds no data, so no backup was written. If its data are in an"
        f" external database, set {own_store.DATABASE_URL} to it; cron does not pass on your"
        " shell's variables."
    )


def restore_from(path: Path, folder: Path) -> dict[str, int]:
    """Fills an empty store, makes it the project's own, and gives each table's count of rows.

    Settings and a station list that the folder has already are kept.
    """
    if not path.is_file():
        raise InputError(f"{path}: there is no such file. Give one from `aftercast backup`.")
    folder, before = folder.resolve(), None
    with suppress(InputError):  # A damaged record is about to be replaced.
        before = own_store.recorded(folder)
    try:
        with ZipFile(path) as backup:
            settings, stations = backup.read(SETTINGS_FILE), backup.read(STATIONS)
            rows = tables.verify(backup)  # Damage met in the load would be blamed on the database.
            with database_of(folder) as database:
                tables.load(database, backup)
                store = own_store.record(folder, database)
    except DAMAGE:
        raise InputError(f"{path} is damaged, or not a backup. Nothing was restored.") from None
    if not any(map(rows.get, DATA)):
        logger.warning(
            "%s holds no data. Version 0.1.0 wrote such backups where %s was not set.",
            path,
            own_store.DATABASE_URL,
        )
    if before and before.place != store.place:
        logger.warning("The project's store is now %s, and no longer %s.", store, before)
    _put(folder, SETTINGS_FILE, settings)
    own = read_settings(folder)
    _put(folder, own.stations, stations)
    for variable in own.variables.values():
        for source in (*variable.forecasts, *variable.observations):
            if source.feed == "folder" and _is_inside(folder, source.path):
                (folder / source.path).mkdir(parents=True, exist_ok=True)
    return rows


def _put(folder: Path, name: str, content: bytes) -> None:
    """Writes a missing file, but only inside the project: a backup may come from anywhere."""
    if (folder / name).exists():
        return
    if _is_inside(folder, name):
        with replacing(folder / name) as scratch:
            scratch.write_bytes(content)
    else:
        logger.warning("%s is outside the project. Copy `%s` there from the zip.", name, STATIONS)


def _is_inside(folder: Path, name: str) -> bool:
    return (folder / name).resolve().is_relative_to(folder)
