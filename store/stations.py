"""The station list, copied into the store so that SQL users can join it."""

import pandas as pd

from .database import Database

OWN_COLUMNS = ["name", "lat", "lon", "elevation"]


def save_stations(database: Database, stations: pd.DataFrame) -> None:
    """Adds and updates stations. One that left the list stays, as its forecasts do."""
    labels = stations.drop(columns=OWN_COLUMNS).to_dict("index")
    rows = stations[OWN_COLUMNS].assign(labels=stations.index.map(labels.get))
    database.execute(
        """
        INSERT INTO stations
        SELECT * FROM jsonb_populate_recordset(NULL::stations, CAST(:rows AS jsonb))
        ORDER BY station
        ON CONFLICT (station) DO UPDATE
        SET (name, lat, lon, elevation, labels) =
            (excluded.name, excluded.lat, excluded.lon, excluded.elevation, excluded.labels)
        WHERE stations IS DISTINCT FROM excluded
        """,
        rows=rows.reset_index().to_json(orient="records"),
    )
