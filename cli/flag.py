"""`flag`: an operator's word on a station's reports."""

import unicodedata
from datetime import UTC, datetime
from typing import Annotated

from typer import Argument, Option

from ..domain.errors import InputError
from ..domain.times import Days
from .console import working
from .flags import HERE, AnyVariable, ProjectFolder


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

    period = _moment(first, "--from", end=False), _moment(last or first, "--to", end=True)
    if period[0] > period[1]:
        raise InputError(f"The period starts on {first}, after its end on {last}. Swap the two.")
    reason = _reason(reason)
    with working("Flagging"), open_project(project) as opened:
        for each in [opened.variable(variable)] if variable else opened.settings.daily_variables:
            reports = decide(opened, each, station, period, set_aside=not restore, reason=reason)
            print(f"{each.label}: {_outcome(list(reports['flag']), station, restore=restore)}.")
    print("This also holds for reports of that period that come later.")
    print("Forecasts already issued stay as they are, unless you backfill with --replace.")


def _moment(text: str, flag: str, *, end: bool) -> datetime:
    """A time, or the start or the end of a day."""
    try:
        moment = datetime.fromisoformat(text)
    except ValueError:
        moment = None
    if moment is None or not 1800 <= moment.year <= 2200:
        raise InputError(
            f"{flag} cannot be {text!r}. Write it as in 2024-03-31 or 2024-03-31T06:00."
        )
    if len(text) <= len("2024-03-31"):
        day = Days(moment.date(), moment.date())
        return day.end if end else day.start
    return moment.astimezone(UTC).replace(tzinfo=None) if moment.tzinfo else moment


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
