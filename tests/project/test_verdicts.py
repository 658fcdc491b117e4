"""The store's verdicts are those of `evaluate`, in whatever order the data came. All simulated."""

from dataclasses import replace
from datetime import date, datetime, timedelta

import numpy as np
import pandas as pd
import pytest

from aftercast.domain.readings import Readings
from aftercast.domain.times import Days
from aftercast.domain.variables import PRECIPITATION, TEMPERATURE
from aftercast.feeds.archives import checked_archive
from aftercast.feeds.simulation import simulate
from aftercast.postprocess import calibrate
from aftercast.project.batches import Batch
from aftercast.project.calibration import issue_forecasts
from aftercast.project.ingest import ingest
from aftercast.project.loading import load_archive
from aftercast.project.screening import decide
from aftercast.store.forecasts import load_forecasts
from aftercast.store.observations import load_observations
from support.ensembles import assert_same_forecasts

DAYS, METHODS = Days(date(2024, 6, 1), date(2024, 7, 20)), ["emos", "bma", "adaptive"]
# The days of July on which the faults come, and the first after them.
EVENTFUL = Days(date(2024, 7, 10), date(2024, 7, 14))
DOUBTED = [("S00003", 10, "sign"), ("S00003", 13, "departure"), ("S00004", 11, "")]


def noon(day):
    return datetime(2024, 7, day, 12)


@pytest.fixture
def faulty(new_project):
    """The first two stations are neighbours, and share a cold day that the model missed."""
    project = new_project("temperature", stations=4, methods=METHODS, window=20)
    project.stations[["lat", "lon"]] = [[35, 51], [35.2, 51], [30, 57], [38, 46]]
    readings = simulate(TEMPERATURE, project.stations, DAYS, leads=[24, 48])
    # A fault needs a report to spoil, and the simulation leaves gaps.
    values = readings.observations.pivot(index="time", columns="station", values="value").ffill()
    values.loc[noon(10), "S00003"] *= -1
    cold = [("S00001", 11), ("S00002", 11), ("S00003", 13), ("S00004", 11)]
    for station, day in cold:
        values.loc[noon(day), station] -= 18
    values.loc[noon(12), "S00004"] -= 10  # Mild enough to be believed, it bears the day before out.
    reports = values.melt(ignore_index=False).dropna().reset_index().assign(hours=0)
    return project, replace(readings, observations=reports)


def reports_of(project, variable, kind):
    period = datetime(2024, 1, 1), datetime(2025, 1, 1)
    with project.database.transaction() as connection:
        rows = load_observations(
            connection, variable, list(project.stations.index), *period, kind=kind
        )
    return rows.sort_values(["station", "time", "hours"], ignore_index=True)


def in_brief(doubted):
    return sorted(zip(doubted["station"], doubted["time"].dt.day, doubted["flag"], strict=True))


def issue(project, days, variable=TEMPERATURE):
    issue_forecasts(Batch(project, variable, list(project.stations.index), days), borrowing=True)


def between(readings, since, until):
    """What becomes known after `since`, up to `until`."""
    starts, times = readings.forecasts.index.get_level_values("init_time"), readings.observations
    return replace(
        readings,
        forecasts=readings.forecasts.loc[(starts > since) & (starts <= until)],
        observations=times.loc[times["time"].between(since, until, inclusive="right")],
    )


def all_at_once(project, readings):
    ingest(project, [readings])


def reports_before_forecasts(project, readings):
    ingest(project, [Readings(TEMPERATURE, observations=readings.observations)])
    assert ingest(project, [Readings(TEMPERATURE, readings.forecasts)])[0].observations == 0


def station_by_station(project, readings):
    for station, reports in readings.observations.groupby("station"):
        ingest(project, [Readings(TEMPERATURE, readings.forecasts.loc[[station]], reports)])


def day_by_day(project, readings):
    """Each eventful day's forecasts are issued with no knowledge of the next."""
    since = datetime(2024, 1, 1)
    for day in EVENTFUL.each():
        ingest(project, [between(readings, since, since := noon(day.day))])
        issue(project, Days(day, day))
    ingest(project, [between(readings, since, datetime(2025, 1, 1))])


def assert_issued_as_in_a_replay(project, replay, days, variable=TEMPERATURE):
    archive = load_archive(project, variable, project.stations, days)
    with project.database.transaction() as connection:
        issued = load_forecasts(connection, variable, archive, days)
    own = project.settings.of(variable)
    for method in own.methods:
        assert (issued[method]["family"] != "").all()
        assert_same_forecasts(calibrate(replay, variable, method, own.training), issued[method])


