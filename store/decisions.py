"""Operators' decisions to set a station's reports aside, or to restore them."""

from datetime import datetime

import pandas as pd
from sqlalchemy import Connection, text

from ..domain.variables import Variable
from .bulk import select


def save_decision(
    connection: Connection,
    variable: Variable,
    station: str,
    period: tuple[datetime, datetime],
    *,
    set_aside: bool,
    reason: str,
) -> None:
    sql = "INSERT INTO decisions VALUES (:variable, :station, :since, :until, :set_aside, :reason)"
    given = {"station": station, "since": period[0], "until": period[1], "reason": reason}
    connection.execute(text(sql), {"variable": variable.name, "set_aside": set_aside, **given})


def load_decisions(
    connection: Connection, variable: Variable, since: datetime, until: datetime
) -> pd.DataFrame:
    """Those that touch the period, the latest last."""
    sql = """
        SELECT station, since, until, set_aside, reason FROM decisions
        WHERE variable = :variable AND since <= :until AND until >= :since ORDER BY made_at
    """
    return select(connection, sql, variable=variable.name, since=since, until=until)
