"""Finds the donor stations: the few of a large network whose cases a pooled fit will use."""

from collections.abc import Sequence

import pandas as pd

from ..domain.settings import Settings
from ..domain.times import Days
from ..domain.variables import Variable
from .database import Database
from .runs import choosing

DONORS = """
    SELECT DISTINCT station FROM (
        SELECT station, label,
               row_number() OVER (PARTITION BY init_time, lead_hours ORDER BY turn) AS in_all,
               row_number() OVER (PARTITION BY init_time, lead_hours, label ORDER BY turn) AS in_own
        FROM unnest(CAST(:stations AS text[]), CAST(:labels AS text[]))
             WITH ORDINALITY AS sampled (id, label, turn)
        JOIN ensembles AS raw ON station = id COLLATE "C"
        CROSS JOIN LATERAL (
            SELECT FROM observations AS report
            WHERE (report.variable, report.station, report.hours, trains)
                = (:variable, raw.station, :hours, true)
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
    database: Database,
    settings: Settings,
    variable: Variable,
    candidates: pd.Series,
    days: Days,
    *,
    groups: Sequence[str],
    most: int,
) -> list[str]:
    """Selects the stations that are among the first `most` with a verified case, in any run.

    `candidates` gives each station's group, in the order of sampling. Stations are counted for each
    run and lead, in the whole network and within each of `groups`.
    """
    parameters = choosing(variable, candidates.index, days, settings.leads(variable))
    parameters |= {"labels": list(candidates), "groups": list(groups), "most": most}
    rows = database.rows(DONORS, minutes=settings.match_minutes, **parameters)
    return [station for (station,) in rows]
