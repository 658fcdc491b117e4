"""Show in the view of observations which reports train."""

from alembic import op

revision = "0014"
down_revision = "0013"

VIEW = """
CREATE OR REPLACE VIEW aftercast.observations AS
SELECT station, variable, time, hours, value, nullif(flag, '') AS flag,
       nullif(reason, '') AS reason, nullif(samples, 0) AS samples, trains
FROM observations
"""


def upgrade() -> None:
    op.execute(VIEW)
