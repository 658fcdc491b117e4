"""`backup`, `restore` and `adopt`."""

from pathlib import Path
from typing import Annotated

from typer import Argument

from .console import working
from .flags import HERE, ProjectFolder

Backup = Annotated[Path, Argument(metavar="FILE.zip", help="The backup.")]


def backup(file: Backup, project: ProjectFolder = HERE) -> None:
    """Save the settings, the station list and the whole store. The service may keep running.

    \b
    aftercast backup iran-2024-03-31.zip --project iran
    """
    from ..project.backups import back_up

    with working("Backing up"):
        rows = back_up(project, file)
    print(f"Wrote {file}")
    _print_counts(rows)


def restore(file: Backup, project: ProjectFolder = HERE) -> None:
    """Make a project from a backup, in a new folder or one whose store is empty.

    \b
    aftercast restore iran-2024-03-31.zip --project iran
    """
    from ..project.backups import restore_from

    with working("Restoring"):
        rows = restore_from(file, project)
    print(f"Restored {file} into {project}")
    _print_counts(rows)


def adopt(project: ProjectFolder = HERE) -> None:
    """Make the database that is set now the project's store. No data are moved.

    That is the one in AFTERCAST_DATABASE_URL, or else the embedded one.

    \b
    aftercast adopt --project iran
    """
    from ..project.opening import adopt_store

    store, has_data = adopt_store(project)
    print(f"The project's store is now {store}{'' if has_data else ', which holds no data'}.")


def _print_counts(rows: dict[str, int]) -> None:
    counts = ", ".join(f"{table} {count:,}" for table, count in rows.items() if count)
    print(f"Verified rows: {counts or 'none'}")
