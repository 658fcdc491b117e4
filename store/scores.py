"""Each month's verification scores."""

from datetime import date, datetime

import numpy as np
import pandas as pd
from sqlalchemy import text

from .bulk import select, stage
from .database import Database, lock_until_commit

LABELS = ["variable", "method", "zone", "station", "event", "score"]


def save_scores(database: Database, month: date, scores: pd.DataFrame, forecasts: int) -> None:
    """Replaces the month's scores, and notes how many forecasts they are of."""
    columns = {name: scores[name].to_numpy(object) for name in LABELS}
    columns["lead_hours"] = scores["lead_hours"].to_numpy(np.int64, na_value=-1)
    columns |= {"value": scores["value"].to_numpy(float), "cases": scores["cases"].to_numpy(int)}
    with database.transaction() as connection:
        lock_until_commit(connection, f"scoring {month}")
        stage(connection, columns)
        connection.execute(
            text("""
                DELETE FROM scores WHERE month = :month;
                INSERT INTO scores
                SELECT :month, variable, method, nullif(lead_hours, -1), nullif(zone, ''),
                       nullif(station, ''), nullif(event, ''), score, nullif(value, 'NaN'), cases
                FROM staged;
                INSERT INTO verifications (month, forecasts) VALUES (:month, :forecasts)
                ON CONFLICT (month) DO UPDATE SET forecasts = :forecasts, verified_at = now()
            """),
            {"month": month, "forecasts": forecasts},
        )


def load_scores(database: Database, first: date, last: date, *, overall: bool) -> pd.DataFrame:
    """The scores of those months; if `overall`, only those of the whole network."""
    sql = """
        SELECT month, variable, method, lead_hours, coalesce(zone, '') AS zone,
               coalesce(station, '') AS station, coalesce(event, '') AS event, score, value, cases
        FROM scores
        WHERE month BETWEEN :first AND :last AND (NOT :overall OR coalesce(zone, station) IS NULL)
        ORDER BY 1, 2, 3, 4 NULLS FIRST, 5, 6, 7, 8
    """
    with database.transaction() as connection:
        scores = select(connection, sql, first=first, last=last, overall=overall)
    return scores.astype({"lead_hours": "Int64"})


def is_verified(database: Database, month: date, forecasts: int, since: datetime) -> bool:
    """Whether the month was verified at or after `since`, with as many forecasts as it has now."""
    sql = """
        SELECT 1 FROM verifications
        WHERE month = :month AND forecasts = :forecasts AND verified_at >= :since
    """
    return bool(database.rows(sql, month=month, forecasts=forecasts, since=since))
