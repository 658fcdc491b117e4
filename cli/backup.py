"""`backup` and `restore`."""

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
    from ..project.opening import open_project

    with working("Backing up"), open_project(project) as opened:
        back_up(opened, file)
    print(f"Wrote {file}")


def restore(file: Backup, project: ProjectFolder = HERE) -> None:
    """Make a project from a backup, in a new folder or one whose store is empty.

    \b
    aftercast restore iran-2024-03-31.zip --project iran
    """
    from ..project.backups import restore_from

    with working("Restoring"):
        restore_from(file, project)
    print(f"Restored {file} into {project}")
