"""Observations, with the verdicts of quality control."""

from collections.abc import Sequence
from datetime import datetime
from typing import Literal

import pandas as pd
from sqlalchemy import Connection, text

from ..domain.readings import KEY_TYPES, OBSERVATION_KEY
from ..domain.variables import Variable
from .bulk import overlaps, select, stage

CONTENT = ["value", "flag", "derived", "reason", "trains"]
CHOSEN = "variable = :variable AND station = ANY(:stations) AND time BETWEEN :since AND :until"
# The columns, besides the key and the value, and the rows of each kind of selection.
KINDS = {
    "good": ("trains", "flag = '' AND hours = :hours"),
    "given": ("flag", "NOT derived"),
    "doubted": ("flag, reason", "NOT trains"),
}


def save_observations(
    connection: Connection,
    variable: Variable,
    reports: pd.DataFrame,
    stations: Sequence[str],
    since: datetime,
    until: datetime,
) -> int:
    """Stores all the screened reports of some stations and times; counts the rows that changed.

    A new value replaces the stored one, as a correction does. A derived total that is not among
    them has lost a part, and goes. Writers must take turns.
    """
    stage(connection, {name: reports[name] for name in [*OBSERVATION_KEY, *CONTENT]})
    chosen = {"variable": variable.name, "stations": list(stations), "since": since, "until": until}
    insert = "INSERT INTO observations SELECT :variable, * FROM staged"
    if overlaps(connection, "observations", "time", variable.name):
        insert += f"""
            ON CONFLICT ON CONSTRAINT observations_pkey DO UPDATE
            SET ({", ".join(CONTENT)}) = (excluded.{", excluded.".join(CONTENT)})
            WHERE observations IS DISTINCT FROM excluded
        """
        lost = f"""
            DELETE FROM observations WHERE {CHOSEN} AND derived AND (station, time) IN (
                SELECT station, time FROM observations WHERE {CHOSEN} AND derived
                EXCEPT SELECT station COLLATE "C", time FROM staged WHERE hours = :hours
            )
        """
        if variable.hours:
            connection.execute(text(lost), chosen | {"hours": variable.hours})
    return connection.execute(text(insert), chosen).rowcount


def load_observations(
    connection: Connection,
    variable: Variable,
    stations: Sequence[str],
    since: datetime,
    until: datetime,
    *,
    kind: Literal["good", "given", "doubted"] = "good",
    minutes: Sequence[int] | None = None,
) -> pd.DataFrame:
    """Reports as in `Readings.observations`, with their verdicts.

    They are the `good` ones of the variable's own period, all that the feeds have `given`, or the
    `doubted` ones. `minutes` keeps only the reports made in those minutes of the day.
    """
    verdict, condition = KINDS[kind]
    rows = select(
        connection,
        f"""
        SELECT station, time, hours, value, {verdict} FROM observations
        WHERE {CHOSEN} AND {condition}
          AND (:minutes IS NULL
               OR (60 * date_part('hour', time) + date_part('minute', time))::int = ANY(:minutes))
        """,
        variable=variable.name,
        stations=list(stations),
        since=since,
        until=until,
        hours=variable.hours,
        minutes=minutes,
    )
    return rows.astype({name: KEY_TYPES[name] for name in OBSERVATION_KEY})


def reported_between(
    connection: Connection, variable: Variable, since: datetime, until: datetime
) -> tuple[datetime, datetime] | None:
    """The times of the first and the last report in a period, if it has any."""
    sql = """
        SELECT min(time), max(time) FROM observations
        WHERE variable = :variable AND time BETWEEN :since AND :until
    """
    chosen = {"variable": variable.name, "since": since, "until": until}
    first, last = connection.execute(text(sql), chosen).one()
    return first and (first.replace(tzinfo=None), last.replace(tzinfo=None))
