"""`correct`, `seasonal` and `read` on files, and the pages that they write."""

import io
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

from aftercast.postprocess.correction import correct_series
from support.browser import PHONE, chromium, visiting
from support.climate import (
    c3s_message,
    hindcast_table,
    hindcasts_of,
    series_table,
    wet_model,
    write_era5,
)
from support.grib import written
from support.pages import drawings, tables, words
from support.projects import saved

RAIN = "--variable", "precipitation"
STATIONS = "station,name,lat,lon,zone\na,تهران,36,51,dry\nb,<b>x,33,48,=1+1\n"


@pytest.fixture
def stations(tmp_path):
    (tmp_path / "stations.csv").write_text(STATIONS, "utf-8")
    return "--stations", tmp_path / "stations.csv"


@pytest.fixture
def series(tmp_path):
    table = series_table(wet_model(years=4))
    return saved(
        table.assign(temperature=np.where(table["station"] == "a", 30, 8)), tmp_path / "s.csv"
    )


@pytest.fixture
def hindcasts(tmp_path):
    return saved(hindcast_table(hindcasts_of(systems=("one", "two"))), tmp_path / "h.csv")


def test_correct_writes_every_day_and_a_report_that_opens_offline(
    aftercast, tmp_path, series, stations
):
    out, page = tmp_path / "out.csv", tmp_path / "page.html"
    options = "--method", "linear-scaling,quant", "--train-until", "2002-12-31", *stations
    shown = aftercast("correct", series, *RAIN, *options, "--output", out, "--report", page).out
    rows = pd.read_csv(out)
    assert list(rows) == ["station", "date", "obs", "model", "method", "corrected", "status"]
    assert len(rows) == 2 * 2 * 4 * 365
    unseen = rows[(rows["date"] > "2002-12-31") & (rows["method"] == "quant")]
    expected = correct_series(
        wet_model(years=4), "precipitation", ["quant"], train_until="2002-12-31"
    )
    assert unseen["corrected"].values == pytest.approx(
        expected["corrected"].values[..., 1096:].ravel(), abs=1e-6
    )
    assert [line.split()[0] for line in shown.splitlines()[2:5]][-1] == "raw"

    found = tables(page.read_text("utf-8"))
    [ranked] = [row for row in found["Methods, best first"] if row["Method"] == "quant"]
    assert (ranked["Days"], ranked["Mean"]) == (
        f"{len(unseen)}",
        f"{unseen['corrected'].mean():.2f}",
    )
    classes = {row["Station"]: row["Class"] for row in found["Each station's class"]}
    assert classes == {"تهران": "Semi-arid", "<b>x": "Very humid"}
    assert len(found["Wet-day scores by station"]) == 2 * 3
    assert {row["Absolute bias"] for row in found["All stations together"]} == {"better"}
    with chromium() as browser, visiting(browser, page, PHONE) as visit:
        assert visit.page.evaluate("[...document.images].filter(i => i.naturalWidth).length") == 11
        assert visit.page.evaluate("document.documentElement.scrollWidth") <= PHONE[0]
        assert (visit.errors, visit.requests) == ([], [])


def test_with_no_unseen_day_the_values_are_written_and_the_page_says_why(
    aftercast, tmp_path, series
):
    options = "--method", "quant", "--train-until", "2030-01-01", "--window-days", 0
    result = aftercast("correct", series, *RAIN, *options, "--report", tmp_path / "page.html")
    assert "nothing to score" in result.out
    assert "Nothing can be scored" in words((tmp_path / "page.html").read_text("utf-8"))


def test_a_dry_station_is_named_and_its_scores_are_undefined(aftercast, tmp_path):
    table = series_table(wet_model(stations=1, years=2)).assign(obs=0)
    options = "--method", "dist", "--train-until", "2000-12-31", "--window-days", 0
    page = tmp_path / "page.html"
    result = aftercast(
        "correct", saved(table, tmp_path / "s.csv"), *RAIN, *options, "--report", page
    )
    assert "Fallback dry-station for dist at 1 station (a)" in result.err
    found = tables(page.read_text("utf-8"))
    assert {row["Correlation"] for row in found["Methods, best first"]} == {"undefined"}
    assert found["Cases that took a fallback"][0]["Cases"] == "730"


