"""`export`, `sql` and `sql-address`: what is in the store, for other programs."""

import sys
from enum import StrEnum
from functools import partial
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from ..domain.errors import InputError
from .console import working
from .flags import DEFAULT_QUANTILES, HERE, FirstDay, LastDay, ProjectFolder, Quantiles, levels_in


class Scenarios(StrEnum):
    ecc = "ecc"
    schaake = "schaake"


def export(
    *,
    output: Annotated[Path, Option(metavar="FILE.csv|.json|.nc", help="CSV, JSON or CF NetCDF.")],
    project: ProjectFolder = HERE,
    first_day: FirstDay = None,
    last_day: LastDay = None,
    latest: Annotated[
        bool, Option("--latest", help="Only each variable's latest run within those days.")
    ] = False,
    station: Annotated[
        list[str] | None, Option(metavar="ID", help="Only this station. Repeat it for more.")
    ] = None,
    quantiles: Quantiles = DEFAULT_QUANTILES,
    scenarios: Annotated[
        Scenarios | None, Option(help="Write joint scenarios in place of the forecasts.")
    ] = None,
    size: Annotated[
        int | None, Option(metavar="N", min=1, help="How many Schaake scenarios. [one a member]")
    ] = None,
    seed: Annotated[int, Option(metavar="N", min=0, help="Breaks ties in scenarios.")] = 0,
) -> None:
    """Write calibrated forecasts, or joint scenarios; by default of all days.

    \b
    aftercast export --project iran --from 2024-03-31 --output today.nc
    aftercast export --project iran --latest --station 40754 --output tehran.json
    aftercast export --project iran --scenarios schaake --size 200 --output scenarios.csv
    """
    from ..postprocess.joint import joint_scenarios
    from ..project.credits import find_credits
    from ..project.issued import find_issued, load_past_reports
    from ..project.loading import stored_days
    from ..project.opening import open_project
    from ..project.selection import select
    from ..reports.export.writing import check_export_path, export_forecasts, export_scenarios

    check_export_path(output)
    levels = levels_in(quantiles)
    if size is not None and scenarios is not Scenarios.schaake:
        raise InputError("--size is the number of Schaake scenarios. Add --scenarios schaake.")
    with working("Exporting"), open_project(project) as opened:
        settings, stations = opened.settings, opened.stations
        days = stored_days(opened, "forecasts", first_day, last_day)
        chosen = select(opened, days, station or [], latest=latest)
        # Scenarios are made for the whole network, whose reports choose the Schaake templates.
        needed = stations if scenarios else stations.loc[chosen.stations]
        issued = find_issued(opened, chosen.days, needed)
        credits = find_credits(opened, [one.variable for one in issued])
        if scenarios is None:
            export_forecasts(
                output,
                chosen.narrowed(issued),
                stations,
                quantiles=levels,
                simulated=settings.simulated,
                credits=credits,
            )
        else:
            reports = partial(load_past_reports, opened)
            options = {"size": size, "seed": seed, "match_minutes": settings.match_minutes}
            joint = joint_scenarios(scenarios.value, issued, reports, **options)
            joint = {each.variable.name: each for each in chosen.narrowed(joint.values())}
            export_scenarios(output, joint, stations, simulated=settings.simulated, credits=credits)
    print(f"Wrote {output}, with {chosen}")


def sql(
    query: Annotated[str, Argument(metavar="QUERY", help="A SELECT on the views.")],
    project: ProjectFolder = HERE,
) -> None:
    """Query the store's views, read-only, and print CSV.

    \b
    aftercast sql "SELECT * FROM probabilities WHERE probability > 0.9" --project iran
    """
    from ..project.opening import open_project
    from ..reports.files import write_csv
    from ..store.views import query_views

    with open_project(project) as opened:
        rows = query_views(opened.database, query)
    write_csv(rows, sys.stdout)


def sql_address(project: ProjectFolder = HERE) -> None:
    """Print the address, with its password, at which a dashboard can only read the views.

    \b
    aftercast sql-address --project iran
    """
    from ..project.opening import open_project
    from ..store.reader import reader_of

    with open_project(project) as opened:
        print(reader_of(opened.database).url)
