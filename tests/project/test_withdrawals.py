"""A value that a correction withdraws leaves the store's good reports. All reports are made up."""

import os
from datetime import datetime
from itertools import count

import pytest

from aftercast.domain.settings import Settings
from aftercast.domain.settings.sources import FolderSource
from aftercast.domain.variables import PRECIPITATION, TEMPERATURE
from aftercast.feeds import ReadOptions, folder, read_files
from aftercast.feeds.feed import Request
from aftercast.feeds.stations import stations_named
from aftercast.project.ingest import ingest
from aftercast.project.opening import Project
from aftercast.store.database import Database
from aftercast.store.observations import load_observations
from aftercast.store.schema import prepare
from support.corrections import SYNOP, WITHDRAWALS, synop
from support.tables import saved

SINCE, UNTIL = datetime(2023, 1, 16), datetime(2023, 1, 18)


@pytest.fixture
def project(database_url, tmp_path):
    variables = {"temperature": {}, "precipitation": {"gauge_hour": 6}}
    settings = Settings.model_validate({"variables": variables})
    stations = stations_named(["40754"]).assign(icao="OIII")
    project = Project(tmp_path, settings, stations, Database(database_url))
    prepare(project.database)
    return project


@pytest.fixture
def take(project, tmp_path):
    """Imports some texts together, and gives the counts."""
    names, options = map(str, count()), ReadOptions(month="2023-01")

    def take(*texts, variable=TEMPERATURE):
        paths = [saved(tmp_path, text, next(names)) for text in texts]
        readings = read_files(paths, variable, stations=project.stations, options=options)
        return ingest(project, [readings])[0]

    return take


def good(project, variable=TEMPERATURE):
    with project.database.transaction() as connection:
        return load_observations(connection, variable, ["40754"], SINCE, UNTIL)["value"].tolist()


@pytest.mark.parametrize("kind", ["synop slashes", "synop nil", "metar nil", "bufr update"])
def test_a_withdrawn_value_stays_out_when_its_report_comes_again(project, take, caplog, kind):
    original, correction = WITHDRAWALS[kind]
    take(original)
    assert good(project) == [12]
    assert str(take(correction)) == "1 observation (1 set aside)"
    assert "12 °C was withdrawn by a correction" in caplog.text
    assert good(project) == []
    for again in (original, correction):
        assert str(take(again)) == "nothing new"
        assert good(project) == []


def test_a_later_correction_or_another_value_ends_a_withdrawal(project, take):
    take(SYNOP)
    take(synop("NIL", "CCA"))
    take(synop("42565 52705 10120", "CCB"))
    assert good(project) == [12]
    take(synop("NIL", "CCC"))
    take("station,time,value\n40754,2023-01-17T06:00Z,11.5\n")
    assert good(project) == [11.5]


def test_a_daily_total_goes_with_a_withdrawn_part_and_returns_with_a_new_one(project, take):
    halves = synop("12565 52705 60032", when="1618"), synop("12565 52705 60042")
    take(*halves, variable=PRECIPITATION)
    assert good(project, PRECIPITATION) == [7]
    for texts in ([synop("12565 52705 6///2", "CCA", "1618")], halves):
        take(*texts, variable=PRECIPITATION)
        assert good(project, PRECIPITATION) == []
    take(synop("12565 52705 60012", "CCB", "1618"), variable=PRECIPITATION)
    assert good(project, PRECIPITATION) == [5]


def test_a_correction_withdraws_one_period_and_keeps_another(project, take):
    take(synop("12565 52705 60042 333 70900"), variable=PRECIPITATION)
    assert good(project, PRECIPITATION) == [90]
    assert take(synop("12565 52705 60042", "CCA"), variable=PRECIPITATION).flagged == 1
    assert good(project, PRECIPITATION) == []


@pytest.mark.parametrize("order", [1, -1])
@pytest.mark.parametrize("kind", ["synop in lower case", "metar nil", "bufr heading"])
def test_in_a_folder_the_correction_counts_whichever_is_dropped_first(
    project, tmp_path, kind, order
):
    request = Request(
        TEMPERATURE, project.stations, (), (), SINCE, UNTIL, UNTIL, tmp_path, tmp_path
    )
    for minute, text in enumerate(WITHDRAWALS[kind][::order]):
        path = saved(tmp_path, text, f"inbox/20230117_{minute}")
        os.utime(path, (60 * minute, 60 * minute))
        *_, newest = folder.deliveries(FolderSource(path="inbox"), request)
        ingest(project, [newest.read()])
    assert good(project) == []
