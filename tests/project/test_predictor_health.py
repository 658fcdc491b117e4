"""`status` tells of a predictor that is missing, never comes, or is absurd."""

from dataclasses import replace
from datetime import date

import numpy as np
import pandas as pd
import pytest

from aftercast.domain.times import Days
from aftercast.domain.variables import WIND_SPEED
from aftercast.feeds.simulation import simulate
from aftercast.project.predictor_health import judge_predictors
from aftercast.store.ensembles import save_ensembles
from aftercast.store.predictors import save_predictors

DAYS = Days(date(2024, 1, 1), date(2024, 2, 9))


def with_settings(project, **own):
    variables = {"wind_speed": project.settings.of(WIND_SPEED).model_copy(update=own)}
    return replace(project, settings=project.settings.model_copy(update={"variables": variables}))


@pytest.fixture
def judged(new_project):
    """Judges 40 days whose last `days` have changed predictors."""
    project = with_settings(new_project(stations=2), methods=("learned",))
    runs = simulate(WIND_SPEED, project.stations, DAYS, leads=[24]).forecasts
    random, keys = np.random.default_rng(1), runs.index.droplevel("hours")
    columns = {
        "t850_mean": random.normal(270, 5, len(keys)),
        "cloud": random.random(len(keys)),
        "rain": random.exponential(0.1, len(keys)) ** 3,
    }
    table, starts = pd.DataFrame(columns, keys), keys.get_level_values("init_time")

    def judge(change, days=1, **own):
        late = starts > starts.max() - pd.Timedelta(days=days)
        with project.database.transaction() as connection:
            connection.exec_driver_sql("DELETE FROM predictors")
            save_ensembles(connection, WIND_SPEED, runs)
            save_predictors(connection, WIND_SPEED, table.loc[~late])
            save_predictors(connection, WIND_SPEED, change(table.loc[late]))
        _, problems, notices = judge_predictors(with_settings(project, **own), WIND_SPEED, DAYS.end)
        return {each.code: f"{each.text} {each.remedy}" for each in problems}, notices

    return judge


def test_a_missing_predictor_is_a_problem_for_two_weeks(judged):
    def renamed(table):
        return table.rename(columns={"cloud": "tcc"})

    assert judged(lambda table: table, predictors=("t850", "cloud")) == ({}, [])
    for days in (1, 14):
        [(code, words)] = judged(renamed, days)[0].items()
        assert code == "missing-predictors"
        assert "lacks the predictors cloud." in words
        assert "--column 'tcc=cloud'" in words
    assert judged(renamed, 15) == ({}, [])
    assert judged(renamed, methods=("emos",)) == ({}, [])

    assert list(judged(lambda table: table.head(0))[0]) == ["missing-predictors"]
    [notice] = judged(lambda table: table.head(0), 20)[1]
    assert "since 2024-01-20" in notice
    problems, _ = judged(lambda table: table, predictors=("t850", "cape"))
    assert "brought the predictors cape." in problems["absent-predictors"]


def test_a_change_of_unit_is_absurd_but_the_first_rain_is_not(judged):
    for days in (1, 5):
        problems, _ = judged(lambda table: table.assign(t850_mean=-3.0, cloud=60.0), days)
        assert list(problems) == ["absurd-predictors"]
        assert "cloud is 60, against" in problems["absurd-predictors"]
        assert "t850_mean is -3, against" in problems["absurd-predictors"]
    assert judged(lambda table: table.assign(t850_mean=245.0, rain=40.0)) == ({}, [])
