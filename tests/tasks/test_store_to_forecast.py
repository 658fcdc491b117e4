"""What the store lets into training, and what it keeps once issued. All data are simulated.

The tasks run here without Prefect or Dask.
"""

from dataclasses import replace
from datetime import UTC, date, datetime

import numpy as np
import pandas as pd
import pytest

from aftercast.domain.readings import Readings
from aftercast.domain.settings import Settings
from aftercast.domain.times import Days
from aftercast.domain.variables import VARIABLES, WIND_SPEED
from aftercast.feeds.simulation import simulate, simulated_stations
from aftercast.postprocess import calibrate, to_archive
from aftercast.project.batches import whole_job
from aftercast.project.ingest import ingest
from aftercast.project.loading import load_archive
from aftercast.project.opening import Project
from aftercast.store.database import Database
from aftercast.store.forecasts import load_forecasts
from aftercast.store.schema import prepare
from aftercast.tasks.calibrate import calibrate as calibrate_batch
from support.ensembles import assert_same_forecasts

LAST = date(2024, 1, 20)
DAYS, LAST_DAY = Days(date(2024, 1, 1), LAST), Days(LAST, LAST)


@pytest.fixture
def new_project(database_url, tmp_path):
    def create(variable="wind_speed", *, stations=1, **own):
        settings = Settings.model_validate({"variables": {variable: {"methods": "emos", **own}}})
        project = Project(tmp_path, settings, simulated_stations(stations), Database(database_url))
        prepare(project.database)
        return project

    return create


def stored(project, variable=WIND_SPEED, days=DAYS):
    """The archive, and the forecasts by method."""
    with project.database.transaction() as connection:
        archive = load_archive(
            connection, variable, project.stations, days, leads=None, match_minutes=30
        )
        return archive, load_forecasts(connection, variable, archive, days)


def only_reports(readings, reports):
    return Readings(readings.variable, observations=reports)


def test_a_spike_that_comes_alone_stays_out_of_training_until_it_is_corrected(new_project):
    project = new_project()
    readings = simulate(WIND_SPEED, project.stations, DAYS, leads=[24])
    ingest(project, [readings])
    good = stored(project)[0]["obs"].to_series()
    report = readings.observations.loc[readings.observations["time"] == "2024-01-11 12:00"]

    assert ingest(project, [only_reports(readings, report.assign(value=70.0))])[0].flagged == 1
    obs = stored(project)[0]["obs"].to_series()
    assert obs.isna().tolist() == [day == 10 for day in range(1, 21)]

    ingest(project, [only_reports(readings, report)])
    pd.testing.assert_series_equal(stored(project)[0]["obs"].to_series(), good)


def test_a_total_over_another_period_neither_trains_nor_awaits_a_forecast(new_project):
    rain, project = VARIABLES["precipitation"], new_project("precipitation", leads=[42])
    readings = simulate(rain, project.stations, DAYS, leads=[42])
    six_hours = readings.forecasts.rename(index={24: 6}, level="hours")
    ingest(project, [replace(readings, forecasts=six_hours)])
    assert stored(project, rain)[0]["forecast"].size == 0
    assert calibrate_batch.fn(whole_job(project, rain, DAYS)) == 0


def test_only_forecasts_issued_before_the_given_time_are_replaced(new_project):
    project = new_project()
    ingest(project, [simulate(WIND_SPEED, project.stations, DAYS, leads=[24])])

    def issue(replace_before=None):
        return calibrate_batch.fn(whole_job(project, WIND_SPEED, LAST_DAY, replace_before))

    assert [issue(), issue(), issue(datetime(2000, 1, 1, tzinfo=UTC))] == [1, 0, 0]
    now = datetime.now(UTC)
    assert [issue(now), issue(now)] == [1, 0]


def test_a_day_reads_as_far_back_as_its_longest_memory(new_project):
    project, days = new_project(methods=["emos", "adaptive"]), Days(date(2023, 6, 1), LAST)
    readings = simulate(WIND_SPEED, project.stations, days, leads=[24])
    ingest(project, [readings])
    assert calibrate_batch.fn(whole_job(project, WIND_SPEED, LAST_DAY)) == 2
    replay = calibrate(to_archive(readings), WIND_SPEED, "adaptive")
    assert_same_forecasts(replay, stored(project, days=LAST_DAY)[1]["adaptive"])


def test_a_station_without_reports_borrows_from_the_same_lenders_as_in_a_replay(new_project):
    # So long a window leaves room for only four stations in each run.
    project = new_project(stations=20, window=1000, group_by="none")
    readings, silent = simulate(WIND_SPEED, project.stations, DAYS, leads=[24]), "S00003"
    reports = readings.observations
    reporting = (reports["station"] != silent) & (np.arange(len(reports)) % 7 > 0)
    ingest(project, [replace(readings, observations=reports.loc[reporting])])
    job = whole_job(project, WIND_SPEED, LAST_DAY)
    pending = replace(job.pending, stations=pd.Index([silent]))
    assert calibrate_batch.fn(replace(job, pending=pending, borrowing=True)) == 1
    archive, forecasts = stored(project)
    issued = forecasts["emos"].sel(station=[silent]).tail(init_time=1)
    assert issued["training_size"].item() == 4 * 19
    assert_same_forecasts(calibrate(archive, WIND_SPEED, "emos", job.training), issued)
