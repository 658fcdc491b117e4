"""`report`: the verification of a project's forecasts."""

import shutil
from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

from ..domain.errors import InputError
from ..domain.times import Days, month_before, now
from .console import working
from .flags import HERE, FirstDay, LastDay, ProjectFolder, check_outputs
from .pair import ScenarioFlags
from .runs import running

if TYPE_CHECKING:
    from ..verification.pair import Pair


def report(
    *,
    project: ProjectFolder = HERE,
    month: Annotated[
        str | None, Option(metavar="YYYY-MM", help="The month of the runs. [the last]")
    ] = None,
    output: Annotated[
        Path | None, Option(metavar="PAGE.html", help="Write a copy of the page here.")
    ] = None,
    scores: Annotated[Path | None, Option(metavar="FILE.csv", help="Write the scores too.")] = None,
    first_day: FirstDay = None,
    last_day: LastDay = None,
    scenarios: ScenarioFlags,
) -> None:
    """Verify a month's or a period's forecasts as they were issued, and write the report.

    \b
    aftercast report --project iran --month 2024-03 --scores march.csv
    aftercast report --project iran --from 2023-12-01 --to 2024-02-29
    """
    if month is not None and (first_day or last_day):
        raise InputError("--month and --from or --to each name the runs. Give one or the other.")
    pair = scenarios.chosen(output, "--output")
    if first_day or last_day:
        _report_period(project, first_day, last_day, output, scores, pair)
    elif pair:
        days = _month(month)
        _report_period(project, days.first, days.last, output, scores, pair)
    else:
        _report_month(project, _month(month), output, scores)
    for path in filter(None, [output, scores]):
        print(f"Wrote {path}")


def _month(month: str | None) -> Days:
    return Days.of_month(month) if month is not None else month_before(now().date())


def _report_month(project: Path, days: Days, output: Path | None, scores: Path | None) -> None:
    from ..project.months import report_page
    from ..reports.files import write_csv
    from ..store.scores import load_scores

    with running(project, "Verifying", dask=False) as opened:
        from ..flows.monthly import monthly

        monthly(opened.folder, f"{days.first:%Y-%m}")
        _copy(report_page(opened, days), output)
        if scores:
            rows = load_scores(opened.database, days.first, days.first, overall=False)
            write_csv(rows.assign(month=f"{days.first:%Y-%m}"), scores)


def _report_period(
    project: Path,
    first: date | None,
    last: date | None,
    output: Path | None,
    scores: Path | None,
    pair: "Pair | None",
) -> None:
    """This writes nothing to the store, and needs no flow. A pair's page stays out of the site."""
    from ..project.issued import find_issued
    from ..project.loading import stored_days
    from ..project.opening import open_project
    from ..project.reporting import report_on
    from ..project.site import refresh_front_pages
    from ..reports.files import write_csv

    check_outputs([output, scores], inputs=[])
    with working("Verifying"), open_project(project) as opened:
        days = stored_days(opened, "forecasts", first, last)
        issued, title = find_issued(opened, days), f"{opened.settings.name}: {days}"
        if pair and output:
            _, rows = report_on(opened, days, issued, output, title, pair)
        else:
            page = opened.pages / f"report-{days.first}-to-{days.last}.html"
            _, rows = report_on(opened, days, issued, page, title)
            refresh_front_pages(opened)
            _copy(page, output)
            print(f"Wrote {page}")
    if scores:
        write_csv(rows, scores)


def _copy(page: Path, output: Path | None) -> None:
    from ..reports.files import replacing

    if output:
        with replacing(output) as scratch:
            shutil.copyfile(page, scratch)
