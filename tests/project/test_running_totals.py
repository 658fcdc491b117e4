"""A fall in a running total is seen even when each step comes in a file of its own."""

from datetime import date

import numpy as np
import pytest

from aftercast.domain.settings import Settings
from aftercast.domain.times import Days
from aftercast.domain.variables import PRECIPITATION
from aftercast.feeds import read_files
from aftercast.feeds.stations import stations_named
from aftercast.project.ingest import ingest
from aftercast.project.opening import Project
from aftercast.store.database import Database
from aftercast.store.ensembles import load_ensembles
from aftercast.store.schema import prepare
from support.tables import saved

HEADER = "station,init_time,lead_hours,hours,m1,m2\n"
STEPS = "A,2024-03-01T06:00Z,12,12,6,6\n", "A,2024-03-01T06:00Z,24,24,2,{}\n"
DAY = Days(date(2024, 3, 1), date(2024, 3, 1))


@pytest.mark.parametrize(("second", "kept"), [(9, [[np.nan, 9]]), (3, [])])
def test_a_first_day_that_holds_a_fall_is_not_kept(database_url, tmp_path, caplog, second, kept):
    settings = Settings.model_validate({"variables": {"precipitation": {"gauge_hour": 6}}})
    project = Project(tmp_path, settings, stations_named(["A"]), Database(database_url))
    prepare(project.database)
    for step in STEPS:
        ingest(project, [read_files(saved(tmp_path, HEADER + step.format(second)), PRECIPITATION)])
    with project.database.transaction() as connection:
        days = load_ensembles(connection, PRECIPITATION, ["A"], DAY)
    np.testing.assert_equal(days.to_numpy().tolist(), kept)
    assert "running total that falls" in caplog.text


def test_a_table_of_running_totals_without_their_hours_is_warned_of(tmp_path, caplog):
    rows = [
        f"A,2024-03-0{n}T06:00Z,{24 * k},24,{k},{2 * k}\n" for n in (1, 2, 3) for k in (1, 2, 3)
    ]
    read_files(saved(tmp_path, HEADER + "".join(rows)), PRECIPITATION)
    assert "never fall" in caplog.text
