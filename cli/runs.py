"""`run` and `backfill`: the flows, started by hand."""

from collections.abc import Generator
from contextlib import contextmanager
from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

from .console import working
from .flags import HERE, FirstDay, LastDay, ProjectFolder, day_flag

if TYPE_CHECKING:
    from ..project.opening import Project


@contextmanager
def running(project: Path, activity: str, *, dask: bool = True) -> Generator["Project"]:
    """Opens the project, so that bad input is refused at once, and then gets its servers ready."""
    from ..project.opening import open_project
    from ..service.connection import services

    with working(activity), open_project(project) as opened, services(opened, dask=dask):
        yield opened


def run(
    project: ProjectFolder = HERE,
    day: Annotated[date | None, day_flag("--date", "The day of the run. [the latest]")] = None,
) -> None:
    """Fetch and calibrate a day's ensemble runs, and write the bulletin.

    It also fills the gaps of recent days, and writes any monthly report that is due.

    \b
    aftercast run --project iran --date 2024-03-31
    """
    with running(project, "Running the day") as opened:
        from ..flows.daily import daily

        daily(opened.folder, day)


def backfill(
    project: ProjectFolder = HERE,
    first_day: FirstDay = None,
    last_day: LastDay = None,
    replace: Annotated[
        bool, Option("--replace", help="Make again the forecasts that were issued already.")
    ] = False,
) -> None:
    """Calibrate a range of days; by default all that is stored and not yet calibrated.

    With --from, network feeds are asked for the range first.

    \b
    aftercast backfill --project iran --from 2024-01-01 --to 2024-03-31
    """
    from ..domain.times import check_order

    check_order(first_day, last_day)
    with running(project, "Backfilling") as opened:
        from ..flows.backfill import backfill

        backfill(opened.folder, first_day, last_day, replace)
