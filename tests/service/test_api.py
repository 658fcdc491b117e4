"""The HTTP API, on a real store of SIMULATED forecasts."""

import json
import shutil
from contextlib import closing, contextmanager
from dataclasses import replace
from datetime import date, datetime

import httpx
import pandas as pd
import psycopg2
import pytest
from prometheus_client.parser import text_string_to_metric_families

from aftercast.domain.settings import VariableSettings
from aftercast.domain.times import Days
from aftercast.domain.variables import VARIABLES
from aftercast.embedded.address import Address, vacant
from aftercast.feeds.simulation import simulate, simulated_stations
from aftercast.postprocess import Training, calibrate
from aftercast.project.create import new_settings, write_project
from aftercast.project.ingest import ingest
from aftercast.project.loading import load_archive
from aftercast.project.opening import open_project
from aftercast.service.api import schema
from aftercast.service.api.served import ServedProject
from aftercast.service.pages import page_server
from aftercast.store.database import Database
from aftercast.store.forecasts import Configuration, save_forecasts
from aftercast.store.scores import save_scores
from support.projects import edit_settings

DAYS = Days(date(2024, 1, 1), date(2024, 1, 20))
IDS = ["<b>'a',\"b\"/c%", "S2", "تهران"]
NAME = '</script><b>"باد"</b>'
METHODS = {"temperature_max": ("emos", "bma"), "wind_speed": ("emos", "adaptive")}
LATEST = "2024-01-20T12:00:00Z"


@pytest.fixture(scope="module")
def stored(tmp_path_factory, new_database):
    folder = tmp_path_factory.mktemp("api")
    stations = simulated_stations(3).set_axis(pd.Index(IDS, name="station")).assign(name=NAME)
    own = {VARIABLES[name]: VariableSettings(methods=each) for name, each in METHODS.items()}
    write_project(folder, new_settings(folder, own, stations), stations)
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("AFTERCAST_DATABASE_URL", new_database(prepared=True))
        with open_project(folder) as project:
            for variable in own:
                ingest(project, [simulate(variable, project.stations, DAYS, leads=[24, 48])])
                archive = load_archive(project, variable, project.stations, DAYS)
                wanted = archive["init_time"] > archive["init_time"][-4]
                for method in METHODS[variable.name]:
                    made = calibrate(archive, variable, method, Training(window=10), wanted=wanted)
                    with project.database.transaction() as connection:
                        events = project.settings.events(variable)
                        save_forecasts(connection, made, Configuration({}, events))
    # A report that is set aside, one that a later one bore out, and a run whose import was undone.
    project.database.execute("""
        UPDATE observations SET flag = 'spike', trains = false WHERE station = 'S2';
        UPDATE observations SET trains = false, reason = 'was borne out' WHERE station = 'تهران';
        DELETE FROM ensembles WHERE CAST(init_time AS date) = '2024-01-18'
    """)
    return project


@pytest.fixture
def project(stored, tmp_path, monkeypatch):
    """A copy of the folder, whose store is shared."""
    monkeypatch.setenv("AFTERCAST_DATABASE_URL", stored.database.url)
    return replace(stored, folder=shutil.copytree(stored.folder, tmp_path / "project"))


@contextmanager
def client_of(project, *, password=None, key=None):
    address = vacant(Address(password=password))
    with (
        page_server(project.pages, address, title="", served=ServedProject(project), key=key),
        httpx.Client(
            base_url=f"http://{address}", verify=False, trust_env=False, timeout=60
        ) as own,
    ):
        yield own


@pytest.fixture(scope="module")
def api(stored):
    with client_of(stored) as client:
        yield client


def rows(api, kind, **query):
    """Follows `next` to the end, and holds each page to the schema."""
    reply, found = api.get(f"/api/v1/{kind}", params=query), []
    while True:
        assert reply.status_code == 200, reply.text
        getattr(schema, kind.title()).model_validate_json(reply.content, extra="forbid")
        found += reply.json()[kind]
        if not reply.json()["next"]:
            return found
        reply = api.get(reply.json()["next"])


