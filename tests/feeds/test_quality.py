"""Quality control flags what is plainly wrong, from the past alone."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from aftercast.feeds import ReadOptions, read_files
from aftercast.feeds.quality.sensor import REACH, flag
from support.shared import shared_file


def reports(values, step=3, station="A", hours=0):
    times = pd.date_range("2020-01-01", periods=len(values), freq=f"{step}h", unit="s")
    return pd.DataFrame({"station": station, "time": times, "hours": hours, "value": values})


def flagged(table, variable):
    flags = flag(table, variable)
    return flags[flags != ""].to_dict()


def test_an_impossible_value_is_flagged_and_disturbs_no_other():
    assert flagged(reports([3, 4, 80, 4, -1, 3]), "wind_speed") == {2: "range", 4: "range"}


def test_the_limit_of_rain_depends_on_its_period():
    assert flagged(reports([600], hours=1), "precipitation") == {0: "range"}
    assert flagged(reports([600], hours=24), "precipitation") == {}


@pytest.mark.parametrize("step", [1, 3, 24])
def test_a_spike_is_flagged_but_not_the_return_from_it(step):
    assert flagged(reports([10, 12, 11, 13, 41, 12], step), "temperature") == {4: "spike"}
    assert flagged(reports([10, 12, 11, 13, -17, 12], step), "temperature") == {4: "spike"}
    assert flagged(reports([3, 2, 4, 3, 45, 3], step), "wind_speed") == {4: "spike"}


@pytest.mark.parametrize(
    ("variable", "values", "step"),
    [
        ("temperature", [24, 25, 24, 10, 8], 1),
        ("temperature", [8, 30, 32, 12] * 5, 6),
        ("temperature", [0] * 30, 1),
        ("wind_speed", [2, 3, 2, 19, 30, 38, 4], 1),
        ("wind_speed", [0] * 400, 3),
        ("wind_speed", [2] * 16, 3),
        ("precipitation", [0] * 300 + [250, 0], 24),
        ("precipitation", [0.2] * 40, 1),
    ],
    ids=["front", "desert", "fog", "storm", "calm", "breeze", "cloudburst", "drizzle"],
)
def test_weather_is_not_flagged(variable, values, step):
    assert flagged(reports(values, step, hours=step * (variable[0] == "p")), variable) == {}


def test_a_stuck_sensor_is_flagged_from_when_it_shows_until_it_moves():
    flags = flagged(reports([11, *[12.3] * 12, 13]), "temperature")
    assert flags == dict.fromkeys(range(9, 13), "stuck")  # From 24 h after the first.
    assert flagged(reports([4.7] * 16, 24), "wind_speed") == {15: "stuck"}


@given(
    runs=st.lists(st.tuples(st.sampled_from([0, 3, 4.5, 40, 90]), st.integers(1, 30)), min_size=1),
    step=st.sampled_from([1, 6, 24]),
    variable=st.sampled_from(["wind_speed", "temperature", "precipitation"]),
    share=st.floats(0, 0.999),
)
def test_a_flag_depends_only_on_the_stations_own_reach(runs, step, variable, share):
    own = reports(np.repeat(*zip(*runs, strict=True)), step)
    other = own.assign(station="B", value=own["value"].to_numpy()[::-1])
    both = pd.concat([own, other], ignore_index=True).sample(frac=1, random_state=0)
    row = int(share * len(own))
    reach = own[own["time"].between(own["time"][row] - REACH, own["time"][row])]
    assert flag(reach, variable)[row] == flag(both, variable)[row]


def test_no_observations_give_no_flags():
    assert flag(reports([]), "temperature").empty


@pytest.mark.parametrize(
    ("name", "variable"),
    [
        ("observations_iran_2017", "wind_speed"),
        ("wind_persistence_iran_2017", "wind_speed"),
        ("wind_gefs_fcr", "wind_speed"),
        ("t2m_ecmwf_germany", "temperature"),
        ("precip24_ecmwf_frankfurt", "precipitation"),
    ],
)
def test_sound_real_archives_have_no_flag(name, variable):
    readings = read_files(shared_file(f"data/{name}.csv.gz"), variable)
    assert flagged(readings.observations, variable) == {}


def test_real_temperatures_are_flagged_at_the_garbled_station():
    path = shared_file("data/observations_iran_2017.csv.gz")
    table = read_files(path, "temperature", options=ReadOptions(impossible="flag")).observations
    stations = table["station"][flag(table, "temperature") != ""]
    assert (stations == "40898").sum() >= (table["value"] > 65).sum() > 0
    assert (stations != "40898").sum() < len(table) / 2000
