"""`undo`: the last import, taken back."""

import shlex
from typing import TYPE_CHECKING

from ..domain.errors import InputError
from ..domain.variables import as_variable
from .console import working
from .flags import HERE, ProjectFolder

if TYPE_CHECKING:
    from ..store.imports import Import


def undo(*, project: ProjectFolder = HERE) -> None:
    """Take back the last import. What the feeds have stored since stays.

    \b
    aftercast undo --project iran
    """
    from ..project.imports import undo_import
    from ..project.opening import open_project
    from ..reports.wording import counted, listed

    with working("Taking back the import"), open_project(project) as opened:
        undone = undo_import(opened)
    if undone is None:
        days = counted(opened.settings.services.keep_days, "day")
        raise InputError(
            f"There is nothing to undo: no import of the last {days} is left. To mend other data,"
            " import the right values, or set reports aside with `aftercast flag`."
        )
    print(f"Took back {_described(undone.taken_back)}.")
    for name, outcome in undone.taken_back.outcomes.items():
        gone = undone.members[name]
        members = f" Gone with it: {counted(len(gone), 'member')} ({listed(gone)})." * bool(gone)
        print(f"{as_variable(name).label}: it had stored {outcome}.{members}")
    if undone.later_values:
        values = counted(undone.later_values, "value")
        print(f"Kept {values} that a feed has stored since for the same stations and times.")
    where = f"--project {shlex.quote(str(project))}"
    if days := undone.days:
        print(
            f"{counted(undone.forecasts, 'forecast')} issued since may rest on that import. An"
            " issued forecast stays until you make it again, or drop it if its run is gone, with:"
        )
        print(f"  aftercast backfill {where} --from {days.first} --to {days.last} --replace")
    if undone.months:
        print("Monthly scores made since may rest on it too. Make them again, last, with:")
    for month in undone.months:
        print(f"  aftercast report {where} --month {month:%Y-%m}")
    if undone.before:
        print(f"Another undo would take back {_described(undone.before)}.")


def _described(made: "Import") -> str:
    from ..reports.wording import listed

    return f"the import of {listed(made.files)}, made at {made.made_at:%Y-%m-%d %H:%M:%S} UTC"