def case(row):
    return [row[name] for name in ("variable", "station", "init_time", "lead_hours", "method")]


def test_every_record_equals_the_exports_whatever_the_pages(api, project, aftercast, tmp_path):
    output, levels = tmp_path / "all.json", "0.025,0.5,0.9"
    aftercast("export", "--project", project.folder, "--quantiles", levels, "--output", output)
    exported = sorted(json.loads(output.read_text())["forecasts"], key=case)
    assert len(exported) == 2 * 3 * 2 * 2 * 2
    assert {row["station"] for row in exported if row["obs"] is not None} == {IDS[0], IDS[2]}
    query = {"quantiles": levels, "method": "all", "from": "2024-01-01"}
    for limit in (17, 24):  # The second ends a page where a variable ends.
        assert rows(api, "forecasts", **query, limit=limit) == exported


def test_by_default_it_gives_the_latest_run_and_the_leading_method(api):
    found = api.get("/api/v1/forecasts?station=&variable=&quantiles=0.1,0.9&thresholds=").json()
    assert (found["next"], found["notes"]) == (None, [])
    assert {(row["variable"], row["init_time"], row["method"]) for row in found["forecasts"]} == {
        ("temperature_max", LATEST, "emos"),
        ("wind_speed", LATEST, "adaptive"),
    }
    assert rows(api, "forecasts", limit=5) == found["forecasts"]
    assert rows(api, "forecasts", run="2024-01-20T15:30+03:30") == found["forecasts"]


def test_a_threshold_at_a_quantile_has_that_quantiles_chance(api):
    query = {"station": IDS[0], "variable": "temperature_max", "quantiles": "0.8"}
    value = rows(api, "forecasts", **query)[0]["quantiles"]["0.8"]
    first, _ = rows(api, "forecasts", **query, thresholds=f"{value:g},<={value:g}")
    expected = {f">={value:g}": 0.2, f"<={value:g}": 0.8}
    assert first["probabilities"] == pytest.approx(expected, abs=1e-3)


def test_an_asked_threshold_allows_for_the_reporting_step(api, project):
    query = {"station": IDS[0], "variable": "wind_speed"}
    exact = rows(api, "forecasts", **query, thresholds="3.5")[0]["probabilities"]
    edit_settings(
        project.folder, "[variables.wind_speed]", "[variables.wind_speed]\nreporting_step = 1"
    )
    with client_of(project) as rounded:
        found = rows(rounded, "forecasts", **query, thresholds="3.2,4")[0]["probabilities"]
    assert found == {">=3.2": exact[">=3.5"], ">=4": exact[">=3.5"]}


def test_what_is_missing_or_older_is_noted(api, stored):
    move = "UPDATE forecasts SET station = :new WHERE station = :old AND init_time = :run"
    stored.database.execute(move, old="S2", new="gone", run=LATEST)
    try:
        alone, both = (
            api.get("/api/v1/forecasts", params={"variable": "wind_speed", "station": ids}).json()
            for ids in ("S2", "S2,تهران")
        )
    finally:
        stored.database.execute(move, old="gone", new="S2", run=LATEST)
    assert {row["init_time"] for row in alone["forecasts"]} == {"2024-01-19T12:00:00Z"}
    assert "This is the run of 2024-01-19T12:00:00Z" in alone["notes"][0]
    assert both["notes"] == ["wind_speed: there is no such forecast for S2."]


