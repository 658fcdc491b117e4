"""Rounded reports: their events, their PIT, finding their step, and every place that uses it."""

import json
import re
import shlex
from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from aftercast.domain import Event, InputError, Rounding
from aftercast.domain.hazards import Hazard
from aftercast.domain.rounding import step_size
from aftercast.domain.times import Days
from aftercast.domain.variables import PRECIPITATION, TEMPERATURE, WIND_SPEED
from aftercast.postprocess import pit, probability, raw_ensemble
from aftercast.postprocess.archive import CASE
from aftercast.postprocess.issued import Issued
from aftercast.project.batches import Batch
from aftercast.project.calibration import issue_forecasts
from aftercast.project.opening import open_project
from aftercast.reports.bulletin.latest_run import LatestRun
from aftercast.reports.bulletin.warnings import Risk
from aftercast.verification.compared import Compared
from aftercast.verification.monthly import ScoreTables
from aftercast.verification.reporting_step import find_step
from aftercast.verification.scorecard import warning_scores
from support.ensembles import along, stored
from support.projects import edit_settings, query, read_cases, saved, simulated_pairs

KNOT = 1852 / 3600


@pytest.mark.parametrize(
    ("rounding", "event", "threshold"),
    [
        (Rounding(1), ">=5", 4.5),
        (Rounding(1), "<=3", 3.5),
        (Rounding(1), ">=17.2", 17.5),
        (Rounding(1), "<=3.9", 3.5),
        (Rounding(1), "<=-10", -9.5),
        (Rounding(0.1), ">=0.3", 0.25),
        (Rounding(0.1), "<=0.3", 0.35),
        (Rounding(KNOT, 0.5), ">=5", 9.5 * KNOT),
        (Rounding(KNOT, 0.5), "<=0", 0.5),
        (Rounding(1, 1.2), ">=1", 1.5),
        (Rounding(1, 1.2), ">=0", -0.5),
        (Rounding(), ">=5", 5),
    ],
)
def test_a_threshold_moves_to_where_the_report_changes(rounding, event, threshold):
    moved = rounding.event(event)
    assert (moved.threshold, moved.above) == (pytest.approx(threshold), event[0] == ">")


@given(
    st.sampled_from([0.1, 0.5, 1, KNOT, 5 / 9]),
    st.sampled_from([0, 0.5, 1.2]),
    st.integers(0, 200),
    st.integers(-10, 100),
    st.booleans(),
)
def test_a_value_meets_the_moved_event_just_when_its_report_meets_the_event(
    step, calm, twentieths, tenths, above
):
    rounding, value, event = Rounding(step, calm), twentieths / 20, Event(tenths / 10, above)
    report = rounding.reported(value)
    assert rounding.event(event).occurs(value) == event.occurs(report)
    low, high = rounding.interval(value)
    assert low - 1e-9 <= value < high


def test_the_pit_of_rounded_reports_is_flat_only_with_their_step():
    random = np.random.default_rng(0)
    centres = random.normal(size=4000).round()
    forecasts = xr.Dataset(
        {
            "family": ("case", np.full(4000, "normal", object)),
            "parameters": (("case", "parameter"), np.column_stack([centres, np.full(4000, 0.8)])),
        }
    )
    obs = xr.DataArray(random.normal(centres, 0.8).round(), dims="case")
    assert stats.kstest(pit(forecasts, obs, rounding=Rounding(1)), "uniform").pvalue > 0.05
    assert stats.kstest(pit(forecasts, obs), "uniform").pvalue < 1e-9


def test_a_dry_day_stands_for_all_below_half_a_step():
    raw, rounding = stored("ensemble", [0, 0.3, 0.5, 2]), Rounding(1)
    assert probability(raw, rounding.event(0.1)) == probability(raw, rounding.event("<=0")) == 0.5
    dry, one = pit(raw, along([0, 1]), rounding=rounding)
    assert 0 < dry < 0.5 < one < 0.75


