"""Forecasts whose ensemble run has left the store, as one does when its import is undone."""

from datetime import date

from sqlalchemy import text

from ..domain.times import Days
from ..domain.variables import Variable
from .database import Database

# A difference of sets, whose cost is linear whatever the planner knows.
DELETE = """
    WITH orphans AS (
        SELECT station, init_time, lead_hours FROM forecasts
        WHERE variable = :variable AND init_time BETWEEN :start AND :end
        EXCEPT
        SELECT station, init_time, lead_hours FROM ensembles
        WHERE variable = :variable AND init_time BETWEEN :start AND :end AND hours = :hours
    ), deleted AS (
        DELETE FROM forecasts WHERE variable = :variable
          AND (station, init_time, lead_hours) IN (TABLE orphans)
        RETURNING CAST(date_trunc('month', init_time) AS date) AS month
    )
    SELECT month, count(*) FROM deleted GROUP BY month
"""
UNSCORE = """
    DELETE FROM scores WHERE variable = :variable AND month = :month AND NOT EXISTS (
        SELECT FROM forecasts WHERE variable = :variable
          AND init_time >= :month AND init_time < :month + interval '1 month'
    )
"""


def delete_orphans(
    database: Database, variable: Variable, first: date | None, last: date | None
) -> int:
    """Deletes those of a range of days, and the scores of a month that is left with no forecast."""
    days, name = Days(first or date.min, last or date.max), {"variable": variable.name}
    chosen = name | {"hours": variable.hours, "start": days.start, "end": days.end}
    with database.transaction() as connection:
        months = connection.execute(text(DELETE), chosen).all()
        for month, _ in months:
            connection.execute(text(UNSCORE), name | {"month": month})
    return sum(count for _, count in months)
