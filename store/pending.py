"""The cases that still need a forecast. The store is the only record of what is done."""

from dataclasses import dataclass
from datetime import datetime

import pandas as pd
from sqlalchemy import Connection

from ..domain.times import Days
from ..domain.variables import Variable
from .bulk import select

CASES = """
    FROM ensembles AS raw, unnest(CAST(:methods AS text[])) AS wanted (method)
    WHERE variable = :variable AND hours = :hours AND station = ANY(:stations)
      AND init_time BETWEEN :start AND :end AND (:leads IS NULL OR lead_hours = ANY(:leads))
      AND NOT EXISTS (
          SELECT FROM forecasts AS done
          WHERE (done.variable, done.station, done.init_time, done.lead_hours, done.method)
              = (raw.variable, raw.station, raw.init_time, raw.lead_hours, wanted.method)
            AND done.init_time BETWEEN :start AND :end AND done.station = ANY(:stations)
            AND (:replace_before IS NULL OR done.issued_at >= :replace_before)
      )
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
        return self._select(connection, f"SELECT station, init_time, lead_hours, method {CASES}")

    def by_station(self, connection: Connection) -> pd.DataFrame:
        """For each station: how many `forecasts`, from which `first` run to which `last`."""
        totals = "count(*) AS forecasts, min(init_time) AS first, max(init_time) AS last"
        sql = f"SELECT station, {totals} {CASES} GROUP BY station ORDER BY station"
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
