"""The mean and some quantiles beside each forecast, and views for dashboards."""

from alembic import op

revision = "0013"
down_revision = "0012"

TABLES = """
ALTER TABLE forecasts
    ADD COLUMN q10 float8, ADD COLUMN q25 float8, ADD COLUMN q75 float8, ADD COLUMN q90 float8,
    ADD COLUMN mean float8;

-- What the views need of the settings. `methods` has the leading one first.
CREATE TABLE variables (
    variable text COLLATE "C" PRIMARY KEY,
    label text NOT NULL,
    unit text NOT NULL,
    hours int NOT NULL,
    match_minutes int NOT NULL,
    methods text[] NOT NULL
);

CREATE INDEX ON scores (station, variable)
WHERE lead_hours IS NULL AND zone IS NULL AND event IS NULL
  AND score IN ('crps', 'crps_gain', 'mae', 'bias');

-- A filter on `station` reaches the key of `forecasts`, since DISTINCT ON names that column.
CREATE VIEW leading_forecasts AS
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

CREATE OR REPLACE VIEW aftercast.observations AS
SELECT station, variable, time, hours, value, nullif(flag, '') AS flag,
       nullif(reason, '') AS reason, nullif(samples, 0) AS samples, trains
FROM observations;

CREATE VIEW aftercast.variables AS SELECT variable, label, unit, hours FROM variables;

CREATE VIEW aftercast.forecast_series AS {SERIES.format("forecasts")};

CREATE VIEW aftercast.latest_forecasts AS {SERIES.format("leading_forecasts")};

CREATE VIEW aftercast.latest_chances AS
SELECT {VALID_TIME} AS time, station, {NAME} AS name, variable,
       init_time, lead_hours, method, status, event, 100 * probability AS percent
FROM leading_forecasts AS f JOIN configurations USING (fingerprint),
     unnest(events, probabilities) AS chance (event, probability);

CREATE VIEW aftercast.monthly_skill AS
SELECT CAST(month AS timestamp) AT TIME ZONE 'UTC' AS time, station, {NAME} AS name,
       variable, method,
       max(cases) FILTER (WHERE score = 'crps') AS cases,
       max(value) FILTER (WHERE score = 'crps') AS crps,
       max(value) FILTER (WHERE score = 'crps_gain') AS crps_gain,
       max(value) FILTER (WHERE score = 'mae') AS mae,
       max(value) FILTER (WHERE score = 'bias') AS bias
FROM scores AS f
WHERE lead_hours IS NULL AND zone IS NULL AND event IS NULL
  AND score IN ('crps', 'crps_gain', 'mae', 'bias')
GROUP BY month, station, variable, method;

CREATE VIEW aftercast.freshness AS
SELECT variable, latest_run, latest_forecast, latest_observation,
       date_part('epoch', now() - latest_run) / 3600 AS run_age_hours,
       date_part('epoch', now() - latest_forecast) / 3600 AS forecast_age_hours,
       date_part('epoch', now() - latest_observation) / 3600 AS observation_age_hours
FROM variables AS own,
LATERAL (SELECT max(init_time) FROM ensembles WHERE variable = own.variable) AS e (latest_run),
LATERAL (SELECT max(init_time) FROM forecasts WHERE variable = own.variable) AS f (latest_forecast),
LATERAL (
    SELECT max(time) FROM observations
    WHERE variable = own.variable AND time <= now() AND flag <> 'future'
) AS o (latest_observation);
"""


def upgrade() -> None:
    op.execute(TABLES)
    op.execute(VIEWS)
