"""`report`: the verification of a project's forecasts."""

import shutil
from datetime import date
from pathlib import Path
from typing import Annotated

from typer import Option

from ..domain.errors import InputError
from .console import working
from .flags import HERE, FirstDay, LastDay, ProjectFolder, check_outputs
from .runs import running


def report(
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
) -> None:
    """Verify a month's or a period's forecasts as they were issued, and write the report.

    \b
    aftercast report --project iran --month 2024-03 --scores march.csv
    aftercast report --project iran --from 2023-12-01 --to 2024-02-29
    """
    if not (first_day or last_day):
        _report_month(project, month, output, scores)
    elif month is None:
        _report_period(project, first_day, last_day, output, scores)
    else:
        raise InputError("--month and --from or --to each name the runs. Give one or the other.")
    for path in filter(None, [output, scores]):
        print(f"Wrote {path}")


def _report_month(
    project: Path, month: str | None, output: Path | None, scores: Path | None
) -> None:
    from ..domain.times import Days, month_before, now
    from ..project.months import report_page
    from ..reports.files import write_csv
    from ..store.scores import load_scores

    days = Days.of_month(month) if month is not None else month_before(now().date())
    with running(project, "Verifying", dask=False) as opened:
        from ..flows.monthly import monthly

        monthly(opened.folder, f"{days.first:%Y-%m}")
        _copy(report_page(opened, days), output)
        if scores:
            rows = load_scores(opened.database, days.first, days.first, overall=False)
            write_csv(rows.assign(month=f"{days.first:%Y-%m}"), scores)


def _report_period(
    project: Path, first: date | None, last: date | None, output: Path | None, scores: Path | None
) -> None:
    """Only months are stored, so this writes nothing to the store, and needs no flow."""
    from ..project.loading import stored_days
    from ..project.opening import open_project
    from ..project.reporting import report_on
    from ..project.site import refresh_front_pages
    from ..reports.files import write_csv

    check_outputs([output, scores], inputs=[])
    with working("Verifying"), open_project(project) as opened:
        days = stored_days(opened, "forecasts", first, last)
        page = opened.pages / f"report-{days.first}-to-{days.last}.html"
        _, rows = report_on(opened, days, page, f"{opened.settings.name}: {days}")
        refresh_front_pages(opened)
    _copy(page, output)
    if scores:
        write_csv(rows, scores)
    print(f"Wrote {page}")


def _copy(page: Path, output: Path | None) -> None:
    from ..reports.files import replacing

    if output:
        with replacing(output) as scratch:
            shutil.copyfile(page, scratch)
