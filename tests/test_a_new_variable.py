"""A variable is one entry: made-up ones go from a table to a bulletin. The data are SIMULATED."""

import ast
import tomllib
from pathlib import Path

import pandas as pd
import pytest
import xarray as xr

from aftercast.domain.variables import VARIABLES
from aftercast.domain.variables.entry import Names, Quantity, Unit, Variable
from aftercast.feeds import read_files
from support.grib import message, stations_at, written
from support.projects import DAYS, query, saved, simulated_pairs

ROOT = Path(__file__).resolve().parents[1]
SNOWFALL = Variable(
    name="snowfall",
    label="Fresh snow",
    support="mass_at_zero",
    unit="cm",
    limits=(0.0, 300.0),
    statistic="sum",
    hours=12,
    units=(Unit("cm"), Unit("mm", 0.1)),
    events=(">=1",),
)
SWELL = Variable("swell", "Swell", "non_negative", "m", (0.0, 30.0), names=Names(columns="hs"))
PRESSURE = Variable(
    name="sea_level_pressure",
    label="Pressure",
    support="real",
    unit="hPa",
    limits=(850.0, 1100.0),
    units=(Unit("hPa"), Unit("Pa", 0.01)),
    names=Names(model=Quantity("mean sea-level pressure", grib="msl")),
)


@pytest.fixture(autouse=True)
def entries(monkeypatch):
    for variable in (SNOWFALL, SWELL, PRESSURE):
        monkeypatch.setitem(VARIABLES, variable.name, variable)


@pytest.mark.usefixtures("service")
def test_a_made_up_variable_goes_from_a_table_to_a_bulletin(aftercast, tmp_path):
    pairs = saved(simulated_pairs("snowfall", stations=2, leads=[18]), tmp_path / "pairs.csv")
    project = ["--project", tmp_path / "alps"]
    aftercast("init", project[1], "--from", pairs, "--variable", "snowfall", "--units", "mm")
    aftercast("run", "--date", DAYS.last, *project)

    bulletin = (project[1] / f"reports/bulletin-{DAYS.last}.html").read_text("utf-8")
    assert (
        "Fresh snow" in bulletin and "medians in cm" in bulletin and "of the 12 hours" in bulletin
    )
    assert ">≥ 1<" in bulletin
    issued = query(aftercast, project[1], "SELECT DISTINCT method, variable FROM forecasts")
    assert set(issued["method"]) == {"emos", "bma", "adaptive", "learned"}
    [[highest]] = query(aftercast, project[1], "SELECT max(value) FROM observations").to_numpy()
    assert highest == pytest.approx(pd.read_csv(pairs)["obs"].max() / 10)
    aftercast("export", "--output", tmp_path / "snow.nc", *project)
    median = xr.load_dataset(tmp_path / "snow.nc")["snowfall_median"]
    assert (median.units, median.cell_methods) == ("cm", "time: sum")


def test_the_support_chooses_each_methods_distribution(aftercast, tmp_path):
    pairs = saved(simulated_pairs("swell", stations=2), tmp_path / "pairs.csv")
    options = ["--quantiles", "0.001", "--output", tmp_path / "cases.csv"]
    assert "Swell (m)" in aftercast("evaluate", pairs, "--variable", "swell", *options).out
    cases = pd.read_csv(tmp_path / "cases.csv")
    assert set(cases["method"]) == {"raw", "emos", "bma", "adaptive"}
    assert cases["q0.001"].min() >= 0


def test_the_readers_know_a_variable_by_the_names_in_its_entry(tmp_path):
    (tmp_path / "buoy.csv").write_text("station,time,Hs,wind\nA,2024-01-01T00:00Z,2.5,11\n")
    assert read_files(tmp_path / "buoy.csv", "swell").observations["value"].tolist() == [2.5]
    run = written(tmp_path / "run.grib", message("2t", 280), message("msl", 101_300))
    read = read_files(run, "sea_level_pressure", stations=stations_at(A=(35, 51)))
    assert read.forecasts.to_numpy().tolist() == [[pytest.approx(1013)]]


def test_no_other_code_compares_with_a_variables_name():
    packaging = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["setuptools"]
    files = [
        path for top in packaging["package-dir"].values() for path in (ROOT / top).rglob("*.py")
    ]
    naming = {
        str(path.relative_to(ROOT))
        for path in files
        for node in ast.walk(ast.parse(path.read_text("utf-8")))
        if isinstance(node, ast.Constant) and node.value in ("wind_speed", "precipitation")
    }
    assert naming == {"domain/variables/wind_speed.py", "domain/variables/precipitation.py"}
