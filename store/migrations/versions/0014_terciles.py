"""Tell calibrated tercile chances from the counts of members that were issued before."""

from alembic import op

revision = "0014"
down_revision = "0013"

STATEMENTS = """
ALTER TABLE seasonal_forecasts ADD calibrated boolean NOT NULL DEFAULT false;
ALTER TABLE seasonal_forecasts ALTER calibrated SET DEFAULT true;

CREATE OR REPLACE VIEW aftercast.seasonal_terciles AS
SELECT station, variable, system, make_date(start_year, start_month, 1) AS start, lead_month,
       (make_date(start_year, start_month, 1) + lead_month * interval '1 month')::date AS month,
       method, nullif(lower, 'NaN') AS lower, nullif(upper, 'NaN') AS upper,
       nullif(below, 'NaN') AS below, nullif(normal, 'NaN') AS normal,
       nullif(above, 'NaN') AS above, status, version, issued_at, calibrated
FROM seasonal_forecasts
"""


def upgrade() -> None:
    op.execute(STATEMENTS)
