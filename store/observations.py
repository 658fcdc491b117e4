"""Observations, with the flags of quality control."""

from collections.abc import Sequence
from datetime import datetime

import pandas as pd
from sqlalchemy import Connection, text

from ..domain.readings import KEY_TYPES, OBSERVATION_KEY
from ..domain.variables import Variable
from .bulk import overlaps, select, stage


def save_observations(connection: Connection, variable: Variable, reports: pd.DataFrame) -> int:
    """Stores reports, which also say `flag` and `derived`, and counts the rows that changed.

    A new value replaces the stored one, as a correction does. Writers must take turns.
    """
    stage(
        connection, {name: reports[name] for name in [*OBSERVATION_KEY, "value", "flag", "derived"]}
    )
    insert = "INSERT INTO observations SELECT :variable, * FROM staged"
    if overlaps(connection, "observations", "time", variable.name):
        insert += """
            ON CONFLICT ON CONSTRAINT observations_pkey DO UPDATE
            SET (value, flag, derived) = (excluded.value, excluded.flag, excluded.derived)
            WHERE observations IS DISTINCT FROM excluded
        """
    return connection.execute(text(insert), {"variable": variable.name}).rowcount


def load_observations(
    connection: Connection,
    variable: Variable,
    stations: Sequence[str],
    since: datetime,
    until: datetime,
    *,
    as_given: bool = False,
    minutes: Sequence[int] | None = None,
) -> pd.DataFrame:
    """Reports as in `Readings.observations`; the good ones, or all that the feeds gave.

    `minutes` keeps only the reports made in those minutes of the day.
    """
    rows = select(
        connection,
        """
        SELECT station, time, hours, value FROM observations
        WHERE variable = :variable AND station = ANY(:stations)
          AND time BETWEEN :since AND :until
          AND CASE WHEN :as_given THEN NOT derived ELSE flag = '' AND hours = :hours END
          AND (:minutes IS NULL
               OR (60 * date_part('hour', time) + date_part('minute', time))::int = ANY(:minutes))
        """,
        variable=variable.name,
        stations=list(stations),
        since=since,
        until=until,
        hours=variable.hours,
        as_given=as_given,
        minutes=minutes,
    )
    return rows.astype({name: KEY_TYPES[name] for name in OBSERVATION_KEY})
