"""Which stations, leads and hours the store holds, and when it last held them."""

from collections.abc import Sequence
from datetime import datetime

import pandas as pd

from ..domain.times import Days
from ..domain.variables import Variable
from .bulk import select
from .database import Database
from .runs import CHOSEN, choosing

SLOT = ["station", "hour", "lead_hours"]
"""A case that comes back every day. `hour` is that of the run's start."""


def member_counts(
    database: Database,
    variable: Variable,
    stations: Sequence[str],
    days: Days,
    leads: Sequence[int] | None,
) -> pd.DataFrame:
    """The most `members` that each slot has in any run of those days."""
    sql = f"""
        SELECT station, date_part('hour', init_time)::int AS hour, lead_hours,
               max(cardinality(array_remove(members, 'NaN'))) AS members
        FROM ensembles WHERE {CHOSEN} AND hours = :hours GROUP BY 1, 2, 3
    """
    with database.transaction() as connection:
        return select(connection, sql, **choosing(variable, stations, days, leads))


def were_held(
    database: Database, variable: Variable, slots: pd.DataFrame, days: Days
) -> list[bool]:
    """Whether any run of those days has each slot."""
    sql = """
        SELECT found IS NOT NULL
        FROM unnest(CAST(:station AS text[]), CAST(:hour AS int[]), CAST(:lead_hours AS int[]))
             WITH ORDINALITY AS slot (station, hour, lead_hours, place)
        LEFT JOIN LATERAL (
            SELECT true AS found FROM ensembles AS run
            WHERE variable = :variable AND run.station = slot.station COLLATE "C"
              AND init_time BETWEEN :start AND :end AND run.lead_hours = slot.lead_hours
              AND hours = :hours AND date_part('hour', init_time) = slot.hour
            ORDER BY init_time DESC LIMIT 1
        ) AS latest ON true
        ORDER BY place
    """
    chosen = {name: slots[name].tolist() for name in SLOT} | choosing(variable, [], days, None)
    return [held for (held,) in database.rows(sql, **chosen)]


def latest_reports(
    database: Database,
    variable: Variable,
    stations: Sequence[str],
    hours: Sequence[int],
    period: tuple[datetime, datetime],
    match_minutes: int,
) -> pd.DataFrame:
    """For each `station` and `hour` of the day, the `time` of the last report that verifies it.

    It is NaT if the period has none. One that an operator set aside counts, for they know of it.
    It is `stray` if it is over a day old, and under half of the days of its last week had one.
    """
    verifying = """
        observations AS report
        WHERE variable = :variable AND report.station = station.station COLLATE "C"
          AND hours = :hours AND flag IN ('', 'manual')
          AND (1440 + 60 * (hour - date_part('hour', time)) - date_part('minute', time))::int
              % 1440 <= :minutes
    """
    sql = f"""
        SELECT station, hour, last AS time, CASE WHEN last + interval '1 day' < :until THEN (
            SELECT count(DISTINCT CAST(time AS date)) < 4 FROM {verifying}
            AND time > last - interval '7 days' AND time <= last
        ) ELSE false END AS stray
        FROM unnest(CAST(:stations AS text[])) AS station
        CROSS JOIN unnest(CAST(:valid AS int[])) AS hour
        LEFT JOIN LATERAL (
            SELECT time AS last FROM {verifying} AND time BETWEEN :since AND :until
            ORDER BY time DESC LIMIT 1
        ) AS latest ON true
    """
    chosen = {"variable": variable.name, "hours": variable.hours, "minutes": match_minutes}
    chosen |= {"stations": list(stations), "valid": list(hours)}
    with database.transaction() as connection:
        return select(connection, sql, since=period[0], until=period[1], **chosen)


def fallbacks(
    database: Database, variable: Variable, stations: Sequence[str], days: Days
) -> pd.DataFrame:
    """Each `station`, `method` and `status` that is not `ok`, among those days' forecasts."""
    sql = (
        f"SELECT DISTINCT station, method, status FROM forecasts WHERE {CHOSEN} AND status <> 'ok'"
    )
    with database.transaction() as connection:
        return select(connection, sql, **choosing(variable, stations, days, None))
