"""`status`: is the service up to date?"""

import json
from datetime import date, datetime
from typing import TYPE_CHECKING, Annotated

from typer import Exit, Option

from ..domain.errors import AftercastError
from .console import CONTROL_CHARACTERS
from .flags import HERE, ProjectFolder, day_flag

if TYPE_CHECKING:
    from ..domain.settings import Settings
    from ..project.health import Health


def status(
    project: ProjectFolder = HERE,
    as_json: Annotated[bool, Option("--json", help="Print JSON, for monitoring.")] = False,
    day: Annotated[
        date | None, day_flag("--date", "Judge as of that day's run. [the latest that is due]")
    ] = None,
) -> None:
    """Say whether the forecasts that are due came out, and what to mend. Exits 1 on a problem.

    \b
    aftercast status --project iran --json
    """
    from ..domain.times import now
    from ..project.health import expected_run, health_json, health_of
    from ..project.opening import open_project

    try:
        with open_project(project) as opened:
            health = health_of(opened, day or expected_run(opened, now()))
    except AftercastError as error:
        if as_json:
            print(json.dumps({"healthy": False, "problems": [str(error)]}, indent=2))
        raise
    if as_json:
        print(health_json(health))
    else:
        _print(health, opened.settings)
    raise Exit(0 if health.healthy else 1)


def _print(health: "Health", settings: "Settings") -> None:
    from ..reports.wording import listed

    for name, own in health.variables.items():
        fallbacks = ", ".join(f"{count} {status}" for status, count in own.fallbacks.items())
        gains = ", ".join(f"{method} {gain:+.1f} %" for method, gain in own.crps_gain.items())
        lines = {
            "latest run": _as_text(own.latest_run),
            "latest observation": _as_text(own.latest_observation),
            "latest forecast": _as_text(own.latest_forecast),
            "gaps": ", ".join(map(settings.run_name, own.missing_runs)) or "none",
            "fallbacks": f"{fallbacks or 'none'}, of {own.forecasts} forecasts on the latest day",
            "recent CRPS gain": gains or "too few days to tell",
        }
        if own.predictors:
            use = (
                "" if "learned" in settings.variables[name].methods else ", unused without learned"
            )
            names = CONTROL_CHARACTERS.sub("?", listed(own.predictors, most=4))
            lines["predictors"] = f"{names}{use}"
        print(name, *(f"  {label:20}{text}" for label, text in lines.items()), "", sep="\n")
    verdict = "Up to date" if health.healthy else "Needs attention"
    print(f"{verdict}, as of the run of {settings.run_name(health.expected_run)}.")
    for problem in health.details:
        print(CONTROL_CHARACTERS.sub("?", f"  [{problem.code}] {problem}\n      {problem.remedy}"))
    for notice in health.notices:
        print(CONTROL_CHARACTERS.sub("?", f"Notice on {notice}"))


def _as_text(moment: date | None) -> str:
    if isinstance(moment, datetime):
        return f"{moment.isoformat(timespec='seconds')}Z"
    return str(moment or "none")
