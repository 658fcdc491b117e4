"""Stored models follow every change, so the service equals a replay. Data are simulated."""

import json
from dataclasses import replace
from datetime import UTC, date, datetime
from pathlib import Path
from zipfile import ZipFile

import numpy as np
import pytest

from aftercast.domain.readings import Readings
from aftercast.domain.settings import Settings
from aftercast.domain.times import DAY, Days
from aftercast.domain.variables import DEW_POINT, TEMPERATURE
from aftercast.feeds.simulation import simulate, simulate_predictors
from aftercast.postprocess import calibrate, quantile, to_archive, trained
from aftercast.project import calibration, training
from aftercast.project.batches import Batch
from aftercast.project.health import health_of
from aftercast.project.imports import import_readings, undo_import
from aftercast.project.ingest import ingest
from aftercast.project.issued import find_issued
from aftercast.project.loading import load_archive
from aftercast.project.models import models_due
from aftercast.project.screening import decide
from aftercast.store import backup, renaming
from aftercast.store.database import Database
from aftercast.store.forecasts import load_forecasts
from aftercast.store.predictors import save_predictors

DAYS, LEADS = Days(date(2024, 1, 1), date(2024, 1, 22)), [24, 48]
HISTORY = Days(date(2023, 12, 26), DAYS.last)  # Long enough for the last model to take predictors.
CUT_OFFS = [datetime(2024, 1, day) for day in (1, 11, 21)]
PLACE, LONG_AGO = "S00003", datetime(2024, 1, 15, 12)
WARMER = "UPDATE observations SET value = value + 1 WHERE time = '2024-01-15 12:00'"
SAME = ["family", "parameters", "coefficients", "status", "model"]


@pytest.fixture
def empty(new_project):
    return new_project("temperature", stations=14, methods=["adaptive", "learned"], leads=LEADS)


def history_of(project, variable=TEMPERATURE):
    """One place never reports, one lacks a predictor, and a member comes later to some."""
    readings = simulate(variable, project.stations, HISTORY, leads=LEADS, members=4)
    forecasts, reports = readings.forecasts.copy(), readings.observations
    keys = forecasts.index.to_frame()
    forecasts.iloc[(keys["init_time"] < "2024-01-20") | (keys["station"] < "S00006"), -1] = np.nan
    predictors = simulate_predictors(variable, project.stations, HISTORY, leads=LEADS)
    predictors.loc["S00001", predictors.columns[0]] = np.nan
    return Readings(variable, forecasts, reports.loc[reports["station"] != PLACE]), predictors


def deliver(project, since=datetime.min, until=datetime.max, variable=TEMPERATURE):
    readings, predictors = history_of(project, variable)

    def within(table, times):
        return table.loc[[since < time <= until for time in times]]

    runs, predictors = (
        within(table, table.index.get_level_values("init_time"))
        for table in (readings.forecasts, predictors)
    )
    reports = within(readings.observations, readings.observations["time"])
    ingest(project, [Readings(variable, runs.dropna(how="all", axis=1), reports)])
    with project.database.transaction() as connection:
        save_predictors(connection, variable, predictors)


def lacking(project, variable=TEMPERATURE, days=DAYS):
    due = models_due(project, variable, days, datetime.now(UTC))
    return [cut_off for cut_off, name in due.items() if not name]


def train(project, variable=TEMPERATURE, days=DAYS, workers=1):
    batches = training.training_batches(
        project, variable, lacking(project, variable, days), workers
    )
    return {k: v for batch in batches for k, v in training.train_models(batch).models.items()}


def issue(project, variable=TEMPERATURE, days=DAYS, **options):
    batch = Batch(project, variable, list(project.stations.index), days)
    calibration.issue_forecasts(batch, borrowing=True, **options)
    archive = load_archive(project, variable, project.stations, DAYS, leads=LEADS)
    with project.database.transaction() as connection:
        return load_forecasts(connection, variable, archive, DAYS)


def assert_equals_replay(project, stored):
    readings, predictors = history_of(project)
    archive = to_archive(readings, stations=project.stations, leads=LEADS, predictors=predictors)
    replay = calibrate(archive, TEMPERATURE, "learned").sel(init_time=stored["init_time"])
    for name in SAME:
        np.testing.assert_array_equal(stored[name].to_numpy(), replay[name].to_numpy(), name)
    return replay


@pytest.fixture
def project(empty):
    deliver(empty)
    train(empty)
    return empty


def test_a_backfill_equals_a_replay_and_serves_a_place_without_reports(project):
    stored = issue(project)["learned"]
    replay = assert_equals_replay(project, stored)
    last = stored.isel(init_time=-1)
    assert set(last["status"].sel(station=PLACE).to_numpy()) == {"neighbours+prior"}
    assert all("predictors=" in status for status in last["status"].sel(station="S00001").values)
    [found] = find_issued(project, DAYS)
    importance = found.select(found.layout).forecasts["learned"].attrs["importance"]
    assert json.loads(importance)
    assert importance == replay.attrs["importance"]
    health = health_of(project, DAYS.last)
    assert health.problems == []
    assert any(PLACE in notice for notice in health.notices)


def test_the_parts_and_the_workers_change_no_model(empty, monkeypatch):
    monkeypatch.setattr(trained, "MOST_CASES", 300)
    monkeypatch.setattr(training, "VALUES_AT_ONCE", 25_000)
    monkeypatch.setattr(training, "CUT_OFFS_WORTH_A_TASK", 1)
    monkeypatch.setattr(calibration, "VALUES_AT_ONCE", 40_000)
    deliver(empty)
    train(empty, workers=2)
    assert_equals_replay(empty, issue(empty)["learned"])


