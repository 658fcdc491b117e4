"""The front page: the latest warnings, the service's health, and the way to every other page."""

import re
from collections.abc import Sequence
from contextlib import suppress
from datetime import date, datetime
from itertools import groupby
from pathlib import Path

from markupsafe import Markup

from ...domain.problems import Problem
from ...domain.variables import VARIABLES
from ..files import replacing
from .bulletin import Bulletin
from .doubts import PROBLEMS
from .edition import FRONT_PAGE, REPORT, Edition, station_page
from .map import WarningMap

DATED = re.compile(r"bulletin-(?P<date>[12]\d{3}-\d\d-\d\d)\.html")
MONTHLY = re.compile(r"report-(?P<date>\d{4}-\d\d)\.html")
PERIOD = re.compile(r"report-(?P<date>\d{4}-\d\d-\d\d)-to-(?P<last>\d{4}-\d\d-\d\d)\.html")
CORRECTION = re.compile(r"(seasonal|reanalysis)-(\w+?)(?:-(?P<date>\d{4}-\d\d))?\.html")


def latest_part(bulletin: Bulletin, edition: Edition) -> str:
    """The front page's HTML on the latest run. It is kept, so that the rest needs no store."""
    return edition.language.environment.get_template("latest.html").render(
        bulletin=bulletin, map=WarningMap.of(bulletin), station_page=station_page
    )


def write_front_page(
    edition: Edition, latest: str, problems: Sequence[Problem], checked: datetime | None
) -> Path:
    """`latest` is a `latest_part`, or "". The `problems` were found when health was `checked`."""
    troubles: dict[str, dict[str, None]] = {}
    for problem in problems:
        labels = troubles.setdefault(PROBLEMS[problem.code], {})
        if problem.variable in VARIABLES:
            labels[VARIABLES[problem.variable].label] = None
    # A language that was added later has only the later bulletins.
    bulletins = {
        _date(found[1]): (folder == edition.folder, found[0])
        for folder in (edition.root, edition.folder)
        for found in _pages(folder, DATED)
    }
    months = groupby(sorted(bulletins, reverse=True), edition.language.own_month)
    return edition.write(
        FRONT_PAGE,
        "front.html",
        latest=Markup(latest),
        troubles=troubles,
        checked=checked,
        bulletins=bulletins,
        months=[(month, list(days)) for month, days in months],
        reports={_date(found[1]): found[0] for found in _pages(edition.root, MONTHLY)},
        periods=[(found[0], *map(_date, found.groups())) for found in _pages(edition.root, PERIOD)],
        corrections=[
            (found[0], found[1], VARIABLES[found[2]].label, found[3] and _date(found[3]))
            for found in _pages(edition.root, CORRECTION)
            if found[2] in VARIABLES
        ],
    )


def copy_latest_report(root: Path) -> None:
    """Gives the latest month's report its stable address."""
    for found in _pages(root, MONTHLY)[:1]:
        with replacing(root / REPORT) as scratch:
            scratch.write_bytes((root / found[0]).read_bytes())


def last_bulletin(root: Path) -> date | None:
    """The latest day that has a page."""
    return next((_date(found[1]) for found in _pages(root, DATED)), None)


def _pages(folder: Path, pattern: re.Pattern[str]) -> list[re.Match[str]]:
    """The files whose names match and hold no impossible date, the latest first."""
    pages = []
    for path in sorted(folder.glob("*.html"), reverse=True):
        with suppress(ValueError, OSError):
            found = pattern.fullmatch(path.name)
            if (
                found
                and path.is_file()
                and all(map(_date, filter(None, found.groupdict().values())))
            ):
                pages.append(found)
    return pages


def _date(text: str) -> date:
    """A day, or the first of a month."""
    return date.fromisoformat(f"{text}-01"[:10])
