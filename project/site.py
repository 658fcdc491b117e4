"""Writes the site: each language's bulletin, station pages and front page."""

import logging
from dataclasses import asdict, replace
from datetime import date, datetime, timedelta
from pathlib import Path
from typing import Any

import pandas as pd

from ..domain.credits import Credit, united
from ..domain.errors import AftercastError
from ..domain.problems import Problem
from ..domain.settings import Settings
from ..domain.times import DAY, Days, now
from ..reports.bulletin.bulletin import Bulletin
from ..reports.bulletin.edition import Edition
from ..reports.bulletin.front import copy_latest_report, latest_part, write_front_page
from ..reports.bulletin.latest_run import PREVIOUS_WITHIN, RECENT_DAYS, LatestRun
from ..reports.bulletin.page import write_bulletin
from ..reports.language import Language
from ..reports.station.page import write_station_pages
from ..store.inventory import span
from ..store.observations import load_observations
from .credits import find_credits
from .failures import failed_runs
from .health import TIME_TO_RUN, health_of
from .issued import StoredIssued, find_issued
from .opening import Project
from .state import editing_record, read_record

logger = logging.getLogger(__name__)

REPORTS_SHOWN = timedelta(days=5)
DOUBTS_SHOWN = timedelta(days=2)


def latest_day(project: Project) -> date | None:
    """The day of the bulletin that the site has as its latest."""
    day = read_record(project.folder, "site").get("day")
    spans = (span(project.database, "forecasts", each) for each in project.settings.daily_variables)
    stored = [ends[1].date() for ends in spans if ends]
    # That day's forecasts may have been taken back.
    return min(date.fromisoformat(day), max(stored)) if day and stored else None


def publish_day(project: Project, day: date) -> tuple[Bulletin, Path] | None:
    """Writes the day's bulletin, unless nothing was issued. A past day leaves the latest alone."""
    problems = health_of(project, day, changes=False).details
    bulletin = _bulletin(project, day, problems)
    is_latest = day >= (latest_day(project) or day)
    record: dict[str, Any] = {"checked": str(now()), "problems": list(map(asdict, problems))}
    pages = []
    if bulletin.runs:
        credits = united(find_credits(project, [each.variable for each in bulletin.runs]).values())
        record |= {"day": str(day), "run": str(bulletin.run), "latest": {}}
        record["credits"] = list(map(asdict, credits))
        for edition in _editions(project, record):
            named = bulletin.named_in(edition.language.code)
            pages.append(write_bulletin(named, edition, day, latest=is_latest))
            if is_latest:
                write_station_pages(named, edition)
                record["latest"][edition.language.code] = latest_part(named, edition)
    # A run of a day to come, asked for by hand, says nothing of the service's health.
    if is_latest and (pages or day <= now().date()):
        with editing_record(project.folder, "site") as kept:
            kept |= record
    return (bulletin, pages[0]) if pages else None


def refresh_front_pages(project: Project) -> None:
    """As `write_front_pages`, but a failure only warns, so that it hides no other."""
    try:
        write_front_pages(project)
    except (AftercastError, OSError) as error:
        logger.warning("The front page was not written. %s", error)


def write_front_pages(project: Project) -> None:
    """Brings the front pages up to date with the files and the runs. It does not need the store."""
    record = read_record(project.folder, "site")
    found = [Problem(**each) for each in record.get("problems", [])]
    # These two can be over before the next check of health.
    problems = failed_runs(project.folder) + [
        each
        for each in found
        if each.code != "run-failed"
        and not (each.code == "report-due" and _has_report(project, each.subject))
    ]
    checked = record.get("checked") and datetime.fromisoformat(record["checked"])
    copy_latest_report(project.pages)
    for edition in _editions(project, record):
        latest = record.get("latest", {}).get(edition.language.code, "")
        write_front_page(edition, latest, problems, checked)


def _has_report(project: Project, month: str | None) -> bool:
    return (project.pages / f"report-{month}.html").exists()


def _editions(project: Project, record: dict[str, Any]) -> list[Edition]:
    settings, own = project.settings, project.settings.pages
    languages = [Language.of(code, own.time_zone, project.folder) for code in own.languages]
    credits = [Credit(**each) for each in record.get("credits", [])]
    stale_at = record.get("run") and _stale_at(settings, datetime.fromisoformat(record["run"]))
    return [
        Edition(
            project.pages, each, languages, settings.name, settings.simulated, credits, stale_at
        )
        for each in languages
    ]


def _stale_at(settings: Settings, run: datetime) -> datetime:
    """When the run after that one should have been published."""
    first = run.date() if settings.run_hours else run.date() + DAY
    following = min(each for each in settings.runs_of(Days(first, first + DAY)) if each > run)
    return settings.deadline(following) + TIME_TO_RUN


def _bulletin(project: Project, day: date, problems: list[Problem]) -> Bulletin:
    settings, ids = project.settings, list(project.stations.index)
    runs, reports, set_aside = [], {}, {}
    for issued in find_issued(project, Days(day - PREVIOUS_WITHIN, day)):
        own = [run for run in issued.layout.indexes["init_time"] if run.date() == day]
        if latest := LatestRun.of(_with_recent_runs(issued, own), own):
            runs.append(latest)
            until, variable = Days(day, day).end, issued.variable
            with project.database.transaction() as connection:
                reports[variable] = load_observations(
                    connection, variable, ids, until - REPORTS_SHOWN, until
                )
                set_aside[variable] = load_observations(
                    connection, variable, ids, until - DOUBTS_SHOWN, until, kind="doubted"
                )
    hazards = {variable: settings.hazards(variable) for variable in settings.daily_variables}
    group_by = next((own.group_by for own in settings.variables.values()), "zone")
    return Bulletin(runs, hazards, project.stations, reports, set_aside, problems, group_by)


def _with_recent_runs(issued: StoredIssued, runs: list[datetime]) -> StoredIssued:
    """Adds the same hours of the last weeks, which is quicker than asking the store for them."""
    held = issued.layout.indexes["init_time"]
    earlier = [run - back * DAY for run in runs for back in range(1, RECENT_DAYS + 1)]
    every = held.union(pd.DatetimeIndex(sorted(set(earlier)), dtype=held.dtype))
    return replace(issued, layout=issued.layout.reindex(init_time=every))