@pytest.mark.parametrize("step", ["1 knot", "kt", "1 knots", 0.5144, "0.514"])
def test_whole_knots_can_be_said_in_several_ways(step):
    assert step_size(step, WIND_SPEED) == pytest.approx(KNOT, abs=1e-12)


@pytest.mark.parametrize("step", ["-1", "nan", "1 mm", "0,5", "50", " ", "1/2", -1.0])
def test_a_step_that_cannot_be_is_refused(step):
    with pytest.raises(InputError):
        step_size(step, WIND_SPEED)


def reports(*steps, decimals=6, scale=2.0):
    """Two hundred from each of some stations, one for each step."""
    values = np.random.default_rng(1).gamma(2, scale, (len(steps), 200))
    rounded = (values / np.c_[list(steps)]).round() * np.c_[list(steps)]
    return pd.Series(rounded.round(decimals).ravel(), np.repeat(range(len(steps)), 200))


@pytest.mark.parametrize("decimals", [1, 2, 6])
@pytest.mark.parametrize(
    ("variable", "step", "setting"),
    [
        (WIND_SPEED, 1, "1"),
        (WIND_SPEED, 0.5, "0.5"),
        (WIND_SPEED, KNOT, "1 knot"),
        (WIND_SPEED, 1 / 3.6, "1 km/h"),
        (WIND_SPEED, 0.44704, "1 mph"),
        (TEMPERATURE, 5 / 9, "1 F"),
        (TEMPERATURE, 1, "1"),
        (PRECIPITATION, 1, "1"),
    ],
)
def test_a_step_is_found_despite_odd_values_and_stations(variable, step, setting, decimals):
    values = reports(step, step, step, 0.1, decimals=decimals)
    values.iloc[::25] += 0.13
    assert find_step(values, variable) == (setting, 3, 4)
    assert step_size(setting, variable) == pytest.approx(step)


@pytest.mark.parametrize("variable", [WIND_SPEED, TEMPERATURE, PRECIPITATION])
def test_no_step_is_found_where_there_is_none(variable):
    tenths = reports(0.1, 0.1)
    for values in (
        *(reports(step, scale=scale) for step in (0.01, 0.1, 0.2) for scale in (0.1, 0.5, 5)),
        reports(1, 0.1, 0.1),
        tenths * 0 + 3,
        tenths.round().iloc[:8],
        tenths.iloc[:0],
    ):
        assert find_step(values, variable) is None


def test_gauges_that_give_tenths_below_a_millimetre_have_no_step():
    amounts = reports(0.1, scale=3)
    assert find_step(amounts.where(amounts < 1, amounts.round()), PRECIPITATION) is None


@cache
def near_misses():
    """Every member is 4.6, which would be reported as the 5 that was observed."""
    axes = {
        "station": np.array(["a", "b", "c"], object),
        "init_time": pd.date_range("2024-01-01", periods=2),
        "lead_hours": [24, 48],
    }
    forecast = (*CASE, "member"), np.full((3, 2, 2, 3), 4.6)
    archive = xr.Dataset({"forecast": forecast, "obs": (CASE, np.full((3, 2, 2), 5.0))}, axes)
    archive["member"] = ["m1", "m2", "m3"]
    forecasts = {"emos": raw_ensemble(archive, PRECIPITATION)}
    return Issued(PRECIPITATION, archive, forecasts, (Event(5),))


@pytest.mark.parametrize("step", [0, 1])
def test_raw_shares_point_forecasts_and_ranks_are_rounded_too(step):
    compared = Compared.of(replace(near_misses(), rounding=Rounding(step)))
    assert (compared.cases["probability"] == step).all()
    zones = pd.DataFrame({"zone": ["x", "x", "y"]}, ["a", "b", "c"])
    table = ScoreTables(compared, zones, "zone").broken_down(warning_scores)
    assert {"raw", "emos", "Member m1"} <= set(table["method"]) and "y" in set(table["zone"])
    assert (table["hits"] == step * (table["hits"] + table["misses"])).all()
    assert (compared.sums["hits"].sel(event=">=5") == 12 * step).all()
    assert compared.sums["ranks"].values.tolist() == ([3] * 4 if step else [0, 0, 0, 12])


