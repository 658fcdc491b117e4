"""Exports of some stations and runs, the views to plot, and the example dashboard."""

import gzip
import json
import re
from datetime import UTC, date, datetime
from pathlib import Path

import pandas as pd
import pytest
import xarray as xr

from aftercast.domain.times import Days
from aftercast.domain.variables import WIND_SPEED
from aftercast.project.backups import restore_from
from aftercast.project.batches import Batch
from aftercast.project.calibration import issue_forecasts
from aftercast.project.opening import open_project
from aftercast.project.selection import select
from aftercast.store.database import Database
from aftercast.store.reader import reader_of
from support.projects import KEY, edit_settings, query
from support.releases import RELEASES
from support.stores import run_sql

DASHBOARD = Path(__file__).parents[2] / "deploy/grafana/aftercast.json"
LAST, BEFORE = "2024-01-20T12:00:00Z", "2024-01-19T12:00:00Z"
BANDS = {"q10": "q0.1", "q25": "q0.25", "q75": "q0.75", "q90": "q0.9"}
LEVELS = ["--quantiles", "0.1,0.25,0.75,0.9"]


@pytest.fixture
def project(database_url, tmp_path):
    """The first release's project, upgraded: two stations, three variables and two methods."""
    restore_from(RELEASES[0] / "project.zip", tmp_path / "project")
    run_sql(database_url, "DELETE FROM aftercast_data.forecasts WHERE method = 'bma'")
    return tmp_path / "project"


@pytest.fixture
def store(database_url):
    return Database(database_url)


@pytest.fixture
def export(aftercast, project):
    def run(*flags, name="out.csv"):
        path = project / name
        aftercast("export", "--project", project, "--output", path, *flags)
        return pd.read_csv(path) if name == "out.csv" else path

    return run


def assert_same(some, others, **options):
    some, others = (rows.reset_index(drop=True) for rows in (some, others))
    assert len(some)
    pd.testing.assert_frame_equal(some, others, **options)


def assert_as_exported(shown, exported):
    expected = shown[KEY].merge(exported, on=KEY).rename(columns={q: n for n, q in BANDS.items()})
    names = [*KEY, "status", "median", *BANDS, "obs"]
    assert_same(shown[names], expected[names], rtol=0, atol=1.1e-6)


def test_latest_is_each_variables_own_within_the_days(aftercast, project, store, export):
    # Rain has no forecast, and the import of temperature's last run was undone.
    store.execute("DELETE FROM forecasts WHERE variable = 'precipitation' OR method <> 'emos'")
    store.execute(f"DELETE FROM ensembles WHERE variable = 'temperature' AND init_time = '{LAST}'")
    # Only the other station lacks these days, which changes the network's Schaake templates.
    store.execute("DELETE FROM observations WHERE station = 'a' AND time > '2024-01-12'")
    flags = ["--latest", "--station", "b"]
    for kind in ([], ["--scenarios", "schaake"]):
        whole = export(*kind, "--from", "2024-01-19")
        runs = whole["variable"].map({"wind_speed": LAST}).fillna(BEFORE)
        wanted = whole[(whole["init_time"] == runs) & (whole["station"] == "b")]
        assert_same(export(*kind, *flags), wanted, check_exact=True)
    with open_project(project) as opened:
        earlier = select(opened, Days(date(2024, 1, 1), date(2024, 1, 18)), [], latest=True)
    assert str(earlier) == "the run of 2024-01-18 12:00 UTC"
    with xr.open_dataset(export(*kind, *flags, name="out.nc")) as file:
        assert list(file["station"]) == ["b"]
        assert file["wind_speed"].sum() == pytest.approx(
            wanted.query("init_time == @LAST").value.sum()
        )


def test_a_station_that_is_unknown_or_has_no_forecast_is_named(aftercast, project, store):
    (project / "stations.csv").write_text("station,name\na,Tehran Mehrabad\nb,Rasht\n")
    command = ["export", "--project", project, "--output", project / "out.json", "--latest"]
    for given, near in {
        "tehran": "a (Tehran Mehrabad)?",
        "Rashd": "b (",
        "zzz": "such as a",
    }.items():
        assert near in aftercast(*command, "--station", given, status=2).err
    store.execute("DELETE FROM forecasts WHERE variable <> 'wind_speed'")
    store.execute(f"DELETE FROM forecasts WHERE station = 'b' AND init_time = '{LAST}'")
    assert "no forecast for b in" in aftercast(*command, "--station", "a", "--station", "b").err
    assert "no forecast to export" in aftercast(*command, "--station", "b", status=2).err


def test_json_holds_what_the_csv_does(store, export):
    store.execute("DELETE FROM forecasts WHERE variable <> 'wind_speed' OR method <> 'emos'")
    whole = json.loads(gzip.decompress(export("--latest", name="out.json.gz").read_bytes()))
    assert (whole["simulated"], whole["credits"]) == (True, [])
    flat = pd.json_normalize(whole["forecasts"]).dropna(axis=1, how="all")
    flat.columns = flat.columns.str.replace(r"(q)uantiles\.|(p)robabilities\.", r"\1\2", regex=True)
    assert_same(flat, export("--latest").dropna(axis=1, how="all"), check_like=True)
    flags = ["--latest", "--scenarios", "ecc"]
    scenarios = json.loads(export(*flags, name="out.json").read_bytes())["scenarios"]
    assert_same(pd.DataFrame(scenarios), export(*flags))


