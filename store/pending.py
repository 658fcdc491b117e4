"""The cases that still need a forecast. The store is the only record of what is done."""

from collections.abc import Sequence
from datetime import datetime
from typing import Any

import pandas as pd

from ..domain.settings import Settings
from ..domain.times import Days
from ..domain.variables import Variable
from .bulk import select
from .database import Database
from .runs import CHOSEN, choosing

# A difference of sets, not a join: its cost is linear even if the planner misjudges a new day.
CASES = f"""
    SELECT station, init_time, lead_hours, method
    FROM ensembles, unnest(CAST(:methods AS text[])) AS wanted (method)
    WHERE {CHOSEN} AND hours = :hours AND (
        CAST(:period_end AS integer) IS NULL
        OR (extract(hour FROM init_time AT TIME ZONE 'UTC') + lead_hours - :period_end)
            % nullif(hours, 0) = 0
    )
    EXCEPT
    SELECT station, init_time, lead_hours, method FROM forecasts
    WHERE {CHOSEN} AND (:replace_before IS NULL OR issued_at >= :replace_before)
"""


def pending_cases(
    database: Database,
    settings: Settings,
    variable: Variable,
    stations: Sequence[str],
    days: Days,
    replace_before: datetime | None = None,
) -> pd.DataFrame:
    """Selects the stored cases that lack a forecast, or have one older than `replace_before`.

    Each row is a `station`, `init_time`, `lead_hours` and `method` that the settings ask for.
    """
    with database.transaction() as connection:
        return select(
            connection, CASES, **_asked(settings, variable, stations, days, replace_before)
        )


def count_pending(
    database: Database,
    settings: Settings,
    variable: Variable,
    stations: Sequence[str],
    days: Days,
    replace_before: datetime | None = None,
) -> int:
    """How many `pending_cases` there are."""
    asked = _asked(settings, variable, stations, days, replace_before)
    return database.rows(f"SELECT count(*) FROM ({CASES}) AS pending", **asked)[0][0]


def pending_runs(
    database: Database,
    settings: Settings,
    variable: Variable,
    stations: Sequence[str],
    days: Days,
    replace_before: datetime | None = None,
    *,
    method: str,
) -> list[datetime]:
    """The start of each run that has any of that method's `pending_cases`."""
    asked = _asked(settings, variable, stations, days, replace_before) | {"methods": [method]}
    sql = f"SELECT DISTINCT CAST(init_time AS timestamp) FROM ({CASES}) AS pending"
    return [start for (start,) in database.rows(sql, **asked)]


def _asked(
    settings: Settings,
    variable: Variable,
    stations: Sequence[str],
    days: Days,
    replace_before: datetime | None,
) -> dict[str, Any]:
    own = settings.of(variable)
    # One run's default leads may be stored for another, where they end no period.
    by_period = settings.run_hours and variable.hours and not own.leads
    return choosing(variable, stations, days, settings.leads(variable)) | {
        "methods": list(own.methods),
        "period_end": own.gauge_hour if by_period else None,
        "replace_before": replace_before,
    }
