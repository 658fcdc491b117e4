"""The daily service. Tables in `aftercast_data` are private; views in `aftercast` are public."""

from alembic import op

revision = "0001"
down_revision = None

TABLES = """
CREATE TABLE stations (
    station text PRIMARY KEY,
    name text,
    lat float8,
    lon float8,
    elevation float8,
    labels jsonb NOT NULL
);

CREATE TABLE members (
    variable text,
    position int,
    member text NOT NULL,
    PRIMARY KEY (variable, position),
    UNIQUE (variable, member)
);

-- `members` follows members.position, from 1; a member that is NaN or past its end is missing.
-- A `derived` total was worked out from other periods, and is again whenever those change.
CREATE TABLE ensembles (
    variable text COLLATE "C",
    station text COLLATE "C",
    init_time timestamptz,
    lead_hours int,
    hours int,
    members float8[] NOT NULL,
    derived bool NOT NULL,
    PRIMARY KEY (variable, station, init_time, lead_hours, hours)
);
CREATE INDEX ON ensembles (variable, init_time);

CREATE TABLE observations (
    variable text COLLATE "C",
    station text COLLATE "C",
    time timestamptz,
    hours int,
    value float8 NOT NULL,
    flag text NOT NULL,
    derived bool NOT NULL,
    PRIMARY KEY (variable, station, time, hours)
);
CREATE INDEX ON observations (variable, time);

CREATE TABLE deliveries (
    variable text,
    key text,
    received_at timestamptz NOT NULL DEFAULT now(),
    PRIMARY KEY (variable, key)
);

CREATE TABLE configurations (
    fingerprint text PRIMARY KEY,
    settings jsonb NOT NULL,
    events text[] NOT NULL
);

-- `probabilities` follows configurations.events.
CREATE TABLE forecasts (
    variable text COLLATE "C",
    station text COLLATE "C",
    init_time timestamptz,
    lead_hours int,
    method text COLLATE "C",
    family text NOT NULL,
    parameters float8[] NOT NULL,
    coefficients float8[] NOT NULL,
    median float8 NOT NULL,
    probabilities float8[] NOT NULL,
    status text NOT NULL,
    training_start timestamptz,
    training_end timestamptz,
    training_size int NOT NULL,
    fingerprint text NOT NULL,
    version text NOT NULL,
    issued_at timestamptz NOT NULL DEFAULT now(),
    PRIMARY KEY (variable, station, init_time, lead_hours, method)
);
CREATE INDEX ON forecasts (variable, init_time);

CREATE TABLE verifications (
    month date PRIMARY KEY,
    forecasts bigint NOT NULL,
    verified_at timestamptz NOT NULL DEFAULT now()
);

CREATE TABLE scores (
    month date NOT NULL,
    variable text NOT NULL,
    method text NOT NULL,
    lead_hours int,
    zone text,
    station text,
    event text,
    score text NOT NULL,
    value float8,
    cases int NOT NULL
);
CREATE INDEX ON scores (month);
"""

VIEWS = """
CREATE SCHEMA IF NOT EXISTS aftercast;

CREATE VIEW aftercast.stations AS
SELECT station, name, lat, lon, elevation, labels FROM stations;

CREATE VIEW aftercast.observations AS
SELECT station, variable, time, hours, value, nullif(flag, '') AS flag FROM observations;

CREATE VIEW aftercast.ensembles AS
SELECT station, variable, init_time, lead_hours, hours, member, members[position] AS value
FROM ensembles JOIN members USING (variable)
WHERE members[position] <> 'NaN';

CREATE VIEW aftercast.forecasts AS
SELECT station, variable, init_time, lead_hours,
       init_time + lead_hours * interval '1 hour' AS valid_time,
       method, median, status, family, parameters, coefficients,
       training_start, training_end, training_size, fingerprint, version, issued_at
FROM forecasts;

CREATE VIEW aftercast.probabilities AS
SELECT station, variable, init_time, lead_hours,
       init_time + lead_hours * interval '1 hour' AS valid_time,
       method, event, substr(event, 3)::float8 AS threshold, probability
FROM forecasts JOIN configurations USING (fingerprint),
     unnest(events, probabilities) AS chance (event, probability);

CREATE VIEW aftercast.configurations AS
SELECT fingerprint, settings FROM configurations;

CREATE VIEW aftercast.scores AS
SELECT month, variable, method, lead_hours, zone, station, event, score, value, cases FROM scores;
"""


def upgrade() -> None:
    op.execute(TABLES)
    op.execute(VIEWS)
