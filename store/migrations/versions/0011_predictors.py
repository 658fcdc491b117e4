"""Predictors: other fields of the model, which a method may learn from."""

from alembic import op

revision = "0011"
down_revision = "0010"

TABLES = """
CREATE TABLE predictor_names (
    variable text COLLATE "C",
    position int,
    predictor text NOT NULL,
    PRIMARY KEY (variable, position),
    UNIQUE (variable, predictor)
);

-- `numbers` follows predictor_names.position, from 1; one that is NaN or past its end is missing.
CREATE TABLE predictors (
    variable text COLLATE "C",
    station text COLLATE "C",
    init_time timestamptz,
    lead_hours int,
    numbers float8[] NOT NULL,
    PRIMARY KEY (variable, station, init_time, lead_hours)
);
CREATE INDEX ON predictors (variable, init_time);

CREATE TABLE kept_predictors AS
SELECT 0 AS import, 0 AS step, false AS later, * FROM predictors WITH NO DATA;

CREATE VIEW aftercast.predictors AS
SELECT station, variable, init_time, lead_hours, predictor, numbers[position] AS value
FROM predictors JOIN predictor_names USING (variable)
WHERE numbers[position] <> 'NaN';
"""


def upgrade() -> None:
    op.execute(TABLES)
