"""The reason for each flag, and operators' decisions on reports."""

from alembic import op

revision = "0003"
down_revision = "0002"

TABLES = """
-- A report that only a later one bore out has no flag, but never `trains`.
ALTER TABLE observations
    ADD COLUMN reason text NOT NULL DEFAULT '',
    ADD COLUMN trains bool NOT NULL DEFAULT true;
UPDATE observations SET trains = false, reason = CASE flag
    WHEN 'range' THEN 'is impossible'
    WHEN 'spike' THEN 'is a jump far outside the station''s last three days'
    ELSE 'has not changed for so long that the sensor must be stuck' END
WHERE flag <> '';

CREATE TABLE decisions (
    variable text NOT NULL,
    station text NOT NULL,
    since timestamptz NOT NULL,
    until timestamptz NOT NULL,
    set_aside bool NOT NULL,
    reason text NOT NULL,
    made_at timestamptz NOT NULL DEFAULT clock_timestamp()
);
"""

VIEWS = """
CREATE OR REPLACE VIEW aftercast.observations AS
SELECT station, variable, time, hours, value, nullif(flag, '') AS flag, nullif(reason, '') AS reason
FROM observations;

CREATE VIEW aftercast.decisions AS
SELECT station, variable, since, until, set_aside, reason, made_at FROM decisions;
"""


def upgrade() -> None:
    op.execute(TABLES)
    op.execute(VIEWS)
