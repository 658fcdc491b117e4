"""The daily and monthly flows on a folder feed."""

import pandas as pd
import pytest
import xarray as xr

from aftercast.project.opening import open_project
from aftercast.store.database import Database
from support.projects import edit_settings, query, saved, simulated_pairs

pytestmark = pytest.mark.usefixtures("service")


@pytest.fixture
def table():
    return simulated_pairs(leads=[24])


@pytest.fixture
def project(aftercast, table, tmp_path):
    """Holds January's runs; February's are for the tests to drop in."""
    january = saved(table[table["init_time"] < "2024-02"], tmp_path / "january.csv")
    aftercast(
        "init", tmp_path / "p", "--from", january, "--variable", "wind_speed", "--method", "emos"
    )
    return tmp_path / "p"


def drop(project, table, day):
    rows = table[table["init_time"].dt.strftime("%F") == day]
    return saved(rows, project / "inbox/wind_speed/forecasts" / f"{day}.csv")


def days_issued(aftercast, project):
    return list(
        query(
            aftercast,
            project,
            "SELECT DISTINCT init_time::date::text AS day FROM forecasts ORDER BY 1",
        )["day"]
    )


def artifacts(key):
    from prefect import get_client
    from prefect.client.schemas.filters import ArtifactFilter

    with get_client(sync_client=True) as client:
        return client.read_artifacts(artifact_filter=ArtifactFilter(key={"any_": [key]}))


def test_a_run_takes_dropped_files_fills_gaps_and_writes_the_report_that_is_due(
    aftercast, project, table
):
    from aftercast.service.connection import services

    edit_settings(project, "# heal_days = 7", "heal_days = 5")
    missing = aftercast("run", "--project", project, "--date", "2024-02-04", status=1)
    assert "no wind_speed ensemble for 2024-02-04" in missing.err
    [front] = project.glob("reports/*")
    assert "A run has failed" in front.read_text("utf-8")

    for day in ("2024-02-04", "2024-02-05", "2024-02-06"):
        drop(project, table, day)
    aftercast("run", "--project", project, "--date", "2024-02-05")
    assert days_issued(aftercast, project) == [
        "2024-01-30",
        "2024-01-31",
        "2024-02-04",
        "2024-02-05",
    ]
    pages = {page.name for page in project.glob("reports/*")}
    stable = {"index.html", "bulletin.html", "report.html", "stations"}
    assert pages == {"bulletin-2024-02-05.html", "report-2024-01.html", *stable}
    with open_project(project) as opened, services(opened, dask=False):
        for kind, page in (("bulletin", "bulletin-2024-02-05"), ("report", "report-2024-01")):
            [text] = [each.data for each in artifacts(f"p-{kind}") if str(project) in each.data]
            assert f"{page}.html" in text
            assert "data:image/png;base64," in text

    assert (
        "report-2024-01" not in aftercast("run", "--project", project, "--date", "2024-02-06").out
    )


def test_a_bad_file_is_named_and_does_not_stop_the_others(aftercast, project, table):
    drop(project, table.assign(ysu=234.0), "2024-02-01")
    drop(project, table, "2024-02-02")
    refusal = aftercast("run", "--project", project, "--date", "2024-02-02", status=2)
    assert "2024-02-01.csv, line 2" in refusal.err
    assert days_issued(aftercast, project)[-2:] == ["2024-01-31", "2024-02-02"]


def test_a_failed_batch_fails_the_run_and_the_others_are_kept(
    aftercast, project, database_url, monkeypatch
):
    from aftercast.tasks.calibrate import calibrate_batch

    at_once = calibrate_batch.with_options(retry_delay_seconds=0)
    monkeypatch.setattr("aftercast.flows.stages.calibrate_batch", at_once)
    monkeypatch.setattr("aftercast.project.calibration.SHARE_WORTH_DIVIDING", 0)
    database = Database(database_url)
    database.execute("ALTER TABLE forecasts ADD CONSTRAINT broken CHECK (station <> 'S00004')")
    failure = aftercast("backfill", "--project", project, status=1)
    assert "The batch of wind_speed at S00003 to S00004" in failure.err
    assert "Traceback" not in failure.err
    counts = "SELECT station, count(*) AS n FROM forecasts GROUP BY 1 ORDER BY 1"
    assert query(aftercast, project, counts).to_numpy().tolist() == [["S00001", 31], ["S00002", 31]]

    database.execute("ALTER TABLE forecasts DROP CONSTRAINT broken")
    assert "Issued 62 forecasts" in aftercast("backfill", "--project", project).out


