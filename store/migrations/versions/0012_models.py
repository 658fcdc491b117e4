"""Trained models, and the name of its model in each forecast."""

from alembic import op

revision = "0012"
down_revision = "0011"

TABLES = """
ALTER TABLE forecasts ADD COLUMN model text NOT NULL DEFAULT '';

-- `name` holds a hash of `content`, which is JSON. A row is never changed or deleted.
CREATE TABLE models (
    variable text COLLATE "C",
    method text COLLATE "C",
    name text COLLATE "C",
    cut_off timestamptz NOT NULL,
    content text NOT NULL,
    importance json NOT NULL,
    trained_at timestamptz NOT NULL DEFAULT now(),
    PRIMARY KEY (variable, method, name)
);

-- The model that the stored rows give for a cut-off. `recipe` is a hash of all else that it depends
-- on. The `training` that will give the `name` adds the row before it reads any history.
CREATE TABLE current_models (
    variable text COLLATE "C",
    method text COLLATE "C",
    cut_off timestamptz,
    recipe text NOT NULL,
    training text NOT NULL,
    name text COLLATE "C",
    PRIMARY KEY (variable, method, cut_off)
);
"""

VIEWS = """
CREATE OR REPLACE VIEW aftercast.forecasts AS
SELECT station, variable, init_time, lead_hours,
       init_time + lead_hours * interval '1 hour' AS valid_time,
       method, median, status, family, parameters, coefficients,
       training_start, training_end, training_size, fingerprint, version, issued_at,
       nullif(model, '') AS model
FROM forecasts;

CREATE OR REPLACE VIEW aftercast.probabilities AS
SELECT station, variable, init_time, lead_hours,
       init_time + lead_hours * interval '1 hour' AS valid_time,
       method, event, substr(event, 3)::float8 AS threshold, probability,
       nullif(model, '') AS model
FROM forecasts JOIN configurations USING (fingerprint),
     unnest(events, probabilities) AS chance (event, probability);

CREATE VIEW aftercast.models AS
SELECT variable, method, name, cut_off, trained_at, CAST(importance AS jsonb) AS importance
FROM models;
"""

# Whoever adds to current_models shares the lock until the commit. So the DELETE sees the row of
# every training that may read the rows as they were.
FUNCTION = """
CREATE FUNCTION outdate_models_of_{table}() RETURNS trigger LANGUAGE plpgsql
SET search_path = aftercast_data SET jit = off AS $$
BEGIN
    PERFORM pg_advisory_xact_lock(hashtextextended('aftercast digests', 0));
    IF TG_OP = 'TRUNCATE' THEN
        DELETE FROM current_models;
    ELSIF EXISTS (SELECT FROM current_models) THEN
        DELETE FROM current_models
        USING (SELECT variable, min({time}) AS first FROM changed GROUP BY variable) AS news
        WHERE current_models.variable = news.variable AND cut_off > first;
    END IF;
    RETURN NULL;
END $$
"""
SOURCES = {"ensembles": "init_time", "observations": "time", "predictors": "init_time"}
EVENTS = {
    "inserted": "INSERT ON {} REFERENCING NEW TABLE AS changed",
    "updated_from": "UPDATE ON {} REFERENCING OLD TABLE AS changed",
    "updated_to": "UPDATE ON {} REFERENCING NEW TABLE AS changed",
    "deleted": "DELETE ON {} REFERENCING OLD TABLE AS changed",
    "truncated": "TRUNCATE ON {}",
}


def upgrade() -> None:
    op.execute(TABLES)
    op.execute(VIEWS)
    for table, time in SOURCES.items():
        op.execute(FUNCTION.format(table=table, time=time))
        for name, event in EVENTS.items():
            op.execute(
                f"CREATE TRIGGER models_{name} AFTER {event.format(table)}"
                f" EXECUTE FUNCTION outdate_models_of_{table}()"
            )
