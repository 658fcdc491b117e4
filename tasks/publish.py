"""Writes the pages, and tells the Prefect UI about them."""

from datetime import date
from functools import partial
from pathlib import Path

from ..domain.times import Days
from ..project.alerts import announce_run
from ..project.issued import find_issued
from ..project.months import count_forecasts, report_page
from ..project.opening import Project
from ..project.reporting import report_on
from ..project.site import publish_day
from ..reports.bulletin.bulletin import Bulletin
from ..reports.bulletin.summary import findings, key_figure, warning_records
from ..reports.page import Page, summary_of
from ..store.scores import save_scores
from .step import announce_page, step


@step("bulletin {day}")
def publish_bulletin(project: Project, day: date) -> Path | None:
    """Writes the day's bulletin, unless nothing was issued."""
    published = publish_day(project, day, announce=partial(_announce, project))
    if not published:
        return None
    (bulletin, page), settings = published, project.settings
    subtitle = _subtitle(bulletin)
    brief = Page(
        settings.name, subtitle, findings(bulletin), [], settings.simulated, bulletin.credits
    )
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
    forecasts, page = count_forecasts(project, month), report_page(project, month)
    issued = find_issued(project, month)
    summary, scores = report_on(
        project, month, issued, page, f"{project.settings.name}: {month.first:%B %Y}"
    )
    if issued:
        save_scores(project.database, month.first, scores, forecasts)
    announce_page(project, "report", page, summary)
    return page
