"""A whole project in one file: its settings, its station list and its store."""

import json
import logging
import zlib
from pathlib import Path
from zipfile import ZIP_DEFLATED, BadZipFile, ZipFile

from ..domain.errors import InputError
from ..domain.settings.file import SETTINGS_FILE, read_settings
from ..reports.files import replacing
from ..store import backup as tables
from .opening import Project, database_of

logger = logging.getLogger(__name__)

STATIONS = "stations"


def back_up(project: Project, path: Path) -> None:
    if path.suffix.lower() != ".zip":
        raise InputError(f"{path}: a backup is a zip file. End its name in .zip.")
    with replacing(path) as scratch, ZipFile(scratch, "w", ZIP_DEFLATED, compresslevel=1) as backup:
        backup.writestr(SETTINGS_FILE, (project.folder / SETTINGS_FILE).read_bytes())
        backup.writestr(STATIONS, (project.folder / project.settings.stations).read_bytes())
        tables.dump(project.database, backup)


def restore_from(path: Path, folder: Path) -> None:
    """Fills an empty store. Settings and a station list that the folder has already are kept."""
    if not path.is_file():
        raise InputError(f"{path}: there is no such file. Give one from `aftercast backup`.")
    folder = folder.resolve()
    try:
        with ZipFile(path) as backup:
            settings, stations = backup.read(SETTINGS_FILE), backup.read(STATIONS)
            if backup.testzip():  # Damage met during the load would be blamed on the database.
                raise BadZipFile
            with database_of(folder) as database:
                tables.load(database, backup)
    except (BadZipFile, EOFError, KeyError, json.JSONDecodeError, zlib.error):
        raise InputError(f"{path} is damaged, or not a backup. Nothing was restored.") from None
    _put(folder, SETTINGS_FILE, settings)
    own = read_settings(folder)
    _put(folder, own.stations, stations)
    for variable in own.variables.values():
        for source in (*variable.forecasts, *variable.observations):
            if source.feed == "folder" and _is_inside(folder, source.path):
                (folder / source.path).mkdir(parents=True, exist_ok=True)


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
