"""Writes the site: each language's bulletin, station pages and front page."""

import logging
from collections.abc import Callable, Generator
from contextlib import contextmanager, suppress
from dataclasses import asdict, dataclass, replace
from datetime import date, datetime, timedelta
from pathlib import Path
from typing import Any

import pandas as pd
from babel import localedata

from ..domain.credits import Credit, united
from ..domain.errors import AftercastError, InputError
from ..domain.problems import Problem
from ..domain.settings import Settings
from ..domain.settings.file import read_settings
from ..domain.times import DAY, Days, now
from ..reports.bulletin.bulletin import Bulletin
from ..reports.bulletin.edition import BULLETIN, FRONT_PAGE, Edition
from ..reports.bulletin.front import (
    copy_latest_report,
    last_bulletin,
    latest_part,
    write_front_page,
)
from ..reports.bulletin.latest_run import PREVIOUS_WITHIN, RECENT_DAYS, LatestRun
from ..reports.bulletin.page import write_bulletin
from ..reports.language import SOURCE, Language
from ..reports.station.page import write_station_pages
from ..store.inventory import span
from ..store.observations import load_observations
from .credits import find_credits
from .failures import failed_runs
from .health import TIME_TO_RUN, health_of
from .issued import StoredIssued, find_issued
from .opening import PAGES, Project
from .state import editing_record, read_record

logger = logging.getLogger(__name__)

REPORTS_SHOWN = timedelta(days=5)
DOUBTS_SHOWN = timedelta(days=2)


@dataclass(frozen=True)
class ClosedProject:
    """All that the front pages need, for when the store cannot be opened."""

    folder: Path
    settings: Settings

    @property
    def pages(self) -> Path:
        return self.folder / PAGES


def latest_day(project: Project) -> date | None:
    """The day of the bulletin that the site has as its latest."""
    recorded = read_record(project.folder, "site").get("day")
    day = date.fromisoformat(recorded) if recorded else last_bulletin(project.pages)
    spans = (span(project.database, "forecasts", each) for each in project.settings.daily_variables)
    stored = [ends[1].date() for ends in spans if ends]
    # That day's forecasts may have been taken back.
    return min(day, max(stored)) if day and stored else None


def publish_day(
    project: Project, day: date, announce: Callable[[Bulletin], None] = lambda _: None
) -> tuple[Bulletin, Path] | None:
    """Writes the day's bulletin, unless nothing was issued. A past day leaves the latest alone.

    A faulty catalogue or page fails only once the rest is written, and the latest is announced.
    """
    problems = health_of(project, day, changes=False).details
    bulletin, before = _bulletin(project, day, problems), read_record(project.folder, "site")
    is_latest = day >= (latest_day(project) or day)
    record: dict[str, Any] = {"checked": str(now()), "problems": list(map(asdict, problems))}
    pages, faults = [], list[AftercastError]()
    if bulletin.runs:
        record |= {"day": str(day), "run": str(bulletin.run), "latest": {}}
        record["credits"] = list(map(asdict, bulletin.credits))
        for edition in _editions(project, record, faults):
            named = bulletin.named_in(edition.language.code)
            with _noting(faults):
                pages.append(write_bulletin(named, edition, day, latest=is_latest))
            if is_latest:
                record["latest"][edition.language.code] = latest_part(named, edition)
                with _noting(faults):
                    write_station_pages(named, edition)
    elif before.get("day") == str(day):  # Its forecasts have been taken back.
        record |= {"day": None, "run": None, "latest": {}, "credits": []}
    # A run of a day to come, asked for by hand, says nothing of the service's health.
    if is_latest and ("latest" in record or day <= now().date()):
        with editing_record(project.folder, "site") as kept:
            kept |= record
        if "latest" in record:
            with _noting(faults):
                _remove_outdated(project.pages, list(before.get("latest", {})), [*record["latest"]])
        if bulletin.runs:
            announce(bulletin)
    if faults:
        raise faults[0]
    return (bulletin, pages[0]) if pages else None


