"""A whole project in one file: its settings, its station list and its store."""

import zlib
from pathlib import Path
from zipfile import ZIP_DEFLATED, BadZipFile, ZipFile

from ..domain.errors import InputError
from ..domain.settings_file import SETTINGS_FILE, read_settings
from ..reports.files import replacing
from ..store import backup as tables
from .project import Project, database_of

STATIONS = "stations"


def back_up(project: Project, path: Path) -> None:
    if path.suffix.lower() != ".zip":
        raise InputError(f"{path}: a backup is a zip file. End its name in .zip.")
    with replacing(path) as scratch, ZipFile(scratch, "w", ZIP_DEFLATED, compresslevel=1) as backup:
        backup.writestr(SETTINGS_FILE, (project.folder / SETTINGS_FILE).read_bytes())
        backup.writestr(STATIONS, (project.folder / project.settings.stations).read_bytes())
        tables.dump(project.database, backup)


def restore_from(path: Path, folder: Path) -> None:
    """Settings and a station list that the folder has already are kept."""
    folder = folder.resolve()
    try:
        with ZipFile(path) as backup:
            settings, stations = backup.read(SETTINGS_FILE), backup.read(STATIONS)
            with database_of(folder) as database:
                tables.load(database, backup)
    except (BadZipFile, KeyError, zlib.error, FileNotFoundError, IsADirectoryError) as error:
        cause = error.strerror if isinstance(error, OSError) else "it is damaged, or not a backup"
        raise InputError(f"{path}: {cause}. Give a file from `aftercast backup`.") from None
    _put(folder, SETTINGS_FILE, settings)
    own = read_settings(folder)
    _put(folder, own.stations, stations)
    for variable in own.variables.values():
        for source in (*variable.forecasts, *variable.observations):
            if source.feed == "folder" and _is_inside(folder, source.path):
                (folder / source.path).mkdir(parents=True, exist_ok=True)


def _put(folder: Path, name: str, content: bytes) -> None:
    """A backup may come from anywhere, so it writes nothing outside the project."""
    if _is_inside(folder, name) and not (folder / name).exists():
        with replacing(folder / name) as scratch:
            scratch.write_bytes(content)


def _is_inside(folder: Path, name: str) -> bool:
    return (folder / name).resolve().is_relative_to(folder)
