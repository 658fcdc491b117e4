"""The cases that still need a forecast. The store is the only record of what is done."""

from dataclasses import dataclass
from datetime import datetime

import pandas as pd
from sqlalchemy import Connection

from ..domain.times import Days
from ..domain.variables import Variable
from .bulk import select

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


@dataclass(frozen=True, eq=False)
class Pending:
    """Stored runs that lack a forecast, or whose forecast is older than `replace_before`."""

    variable: Variable
    methods: tuple[str, ...]
    leads: tuple[int, ...] | None
    stations: pd.Index
    days: Days
    replace_before: datetime | None = None

    def cases(self, connection: Connection) -> pd.DataFrame:
        return self._select(connection, CASES)

    def by_station(self, connection: Connection) -> pd.DataFrame:
        """For each station: how many `forecasts`, from which `first` run to which `last`."""
        totals = "count(*) AS forecasts, min(init_time) AS first, max(init_time) AS last"
        sql = f"SELECT station, {totals} FROM ({CASES}) AS cases GROUP BY station ORDER BY station"
        return self._select(connection, sql).set_index("station")

    def _select(self, connection: Connection, sql: str) -> pd.DataFrame:
        return select(
            connection,
            sql,
            variable=self.variable.name,
            hours=self.variable.hours,
            methods=list(self.methods),
            leads=self.leads and list(self.leads),
            stations=list(self.stations),
            start=self.days.start,
            end=self.days.end,
            replace_before=self.replace_before,
        )
