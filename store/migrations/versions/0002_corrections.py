"""Bias correction of seasonal forecasts and of reanalyses."""

from alembic import op

revision = "0002"
down_revision = "0001"

# In every array of values, NaN is missing.
TABLES = """
-- An array holds a year's days, from 1 January.
CREATE TABLE series (
    variable text,
    station text,
    year int,
    obs float8[] NOT NULL,
    model float8[] NOT NULL,
    temperature float8[] NOT NULL,
    PRIMARY KEY (variable, station, year)
);

CREATE TABLE series_fits (
    variable text,
    station text,
    method text,
    day int,
    form text NOT NULL,
    parameters float8[] NOT NULL,
    status text NOT NULL,
    training_size int NOT NULL,
    window_days int NOT NULL,
    train_until date NOT NULL,
    version text NOT NULL,
    PRIMARY KEY (variable, station, method, day)
);

-- Each row holds those days of the year that have its status.
CREATE TABLE corrected_series (
    variable text,
    station text,
    method text,
    year int,
    status text,
    corrected float8[] NOT NULL,
    PRIMARY KEY (variable, station, method, year, status)
);

CREATE TABLE seasonal_cases (
    variable text,
    system text,
    station text,
    start_year int,
    start_month int,
    lead_month int,
    obs float8 NOT NULL,
    raw float8[] NOT NULL,
    members text[] NOT NULL,
    PRIMARY KEY (variable, station, system, start_year, start_month, lead_month)
);

CREATE TABLE seasonal_fits (
    variable text,
    system text,
    station text,
    start_year int,
    start_month int,
    lead_month int,
    method text,
    member text,
    form text NOT NULL,
    parameters float8[] NOT NULL,
    status text NOT NULL,
    training_size int NOT NULL,
    PRIMARY KEY (variable, station, system, start_year, start_month, lead_month, method, member)
);

CREATE TABLE seasonal_forecasts (
    variable text,
    system text,
    station text,
    start_year int,
    start_month int,
    lead_month int,
    method text,
    raw float8[] NOT NULL,
    corrected float8[] NOT NULL,
    lower float8 NOT NULL,
    upper float8 NOT NULL,
    below float8 NOT NULL,
    normal float8 NOT NULL,
    above float8 NOT NULL,
    status text NOT NULL,
    members text[] NOT NULL,
    version text NOT NULL,
    issued_at timestamptz NOT NULL DEFAULT now(),
    PRIMARY KEY (variable, station, system, start_year, start_month, lead_month, method)
);
"""

VIEWS = """
CREATE VIEW aftercast.reanalysis AS
SELECT station, variable, make_date(year, 1, 1) + (day - 1)::int AS date, method,
       nullif(obs[day], 'NaN') AS obs, model[day] AS model, value AS corrected, status
FROM corrected_series JOIN series USING (variable, station, year),
     unnest(corrected) WITH ORDINALITY AS days (value, day)
WHERE value <> 'NaN';

CREATE VIEW aftercast.reanalysis_fits AS
SELECT station, variable, method, day, form, parameters, status, training_size, window_days,
       train_until, version
FROM series_fits;

CREATE VIEW aftercast.seasonal_members AS
SELECT station, variable, system, make_date(start_year, start_month, 1) AS start, lead_month,
       method, member, raw_value AS raw, value AS corrected, status
FROM seasonal_forecasts, unnest(members, raw, corrected) AS one (member, raw_value, value)
WHERE value <> 'NaN';

CREATE VIEW aftercast.seasonal_terciles AS
SELECT station, variable, system, make_date(start_year, start_month, 1) AS start, lead_month,
       (make_date(start_year, start_month, 1) + lead_month * interval '1 month')::date AS month,
       method, nullif(lower, 'NaN') AS lower, nullif(upper, 'NaN') AS upper,
       nullif(below, 'NaN') AS below, nullif(normal, 'NaN') AS normal,
       nullif(above, 'NaN') AS above, status, version, issued_at
FROM seasonal_forecasts;

CREATE VIEW aftercast.seasonal_fits AS
SELECT station, variable, system, make_date(start_year, start_month, 1) AS start, lead_month,
       method, nullif(member, '') AS member, form, parameters, status, training_size
FROM seasonal_fits;
"""


def upgrade() -> None:
    op.execute(TABLES)
    op.execute(VIEWS)
