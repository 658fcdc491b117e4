"""Predictors merge by column in the store, and come back bit for bit."""

from datetime import date

import numpy as np
import pandas as pd
import pytest

from aftercast.domain.readings import KEY_TYPES, PREDICTOR_KEY
from aftercast.domain.times import Days
from aftercast.domain.variables import TEMPERATURE, WIND_SPEED
from aftercast.store.database import Database
from aftercast.store.predictors import load_predictors, save_predictors
from aftercast.store.schema import prepare

DAYS = Days(date(2024, 1, 1), date(2024, 1, 31))


@pytest.fixture
def connection(database_url):
    prepare(database := Database(database_url))
    with database.transaction() as connection:
        yield connection


def cases(stations=("02014",), runs=("2024-01-05 12:00",), leads=(24,), **columns):
    keys = pd.MultiIndex.from_product([stations, runs, leads], names=PREDICTOR_KEY).to_frame()
    keys = keys.astype({name: KEY_TYPES[name] for name in PREDICTOR_KEY})
    return pd.DataFrame(columns, pd.MultiIndex.from_frame(keys))


def test_predictors_that_come_apart_are_merged_and_never_erased(connection):
    for part in (cases(b=2.0), cases(a=1.0, b=np.nan), cases(c=3.0), cases(a=1.5)):
        assert save_predictors(connection, WIND_SPEED, part) == 1
    assert save_predictors(connection, WIND_SPEED, cases(leads=[48], d=4.0)) == 1
    assert save_predictors(connection, WIND_SPEED, cases(c=3.0, b=2.0)) == 0
    stored = load_predictors(connection, WIND_SPEED, ["02014"], DAYS, [24])
    pd.testing.assert_frame_equal(stored, cases(a=1.5, b=2.0, c=3.0))
    assert load_predictors(connection, TEMPERATURE, ["02014"], DAYS).shape == (0, 0)


def test_any_number_comes_back_in_the_order_of_the_keys(connection):
    random = np.random.default_rng(1)
    columns = {name: random.normal(size=12) * 10.0 ** random.integers(-300, 300) for name in "xyz"}
    table = cases(["02014", "B", "a"], ["1965-01-01", "2024-01-31 18:00"], [0, 6], **columns)
    table.iloc[3, 1] = np.nan
    assert save_predictors(connection, WIND_SPEED, table.iloc[::-1, ::-1]) == 12
    days = Days(date(1965, 1, 1), DAYS.last)
    back = load_predictors(connection, WIND_SPEED, ["a", "none", "B", "02014"], days)
    pd.testing.assert_frame_equal(back, table, check_exact=True)
    assert len(load_predictors(connection, WIND_SPEED, ["a", "B"], DAYS, [6])) == 2
