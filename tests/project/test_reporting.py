"""A report over several months, from a real store. The data are SIMULATED."""

from datetime import date

import pandas as pd
import pytest

from aftercast.domain.settings import VariableSettings
from aftercast.domain.times import Days
from aftercast.domain.variables import VARIABLES
from aftercast.feeds.simulation import simulate
from aftercast.project.batches import Batch
from aftercast.project.calibration import issue_forecasts
from aftercast.project.create import new_settings, write_project
from aftercast.project.ingest import ingest
from aftercast.project.opening import open_project
from support.pages import STATIONS, tables


def test_a_period_is_scored_whole_and_month_by_month(aftercast, database_url, tmp_path):
    variable, days = VARIABLES["temperature"], Days(date(2024, 1, 1), date(2024, 2, 20))
    own = {variable: VariableSettings(methods=["emos"], window=15, leads=[24], thresholds=[0])}
    write_project(tmp_path, new_settings(tmp_path, own, STATIONS), STATIONS)
    with open_project(tmp_path) as project:
        ingest(project, [simulate(variable, STATIONS, days, leads=[24])])
        issue_forecasts(Batch(project, variable, list(STATIONS.index), days), borrowing=True)
    chosen = ["--project", tmp_path, "--from", "2024-01-20"]
    aftercast("report", *chosen, "--scores", tmp_path / "scores.csv")
    aftercast("export", *chosen, "--output", tmp_path / "cases.csv")

    cases = pd.read_csv(tmp_path / "cases.csv").query("method == 'emos'")
    scores = pd.read_csv(tmp_path / "scores.csv").query("method == 'emos' and score == 'crps'")
    assert scores["value"].iloc[0] == pytest.approx(cases["crps"].mean(), abs=1e-4)
    name = "report-2024-01-20-to-2024-02-20.html"
    rows = tables((tmp_path / "reports" / name).read_text("utf-8"))["Gain in each month"]
    by_month = cases.groupby(cases["init_time"].str[:7])["crps"].mean()
    assert {row["Month"]: row["CRPS"] for row in rows} == by_month.map("{:.3f}".format).to_dict()
    assert name in (tmp_path / "reports/index.html").read_text("utf-8")
    assert "one or the other" in aftercast("report", *chosen, "--month", "2024-01", status=2).err

    site = {path: path.read_bytes() for path in (tmp_path / "reports").rglob("*.*")}
    pair = ["--project", tmp_path, "--month", "2024-02", "--output", tmp_path / "pair.html"]
    pair += ["--pair", "40821,40719", "--pair-date"]
    assert "no run of 2024-02-21" in aftercast("report", *pair, "2024-02-21", status=2).err
    aftercast("report", *pair, "2024-02-10")
    [both, _] = tables((tmp_path / "pair.html").read_text("utf-8"))["Joint chances in that run"]
    run = cases.query("station in (40821, 40719) and init_time.str.startswith('2024-02-10')")
    assert both["Independent margins"] == f"{run['p>=0'].prod():.1%}"
    assert {path: path.read_bytes() for path in (tmp_path / "reports").rglob("*.*")} == site
