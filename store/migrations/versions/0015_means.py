"""The mean beside each forecast."""

from alembic import op

revision = "0015"
down_revision = "0014"

TABLES = """
ALTER TABLE forecasts ADD COLUMN mean float8;

-- A view's * stands for the columns that there were when it was made.
CREATE OR REPLACE VIEW leading_forecasts AS
SELECT chosen.* FROM variables AS own, LATERAL (
    SELECT DISTINCT ON (station, lead_hours) * FROM forecasts
    WHERE variable = own.variable
      AND init_time = (SELECT max(init_time) FROM forecasts WHERE variable = own.variable)
    ORDER BY station, lead_hours, array_position(own.methods, method), method
) AS chosen;
"""

NAME = """coalesce(
    (SELECT nullif(name, '') FROM stations WHERE station = f.station COLLATE "default"), f.station
)"""
VALID_TIME = "f.init_time + f.lead_hours * interval '1 hour'"
# `obs` is the report that verifies the case: a doubted one gives way to any other.
SERIES = f"""
SELECT {VALID_TIME} AS time, station, {NAME} AS name, variable, unit,
       init_time, lead_hours, method, status, median, q10, q25, q75, q90,
       (
           SELECT avg(value) FROM ensembles AS e, unnest(members) AS value
           WHERE (e.variable, e.station, e.init_time, e.lead_hours, e.hours)
               = (f.variable, f.station, f.init_time, f.lead_hours, own.hours)
             AND value <> 'NaN'
       ) AS raw_mean,
       (
           SELECT value FROM observations AS o
           WHERE (o.variable, o.station, o.hours) = (f.variable, f.station, own.hours)
             AND o.time BETWEEN {VALID_TIME} - match_minutes * interval '1 minute' AND {VALID_TIME}
             AND (trains OR flag = '') AND flag <> 'future'
           ORDER BY trains DESC, o.time DESC LIMIT 1
       ) AS obs,
       mean
FROM {{}} AS f JOIN variables AS own USING (variable)
"""
VIEWS = f"""
CREATE OR REPLACE VIEW aftercast.forecasts AS
SELECT station, variable, init_time, lead_hours, {VALID_TIME} AS valid_time,
       method, median, status, family, parameters, coefficients,
       training_start, training_end, training_size, fingerprint, version, issued_at,
       nullif(model, '') AS model, mean
FROM forecasts AS f;

CREATE OR REPLACE VIEW aftercast.forecast_series AS {SERIES.format("forecasts")};

CREATE OR REPLACE VIEW aftercast.latest_forecasts AS {SERIES.format("leading_forecasts")};
"""


def upgrade() -> None:
    op.execute(TABLES)
    op.execute(VIEWS)