def test_the_views_give_the_numbers_of_exports_and_scores_after_an_upgrade(
    aftercast, project, store, export
):
    # One report comes early enough to verify, one too early, and one is set aside.
    for variable, change in {
        "wind_speed": "time = time - interval '20 minutes' * (ascii(station) - 96)",
        "temperature": "flag = 'range', trains = false",
    }.items():
        store.execute(f"UPDATE observations SET {change} WHERE variable = '{variable}'")
    shown, exported = (
        query(aftercast, project, "TABLE latest_forecasts"),
        export("--latest", *LEVELS),
    )
    assert len(shown) == len(exported) / 2 and set(shown["method"]) == {"adaptive"}
    assert 0 < shown.query("variable == 'wind_speed'")["obs"].notna().mean() < 1
    assert_as_exported(shown, exported)
    members = query(aftercast, project, f"SELECT * FROM ensembles WHERE init_time = '{LAST}'")
    means = members.groupby(KEY[:4])["value"].mean()
    assert list(shown["raw_mean"]) == pytest.approx(
        list(shown.join(means, KEY[:4]).value), abs=2e-6
    )
    chances = query(aftercast, project, "SELECT * FROM latest_chances WHERE event = '>=5'")
    both = chances.merge(exported, on=KEY)
    assert len(both) and list(both["percent"]) == pytest.approx(list(100 * both["p>=5"]), abs=1e-4)

    skill = query(aftercast, project, "TABLE monthly_skill").fillna({"station": ""})
    sql = "SELECT * FROM scores WHERE coalesce(zone, event, lead_hours::text) IS NULL"
    scores = query(aftercast, project, sql).fillna({"station": ""})
    key, names = ["station", "variable", "method"], ["crps", "crps_gain", "mae", "bias"]
    expected = scores.pivot_table("value", key, "score")[names].rename_axis(columns=None)
    assert_same(skill.set_index(key).sort_index()[names], expected)
    assert set(skill["time"]) == {"2024-01-01T00:00:00Z"}
    fresh = query(aftercast, project, "TABLE freshness")
    hours = (pd.Timestamp.now(UTC) - pd.Timestamp(LAST)) / pd.Timedelta(hours=1)
    assert list(fresh["forecast_age_hours"]) == pytest.approx([hours] * 3, abs=0.1)


def test_the_views_follow_a_replacement_a_deletion_and_a_backup(
    aftercast, project, store, export, new_database, monkeypatch
):
    sql = "SELECT * FROM latest_forecasts WHERE variable = 'wind_speed' ORDER BY station, time"
    edit_settings(project, '["emos", "bma", "adaptive"]', '["emos"]')
    assert set(query(aftercast, project, sql)["method"]) == {"adaptive"}
    store.execute("DELETE FROM forecasts WHERE method = 'adaptive' OR variable <> 'wind_speed'")
    before = query(aftercast, project, sql)
    assert set(before["method"]) == {"emos"}

    edit_settings(project, "window = 12", "window = 15")
    with open_project(project) as opened:
        batch = Batch(opened, WIND_SPEED, ["a", "b"], Days(date(2024, 1, 19), date(2024, 1, 20)))
        issue_forecasts(batch, replace_before=datetime.now(UTC))
    exported, replaced = export("--from", "2024-01-19", *LEVELS), query(aftercast, project, sql)
    assert (replaced["q90"] != before["q90"]).all()
    assert_as_exported(replaced, exported)

    store.execute(f"DELETE FROM forecasts WHERE init_time = '{LAST}'")
    aftercast("backup", project / "copy.zip", "--project", project)
    monkeypatch.setenv("AFTERCAST_DATABASE_URL", new_database())
    restore_from(project / "copy.zip", project / "copy")
    restored = query(aftercast, project / "copy", sql)
    assert set(restored["init_time"]) == {BEFORE}
    assert_as_exported(restored, exported)


def test_each_query_of_the_dashboard_gives_rows_to_the_reader(aftercast, project, store):
    station = """it's "a"; --"""
    aftercast("rename", "station", "a", station, "--project", project)
    with open_project(project):
        reader = reader_of(store).url
    chosen = {"station": station, "variable": "wind_speed", "lead": "24"}

    def rows(sql):
        # As Grafana's format `sqlstring` does it, which puts a backslash before a double quote.
        quoted = {n: v.replace("'", "''").replace('"', '\\"') for n, v in chosen.items()}
        sql = re.sub(r"\$\{(\w+):sqlstring\}", lambda found: f"'{quoted[found[1]]}'", sql)
        return run_sql(reader, sql.replace("$__timeFilter(time)", "time > '2024-01-01'"))

    dashboard = json.loads(DASHBOARD.read_bytes())
    for picker in dashboard["templating"]["list"][1:]:
        assert chosen[picker["name"]] in [row[-1] for row in rows(picker["query"])]
    for panel in dashboard["panels"]:
        assert rows(panel["targets"][0]["rawSql"]), panel["title"]