@pytest.mark.parametrize("step", [0, 1])
def test_the_bulletin_gives_the_chances_of_reports(step):
    latest = LatestRun.of(replace(near_misses(), rounding=Rounding(5 * step)))
    assert (latest.chances[Event(5)] == 100 * step).all()
    assert list(Risk(Hazard("Wet", Event(5), "minor"), latest).at_any_time) == [100] * 3 * step
    # Two days of 4.6 are 9.2, and in steps of 5 they are reported as 10.
    total = latest.chance_of(Hazard("Wet", Event(10), "minor", days=2))
    assert total[:, 1] == pytest.approx(100 * step)


def test_evaluate_suggests_the_step_until_it_is_given(aftercast, tmp_path):
    pairs = simulated_pairs(stations=2)
    pairs["obs"] = ((pairs["obs"] * 2.2).round() * KNOT).round(1)
    path = saved(pairs, tmp_path / "pairs.csv")
    command = ["evaluate", path, "--variable", "wind_speed", "--method", "emos"]
    [flag] = re.findall(
        r'steps of 1 knot, .* pass (--reporting-step ".*")', aftercast(*command).out
    )
    assert "steps" not in aftercast(*command, *shlex.split(flag)).out
    assert "are for steps of 1 m/s" in aftercast(*command, "--reporting-step", "1").out
    assert "steps" not in aftercast(*command, "--reporting-step", "0").out


def test_a_project_is_told_of_its_step_and_then_stores_and_exports_by_it(
    aftercast, database_url, tmp_path
):
    folder, path = tmp_path / "project", saved(simulated_pairs(stations=2), tmp_path / "pairs.csv")
    wind = ["--variable", "wind_speed", "--method", "emos"]

    def notices():
        said = aftercast("status", "--json", "--project", folder, status=1).out
        return " ".join(json.loads(said)["notices"])

    assert "set reporting_step = 1 in" in aftercast("init", folder, "--from", path, *wind).out
    assert "set reporting_step = 1." in notices()
    edit_settings(folder, "# reporting_step = 0", 'reporting_step = "1 mm"')
    assert "reporting_step of wind_speed" in aftercast("status", "--project", folder, status=2).err
    edit_settings(folder, '"1 mm"', "1")
    assert "reporting_step" not in notices()

    with open_project(folder) as project:
        day = pd.Timestamp("2024-02-05").date()
        issue_forecasts(Batch(project, WIND_SPEED, list(project.stations.index), Days(day, day)))
    aftercast("export", "--project", folder, "--output", tmp_path / "export.csv")
    aftercast("evaluate", path, *wind, "--reporting-step", 1, "--output", tmp_path / "cases.csv")
    exported, cases = (read_cases(tmp_path / name) for name in ("export.csv", "cases.csv"))
    cases = cases[cases["init_time"].isin(exported["init_time"])]
    rows = query(
        aftercast,
        folder,
        """SELECT parameters[1] AS location, parameters[2] AS scale, probability, mean
        FROM forecasts JOIN probabilities USING (station, init_time, lead_hours)
        WHERE event = '>=5' ORDER BY station, lead_hours""",
    )
    speed = stats.truncnorm(-rows.location / rows.scale, np.inf, rows.location, rows.scale)
    for found in (rows["probability"], exported["p>=5"]):
        np.testing.assert_allclose(found, speed.sf(4.5), atol=1e-5)
    for found in (rows, exported, cases):
        np.testing.assert_allclose(found["mean"], speed.mean(), atol=1e-5)
    np.testing.assert_allclose(exported["pit"], cases["pit"], atol=1e-5)
