"""Each report is judged by its forecast, its station's record and its neighbours. All simulated."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from aftercast.domain.readings import FORECAST_KEY, Readings
from aftercast.domain.variables import VARIABLES
from aftercast.feeds import read_archive
from aftercast.feeds.quality import reach, screened, summary
from support.shared import shared_file

DAYS = pd.date_range("2024-06-01 12:00", periods=80, unit="s")
# A and B are 20 km apart, and C is far from both.
PLACES = pd.DataFrame(
    {"lat": [35, 35.2, 28], "lon": [51, 51, 58]}, pd.Index(list("ABC"), name="id")
)
USUAL = {"temperature": (15, 1.2), "wind_speed": (4, 0.8), "precipitation": (0.3, 0.3)}


def weather(variable, reports=(), forecasts=(), seed=0):
    """Quiet weather that is well forecast, but for the values given by station and day."""
    entry, (level, noise), random = (
        VARIABLES[variable],
        USUAL[variable],
        np.random.default_rng(seed),
    )
    keys = pd.MultiIndex.from_product([PLACES.index, DAYS], names=["station", "time"])
    values, members = (
        pd.Series(level + noise * random.normal(size=len(keys)), keys).clip(lower=0).round(1)
        for _ in range(2)
    )
    for series, given_values in (values, reports), (members, forecasts):
        for (station, day), value in dict(given_values).items():
            series[station, DAYS[day]] = value
    table = values.rename("value").reset_index().assign(hours=entry.hours)
    runs = table.assign(init_time=table["time"] - np.timedelta64(1, "D"), lead_hours=24)
    index = pd.MultiIndex.from_frame(runs[FORECAST_KEY])
    ensemble = pd.DataFrame({"m1": members.to_numpy(), "m2": members.to_numpy() + 0.1}, index)
    return Readings(entry, ensemble, table)


def doubts(readings, **options):
    reports = screened(readings, stations=PLACES, **options)
    doubted = reports[~reports["trains"]]
    return {(row.station, (row.time - DAYS[0]).days): row.flag for row in doubted.itertuples()}


@pytest.mark.parametrize("variable", USUAL)
def test_ordinary_weather_is_never_doubted(variable):
    assert doubts(weather(variable)) == {}


@pytest.mark.parametrize("day", [0, 1, 4, 50])
@pytest.mark.parametrize(
    ("variable", "value", "flag"),
    [
        ("temperature", -15.2, "sign"),
        ("temperature", 44.0, "departure"),
        ("temperature", 152.0, "range"),
        ("wind_speed", 41.0, "decimal"),
        ("precipitation", 999.2, "code"),
        ("precipitation", 99.9, "code"),
        ("precipitation", 606.9, "departure"),
        ("precipitation", 300.0, "departure"),
    ],
)
def test_a_gross_report_is_named_from_a_stations_first_day_on(variable, value, flag, day):
    assert doubts(weather(variable, {("C", day): value})) == {("C", day): flag}


def test_a_storm_that_the_model_missed_stays_in():
    assert doubts(weather("precipitation", {("C", 50): 162})) == {}


def test_an_extreme_that_was_forecast_stays_in():
    assert doubts(weather("precipitation", {("C", 50): 400}, {("C", 50): 250})) == {}
    assert doubts(weather("temperature", {("C", 50): -14}, {("C", 50): -12})) == {}


def test_a_broken_run_of_the_model_sets_no_ordinary_report_aside():
    assert doubts(weather("temperature", {("C", 50): 15}, {("C", 50): 45})) == {}


@pytest.mark.parametrize(("variable", "value"), [("precipitation", 320), ("temperature", -6)])
def test_a_neighbour_bears_a_report_out_and_a_far_station_does_not(variable, value):
    assert doubts(weather(variable, {("A", 50): value, ("B", 50): value})) == {}
    far_apart = weather(variable, {("A", 50): value, ("C", 50): value})
    assert set(doubts(far_apart)) == {("A", 50), ("C", 50)}


def test_a_report_that_the_next_bears_out_is_scored_but_not_trained_on():
    assert doubts(weather("precipitation", {("C", 50): 320, ("C", 51): 140})) == {("C", 50): ""}


def test_a_code_does_not_bear_itself_out():
    codes = {(station, day): 999.9 for station in "AB" for day in (50, 51)}
    assert doubts(weather("precipitation", codes)) == dict.fromkeys(codes, "code")


@pytest.mark.parametrize(
    ("variable", "value", "days"),
    [
        ("temperature", -15.0, 7),
        ("wind_speed", 45, 5),
        ("precipitation", 606.9, 2),
        ("precipitation", 888.8, 9),
    ],
)
def test_a_fault_that_repeats_is_set_aside_each_time(variable, value, days):
    faults = {("C", day): value for day in range(50, 50 + days)}
    found = doubts(weather(variable, faults))
    assert found.keys() == faults.keys()
    assert all(found.values())


def test_a_storm_that_looks_like_a_code_is_borne_out_by_its_neighbour():
    assert doubts(weather("precipitation", {("A", 50): 99, ("B", 50): 104})) == {}
    assert doubts(weather("precipitation", {("A", 50): 99, ("B", 50): 99})) != {}


def hourly_rain(amounts, total=None):
    times = pd.date_range(end=DAYS[1], periods=24, freq="h", unit="s")
    rows = [("C", time, 1, amounts.get(hour, 0.0)) for hour, time in enumerate(times)]
    rows += [("C", DAYS[1], 24, total)] * (total is not None)
    table = pd.DataFrame(rows, columns=["station", "time", "hours", "value"])
    reports = screened(Readings(VARIABLES["precipitation"], observations=table), gauge_hour=12)
    shown = reports[(reports["flag"] != "") | (reports["hours"] == 24)]
    return shown[["hours", "value", "flag"]].to_numpy().tolist()


def test_a_flagged_hour_does_not_leak_into_its_days_total():
    assert hourly_rain({3: 2.0, 9: 5.0}) == [[24, 7, ""]]
    assert hourly_rain({3: 2.0, 9: 500.0}) == [[1, 500, "range"], [24, 502, "part"]]


def test_of_a_total_and_its_parts_the_less_likely_is_flagged():
    assert hourly_rain({3: 7.0}, total=9.0) == [[24, 9, ""]]
    assert hourly_rain({3: 7.0}, total=70.0) == [[24, 70, "parts"]]
    assert hourly_rain({3: 70.0}, total=7.0) == [[1, 70, "parts"], [24, 7, ""]]
    assert hourly_rain({3: 81.0, 20: 81.0}, total=16.2) == [[24, 16.2, "parts"]]


def test_the_summary_counts_all_and_names_the_worst():
    values = {("A", 10): 300, ("A", 30): 700, ("B", 50): 400, ("C", 70): 500}
    readings = weather("precipitation", values)
    words = summary(screened(readings), readings.variable)
    assert words.startswith("4 of 240 reports of precipitation were set aside")
    assert "A, 2024-07-01 12:00 UTC: 700 mm" in words.splitlines()[1]
    assert "300 mm" not in words


@settings(max_examples=20, deadline=None, derandomize=True)
@given(
    variable=st.sampled_from(list(USUAL)),
    faults=st.dictionaries(
        st.tuples(st.sampled_from("ABC"), st.integers(55, 65)),
        st.sampled_from([-15.0, 40.0, 45.0, 99.9, 140.0, 320.0]),
        min_size=4,
    ),
    day=st.integers(55, 65),
)
def test_what_trains_depends_on_nothing_later_nor_beyond_reach(variable, faults, day):
    whole = weather(variable, faults)
    first = DAYS[day] - reach(whole.variable)[0]
    known = whole.observations[whole.observations["time"].between(first, DAYS[day])]
    then = Readings(whole.variable, whole.forecasts, known.sample(frac=1, random_state=day))
    now, later = ({key for key in doubts(each) if key[1] == day} for each in (then, whole))
    assert now == later


@pytest.mark.parametrize(
    ("name", "variable", "most"),
    [("precip24_uwme_northwest", "precipitation", 0), ("t2m_uwme_northwest", "temperature", 18)],
)
def test_hardly_any_real_report_is_doubted(name, variable, most):
    archive = read_archive(shared_file(f"data/{name}.csv.gz"), variable)
    assert (int((~archive["trains"]).sum()) if "trains" in archive else 0) <= most
