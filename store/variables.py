"""What the views need of the settings, copied into the store as the station list is."""

import json

from ..domain.settings import Settings
from ..postprocess.issued import leading_first
from ..postprocess.method import METHODS
from .database import Database

SAVE = """
    WITH given AS (SELECT * FROM jsonb_populate_recordset(NULL::variables, CAST(:rows AS jsonb))),
    gone AS (DELETE FROM variables WHERE variable NOT IN (SELECT variable FROM given))
    INSERT INTO variables SELECT * FROM (TABLE given EXCEPT TABLE variables) AS changed
    ORDER BY variable
    ON CONFLICT (variable) DO UPDATE SET (label, unit, hours, match_minutes, methods) =
        (excluded.label, excluded.unit, excluded.hours, excluded.match_minutes, excluded.methods)
"""


def save_variables(database: Database, settings: Settings) -> None:
    """Methods that are no longer set are ranked too, since the latest run may have only those."""
    rows = [
        {
            "variable": each.name,
            "label": each.label,
            "unit": each.unit,
            "hours": each.hours,
            "match_minutes": settings.match_minutes,
            "methods": leading_first(dict.fromkeys([*settings.of(each).methods, *METHODS])),
        }
        for each in settings.daily_variables
    ]
    database.execute(SAVE, rows=json.dumps(rows))