def test_stations_observations_and_scores_are_paged_whole(api, stored):
    stations = rows(api, "stations", limit=2)
    assert [(row["station"], row["name"]) for row in stations] == [(id, NAME) for id in IDS]

    reports = rows(api, "observations", to="2024-01-05", limit=9)
    held = stored.database.rows("""
        SELECT variable, station, time, value FROM observations WHERE time < '2024-01-06'
        AND hours = CASE variable WHEN 'wind_speed' THEN 0 ELSE 24 END ORDER BY 1, 2, 3
    """)
    assert len(held) > 9
    assert [
        (row["variable"], row["station"], datetime.fromisoformat(row["time"]), row["value"])
        for row in reports
    ] == [(*key, pytest.approx(value, abs=1e-6)) for *key, value in held]
    lately = rows(api, "observations", station="S2")
    assert {row["flag"] for row in lately} == {"spike"}
    assert min(row["time"] for row in lately) > "2024-01-20"
    assert rows(api, "observations", station="S2", limit=1) == lately

    splits = {"station": ["", "", "", "S2"], "zone": ["", "", "north", ""]}
    splits |= {"lead_hours": pd.array([None, 24, None, None]), "value": [1, 2, None, 4]}
    labels = {"variable": "wind_speed", "method": "emos", "event": "", "score": "crps", "cases": 9}
    save_scores(stored.database, DAYS.first, pd.DataFrame(splits | labels), 0)
    assert [row["value"] for row in rows(api, "scores", limit=1)] == [1, 2, None]
    assert [row["value"] for row in rows(api, "scores", station="S2", to="2024-01-09")] == [4]
    assert rows(api, "scores", method="raw") == rows(api, "scores", to="2023-12-31") == []


REFUSED = {
    "variable=wind": "wind_speed",
    "variable=precipitation": "no variable 'precipitation' here",
    "station=S9": "no station 'S9'",
    "station=%00": "no station",
    "station=%ff%fe": "no station",
    "method=emoss": "Did you mean emos?",
    "quantiles=nan": "between 0 and 1",
    "quantiles=0": "between 0 and 1",
    "quantiles=0.5,90": "between 0 and 1",
    "quantiles=high": "valid number",
    f"quantiles={'0.5,' * 101}": "at most 100",
    "thresholds=inf": "not a threshold",
    "thresholds=>5": "not a threshold",
    "quantile=0.5": "Did you mean quantiles?",
    "first=2024-01-01": "no parameter 'first'",
    "limit=0": "limit: ",
    "limit=1&limit=2": "twice",
    "from=1705000000": "2024-03-31",
    "from=2024-01-02&to=2024-01-01": "Swap",
    "run=2024-01-20": "2024-03-31T12:00:00Z",
    "run=0001-01-01T00:00%2B05:00": "from 1800 to 2200",
    f"run={LATEST}&to=2024-01-20": "one or the other",
    "cursor=é": "Follow `next`",
    "cursor=WyJcdTAwMDAiXQ==": "Follow `next`",
}


def test_bad_parameters_are_refused_with_a_reason(api):
    for query, reason in REFUSED.items():
        reply = api.get(f"/api/v1/forecasts?{query}")
        assert reply.status_code in (400, 422), query
        assert reason in reply.json()["detail"], query
        for other in ("stations", "observations", "scores", "health"):
            assert api.get(f"/api/v1/{other}?{query}").status_code in (400, 422), (other, query)
    assert "openapi.json" in api.get("/api/v2/forecasts").json()["detail"]
    assert api.post("/api/v1/forecasts").status_code == 405


def test_the_schema_describes_every_parameter_and_answer(api):
    for path, route in api.get("/api/openapi.json").json()["paths"].items():
        assert all(each["description"] for each in route["get"].get("parameters", ())), path
        for answer in route["get"]["responses"].values():
            assert "$ref" in answer["content"]["application/json"]["schema"], path


def test_health_is_that_of_status_and_the_metrics_count_it(api, project, aftercast):
    status = json.loads(aftercast("status", "--json", "--project", project.folder, status=1).out)
    assert api.get("/api/v1/health").json() == status
    assert api.get("/api/v1/stations?station=S2").is_success
    samples = {
        (each.name, *each.labels.values()): each.value
        for family in text_string_to_metric_families(api.get("/metrics").text)
        for each in family.samples
    }
    age = datetime.now().timestamp() - datetime.fromisoformat(LATEST).timestamp()
    assert samples["aftercast_latest_run_age_seconds", "wind_speed"] == pytest.approx(age, abs=600)
    assert (samples["aftercast_healthy",], samples["aftercast_problems", "no-ensemble"]) == (0, 2)
    assert samples["aftercast_http_requests_total", "/api/v1/stations", "200"] >= 1


