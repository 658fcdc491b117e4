"""Finds the few stations of a large network whose cases a borrowed fit will use."""

from collections.abc import Sequence

import pandas as pd
from sqlalchemy import Connection, text

from ..domain.times import Days
from ..domain.variables import Variable

DONORS = """
    SELECT DISTINCT station FROM (
        SELECT station, label,
               row_number() OVER (PARTITION BY init_time, lead_hours ORDER BY lot) AS in_all,
               row_number() OVER (PARTITION BY init_time, lead_hours, label ORDER BY lot) AS in_own
        FROM unnest(CAST(:stations AS text[]), CAST(:labels AS text[]))
             WITH ORDINALITY AS queue (id, label, lot)
        JOIN ensembles AS raw ON station = id COLLATE "C"
        CROSS JOIN LATERAL (
            SELECT FROM observations AS report
            WHERE (report.variable, report.station, report.hours, flag)
                = (:variable, raw.station, :hours, '')
              AND time BETWEEN init_time + make_interval(hours => lead_hours, mins => -:minutes)
                           AND init_time + make_interval(hours => lead_hours)
            LIMIT 1
        ) AS verified
        WHERE variable = :variable AND hours = :hours AND init_time BETWEEN :start AND :end
          AND (:leads IS NULL OR lead_hours = ANY(:leads))
    ) AS ranked
    WHERE in_all <= :most OR (in_own <= :most AND label = ANY(:groups))
"""


def donor_stations(
    connection: Connection,
    variable: Variable,
    queue: pd.Series,
    days: Days,
    *,
    groups: Sequence[str],
    most: int,
    leads: Sequence[int] | None,
    match_minutes: int,
) -> list[str]:
    """The stations that, for some run and lead, are among the first `most` with a verified case.

    `queue` gives each station's group, in order. First means in the network or in one of `groups`.
    """
    parameters = {
        "variable": variable.name,
        "hours": variable.hours,
        "stations": list(queue.index),
        "labels": list(queue),
        "start": days.start,
        "end": days.end,
        "groups": list(groups),
        "most": most,
        "leads": leads and list(leads),
        "minutes": match_minutes,
    }
    return list(connection.scalars(text(DONORS), parameters))
