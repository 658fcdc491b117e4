"""`flag`: an operator's word on a station's reports."""

import unicodedata
from typing import Annotated

from typer import Argument, Option

from ..domain.errors import InputError
from .console import working
from .flags import HERE, AnyVariable, ProjectFolder, moment_in


def flag(
    *,
    station: Annotated[str, Argument(metavar="STATION", help="The station's id.")],
    first: Annotated[
        str, Option("--from", metavar="TIME", help="The first day, or a time in UTC.")
    ],
    last: Annotated[
        str | None, Option("--to", metavar="TIME", help="The last day or time. [as --from]")
    ] = None,
    reason: Annotated[str, Option(metavar="TEXT", help="Why; it is kept with the reports.")],
    restore: Annotated[
        bool, Option("--restore", help="Use the reports, whatever the checks say of them.")
    ] = False,
    variable: AnyVariable = None,
    project: ProjectFolder = HERE,
) -> None:
    """Set aside a station's reports for a period, or restore them; by default of all variables.

    \b
    aftercast flag 40754 --from 2024-03-01 --to 2024-03-09 --reason "Mast down" --project iran
    aftercast flag 40898 --from 2024-02-28 --restore --reason "A real storm" --project iran
    """
    from ..project.opening import open_project
    from ..project.screening import decide

    period = moment_in(first, "--from", end=False), moment_in(last or first, "--to", end=True)
    if period[0] > period[1]:
        raise InputError(f"The period starts on {first}, after its end on {last}. Swap the two.")
    reason = _reason(reason)
    with working("Flagging"), open_project(project) as opened:
        for each in [opened.variable(variable)] if variable else opened.settings.daily_variables:
            reports = decide(opened, each, station, period, set_aside=not restore, reason=reason)
            print(f"{each.label}: {_outcome(list(reports['flag']), station, restore=restore)}.")
    print("This also holds for reports of that period that come later.")
    print("Forecasts already issued stay as they are, unless you backfill with --replace.")


def _reason(text: str) -> str:
    """The text on one line, and without the full stop that messages add."""
    reason = " ".join(text.split()).rstrip(". ")
    if not reason:
        raise InputError("--reason is empty. Say why, for whoever reads the flag later.")
    if any(unicodedata.category(character) in ("Cc", "Cs") for character in reason):
        raise InputError(f"--reason cannot be {text!r}. Give plain text, in UTF-8.")
    return reason


def _outcome(flags: list[str], station: str, *, restore: bool) -> str:
    from ..reports.wording import counted, listed

    left = [flag for flag in flags if flag]
    if not restore:
        return f"{counted(len(left), 'report')} of {station} set aside"
    kept = f"; {len(left):,} still set aside ({listed(sorted(set(left)))})" if left else ""
    return f"{counted(len(flags) - len(left), 'report')} of {station} in use{kept}"
