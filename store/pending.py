"""The cases that still need a forecast. The store is the only record of what is done."""

from collections.abc import Sequence
from datetime import datetime

import pandas as pd

from ..domain.settings import Settings
from ..domain.times import Days
from ..domain.variables import Variable
from .bulk import select
from .database import Database

# A difference of sets, not a join: its cost is linear even if the planner misjudges a new day.
CHOSEN = "variable = :variable AND station = ANY(:stations) AND init_time BETWEEN :start AND :end"
CASES = f"""
    SELECT station, init_time, lead_hours, method
    FROM ensembles, unnest(CAST(:methods AS text[])) AS wanted (method)
    WHERE {CHOSEN} AND hours = :hours AND (:leads IS NULL OR lead_hours = ANY(:leads))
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
    leads = settings.leads(variable)
    with database.transaction() as connection:
        return select(
            connection,
            CASES,
            variable=variable.name,
            hours=variable.hours,
            methods=list(settings.of(variable).methods),
            leads=leads and list(leads),
            stations=list(stations),
            start=days.start,
            end=days.end,
            replace_before=replace_before,
        )