def refresh_front_pages(project: Project | Path, *, quietly: bool = False) -> None:
    """As `write_front_pages`, but a failure only warns, so that it hides no other.

    A project that could not be opened is given by its folder.
    """
    try:
        if not isinstance(project, Path):
            write_front_pages(project)
        elif (project / PAGES / FRONT_PAGE).exists():
            write_front_pages(ClosedProject(project, read_settings(project)))
    except Exception as error:
        level = logging.DEBUG if quietly else logging.WARNING
        logger.log(level, "The front page may be out of date. %s", error)


def write_front_pages(project: Project | ClosedProject) -> None:
    """Brings the front pages up to date with the files and the runs. It does not need the store."""
    record = read_record(project.folder, "site")
    found = [Problem(**each) for each in record.get("problems", [])]
    # These two can be over before the next check of health.
    problems = failed_runs(project.folder) + [
        each
        for each in found
        if each.code != "run-failed"
        and not (each.code == "report-due" and _has_report(project.pages, each.subject))
    ]
    checked = record.get("checked") and datetime.fromisoformat(record["checked"])
    faults: list[AftercastError] = []
    with _noting(faults):
        copy_latest_report(project.pages)
    for edition in _editions(project, record, faults):
        latest = record.get("latest", {}).get(edition.language.code, "")
        with _noting(faults):
            write_front_page(edition, latest, problems, checked)
    if faults:
        raise faults[0]


@contextmanager
def _noting(faults: list[AftercastError]) -> Generator[None]:
    try:
        yield
    except AftercastError as error:
        faults.append(error)
    except OSError as error:
        faults.append(InputError(f"{error.filename}: {error.strerror}. Mend it, or remove it."))


def _has_report(root: Path, month: str | None) -> bool:
    return (root / f"report-{month}.html").exists()


def _remove_outdated(root: Path, before: list[str], languages: list[str]) -> None:
    """Removes an earlier run's pages from the folders that no language has any more."""
    old, new = (
        {root / code if at else root for at, code in enumerate(codes)}
        for codes in (before, languages)
    )
    for folder in old - new:
        # Without a forecast, each language still has its front page.
        front = [folder / FRONT_PAGE] if languages else []
        for page in [*front, folder / BULLETIN, *folder.glob("stations/*.html")]:
            page.unlink(missing_ok=True)


def _editions(
    project: Project | ClosedProject, record: dict[str, Any], faults: list[AftercastError]
) -> list[Edition]:
    settings, own = project.settings, project.settings.pages
    usable = (_language(code, own.time_zone, project.folder, faults) for code in own.languages)
    languages = list(filter(None, usable)) or [Language.of(SOURCE, own.time_zone)]
    credits = [Credit(**each) for each in record.get("credits", [])]
    stale_at = record.get("run") and _stale_at(settings, datetime.fromisoformat(record["run"]))
    return [
        Edition(
            project.pages, each, languages, settings.name, settings.simulated, credits, stale_at
        )
        for each in languages
    ]


def _language(
    code: str, time_zone: str, folder: Path, faults: list[AftercastError]
) -> Language | None:
    """A faulty catalogue must not hold back a warning, so the shipped one or English stands in."""
    with _noting(faults):
        return Language.of(code, time_zone, folder)
    with suppress(InputError):
        return Language.of(code, time_zone)
    is_language = localedata.exists(code.replace("-", "_"))
    return replace(Language.of(SOURCE, time_zone), code=code) if is_language else None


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
    credits = united(find_credits(project, [each.variable for each in runs]).values())
    return Bulletin(
        runs, hazards, project.stations, reports, set_aside, problems, settings.group_by, credits
    )


def _with_recent_runs(issued: StoredIssued, runs: list[datetime]) -> StoredIssued:
    """Adds the same hours of the last weeks, which is quicker than asking the store for them."""
    held = issued.layout.indexes["init_time"]
    earlier = [run - back * DAY for run in runs for back in range(1, RECENT_DAYS + 1)]
    every = held.union(pd.DatetimeIndex(sorted(set(earlier)), dtype=held.dtype))
    return replace(issued, layout=issued.layout.reindex(init_time=every))
