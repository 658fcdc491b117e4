"""Predictors through `evaluate`, `init`, `import`, `undo`, `rename`, backups and `status`."""

import json
from dataclasses import replace
from datetime import date

import numpy as np
import pandas as pd
import pytest

from aftercast import postprocess
from aftercast.domain.readings import PREDICTOR_KEY
from aftercast.domain.times import Days
from aftercast.domain.variables import WIND_SPEED
from aftercast.feeds import read_predictors
from aftercast.project.opening import open_project
from aftercast.store.database import Database
from aftercast.store.ensembles import load_ensembles, save_ensembles
from aftercast.store.predictors import save_predictors
from support.projects import saved, simulated_pairs

WIND = ["--variable", "wind_speed"]
VIEW = "SELECT * FROM aftercast.predictors ORDER BY 1, 2, 3, 4, 5"


@pytest.fixture
def pairs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    table = simulated_pairs(stations=2, days=Days(date(2024, 1, 1), date(2024, 1, 20)), leads=[24])
    saved(table, tmp_path / "pairs.csv")
    return table


@pytest.fixture
def fields(pairs, tmp_path):
    table = pairs[PREDICTOR_KEY].assign(mslp=990.0 + np.arange(len(pairs)), cloud=0.5)
    saved(table, tmp_path / "fields.csv")
    return table


@pytest.fixture
def project(aftercast, database_url, fields, tmp_path):
    given = ["--from", "pairs.csv", "--predictors", "fields.csv", "--method", "emos"]
    made = aftercast("init", "trial", *given, *WIND)
    assert "with the predictors of 40 cases" in made.out
    assert made.err.count("Predictors: 2 (cloud, mslp), for 40 of 40 cases") == 1
    assert "the predictors are unused" in made.err
    return ["--project", tmp_path / "trial"]


def test_a_derived_minimum_takes_the_predictors_of_its_own_lead(aftercast, tmp_path, monkeypatch):
    days, archives = Days(date(2024, 1, 1), date(2024, 1, 4)), []
    hourly = simulated_pairs("temperature", stations=1, days=days, leads=range(3, 49, 3))
    saved(hourly, tmp_path / "pairs.csv")
    saved(hourly[PREDICTOR_KEY].assign(x=hourly["lead_hours"] + 300), tmp_path / "fields.csv")

    def note_and_stop(archive, *_, **__):
        archives.append(archive)
        raise SystemExit(0)

    monkeypatch.setattr(postprocess, "calibrate", note_and_stop)
    flags = [
        "--variable",
        "temperature_min",
        "--period-end",
        18,
        "--method",
        "emos",
        "--units",
        "C",
    ]
    said = aftercast(
        "evaluate", tmp_path / "pairs.csv", "--predictors", tmp_path / "fields.csv", *flags
    )
    assert "for 4 of 4 cases" in said.err
    assert "match no forecast" not in said.err
    assert archives[0]["predictors"].to_numpy().ravel().tolist() == [330] * 4


def test_a_file_of_other_runs_leaves_no_project(aftercast, fields, tmp_path):
    saved(fields.assign(lead_hours=12), tmp_path / "fields.csv")
    given = ["--from", "pairs.csv", "--predictors", "fields.csv"]
    assert "Its leads are 12 h" in aftercast("init", "trial", *given, *WIND, status=2).err
    assert not (tmp_path / "trial").exists()


def test_undo_restores_replaced_predictors_and_keeps_a_feeds(
    aftercast, project, fields, database_url, tmp_path
):
    database = Database(database_url)
    before = database.rows(VIEW)
    saved(fields.tail(3).assign(mslp=1.0, cape=7.0), tmp_path / "more.csv")
    aftercast("import", "--predictors", "more.csv", "--dry-run", *project)
    assert database.rows(VIEW) == before
    said = aftercast("import", "--predictors", "more.csv", *project).out
    assert "stored the predictors of 3 cases" in said
    assert "3 new, 3 the same, 3 replaced. The largest change is 1029 to 1, at" in said
    fed = read_predictors("more.csv").tail(1)[["cape"]]
    with open_project(project[1]) as opened, opened.database.transaction() as connection:
        assert save_predictors(connection, WIND_SPEED, fed) == 0
    said = aftercast("undo", *project).out
    assert "more.csv" in said
    assert "Kept 1 value" in said
    assert [row[-2:] for row in database.rows(VIEW) if row not in before] == [("cape", 7)]
    assert set(before) < set(database.rows(VIEW))
    aftercast("undo", *project)
    assert [row[-2:] for row in database.rows(VIEW)] == [("cape", 7)]