@pytest.mark.parametrize(
    "arrive", [all_at_once, reports_before_forecasts, station_by_station, day_by_day]
)
def test_verdicts_and_forecasts_are_those_of_a_replay_however_the_data_come(faulty, arrive):
    project, readings = faulty
    replay, doubted = checked_archive(readings, "pairs", stations=project.stations, leads=None)
    arrive(project, readings)
    issue(project, EVENTFUL)
    stored = reports_of(project, TEMPERATURE, "doubted")
    assert in_brief(stored) == in_brief(doubted) == DOUBTED
    assert sorted(stored["reason"]) == sorted(doubted["reason"])
    assert_issued_as_in_a_replay(project, replay, EVENTFUL)


def test_a_stated_change_and_faults_at_the_edge_of_a_long_record_agree_with_a_replay(new_project):
    last, changes = DAYS.last, [{"date": date(2024, 7, 5), "stations": "S00001"}]
    project = new_project("temperature", stations=2, methods=METHODS, changes=changes)
    readings = simulate(TEMPERATURE, project.stations, Days(date(2021, 12, 1), last), leads=[24])
    reports = readings.observations
    reports["value"] += np.resize([9] + [0] * 10, len(reports)) + 3 * (reports["time"] > noon(5))
    ingest(project, [readings])
    issue(project, Days(last, last))
    replay, _ = checked_archive(readings, "pairs", stations=project.stations, leads=None)
    assert_issued_as_in_a_replay(project, replay, Days(last, last))


def test_a_station_whose_reports_are_set_aside_is_no_donor(new_project):
    # So long a window leaves room for only four stations in each run.
    project, last = new_project("temperature", stations=12, window=1000, group_by="none"), DAYS.last
    readings = simulate(TEMPERATURE, project.stations, Days(date(2024, 7, 5), last), leads=[24])
    ingest(project, [readings])
    aside = list(project.stations.index[::2])
    for station in aside:
        decide(project, TEMPERATURE, station, (noon(1), noon(31)), set_aside=True, reason="Moved")
    issue_forecasts(Batch(project, TEMPERATURE, aside[:1], Days(last, last)), borrowing=True)
    archive = load_archive(project, TEMPERATURE, project.stations, DAYS)
    with project.database.transaction() as connection:
        issued = load_forecasts(connection, TEMPERATURE, archive, DAYS)["emos"]
    issued = issued.sel(station=aside[:1]).tail(init_time=1)
    assert issued["training_size"].item() == 4 * 15
    training = project.settings.of(TEMPERATURE).training
    assert_same_forecasts(calibrate(archive, TEMPERATURE, "emos", training), issued)


def test_a_stated_change_is_a_new_configuration(new_project):
    for day, changes in ((1, []), (2, date(2024, 6, 20))):
        project = new_project("temperature", changes=changes)
        ingest(project, [simulate(TEMPERATURE, project.stations, DAYS, leads=[24])])
        issue(project, Days(noon(day).date(), noon(day).date()))
    rows = project.database.rows("SELECT settings->'changes' FROM aftercast.configurations")
    assert sorted((stated for (stated,) in rows), key=bool) == [
        None,
        [{"date": "2024-06-20", "stations": []}],
    ]


def test_a_report_that_a_feed_sends_again_is_named_only_once(faulty, caplog):
    project, readings = faulty
    for day, flagged in ((10, 1), (12, 0)):
        [counts] = ingest(project, [between(readings, datetime(2024, 1, 1), noon(day))])
        assert counts.flagged == flagged
    assert caplog.text.count("S00003, 2024-07-10 12:00 UTC") == 1


def test_a_derived_total_follows_its_parts(new_project):
    project, ends = new_project("precipitation"), pd.date_range(noon(1), periods=4, freq="6h")
    parts = pd.DataFrame({"station": "S00001", "time": ends.as_unit("s"), "hours": 6})
    ingest(project, [Readings(PRECIPITATION, observations=parts.assign(value=[1.0, 2, 3, 4]))])

    def totals():
        reports = reports_of(project, PRECIPITATION, "all")
        return reports.loc[reports["hours"] == 24, ["value", "flag"]].to_numpy().tolist()

    assert totals() == [[10, ""]]
    for set_aside, flag in ((True, "part"), (False, "")):
        period = noon(1), noon(1)
        decide(project, PRECIPITATION, "S00001", period, set_aside=set_aside, reason="A leak")
        assert totals() == [[10, flag]]

    withdrawn = frozenset({("S00001", noon(1) + timedelta(hours=6))})
    [counts] = ingest(project, [Readings(PRECIPITATION, withdrawn=withdrawn)])
    assert (counts.flagged, totals()) == (1, [])
    assert len(reports_of(project, PRECIPITATION, "given")) == 4
