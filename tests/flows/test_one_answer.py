"""`evaluate`, `run` and `backfill` agree, and can be repeated."""

from datetime import date

import numpy as np
import pandas as pd
import pytest

from aftercast.domain.times import Days
from aftercast.project import calibration
from support.projects import query, read_cases, saved, simulated_pairs, stored_forecasts
from support.shared import shared_file

pytestmark = pytest.mark.usefixtures("service")


def awkward_pairs(variable):
    """One station starts late, one never reports, and one lacks a member for a while."""
    pairs = simulated_pairs(variable, stations=6)
    pairs = pairs[(pairs["station"] != "S00002") | (pairs["init_time"] >= "2024-02-01")].copy()
    pairs.loc[pairs["station"] == "S00003", "obs"] = np.nan
    pairs.loc[(pairs["station"] == "S00004") & (pairs["init_time"].dt.day == 5), "ysu"] = np.nan
    return pairs


def assert_backfill_equals_evaluate(aftercast, tmp_path, pairs, *options):
    options = ["--method", "emos,bma,adaptive", *options]  # A later --method takes its place.
    aftercast("evaluate", pairs, *options, "--output", tmp_path / "evaluated.csv")
    aftercast("init", tmp_path / "project", "--from", pairs, *options)
    aftercast("backfill", "--project", tmp_path / "project")
    aftercast("export", "--project", tmp_path / "project", "--output", tmp_path / "stored.csv")
    evaluated, stored = read_cases(tmp_path / "evaluated.csv"), read_cases(tmp_path / "stored.csv")
    assert evaluated["median"].notna().all()
    pd.testing.assert_frame_equal(stored[evaluated.columns], evaluated, rtol=0, atol=1.1e-6)
    return stored


@pytest.mark.parametrize(
    ("variable", "pooling"),
    [
        ("wind_speed", "local"),
        ("wind_speed", "group"),
        ("temperature", "regional"),
        ("precipitation", "local"),
    ],
)
def test_backfill_stores_what_evaluate_prints(aftercast, tmp_path, variable, pooling):
    pairs = saved(awkward_pairs(variable), tmp_path / "pairs.csv")
    options = ["--variable", variable, "--pooling", pooling, "--window", 20]
    stored = assert_backfill_equals_evaluate(aftercast, tmp_path, pairs, *options)
    silent = stored[(stored["station"] == "S00003") & (stored["init_time"] > "2024-02")]
    assert pooling != "local" or silent["status"].str.contains("pooled|prior").all()


def test_the_size_of_batches_and_a_long_record_do_not_matter(aftercast, tmp_path, monkeypatch):
    monkeypatch.setattr(calibration, "FORECASTS_IN_A_BATCH", 100)
    years = Days(date(2022, 11, 1), date(2024, 1, 31))
    table = simulated_pairs(stations=1, days=years, leads=[24, 48]).sample(frac=1, random_state=0)
    pairs = saved(table, tmp_path / "pairs.csv")
    assert_backfill_equals_evaluate(aftercast, tmp_path, pairs, "--variable", "wind_speed")


def test_real_wind_is_stored_as_it_is_evaluated(aftercast, tmp_path):
    pairs = shared_file("data/wind_gefs_fcr.csv.gz")
    options = ["--variable", "wind_speed", "--exchangeable", "[cp]*", "--leads", "24,48"]
    assert len(assert_backfill_equals_evaluate(aftercast, tmp_path, pairs, *options)) > 3000


def test_a_daily_run_that_cannot_see_the_future_agrees_with_a_backfill(
    aftercast, tmp_path, new_database, monkeypatch
):
    table = awkward_pairs("wind_speed")
    whole = saved(table, tmp_path / "whole.csv")
    aftercast("init", tmp_path / "later", "--from", whole, "--variable", "wind_speed")
    aftercast(
        "backfill", "--project", tmp_path / "later", "--from", "2024-01-28", "--to", "2024-02-04"
    )
    with_hindsight = stored_forecasts(aftercast, tmp_path / "later")

    monkeypatch.setenv("AFTERCAST_DATABASE_URL", new_database())
    known = table[table["init_time"] <= "2024-02-04 12:00"].copy()
    known.loc[known["valid_time"] > "2024-02-04 12:00", "obs"] = np.nan
    then = saved(known, tmp_path / "then.csv")
    aftercast("init", tmp_path / "then", "--from", then, "--variable", "wind_speed")
    aftercast("run", "--project", tmp_path / "then", "--date", "2024-02-04")
    assert with_hindsight["init_time"].nunique() == 8
    pd.testing.assert_frame_equal(stored_forecasts(aftercast, tmp_path / "then"), with_hindsight)


def test_an_issued_forecast_changes_only_on_replace(aftercast, tmp_path):
    table, project = simulated_pairs(stations=2, leads=[24]), tmp_path / "project"
    pairs = saved(table, tmp_path / "pairs.csv")
    aftercast("init", project, "--from", pairs, "--variable", "wind_speed", "--method", "emos")
    aftercast("backfill", "--project", project)
    everything = "SELECT * FROM forecasts ORDER BY station, init_time"
    issued = query(aftercast, project, everything)
    assert len(issued) == len(table)

    corrected = saved(table.assign(obs=table["obs"] + 2), tmp_path / "corrected.csv")
    aftercast("import", corrected, "--project", project)
    assert "Issued 0 forecasts" in aftercast("backfill", "--project", project).out
    pd.testing.assert_frame_equal(query(aftercast, project, everything), issued)

    aftercast("backfill", "--project", project, "--from", "2024-02-01", "--replace")
    change = query(aftercast, project, everything)["median"] - issued["median"]
    replaced = issued["init_time"] >= "2024-02-01"
    assert (change[~replaced] == 0).all()
    assert change[replaced].between(1.5, 2.5).all()


def test_a_large_network_has_the_same_donor_stations_as_in_a_replay(aftercast, tmp_path):
    table = simulated_pairs(stations=40, days=Days(date(2024, 1, 1), date(2024, 1, 20)), leads=[24])
    table.loc[table["station"] <= "S00003", "obs"] = np.nan
    table.loc[table["station"] == "S00001", "zone"] = "alone"
    pairs = saved(table, tmp_path / "pairs.csv")
    # So long a window leaves room for only eight stations in each run.
    options = ["--variable", "wind_speed", "--method", "emos", "--window", 500]
    stored = assert_backfill_equals_evaluate(aftercast, tmp_path, pairs, *options)
    last = stored[stored["init_time"] > "2024-01-20"].set_index("station")["status"]
    assert "pooled-regional" in last["S00001"]
    assert "pooled-group" in last["S00002"]
