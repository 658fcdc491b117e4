"""Writes the pages, and tells the Prefect UI about them."""

from datetime import date, timedelta
from functools import partial
from pathlib import Path

from ..domain.credits import united
from ..domain.times import DAY, Days
from ..project.alerts import announce_run
from ..project.credits import find_credits
from ..project.issued import find_issued
from ..project.mismatches import stored_mismatches
from ..project.months import count_forecasts, report_page
from ..project.opening import Project
from ..project.site import publish_day
from ..reports.bulletin.bulletin import Bulletin
from ..reports.bulletin.summary import findings, key_figure, warning_records
from ..reports.monthly.page import write_report
from ..reports.page import Page, summary_of
from ..store.scores import load_scores, save_scores
from .step import announce_page, step

TREND = timedelta(days=2 * 365)


@step("bulletin {day}")
def publish_bulletin(project: Project, day: date) -> Path | None:
    """Writes the day's bulletin, unless nothing was issued."""
    published = publish_day(project, day, announce=partial(_announce, project))
    if not published:
        return None
    (bulletin, page), settings = published, project.settings
    credits = united(find_credits(project, [each.variable for each in bulletin.runs]).values())
    subtitle = _subtitle(bulletin)
    brief = Page(settings.name, subtitle, findings(bulletin), [], settings.simulated, credits)
    announce_page(project, "bulletin", page, summary_of(brief, key_figure(bulletin)))
    return page


def _announce(project: Project, bulletin: Bulletin) -> None:
    settings = project.settings
    heading = f"{settings.name}: {_subtitle(bulletin)}." + " Simulated data." * settings.simulated
    text = "\n".join([heading, *(each.headline for each in findings(bulletin))])
    announce_run(project.folder, settings.name, bulletin.run, warning_records(bulletin), text)


def _subtitle(bulletin: Bulletin) -> str:
    return f"Forecasts from the run of {bulletin.run.day} {bulletin.run:%B %Y, %H:%M} UTC"


@step("verify {month.first:%Y-%m}")
def verify(project: Project, month: Days) -> Path:
    """Scores the month's runs as they were issued, against all observations known by now."""
    settings, database = project.settings, project.database
    forecasts = count_forecasts(project, month)
    issued = find_issued(project, month)
    page = report_page(project, month)
    group_by = next((own.group_by for own in settings.variables.values()), "zone")
    summary, scores = write_report(
        page,
        issued,
        project.stations,
        title=f"{settings.name}: {month.first:%B %Y}",
        history=load_scores(database, month.first - TREND, month.first - DAY, overall=True),
        group_by=group_by,
        simulated=settings.simulated,
        credits=united(find_credits(project, [each.variable for each in issued]).values()),
        mismatches={
            each.variable: stored_mismatches(project, each.variable, month) for each in issued
        },
    )
    if issued:
        save_scores(database, month.first, scores, forecasts)
    announce_page(project, "report", page, summary)
    return page
