"""Which forecasts can be exported: those whose ensemble run is still in the store."""

from collections.abc import Sequence
from datetime import datetime

from sqlalchemy import Connection, text

from ..domain.times import Days
from ..domain.variables import Variable

EXPORTABLE = """
    variable = :variable AND init_time BETWEEN :start AND :end AND EXISTS (
        SELECT FROM ensembles AS e
        WHERE (e.variable, e.station, e.init_time, e.lead_hours, e.hours)
            = (f.variable, f.station, f.init_time, f.lead_hours, :hours)
        OFFSET 0
    )
"""


def latest_issued(
    connection: Connection, variable: Variable, stations: Sequence[str], days: Days
) -> datetime | None:
    """The last run of those days for which any of the stations has a forecast."""
    sql = f"""
        SELECT CAST(init_time AS timestamp) FROM forecasts AS f
        WHERE {EXPORTABLE} AND station = ANY(:stations) ORDER BY f.init_time DESC LIMIT 1
    """
    return connection.scalar(text(sql), _chosen(variable, stations, days.start, days.end))


def stations_issued(
    connection: Connection,
    variable: Variable,
    stations: Sequence[str],
    start: datetime,
    end: datetime,
) -> set[str]:
    """Those of the stations that have a forecast from a run in that time."""
    sql = f"""
        SELECT id FROM unnest(:stations) AS id,
        LATERAL (SELECT FROM forecasts AS f WHERE {EXPORTABLE} AND station = id LIMIT 1) AS found
    """
    return set(connection.scalars(text(sql), _chosen(variable, stations, start, end)))


def _chosen(
    variable: Variable, stations: Sequence[str], start: datetime, end: datetime
) -> dict[str, object]:
    own = {"variable": variable.name, "hours": variable.hours}
    return own | {"stations": list(stations), "start": start, "end": end}