def test_a_key_opens_only_the_api_and_is_needed_once_it_is_set(project):
    key = {"Authorization": "Bearer کلید".encode()}
    for password in (None, "hunter2"):
        with client_of(project, password=password, key="کلید") as api:
            for path in ("/api/v1/stations", "/api/openapi.json", "/metrics", "/%61pi/v1/stations"):
                assert api.get(path).status_code == 401
                assert api.get(path, headers={"Authorization": "Bearer"}).status_code == 401
            assert api.get("/api/v1/stations", headers=key).status_code == 200
            assert api.get("/", headers=key).status_code == (401 if password else 200)
            reply = api.get("/api/v1/stations", auth=("", "hunter2"))
            assert reply.status_code == (200 if password else 401)


def test_edits_are_followed_and_a_broken_one_is_told_of(project, caplog):
    with client_of(project) as api:
        assert len(rows(api, "stations")) == 3
        listed = project.folder / "stations.csv"
        listed.write_text("".join(listed.read_text("utf-8").splitlines(True)[:-1]), "utf-8")
        wind = "[variables.wind_speed]"
        edit_settings(project.folder, wind, f"{wind}\nthresholds = [7.5]\nwarnings = []")
        found = rows(api, "forecasts", variable="wind_speed")
        assert [list(row["probabilities"]) for row in found] == [[">=7.5"]] * 4
        edit_settings(project.folder, "thresholds = [7.5]", "thresholds = [")
        assert rows(api, "forecasts", variable="wind_speed") == found
        health = api.get("/api/v1/health")
    assert (health.status_code, health.json()["healthy"]) == (503, False)
    assert "aftercast.toml" in health.json()["problems"][0]
    assert caplog.text.count("keeps its earlier settings") == 1


def test_it_reads_as_the_reader_and_outlasts_a_store_that_is_away(project):
    served, (server, _, name) = ServedProject(project), project.database.url.rpartition("/")
    with served.reading() as connection:
        assert connection.exec_driver_sql("SELECT user").scalar().startswith("aftercast_reader_")
    with client_of(project) as api, closing(psycopg2.connect(f"{server}/postgres")) as admin:
        admin.autocommit, before = True, rows(api, "forecasts", station="S2")
        admin.cursor().execute(f"ALTER DATABASE {name} ALLOW_CONNECTIONS false")
        cut_off = "SELECT pg_terminate_backend(pid, 60000) FROM pg_stat_activity WHERE datname = %s"
        admin.cursor().execute(cut_off, [name])
        try:
            replies = [api.get(f"/api/v1/{kind}") for kind in ("forecasts", "scores", "health")]
            assert "aftercast_health_known 0.0" in api.get("/metrics").text
        finally:
            admin.cursor().execute(f"ALTER DATABASE {name} ALLOW_CONNECTIONS true")
        assert rows(api, "forecasts", station="S2") == before
    for reply in replies:
        assert reply.status_code == 503
        assert "not currently accepting connections" in reply.json()["detail"]
        assert httpx.URL(server).password not in reply.text


def test_an_owner_who_may_not_make_the_reader_reads_in_its_place(project, new_database, caplog):
    server = Database(new_database())
    owner = server.url.rpartition("/")[2]
    server.execute(
        f"CREATE ROLE {owner} LOGIN PASSWORD 'p'; ALTER DATABASE {owner} OWNER TO {owner}"
    )
    folder = project.folder / "other"
    folder.mkdir()
    for name in ("aftercast.toml", "stations.csv"):
        shutil.copy(project.folder / name, folder)
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("AFTERCAST_DATABASE_URL", server.with_login(owner, "p").url)
        with open_project(folder) as empty, client_of(empty) as api:
            assert rows(api, "forecasts") == rows(api, "observations") == rows(api, "scores") == []
    assert caplog.text.count("as the store's owner, read-only") == 1
