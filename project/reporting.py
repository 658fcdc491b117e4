"""Writes the verification report of a project's issued forecasts, for a month or any period."""

from collections.abc import Sequence
from datetime import timedelta
from pathlib import Path

import pandas as pd

from ..domain.credits import united
from ..domain.times import DAY, Days
from ..postprocess.issued import IssuedSource
from ..reports.monthly.page import write_report
from ..reports.page import PageSummary
from ..store.scores import load_scores
from ..verification.pair import Pair
from .credits import find_credits
from .mismatches import stored_mismatches
from .opening import Project

TREND = timedelta(days=2 * 365)


def report_on(
    project: Project,
    days: Days,
    issued: Sequence[IssuedSource],
    page: Path,
    title: str,
    pair: Pair | None = None,
) -> tuple[PageSummary, pd.DataFrame]:
    """Scores what was `issued` on those days. Gives the page's summary, and the scores."""
    settings = project.settings
    return write_report(
        page,
        issued,
        project.stations,
        title=title,
        history=load_scores(project.database, days.first - TREND, days.first - DAY, overall=True),
        group_by=settings.group_by,
        simulated=settings.simulated,
        credits=united(find_credits(project, [each.variable for each in issued]).values()),
        mismatches={
            each.variable: stored_mismatches(project, each.variable, days) for each in issued
        },
        pair=pair,
    )
