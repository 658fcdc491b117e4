"""Pages of rows from the public views, which is all that the reader can see.

A page starts after the key of the last one's last row, so rows that come meanwhile shift nothing.
Each station is looked up by itself, so its cost does not depend on how many others there are.
"""

from collections.abc import Sequence
from datetime import date, datetime

import pandas as pd
from sqlalchemy import Connection, text

from ..domain.variables import Variable
from .bulk import select

Span = tuple[datetime, datetime]

EACH_STATION = "unnest(CAST(:stations AS text[])) WITH ORDINALITY AS chosen (id, place)"
# Subqueries hide the times from the planner. It would take a run that is newer than its statistics
# for nearly empty, and read all of that run for each station.
IN_SPAN = "BETWEEN (SELECT :start) AND (SELECT :end)"
# As in an export, a forecast counts only while its ensemble is in the store.
ISSUED = """
    aftercast.forecasts AS f WHERE variable = :variable AND EXISTS (
        SELECT FROM aftercast.ensembles AS e
        WHERE (e.variable, e.station, e.init_time, e.lead_hours, e.hours)
            = (f.variable, f.station, f.init_time, f.lead_hours, :hours)
        OFFSET 0
    )
"""
SCORE_KEY = """
    month, variable, method, coalesce(station, ''), coalesce(zone, ''), coalesce(lead_hours, -1),
    coalesce(event, ''), score
"""


def latest_run(
    connection: Connection, variable: Variable, stations: Sequence[str] | None = None
) -> datetime | None:
    """The last run that has a forecast for any of the stations, or else for any at all."""
    last = f"SELECT init_time FROM {ISSUED} {{}} ORDER BY init_time DESC LIMIT 1"
    source = f"({last.format('')})"
    if stations is not None:
        source = f"{EACH_STATION}, LATERAL ({last.format('AND station = id')})"
    return connection.scalar(
        text(f"SELECT CAST(max(init_time) AS timestamp) FROM {source} AS found"),
        {"variable": variable.name, "hours": variable.hours, "stations": list(stations or ())},
    )


def forecast_rows(
    connection: Connection,
    variable: Variable,
    stations: Sequence[str],
    runs: Span,
    methods: Sequence[str],
    *,
    only_first: bool,
    after: tuple[str, datetime, int, str] | None,
    limit: int,
) -> pd.DataFrame:
    """Forecasts by station, run, lead and method; or each case's by the first method it has."""
    case = "init_time, lead_hours"
    key, last = (case, ":time, :lead") if only_first else (f"{case}, method", ":time, :lead, :of")
    order = f"{case}, array_position(:methods, method)" if only_first else key
    sql = f"""
        SELECT found.* FROM {EACH_STATION}, LATERAL (
            SELECT DISTINCT ON ({key}) station, {case}, method, family, median, status,
                   array_send(parameters) AS parameters, coalesce(model, '') AS model
            FROM {ISSUED} AND station = id AND init_time {IN_SPAN}
              AND method = ANY(:methods) AND (id <> :station OR ({key}) > ({last}))
            ORDER BY {order} LIMIT :limit
        ) AS found ORDER BY place, {key} LIMIT :limit
    """
    station, time, lead, method = after or ("", runs[0], 0, "")
    return select(
        connection,
        sql,
        **_chosen(variable, stations, runs, station),
        methods=list(methods),
        time=time,
        lead=lead,
        of=method,
        limit=limit,
    )


def verifying_reports(
    connection: Connection, variable: Variable, stations: Sequence[str], times: Span
) -> pd.DataFrame:
    """The reports that `load_observations` calls `judged`."""
    sql = f"""
        SELECT found.* FROM {EACH_STATION}, LATERAL (
            SELECT station, time, hours, value, coalesce(flag, '') AS flag, trains,
                   coalesce(samples, 0) AS samples
            FROM aftercast.observations
            WHERE variable = :variable AND station = id AND time {IN_SPAN}
              AND hours = :hours AND flag IS DISTINCT FROM 'future'
            OFFSET 0
        ) AS found
    """
    return select(connection, sql, **_chosen(variable, stations, times))


def latest_report(connection: Connection, variable: Variable, until: datetime) -> datetime | None:
    sql = """
        SELECT CAST(o.time AS timestamp) FROM aftercast.observations AS o
        WHERE variable = :variable AND o.time <= :until AND flag IS DISTINCT FROM 'future'
        ORDER BY o.time DESC LIMIT 1
    """
    return connection.scalar(text(sql), {"variable": variable.name, "until": until})


def observation_rows(
    connection: Connection,
    variable: Variable,
    stations: Sequence[str],
    times: Span,
    *,
    after: tuple[str, datetime] | None,
    limit: int,
) -> pd.DataFrame:
    """The reports of the variable's own period, by station and time."""
    sql = f"""
        SELECT found.* FROM {EACH_STATION}, LATERAL (
            SELECT station, variable, time, hours, value, flag, reason, samples
            FROM aftercast.observations
            WHERE variable = :variable AND station = id AND time {IN_SPAN}
              AND hours = :hours AND (id <> :station OR time > :time)
            ORDER BY time LIMIT :limit
        ) AS found ORDER BY place, time LIMIT :limit
    """
    station, time = after or ("", times[0])
    chosen = _chosen(variable, stations, times, station)
    return select(connection, sql, **chosen, time=time, limit=limit).astype({"samples": "Int64"})


def score_rows(
    connection: Connection,
    variables: Sequence[Variable],
    stations: Sequence[str],
    methods: Sequence[str],
    months: tuple[date, date],
    *,
    after: tuple[object, ...] | None,
    limit: int,
) -> pd.DataFrame:
    """Those stations' scores, or with none the network's and its zones', in `SCORE_KEY`'s order."""
    conditions = [
        "variable = ANY(:variables) AND month BETWEEN :first AND :last",
        "station = ANY(:stations)" if stations else "station IS NULL",
        "method = ANY(:methods)" if methods else "true",
        f"({SCORE_KEY}) > :after" if after else "true",
    ]
    sql = f"""
        SELECT to_char(month, 'YYYY-MM') AS month, variable, method, station, zone, lead_hours,
               event, score, value, cases
        FROM (
            SELECT * FROM aftercast.scores WHERE {" AND ".join(conditions)}
            ORDER BY {SCORE_KEY} LIMIT :limit
        ) AS page ORDER BY {SCORE_KEY}
    """
    rows = select(
        connection,
        sql,
        variables=[variable.name for variable in variables],
        stations=list(stations),
        methods=list(methods),
        first=months[0],
        last=months[1],
        after=after,
        limit=limit,
    )
    return rows.astype({"lead_hours": "Int64"})


def _chosen(
    variable: Variable, stations: Sequence[str], span: Span, first: str = ""
) -> dict[str, object]:
    """The stations are put in order, from the `first` on."""
    return {
        "variable": variable.name,
        "hours": variable.hours,
        "stations": sorted(station for station in stations if station >= first),
        "station": first,
        "start": span[0],
        "end": span[1],
    }
