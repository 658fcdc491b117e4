"""Gauge days from running totals, buckets and chains of reports."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.linalg import matrix_rank

from aftercast.domain.readings import FORECAST_KEY, KEY_TYPES, OBSERVATION_KEY
from aftercast.domain.variables import PRECIPITATION, WIND_SPEED
from aftercast.feeds import Readings, with_gauge_days

START = pd.Timestamp("2020-01-01 12:00")


def run(totals, start=START):
    """`totals` maps (first hour, last hour) to one value for each member."""
    keys = pd.DataFrame([("A", start, b, b - a) for a, b in totals], columns=FORECAST_KEY)
    index = pd.MultiIndex.from_frame(keys.astype({name: KEY_TYPES[name] for name in keys}))
    table = pd.DataFrame(list(totals.values()), index, dtype=float).add_prefix("m")
    return Readings(PRECIPITATION, table)


def days(readings, gauge_hour=6):
    table = with_gauge_days(readings, gauge_hour).forecasts
    return {key[2]: row.tolist() for key, row in table.iterrows() if key[3] == 24}


def reports(*rows):
    rows = [("A", f"2020-01-{time}", hours, float(value)) for time, hours, value in rows]
    table = pd.DataFrame(rows, columns=[*OBSERVATION_KEY, "value"])
    types = {name: KEY_TYPES[name] for name in OBSERVATION_KEY}
    return Readings(PRECIPITATION, observations=table.astype(types))


def observed_days(readings):
    table = with_gauge_days(readings, 6).observations.query("hours == 24 and time.dt.minute == 0")
    return dict(zip(table["time"].dt.strftime("%d %H:%M"), table["value"], strict=True))


def test_a_noon_run_meets_the_gauge_day_in_steps_18_to_42():
    assert days(run({(0, 18): 1, (0, 42): 4.5, (0, 66): 4.5})) == {42: [3.5], 66: [0]}


def test_packing_noise_is_dry_but_a_falling_total_is_missing(caplog):
    assert days(run({(0, 18): 12.5, (0, 42): 12.47, (0, 66): 7})) == {42: [0]}
    assert "1 daily totals are negative" in caplog.text


def test_buckets_that_restart_are_not_counted_twice():
    buckets = {(a, a + 6): 2 for a in range(0, 48, 6)} | {(a, a + 3): 0.5 for a in range(0, 48, 6)}
    assert days(run(buckets)) == {42: [8]}
    assert days(run(buckets), gauge_hour=3) == {39: [8]}


def test_each_member_takes_its_own_path_and_a_gap_gives_nothing():
    nan = np.nan
    totals = {(0, 18): [1, nan, 1], (0, 42): [4, nan, nan], (18, 30): [nan, 2, 2]}
    totals[30, 42] = [nan, 5, nan]
    np.testing.assert_equal(days(run(totals)), {42: [3, 7, nan]})


def test_a_given_daily_total_is_kept():
    assert days(run({(0, 18): [1, 1], (0, 42): [4, 4], (18, 42): [9, np.nan]})) == {42: [9, 3]}


@given(
    hourly=st.lists(st.integers(0, 50), min_size=72, max_size=72),
    spans=st.sets(st.tuples(st.integers(0, 12), st.integers(1, 12)), min_size=1, max_size=25),
    start_hour=st.sampled_from([0, 6, 12, 18]),
)
def test_every_day_that_the_periods_settle_is_derived_truly_and_once(hourly, spans, start_hour):
    periods = {(6 * min(span), 6 * max(span)) for span in spans if span[0] != span[1]} | {(0, 6)}
    given = run({(a, b): sum(hourly[a:b]) for a, b in periods}, START.replace(hour=start_hour))

    def is_settled(lead):
        """By linear algebra: the day's hours are a combination of the periods that end by then."""
        known = [[a <= hour < b for hour in range(72)] for a, b in periods if b <= lead]
        day = [lead - 24 <= hour < lead for hour in range(72)]
        return bool(known) and matrix_rank([*known, day]) == matrix_rank(known)

    leads = {lead for lead in range(24, 73) if (start_hour + lead) % 24 == 6 and is_settled(lead)}
    leads |= {b for a, b in periods if b - a == 24}
    assert days(given) == {lead: [sum(hourly[lead - 24 : lead])] for lead in leads}
    once = with_gauge_days(given, 6)
    pd.testing.assert_frame_equal(with_gauge_days(once, 6).forecasts, once.forecasts)


@pytest.mark.parametrize(
    ("rows", "expected"),
    [
        ([("01 18:00", 12, 1), ("02 06:00", 12, 2.5)], {"02 06:00": 3.5}),
        ([("01 12:00", 6, 1), ("01 18:00", 12, 3), ("02 06:00", 12, 2)], {"02 06:00": 5}),
        ([("01 17:50", 12, 1), ("02 05:50", 12, 2)], {"02 06:00": 3}),
        ([("01 12:00", 6, 1), ("02 06:00", 12, 2)], {}),
        ([("01 12:00", 12, 1), ("02 06:00", 18, 2)], {}),
        ([("01 18:00", 12, 1), ("02 06:10", 12, 2)], {}),
        ([("01 18:00", 12, 1), ("02 06:00", 12, 2), ("02 05:50", 24, 9)], {"02 06:00": 9}),
        ([("01 18:00", 12, 1), ("02 06:00", 12, 2), ("02 06:00", 24, 9)], {"02 06:00": 9}),
    ],
    ids=["chain", "nested", "early", "gap", "overlap", "late", "given early", "given"],
)
def test_reports_make_a_day_only_as_a_gapless_chain(rows, expected):
    assert observed_days(reports(*rows)) == expected
    assert observed_days(with_gauge_days(reports(*rows), 6)) == expected


@pytest.mark.parametrize(("statistic", "expected"), [("sum", 9), ("maximum", 5), ("minimum", 4)])
def test_periods_are_combined_by_the_variables_statistic_over_its_own_period(statistic, expected):
    half_day = replace(PRECIPITATION, statistic=statistic, hours=12)
    observed = reports(("01 12:00", 6, 4), ("01 18:00", 6, 5), ("02 00:00", 6, 7)).observations
    modelled = run({(0, 6): 1, (6, 12): 4, (12, 18): 5}).forecasts
    derived = with_gauge_days(Readings(half_day, modelled, observed), 6)
    assert derived.observations.query("hours == 12")["value"].tolist() == [expected]
    assert derived.forecasts.query("hours == 12")["m0"].droplevel([0, 1, 3]).to_dict() == {
        18: expected
    }


def test_instants_and_empty_readings_pass_unchanged():
    wind = Readings(WIND_SPEED)
    assert with_gauge_days(wind, 6) is wind
    assert with_gauge_days(Readings(PRECIPITATION), 6).forecasts.empty
