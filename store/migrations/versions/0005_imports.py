"""What it takes to undo an import, and the flag for reports that are dated in the future."""

from alembic import op

revision = "0005"
down_revision = "0004"

TABLES = """
-- `made_at` is by the importing machine's clock, and `stored_at` by the one that stamps forecasts.
-- `later_changes` counts the deliveries and decisions that have followed.
CREATE TABLE imports (
    import int PRIMARY KEY,
    files text[] NOT NULL,
    made_at timestamptz NOT NULL,
    stored_at timestamptz NOT NULL DEFAULT clock_timestamp(),
    outcomes jsonb NOT NULL DEFAULT '{}',
    later_changes int NOT NULL DEFAULT 0
);

-- The `times` at which one `step` of an import changed a station's rows in a table.
CREATE TABLE import_changes (
    import int NOT NULL,
    step int NOT NULL,
    relation text NOT NULL,
    variable text COLLATE "C" NOT NULL,
    station text COLLATE "C" NOT NULL,
    first timestamptz NOT NULL,
    last timestamptz NOT NULL,
    times timestamptz[] NOT NULL
);
CREATE INDEX ON import_changes (last);

-- The rows of those stations and times: as they were before a step, or as a `later` delivery gave
-- them. An observation with no value stands for a withdrawal.
CREATE TABLE kept_ensembles AS
SELECT 0 AS import, 0 AS step, false AS later, * FROM ensembles WITH NO DATA;
CREATE TABLE kept_observations AS
SELECT 0 AS import, 0 AS step, false AS later, * FROM observations WITH NO DATA;

-- The import that introduced a member, for as long as it can be undone.
ALTER TABLE members ADD COLUMN import int;
"""

FUTURE = """
DELETE FROM observations WHERE derived AND time > now() + interval '25 hours';
UPDATE observations
SET (flag, reason, trains) = ('future', 'was dated in the future when it came', false)
WHERE time > now() + make_interval(hours => CASE WHEN hours >= 24 THEN 25 ELSE 1 END);
"""


def upgrade() -> None:
    op.execute(TABLES)
    op.execute(FUTURE)
