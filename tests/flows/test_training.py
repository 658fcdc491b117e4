"""The flows train each model once, on the cluster, and go on without it. Data are simulated."""

from datetime import date

import pandas as pd
import pytest

from aftercast.domain.times import Days
from aftercast.feeds.simulation import simulate_predictors, simulated_stations
from support.projects import query, read_cases, saved, simulated_pairs
from support.stores import run_sql

pytestmark = pytest.mark.usefixtures("service")

DAYS = Days(date(2024, 1, 1), date(2024, 1, 22))
REFUSE = "ALTER TABLE aftercast_data.models ADD CONSTRAINT refused CHECK (false) NOT VALID"


@pytest.fixture
def options(tmp_path):
    """Writes pairs.csv, in which one place never reports, and gives the options that go with it."""
    places = simulated_stations(14)
    pairs = simulated_pairs(stations=len(places), days=DAYS, leads=[24], members=4)
    saved(pairs.assign(obs=pairs["obs"].mask(pairs["station"] == "S00003")), tmp_path / "pairs.csv")
    predictors = simulate_predictors("wind_speed", places, DAYS, leads=[24]).reset_index()
    return [
        *("--variable", "wind_speed", "--method", "adaptive,learned"),
        *("--stations", saved(places.reset_index(), tmp_path / "places.csv")),
        *("--predictors", saved(predictors, tmp_path / "predictors.csv")),
    ]


def test_backfill_trains_what_evaluate_does_and_only_once(aftercast, tmp_path, options, caplog):
    project, pairs = tmp_path / "project", tmp_path / "pairs.csv"
    aftercast("evaluate", pairs, *options, "--output", tmp_path / "evaluated.csv")
    aftercast("init", project, "--from", pairs, *options)
    aftercast("backfill", "--project", project, "--to", "2024-01-21")
    assert caplog.text.count("Beginning subflow run 'training") == 1
    aftercast("run", "--project", project, "--date", DAYS.last)
    assert caplog.text.count("Beginning subflow run") == 1

    aftercast("export", "--project", project, "--output", tmp_path / "stored.csv")
    evaluated, stored = read_cases(tmp_path / "evaluated.csv"), read_cases(tmp_path / "stored.csv")
    pd.testing.assert_frame_equal(stored[evaluated.columns], evaluated, rtol=0, atol=1.1e-6)
    named = query(aftercast, project, "SELECT name FROM models")["name"]
    assert sorted(stored["model"].dropna().unique()) == sorted(named)
    assert len(named) == 3
    assert "neighbours+prior" in set(stored["status"])


@pytest.mark.drill
def test_a_run_goes_on_if_training_fails_and_the_remedy_works(
    aftercast, tmp_path, options, database_url
):
    project, day = tmp_path / "project", DAYS.last
    aftercast("init", project, "--from", tmp_path / "pairs.csv", *options)
    run_sql(database_url, REFUSE)
    said = aftercast("run", "--project", project, "--date", day).err
    assert said.count("refused") == said.count("Training failed") == 1, said
    status = aftercast("status", "--project", project, "--date", day, status=1).out
    remedy = f"backfill --replace --from {day} --to {day}"
    assert "learned had no model" in status
    assert f"`aftercast {remedy}`" in " ".join(status.split())

    run_sql(database_url, "ALTER TABLE aftercast_data.models DROP CONSTRAINT refused")
    assert "Issued 0 forecasts" in aftercast("run", "--project", project, "--date", day).out
    aftercast(*remedy.split(), "--project", project)
    aftercast("status", "--project", project, "--date", day)
