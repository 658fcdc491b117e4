"""`rename`: a new name for a station or a member, which keeps its history."""

import shlex
from typing import Annotated

from typer import Argument

from ..domain.errors import InputError, choice_from
from ..domain.variables import as_variable
from .console import working
from .flags import HERE, AnyVariable, ProjectFolder

KINDS = ("station", "member")


def rename(
    *,
    kind: Annotated[str, Argument(metavar="KIND", help="station or member.")],
    old: Annotated[str, Argument(metavar="OLD", help="The name that it had.")],
    new: Annotated[str, Argument(metavar="NEW", help="The name that it has from now on.")],
    variable: AnyVariable = None,
    project: ProjectFolder = HERE,
) -> None:
    """Rename a station or a member, and join its history to any data under the new name.

    \b
    aftercast rename station 40754 OIII --project iran
    aftercast rename member ysu wrf_ysu --variable wind_speed --project iran
    """
    from ..project.opening import open_project
    from ..project.renaming import rename_member, rename_station

    if kind not in KINDS:
        raise InputError(f"KIND cannot be {kind!r}. {choice_from(KINDS, kind)}")
    if variable and kind == "station":
        raise InputError("A station has one id for all variables. Leave out --variable.")
    chosen = as_variable(variable) if variable else None
    # The settings may name a station that has been renamed in the list already.
    with working("Renaming"), open_project(project, checked=False) as opened:
        if kind == "station":
            done = rename_station(opened, old, new)
        else:
            done = rename_member(opened, old, new, chosen)
    print(*done.notes, sep="\n")
    print(f"A file that still says {old} is read as {new}. Issued forecasts stay as they are.")
    if done.months:
        print("Some months were scored under both names. Make their reports again with:")
    for month in done.months:
        print(f"  aftercast report --project {shlex.quote(str(project))} --month {month:%Y-%m}")
