"""The commands that need no project."""

import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

from aftercast.cli.app import app
from support.projects import saved, simulated_pairs


@pytest.fixture(scope="module")
def pairs(tmp_path_factory):
    return saved(simulated_pairs(), tmp_path_factory.mktemp("archive") / "pairs.csv")


def modules_loaded_by(*arguments):
    script = "import atexit, sys; atexit.register(lambda: print(*sys.modules)); "
    script += "from aftercast.cli import main; main()"
    command = [sys.executable, "-P", "-c", script, *map(str, arguments)]
    return set(subprocess.run(command, capture_output=True, text=True, check=True).stdout.split())


def test_help_loads_no_heavy_library():
    assert not modules_loaded_by("--help") & {"numpy", "pydantic", "rich", "prefect"}


def test_evaluate_loads_no_server_library(pairs):
    loaded = modules_loaded_by("evaluate", pairs, "--variable", "wind_speed", "--method", "emos")
    assert "numpy" in loaded
    assert not loaded & {"prefect", "sqlalchemy", "distributed", "fastapi", "matplotlib"}


@pytest.mark.parametrize("name", [command.name for command in app.registered_commands])
def test_each_command_has_an_example_in_its_help(aftercast, name):
    assert f"\n  aftercast {name}" in aftercast(name, "--help").out


def test_a_range_of_runs_has_the_forecasts_of_the_whole_replay(aftercast, pairs, tmp_path):
    command = ["evaluate", pairs, "--variable", "wind_speed", "--method", "emos", "--leads", "24"]
    aftercast(*command, "--output", tmp_path / "all.csv")
    chosen = ["--from", "2024-01-25", "--to", "2024-02-05", "--thresholds", "<=2.5,6"]
    page = ["--report", tmp_path / "page.html", "--title", "Mine & <yours>"]
    run = aftercast(*command, *chosen, *page, "--output", tmp_path / "some.csv")
    whole, some = (pd.read_csv(tmp_path / name) for name in ("all.csv", "some.csv"))
    within = whole[whole["init_time"].between("2024-01-25", "2024-02-06")].reset_index(drop=True)
    pd.testing.assert_frame_equal(some[list(whole)], within)
    scored = some.query("method == 'emos' and obs.notna()")
    row = next(line for line in run.out.splitlines() if line.split()[:2] == [">=6", "emos"])
    assert row.split()[2:4] == [
        f"{scored['p>=6'].mean():.1%}",
        f"{(scored['obs'] >= 6).mean():.1%}",
    ]
    report = (tmp_path / "page.html").read_text("utf-8")
    assert "<title>Mine &amp; &lt;yours&gt;</title>" in report
    assert "from 25 January 2024 to 5 February 2024" in report


@pytest.mark.parametrize(
    ("flags", "said"),
    [
        (["--from", "2030-01-01"], "Choose days within 2024-01-01 to"),
        (["--from", "2024-02-01", "--to", "2024-01-01"], "Swap the two"),
        (["--thresholds", "<3"], "Write it as in 1,20"),
        (["--thresholds", "90"], "Give thresholds in m/s"),
        (["--title", "Mine"], "Add --report"),
    ],
)
def test_evaluate_refuses_a_range_or_a_threshold_that_cannot_be(aftercast, pairs, flags, said):
    assert said in aftercast("evaluate", pairs, "--variable", "wind_speed", *flags, status=2).err


def test_evaluate_prints_the_mean_of_the_cases_that_it_writes(aftercast, pairs, tmp_path):
    options = ["--method", "emos", "--leads", "24,72", "--quantiles", "0.25,0.5"]
    run = aftercast(
        "evaluate", pairs, "--variable", "wind_speed", *options, "--output", tmp_path / "c.csv.gz"
    )
    cases = pd.read_csv(tmp_path / "c.csv.gz")
    columns = "station variable init_time lead_hours method obs median crps pit status q0.25 q0.5"
    assert list(cases.columns) == [*columns.split(), "model", "mean"]
    assert cases["init_time"][0] == "2024-01-01T12:00:00Z"
    assert set(cases["lead_hours"]) == {24, 72}
    np.testing.assert_allclose(cases["q0.5"], cases["median"], atol=2e-6)
    printed = {line.split()[0]: line.split()[1:3] for line in run.out.splitlines()}
    for method in ("raw", "emos"):
        scores = cases.loc[cases["method"] == method, "crps"]
        assert printed[method] == [str(scores.count()), f"{scores.mean():.4f}"]
    assert float(printed["emos"][1]) < float(printed["raw"][1])


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (["--variable", "wind"], "wind_speed"),
        (["--window", "1"], "--window cannot be 1"),
        (["--pooling", "zone"], "local, group, regional"),
        (["--leads", "36"], "Choose --leads from 24,48,72"),
        (["--leads", "a day"], "24,48"),
        (["--quantiles", "10,90"], "between 0 and 1"),
        (["--method", "ngr"], "Choose from"),
        (["--units", "mm"], "mm"),
        (["--exchangeable", "p*"], "matches no member"),
    ],
)
def test_a_bad_flag_is_refused_with_a_remedy(aftercast, pairs, options, words):
    refusal = aftercast("evaluate", pairs, "--variable", "wind_speed", *options, status=2)
    assert words in refusal.err


def test_an_input_is_never_overwritten(aftercast, pairs):
    before = pairs.read_bytes()
    aftercast("evaluate", pairs, "--variable", "wind_speed", "--output", pairs, status=2)
    assert pairs.read_bytes() == before


def test_tune_ends_with_the_setting_to_paste(aftercast, pairs, tmp_path):
    files = ["--plot", tmp_path / "w.png", "--output", tmp_path / "w.csv"]
    run = aftercast(
        "tune",
        pairs,
        "--variable",
        "wind_speed",
        "--method",
        "emos",
        "--windows",
        "10:20:5",
        *files,
    )
    table = pd.read_csv(tmp_path / "w.csv")
    assert list(table["window"]) == [10, 15, 20]
    assert table["cases"].nunique() == 1
    assert run.out.splitlines()[-1] == f"window = {table['window'][table['crps'].idxmin()]}"
    assert (tmp_path / "w.png").read_bytes().startswith(b"\x89PNG")


def test_read_shows_values_in_the_variables_own_unit(aftercast, tmp_path):
    (tmp_path / "f.csv").write_text("station;init_time;lead_hours;m1\n007;2024-01-01 12:00;24;36\n")
    shown = aftercast("read", tmp_path / "f.csv", "--variable", "wind_speed", "--units", "km/h").out
    assert (
        shown == "station,init_time,lead_hours,member,value\n007,2024-01-01T12:00:00Z,24,m1,10.0\n"
    )


def test_read_derives_no_total_from_an_impossible_hour(aftercast, tmp_path):
    hours = pd.date_range("2024-03-01 07:00", periods=48, freq="h")
    table = pd.DataFrame({"station": "A", "time": hours, "hours": 1, "precipitation": 0.0})
    table.loc[[5, 30], "precipitation"] = 606.9, 4.0
    path, output = saved(table, tmp_path / "rain.csv"), tmp_path / "read.csv"
    ran = aftercast(
        "read", path, "--variable", "precipitation", "--gauge-hour", 6, "--output", output
    )
    assert "606.9 mm is impossible" in ran.err
    assert pd.read_csv(output).query("hours == 24")["value"].tolist() == [4.0]
