"""What goes into PostgreSQL comes back bit for bit."""

from datetime import date, datetime

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from aftercast.domain.events import Event
from aftercast.domain.readings import FORECAST_KEY
from aftercast.domain.times import Days
from aftercast.domain.variables import WIND_SPEED
from aftercast.feeds.simulation import simulate, simulated_stations
from aftercast.postprocess import calibrate, cdf, quantile, to_archive
from aftercast.store.bulk import select, stage, unpacked
from aftercast.store.database import Database
from aftercast.store.ensembles import load_ensembles, save_ensembles
from aftercast.store.forecasts import Configuration, load_forecasts, save_forecasts
from aftercast.store.schema import prepare

DAYS = Days(date(2024, 1, 1), date(2024, 1, 31))
NAMES = st.text(st.characters(codec="utf-8", exclude_characters="\0"), max_size=8).map(str.strip)
TIMES = st.none() | st.datetimes(datetime(1900, 1, 1), datetime(2100, 1, 1))
ROWS = st.tuples(
    NAMES, TIMES, st.integers(-999, 999), st.lists(st.floats(), min_size=2, max_size=2)
)


@pytest.fixture
def database(database_url):
    database = Database(database_url)
    prepare(database)
    return database


def one_run(**members):
    key = [("01001", pd.Timestamp("2024-01-05 12:00"), 24, 0)]
    return pd.DataFrame(members, pd.MultiIndex.from_tuples(key, names=FORECAST_KEY))


@settings(max_examples=25, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(st.lists(ROWS, min_size=1, max_size=6))
def test_any_text_time_and_number_survives_a_bulk_copy(database, rows):
    names, times, counts, arrays = zip(*rows, strict=True)
    times = np.array(times, "datetime64[s]")
    columns = {"name": np.array(names, object), "time": times, "n": counts, "numbers": arrays}
    with database.transaction() as connection:
        stage(connection, columns)
        back = select(connection, "SELECT name, time, n, array_send(numbers) AS packed FROM staged")
    assert list(back["name"]) == list(names)
    assert list(back["n"]) == list(counts)
    np.testing.assert_array_equal(back["time"].to_numpy(), times)
    np.testing.assert_array_equal(unpacked(back["packed"].to_numpy()), arrays)


def test_members_that_come_apart_are_merged_and_never_erased(database):
    with database.transaction() as connection:
        for part in (one_run(b=2.0), one_run(a=1.0, b=np.nan), one_run(c=3.0), one_run(a=1.5)):
            assert save_ensembles(connection, WIND_SPEED, part) == 1
        assert save_ensembles(connection, WIND_SPEED, one_run(c=3.0, b=2.0)) == 0
        stored = load_ensembles(connection, WIND_SPEED, ["01001"], DAYS)
    assert stored.to_dict("records") == [{"a": 1.5, "b": 2.0, "c": 3.0}]


@pytest.mark.parametrize("method", ["emos", "bma"])
def test_the_whole_distribution_is_stored(database, method):
    archive = to_archive(simulate(WIND_SPEED, simulated_stations(2), DAYS))
    made = calibrate(archive, WIND_SPEED, method)
    configuration = Configuration({"window": 30}, (Event(5), Event(3, above=False)))
    with database.transaction() as connection:
        assert save_forecasts(connection, made, configuration) == 2 * 31 * 3
        assert save_forecasts(connection, made, configuration) == 0
        back = load_forecasts(connection, WIND_SPEED, archive, DAYS)[method]
    for name in ("family", "status", "median", "training_start", "training_end", "training_size"):
        xr.testing.assert_equal(back[name], made[name])
    xr.testing.assert_equal(quantile(back, [0.01, 0.97]), quantile(made, [0.01, 0.97]))
    np.testing.assert_array_equal(
        back["coefficients"], made["coefficients"].dropna("coefficient", how="all")
    )

    chances = database.rows("""
        SELECT probability FROM aftercast.probabilities WHERE event = '>=5' AND threshold = 5
        ORDER BY station, init_time, lead_hours
    """)
    np.testing.assert_allclose(
        np.ravel(chances), 1 - cdf(made, 5 - 1e-9).to_numpy().ravel(), atol=1e-8
    )
    [(window, version)] = database.rows("""
        SELECT DISTINCT settings->'window', version
        FROM aftercast.forecasts JOIN aftercast.configurations USING (fingerprint)
    """)
    assert window == 30
    assert version[0].isdigit()


def test_the_fingerprint_follows_each_setting():
    variants = [({"window": 30}, 5), ({"window": 31}, 5), ({"window": 30}, 6), ({"window": 30}, 5)]
    prints = [Configuration(given, (Event(level),)).fingerprint for given, level in variants]
    assert len(set(prints)) == 3
    assert prints[0] == prints[3]