def test_forecasts_and_predictors_are_stored_together_or_not_at_all(
    aftercast, project, pairs, fields, database_url, tmp_path
):
    year, count = pd.Timedelta(days=366), "SELECT count(*) FROM ensembles"
    runs = pairs.drop(columns=["obs", "valid_time"])
    saved(runs.assign(init_time=runs["init_time"] - year), tmp_path / "old.csv")
    saved(fields.assign(init_time=fields["init_time"] - year, lead_hours=6), tmp_path / "bad.csv")
    saved(fields.assign(init_time=fields["init_time"] - year), tmp_path / "good.csv")
    alone = aftercast("import", "--predictors", "good.csv", *project, status=2)
    assert "Give the forecasts first, or with this file" in alone.err
    aftercast("import", "old.csv", "--predictors", "bad.csv", *project, status=2)
    assert Database(database_url).rows(count) == [(40,)]
    said = aftercast("import", "old.csv", "--predictors", "good.csv", *project).out
    assert "40 ensemble forecasts, with the predictors of 40 cases" in said


def test_predictors_follow_a_renamed_station_into_a_backup(
    aftercast, project, new_database, monkeypatch
):
    def rows():
        return aftercast("sql", VIEW, *project).out

    before = rows()
    aftercast("rename", "station", "S00002", "T", *project)
    assert rows() == before.replace("S00002", "T") != before
    assert "nothing new" in aftercast("import", "--predictors", "fields.csv", *project).out
    aftercast("backup", "copy.zip", *project)
    monkeypatch.setenv("AFTERCAST_DATABASE_URL", new_database())
    project[1] = "restored"
    aftercast("restore", "copy.zip", *project)
    assert rows() == before.replace("S00002", "T")
    status = aftercast("status", "--json", "--date", "2024-01-20", *project, status=1).out
    assert json.loads(status)["variables"]["wind_speed"]["predictors"] == ["cloud", "mslp"]


def test_a_member_is_renamed_though_a_predictor_has_one_of_its_name(aftercast, project, pairs):
    with open_project(project[1]) as opened, opened.database.transaction() as connection:
        runs = load_ensembles(connection, WIND_SPEED, ["S00001"], Days(date.min, date.max))
        save_ensembles(connection, replace(WIND_SPEED, name="wind_speed/wind_u"), runs)
    said = aftercast("rename", "member", pairs.columns[-1], "last", *project).out
    assert said.count("renamed the member") == 1


def test_predictors_bring_learned_and_a_renamed_one_is_mended_as_status_says(
    aftercast, database_url, fields, tmp_path
):
    def problems():
        out = aftercast(
            "status", "--json", "--date", "2024-01-20", "--project", "trial", status=1
        ).out
        return [each for each in json.loads(out)["details"] if "predictors" in each["code"]]

    last = fields["init_time"] == fields["init_time"].max()
    saved(fields[~last], tmp_path / "fields.csv")
    saved(fields[last].rename(columns={"cloud": "tcc"}), tmp_path / "today.csv")
    made = aftercast("init", "trial", "--from", "pairs.csv", "--predictors", "fields.csv", *WIND)
    assert "unused" not in made.err
    today = ["import", "--predictors", "today.csv", "--project", "trial"]
    aftercast(*today)
    [problem] = problems()
    assert "--column 'tcc=cloud'" in problem["remedy"]
    aftercast(*today, "--column", "tcc=cloud")
    assert problems() == []