@pytest.mark.drill
def test_a_month_verified_again_takes_in_late_observations(aftercast, table, tmp_path):
    late = table["valid_time"] >= "2024-01-25"
    early = saved(table.assign(obs=table["obs"].mask(late)), tmp_path / "early.csv")
    project = tmp_path / "p"
    aftercast("init", project, "--from", early, "--variable", "wind_speed", "--method", "emos")
    aftercast("backfill", "--project", project)
    overall = """
        SELECT value, cases FROM scores WHERE method = 'emos' AND score = 'crps'
        AND lead_hours IS NULL AND coalesce(zone, station, event) IS NULL
    """
    january = table[table["init_time"] < "2024-02"]
    aftercast("report", "--project", project, "--month", "2024-01")
    assert list(query(aftercast, project, overall)["cases"]) == [january["obs"].mask(late).count()]

    saved(table[late], project / "inbox/wind_speed/observations/late.csv")
    files = ["--output", tmp_path / "page.html", "--scores", tmp_path / "scores.csv"]
    aftercast("report", "--project", project, "--month", "2024-01", *files)
    aftercast(
        "export", "--project", project, "--to", "2024-01-31", "--output", tmp_path / "cases.csv"
    )
    [(value, cases)] = query(aftercast, project, overall).to_numpy()
    assert cases == january["obs"].count()
    assert value == pytest.approx(pd.read_csv(tmp_path / "cases.csv")["crps"].mean(), abs=1e-5)
    assert value in pd.read_csv(tmp_path / "scores.csv")["value"].to_numpy()
    assert (tmp_path / "page.html").read_bytes() == (
        project / "reports/report-2024-01.html"
    ).read_bytes()


def test_two_variables_share_a_project_and_export_together(aftercast, project, tmp_path):
    rain = saved(simulated_pairs("precipitation", leads=[42]), tmp_path / "rain.csv")
    aftercast("init", project, "--from", rain, "--variable", "precipitation", "--method", "bma")
    aftercast("backfill", "--project", project, "--from", "2024-01-30", "--to", "2024-01-31")
    aftercast("export", "--project", project, "--output", tmp_path / "all.csv")
    rows = pd.read_csv(tmp_path / "all.csv")
    assert rows.groupby(["variable", "method"]).size().to_dict() == {
        ("precipitation", "bma"): 8,
        ("wind_speed", "emos"): 8,
    }
    stored = query(
        aftercast,
        project,
        "SELECT probability FROM probabilities WHERE event = '>=2.5' ORDER BY station, init_time",
    )
    assert list(stored["probability"]) == list(rows["p>=2.5"].dropna())

    aftercast("export", "--project", project, "--output", tmp_path / "all.nc")
    with xr.open_dataset(tmp_path / "all.nc") as dataset:
        assert dataset.sizes["station"] == 4
    for kind, size in ((["ecc"], 8), (["schaake", "--size", 20], 20)):
        for name in ("first.csv", "second.csv"):
            aftercast(
                "export", "--project", project, "--scenarios", *kind, "--output", tmp_path / name
            )
        assert (tmp_path / "first.csv").read_bytes() == (tmp_path / "second.csv").read_bytes()
        assert pd.read_csv(tmp_path / "first.csv")["member"].nunique() == size


def test_a_range_without_runs_is_refused(aftercast, project, tmp_path):
    refusal = aftercast(
        "backfill", "--project", project, "--from", "2023-01-01", "--to", "2023-01-05", status=2
    )
    assert "2024-01-01 to 2024-01-31" in refusal.err
    refusal = aftercast("export", "--project", project, "--output", tmp_path / "x.csv", status=2)
    assert "aftercast backfill" in refusal.err


def test_totals_of_another_period_are_refused_and_never_paired(aftercast, tmp_path):
    rain, project = simulated_pairs("precipitation", leads=[42]), tmp_path / "p"
    aftercast(
        "init", project, "--from", saved(rain, tmp_path / "rain.csv"), "--variable", "precipitation"
    )
    edit_settings(project, "gauge_hour = 6", "gauge_hour = 12")
    refusal = aftercast("backfill", "--project", project, status=2).err
    assert "only 18-42 h" in refusal
    assert "gauge_hour" in refusal
    assert days_issued(aftercast, project) == []