def test_runs_day_by_day_equal_a_replay_and_train_only_at_a_cut_off(empty):
    before, trained_on = datetime.min, []
    for day in Days(date(2024, 1, 19), DAYS.last).each():
        start, days = datetime(2024, 1, day.day, 12), Days(DAYS.first, day)
        deliver(empty, before, start)
        trained_on += [day.day] * len(train(empty, days=days))
        stored, before = issue(empty, days=days), start
    assert trained_on == [19, 19, 20, 20, 21]  # The 20th brings a new member.
    assert_equals_replay(empty, stored["learned"])


def test_news_outdates_only_the_models_of_later_cut_offs(project):
    def with_store(change):
        with project.database.transaction() as connection:
            change(connection)

    readings, predictors = history_of(project)
    then = predictors.index.get_level_values("init_time") == LONG_AGO
    run = readings.forecasts.xs(LONG_AGO, level="init_time", drop_level=False)
    news = {
        "a report": lambda: project.database.execute(WARMER),
        "a flag": lambda: decide(
            project, TEMPERATURE, "S00001", (LONG_AGO, LONG_AGO + DAY), set_aside=True, reason="x"
        ),
        "a predictor": lambda: with_store(
            lambda connection: save_predictors(connection, TEMPERATURE, predictors[then] + 1)
        ),
        "a run": lambda: import_readings(project, [Readings(TEMPERATURE, run + 1)], [Path("late")]),
        "an undo": lambda: undo_import(project),
    }
    names = []
    for what, bring in news.items():
        bring()
        assert lacking(project) == CUT_OFFS[2:], what
        names += train(project).values()
        assert lacking(project) == [], what
    assert len(set(names)) == 4
    assert names[4] == names[2]
    assert project.database.rows("SELECT count(*) FROM aftercast.models") == [(3 + 4,)]
    with_store(lambda c: renaming.rename_station(c, renaming.lock_tables(c), "S00002", "other"))
    assert lacking(project) == CUT_OFFS


def test_other_settings_or_stations_need_other_models(project):
    moved = project.stations.assign(elevation=project.stations["elevation"] + 1)
    own = project.settings.model_dump(exclude_unset=True)
    for other in (
        replace(project, stations=moved),
        replace(project, stations=project.stations.iloc[1:]),
        replace(project, settings=Settings.model_validate(own | {"match_minutes": 5})),
    ):
        assert lacking(other) == CUT_OFFS
    assert lacking(replace(project, stations=project.stations.iloc[::-1])) == []


def test_a_model_that_news_overtook_serves_its_run_but_is_not_current(empty, monkeypatch):
    def overtaken(*arguments):
        empty.database.execute(WARMER)
        return unhurried(*arguments)

    deliver(empty)
    unhurried = trained.train
    monkeypatch.setattr(trained, "train", overtaken)
    names = train(empty)
    assert lacking(empty) == CUT_OFFS[2:]
    assert set(issue(empty, models=names)["learned"]["model"].values.flat) == set(names.values())


@pytest.mark.drill
def test_a_model_trained_during_an_import_is_not_current(empty):
    deliver(empty)
    with empty.database.transaction() as importing:
        importing.exec_driver_sql(WARMER)
        assert len(train(empty)) == 3
    assert lacking(empty) == CUT_OFFS


def test_a_failed_model_stops_no_other_and_its_forecasts_are_labelled(empty, monkeypatch):
    def failing(method, history, variable, cut_off):
        if cut_off == CUT_OFFS[1]:
            raise FloatingPointError
        return sound(method, history, variable, cut_off)

    deliver(empty)
    sound = trained.train
    monkeypatch.setattr(trained, "train", failing)
    with pytest.raises(FloatingPointError):
        train(empty)
    assert lacking(empty) == [CUT_OFFS[1]]
    stored = {k: v.sel(init_time=LONG_AGO) for k, v in issue(empty).items()}
    assert all("no-model" in status for status in stored["learned"]["status"].values.flat)
    assert (stored["learned"]["model"] == "").all()
    np.testing.assert_array_equal(stored["learned"]["parameters"], stored["adaptive"]["parameters"])
    assert "no-model" in [one.code for one in health_of(empty, LONG_AGO.date()).details]


def test_a_restored_project_has_its_models_and_trains_none(project, new_database, tmp_path):
    restored = replace(project, database=Database(new_database()))
    with ZipFile(tmp_path / "backup.zip", "w") as file:
        backup.dump(project.database, file, {})
    with ZipFile(tmp_path / "backup.zip") as file:
        backup.load(restored.database, file)
    assert lacking(restored) == []
    assert_equals_replay(restored, issue(restored)["learned"])


@pytest.mark.drill
def test_a_learned_dew_point_stays_under_the_learned_temperature(project):
    own = {"methods": "learned", "leads": LEADS}
    both = Settings.model_validate({"variables": {"temperature": own, "dew_point": own}})
    project, last = replace(project, settings=both), Days(DAYS.last, DAYS.last)
    readings, _ = history_of(project)
    ingest(project, [replace(readings, variable=DEW_POINT)])
    train(project, DEW_POINT, last)
    upper, lower = (
        issue(project, each, last)["learned"].isel(init_time=-1)
        for each in (TEMPERATURE, DEW_POINT)
    )
    assert any(status.startswith("bounded") for status in lower["status"].values.flat)
    assert (lower["model"] != "").all()
    assert (quantile(lower, [0.1, 0.5, 0.9]) <= quantile(upper, [0.1, 0.5, 0.9]) + 1e-9).all()