def test_seasonal_writes_the_test_years_and_their_scores(aftercast, tmp_path, hindcasts, stations):
    out, page = tmp_path / "out.csv", tmp_path / "page.html"
    stations[1].write_text("station,zone\na,dry\nb,=1+1\n")
    options = "--method", "linear-scaling", *stations, "--output", out, "--report", page
    aftercast("seasonal", hindcasts, *RAIN, *options)
    rows = pd.read_csv(out)
    assert list(rows)[:7] == [
        "system",
        "station",
        "start_year",
        "start_month",
        "lead_month",
        "valid_month",
        "obs",
    ]
    assert sorted(set(rows["start_year"])) == list(range(2007, 2013))
    one = rows[rows["system"] == "one"]
    error = (one.filter(regex=r"m\d").mean(axis=1) - one["obs"]).abs().mean()
    markup = page.read_text("utf-8")
    found = tables(markup)
    assert [found["All test cases"][1][name] for name in ("System", "MAE")] == [
        "one",
        f"{error:.2f}",
    ]
    assert {row["Group"] for row in found["Scores by group"]} == {"dry", "=1+1"}
    assert {row["Month"] for row in found["Scores by month"]} == {"December", "January"}
    assert len(drawings(markup)) == 2 * 2
    assert {"Scores by group and lead", "Scores by group and month"} <= set(found)
    chances = [row["Chances"] for row in found["Scores of the tercile chances"]]
    assert chances == ["calibrated", "raw counts", "linear-scaling counts"]


def test_a_new_c3s_forecast_is_corrected_by_a_table_of_hindcasts(aftercast, tmp_path, stations):
    past = saved(hindcast_table(hindcasts_of()), tmp_path / "h.csv")
    members = [
        c3s_message("tprate", mm / 31 / 86400e3, (2024, 11), 1, n)
        for n, mm in enumerate([1, *[400] * 7])
    ]
    options = "--method", "quant", "--forecast", written(tmp_path / "new", *members), *stations
    files = "--output", tmp_path / "out.csv", "--terciles", tmp_path / "terciles.csv"
    aftercast("seasonal", past, *RAIN, *options, *files, "--report", tmp_path / "page.html")
    assert pd.read_csv(tmp_path / "out.csv").filter(regex=r"m\d").count(axis=1).tolist() == [8, 8]
    terciles = pd.read_csv(tmp_path / "terciles.csv")
    assert (terciles["above"] > 0.8).all()
    assert (terciles[["below", "normal"]] > 0.01).all(axis=None)  # No member is normal.
    markup = (tmp_path / "page.html").read_text("utf-8")
    assert markup.count('alt="Map of stations') == 1 + 2 * 6
    row = tables(markup)["Tercile probabilities"][0]
    assert (row["Station"], row["Month"]) == ("تهران", "December 2024")
    assert row["Above normal"] == f"{terciles['above'][0]:.0%}"


def test_read_shows_seasonal_months_and_reanalysis_hours(aftercast, tmp_path, stations):
    path = written(tmp_path / "c3s", c3s_message("2t", 283.15, (2016, 2), 0, 3))
    [row, _] = (
        pd.read_csv(
            io.StringIO(aftercast("read", path, "--variable", "temperature", *stations).out)
        )
        .round(3)
        .values
    )
    assert list(row) == ["a", "2016-02-01T00:00:00Z", 696, "m03", 10, "ecmwf-51", 2016, 2, 0, 2]
    hours = pd.date_range("2020-01-01 07:00", periods=24, freq="h")
    path = write_era5(tmp_path / "era5.nc", hours, "tp", np.full(24, 2**-10), "m")
    assert (
        "a,2020-01-02T06:00:00Z,23.4375,24"
        in aftercast("read", path, *RAIN, *stations, "--gauge-hour", 6).out
    )


@pytest.mark.parametrize(
    ("command", "options", "message"),
    [
        ("correct", "--method variance-scaling --train-until 2002-01-01", "does not suit"),
        ("correct", "--method quant --train-until 1990-01-01", "nothing to train on"),
        ("correct", "--method quant --train-until 2002-01-01 --window-days -1", "--window-days"),
        ("seasonal", "--method quant --train-share 0.01", "nothing to train on"),
        ("seasonal", "--method quant --train-share 1", "--train-share"),
        ("seasonal", "--method quant --train-share 0.5 --leave-one-out", "Give one"),
        ("seasonal", "--method quant --members alone", "pooled, apart"),
    ],
)
def test_a_bad_choice_is_refused(aftercast, request, command, options, message):
    table = request.getfixturevalue("series" if command == "correct" else "hindcasts")
    assert message in aftercast(command, table, *RAIN, *options.split(), status=2).err


def test_the_commands_on_tables_load_neither_prefect_nor_the_grid_libraries(hindcasts):
    script = (
        "import atexit, sys; from aftercast.cli import main;"
        "heavy = {'prefect', 'eccodes', 'matplotlib', 'numba'};"
        "atexit.register(lambda: print(heavy & set(sys.modules)));"
        "main()"
    )
    command = [sys.executable, "-c", script, "seasonal", hindcasts, *RAIN, "--method", "quant"]
    assert subprocess.run(command, capture_output=True, text=True, check=True).stdout.endswith(
        "set()\n"
    )
