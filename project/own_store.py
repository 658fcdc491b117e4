"""Which store is a project's own, so that no command works on another by mistake.

The record lies beside the settings, and not among the servers' files, so that it outlasts those.
"""

import json
import logging
import os
import shlex
from dataclasses import asdict, dataclass
from pathlib import Path

from ..domain.errors import AftercastError, InputError
from ..domain.settings.file import STATE
from ..reports.files import replacing
from ..store.database import Database
from ..store.identity import holds_data, id_of

logger = logging.getLogger(__name__)

DATABASE_URL = "AFTERCAST_DATABASE_URL"
RECORD = "aftercast-store.json"
EMBEDDED = "embedded"


@dataclass(frozen=True)
class Store:
    """The id alone tells stores apart. `place` is EMBEDDED, or the address when it was recorded."""

    id: str
    place: str

    def __str__(self) -> str:
        return _named(self.place)


def external_url() -> str | None:
    return os.environ.get(DATABASE_URL) or None


def has_embedded(folder: Path) -> bool:
    return (folder / STATE / "database" / "data" / "PG_VERSION").exists()


def recorded(folder: Path) -> Store | None:
    try:
        return Store(**json.loads((folder / RECORD).read_bytes()))
    except FileNotFoundError:
        return None
    except (ValueError, TypeError):
        raise InputError(
            f"{folder / RECORD} is damaged. Check that {DATABASE_URL} is as this project needs it,"
            f" and run {_adopt(folder)}."
        ) from None


def record(folder: Path, database: Database) -> Store:
    """Makes a prepared database the project's own, in place of any other."""
    store = Store(id_of(database) or "", str(database) if external_url() else EMBEDDED)
    with replacing(folder / RECORD) as scratch:
        scratch.write_text(json.dumps(asdict(store), indent=2) + "\n")
    return store


def record_if_first(folder: Path, database: Database) -> None:
    """An empty embedded store is not recorded: a forgotten variable may be all that made it."""
    try:
        if not recorded(folder) and (external_url() or holds_data(database)):
            record(folder, database)
    except AftercastError as error:
        logger.warning("The project could not note which store is its own. %s", error)


def check_before_start(folder: Path) -> None:
    """Refuses to start, or create, an embedded store that cannot be the project's."""
    if external_url():
        return
    store = recorded(folder)
    if store and store.place != EMBEDDED:
        raise InputError(
            f"The store of {folder} is {store}, but {DATABASE_URL} is not set. Set it; cron does"
            f" not pass on your shell's variables. To use an embedded store instead, run"
            f" {_adopt(folder)}."
        )
    # The first release kept no record, but the files of its other servers show that it ran.
    used = any((folder / STATE / part).exists() for part in ("prefect", "dask", "runner"))
    if (store or used) and not has_embedded(folder):
        external = "" if store else f"If it is external, set {DATABASE_URL}. "
        raise InputError(
            f"{folder} had a store, but there is none in {Path(STATE, 'database')}. {external}Put"
            " that folder back, or bring back a backup with `aftercast restore`. To start with an"
            f" empty store, run {_adopt(folder)}."
        )


def check_own(folder: Path, database: Database) -> None:
    """Refuses a database that is not the project's, before anything is written to it."""
    store = recorded(folder)
    if store:
        if store.id == id_of(database):
            return
    elif not (external_url() and has_embedded(folder)) or holds_data(database):
        return
    place = store.place if store else EMBEDDED
    if not external_url():
        found, remedy = "the one there now", f"Put the project's own {STATE} folder back"
    elif place == EMBEDDED:
        found, remedy = _named(str(database)), f"Unset {DATABASE_URL}"
    else:
        found, remedy = f"the one now at {database}", f"Correct {DATABASE_URL}"
    kind = "another" if holds_data(database) else "another, and holds no data"
    raise InputError(
        f"The store of {folder} is {_named(place)}; {found} is {kind}. Nothing was changed."
        f" {remedy}. To use this one from now on, run {_adopt(folder)}, or `aftercast restore` a"
        " backup into it."
    )


def _named(place: str) -> str:
    return "the embedded database" if place == EMBEDDED else f"the database at {place}"


def _adopt(folder: Path) -> str:
    return f"`aftercast adopt --project {shlex.quote(str(folder))}`"
