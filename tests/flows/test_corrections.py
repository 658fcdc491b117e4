"""The seasonal and reanalysis flows: what they store, and that they can be repeated."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from aftercast.domain.settings.file import read_settings
from aftercast.feeds import read_stations
from aftercast.project import corrections
from aftercast.project.opening import open_project
from support.climate import ClimateStore, monthly_warmth, series_table, wet_model
from support.projects import edit_settings, query, saved

EXAMPLES = Path(__file__).parents[2] / "deploy" / "examples"


def project_in(folder, settings):
    (folder / "stations.csv").write_text("station,lat,lon\na,36,51\nb,33,48\nc,31,50\n")
    (folder / "aftercast.toml").write_text(settings)
    return "--project", folder


def versions_of_rows(folder, *tables):
    """PostgreSQL gives a row that is written again a new `xmin`."""
    with open_project(folder) as project:
        return [sorted(project.database.rows(f"SELECT xmin::text FROM {name}")) for name in tables]


@pytest.mark.usefixtures("service")
def test_the_reanalysis_flow_stores_what_correct_writes_and_then_changes_nothing(
    aftercast, tmp_path, monkeypatch
):
    monkeypatch.setattr(corrections, "FEWEST_STATIONS", 2)
    series = wet_model(stations=3, years=3).isel(date=slice(30, 1000))
    series["obs"][2] = np.nan
    series["obs"][0, 100:130] = np.nan
    table = saved(series_table(series), tmp_path / "series.csv")
    own = 'methods = ["quant", "dist"]\nfiles = "series.csv"\ntrain_until = 2001-12-31\n'
    project = project_in(tmp_path, f"[reanalysis.precipitation]\n{own}")
    options = "--variable", "precipitation", "--method", "quant,dist", "--train-until", "2001-12-31"
    aftercast("correct", table, *options, "--output", tmp_path / "out.csv")
    aftercast("run-reanalysis", *project)

    key = ["method", "station", "date"]
    expected = pd.read_csv(tmp_path / "out.csv").sort_values(key, ignore_index=True)
    stored = query(aftercast, tmp_path, "SELECT * FROM reanalysis ORDER BY method, station, date")
    stored["date"] = stored["date"].str[:10]
    pd.testing.assert_frame_equal(stored[expected.columns], expected, atol=1.1e-6)
    assert {"ok", "whole-year", "no-training"} <= set(stored["status"])
    fits = query(
        aftercast,
        tmp_path,
        "SELECT form, count(*), max(cardinality(parameters)) FROM reanalysis_fits"
        " GROUP BY 1 ORDER BY 1",
    )
    assert fits.values.tolist() == [["gamma", 730, 9], ["line", 730, 5], ["table", 730, 205]]
    assert "ranks above" in (tmp_path / "reports" / "reanalysis-precipitation.html").read_text(
        "utf-8"
    )

    before = versions_of_rows(tmp_path, "series", "corrected_series")
    edit_settings(tmp_path, '["quant", "dist"]', '["quant"]')
    aftercast("run-reanalysis", *project)
    after = versions_of_rows(tmp_path, "series", "corrected_series")
    assert after[0] == before[0]
    assert set(after[1]) <= set(before[1])
    assert query(aftercast, tmp_path, "SELECT DISTINCT method FROM reanalysis").values.tolist() == [
        ["quant"]
    ]


@pytest.mark.usefixtures("service")
def test_the_seasonal_flow_runs_from_download_to_terciles_and_keeps_what_it_issued(
    aftercast, tmp_path, monkeypatch
):
    def observe(offset):
        rows = [
            (name, year, 12, monthly_warmth(year, 1) + offset)
            for name in "ab"
            for year in range(2009, 2017)
        ]
        saved(
            pd.DataFrame(rows, columns=["station", "year", "month", "value"]), tmp_path / "obs.csv"
        )

    def means():
        sql = "SELECT avg(corrected - raw), count(*) FROM seasonal_members"
        sql += " GROUP BY station ORDER BY station"
        return query(aftercast, tmp_path, sql).round(3).values.tolist()

    monkeypatch.setenv("CDSAPI_KEY", ClimateStore.KEY)
    observe(0)
    with ClimateStore() as store:
        store.latest = (2024, 11)
        project = project_in(
            tmp_path,
            '[seasonal.temperature]\nmethods = "linear-scaling"\nobservations = "obs.csv"\n'
            f'[seasonal.temperature.download]\nurl = "{store.url}"\nretry_seconds = 0.001\n'
            'systems = "ecmwf-51"\nyears = [2009, 2016]\nleads = [1]\n',
        )
        november = "run-seasonal", *project, "--month", "2024-11"
        assert "Issued 3 temperature forecasts from November 2024" in aftercast(*november).out
        assert means() == [[-4, 3], [-4, 3], [0, 3]]
        terciles = query(aftercast, tmp_path, "SELECT * FROM seasonal_terciles ORDER BY station")
        assert terciles["status"].tolist() == ["ok", "ok", "no-training"]
        assert terciles["month"][0].startswith("2024-12-01")
        assert terciles["above"].between(0.5, 0.97).tolist() == [True, True, False]
        assert np.isnan(terciles["above"][2])
        assert terciles["calibrated"].all()
        assert "December 2024" in (
            tmp_path / "reports" / "seasonal-temperature-2024-11.html"
        ).read_text("utf-8")

        observe(1)
        assert "Issued 0" in aftercast(*november).out
        assert means()[0] == [-4, 3]
        aftercast(*november, "--replace")
        assert means()[0] == [-3, 3]
        assert len(store.orders) == 2
    fits = query(
        aftercast, tmp_path, "SELECT parameters[4] AS shift FROM seasonal_fits ORDER BY station"
    )
    assert fits["shift"].round(3).tolist() == [-3, -3, 0]


@pytest.mark.usefixtures("service")
def test_a_missing_section_or_an_unsuitable_method_is_refused_with_its_line(aftercast, tmp_path):
    project = project_in(tmp_path, '[seasonal.temperature]\nfiles = "h.csv"\nmethods = "dist"\n')
    assert (
        "line 3: dist needs values from 0 up" in aftercast("run-seasonal", *project, status=2).err
    )
    refusal = aftercast("run-reanalysis", *project, status=2).err
    assert "has no table such as [reanalysis.precipitation]" in refusal


@pytest.mark.parametrize(("name", "cron"), [("seasonal", "0 18 14 * *"), ("reanalysis", None)])
def test_each_example_deploys_its_flow_alone(name, cron):
    from aftercast.service.deployments import crons

    settings = read_settings(EXAMPLES / name)
    assert {flow.name: schedule for flow, schedule in crons(settings).items()} == {name: cron}
    assert read_stations(EXAMPLES / name / settings.stations)["lat"].notna().all()
