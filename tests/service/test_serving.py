"""One session of `serve`, used as an operator would. The last test stops it."""

import re
import signal
from dataclasses import dataclass
from datetime import timedelta
from pathlib import Path

import httpx
import psutil
import pytest

from aftercast.domain.settings.file import read_settings
from aftercast.domain.times import Days, now
from aftercast.project.opening import open_project
from support.browser import chromium
from support.operating import (
    FORECASTS,
    PATIENCE_SECONDS,
    STATIONS,
    Api,
    Process,
    command,
    drop_in,
    held_writes,
    processes_of,
    server_of,
    serving,
    small_project,
    stored_rows,
    undisturbed_rows,
    until,
)
from support.projects import DAYS

pytestmark = pytest.mark.xdist_group("serving")

PASSWORD, KEY = "hunter2", "only-reads"


@dataclass(frozen=True)
class Session:
    project: Path
    serve: Process
    api: Api
    pages: str


@pytest.fixture(scope="module")
def session(tmp_path_factory):
    project = small_project(tmp_path_factory.mktemp("serving") / "باد iran")
    own = read_settings(project).services
    with serving(project, {"AFTERCAST_PASSWORD": PASSWORD, "AFTERCAST_API_KEY": KEY}) as serve:
        pages = f"http://127.0.0.1:{own.pages_port}"
        yield Session(project, serve, Api(own.ui_port, PASSWORD), pages)
    until(lambda: not processes_of(project))


def test_it_listens_on_loopback_alone_and_asks_for_the_password(session):
    own = {process.pid for process in processes_of(session.project)}
    links = [link for link in psutil.net_connections() if link.pid in own]
    assert {link.laddr.ip for link in links if link.status == "LISTEN"} == {"127.0.0.1"}
    for url in (f"{session.api.url}/hello", session.pages):
        assert url.removesuffix("/api/hello") in session.serve.output
        assert httpx.get(url, trust_env=False).status_code == 401
        assert session.api.client.get(url).status_code == 200


def test_the_front_page_is_written_before_any_run(session):
    page = (session.project / "reports" / "index.html").read_text("utf-8")
    assert session.api.client.get(session.pages).text == page


def test_the_key_opens_the_api_and_not_prefect(session):
    with httpx.Client(headers={"Authorization": f"Bearer {KEY}"}, trust_env=False) as client:
        assert "forecasts" in client.get(f"{session.pages}/api/v1/forecasts", timeout=60).json()
        assert client.get(f"{session.api.url}/hello").status_code == 401
    assert KEY not in session.serve.output


def test_a_project_is_served_only_once(session, aftercast):
    assert "served already" in aftercast("serve", "--project", session.project, status=1).err


@pytest.mark.drill
def test_a_backfill_starts_from_the_form_and_shows_its_artifacts(session, tmp_path):
    ui = session.api.url.removesuffix("/api")
    with chromium() as browser:
        page = browser.new_page(viewport={"width": 1300, "height": 900})
        page.set_default_timeout(1000 * PATIENCE_SECONDS)
        page.route(lambda url: not url.startswith(ui), lambda route: route.abort())
        page.goto(ui)
        page.get_by_role("textbox").fill(f"aftercast:{PASSWORD}")
        page.get_by_role("button", name="Login").click()
        page.wait_for_url("**/dashboard*")
        page.goto(f"{ui}/v2/deployments/deployment/{session.api.deployment('backfill')['id']}/run")
        page.get_by_role("button", name="First day").click()
        page.get_by_placeholder("yyyy-MM-dd").fill(str(DAYS.first))
        page.keyboard.press("Enter")
        page.keyboard.press("Escape")
        page.get_by_role("dialog").wait_for(state="hidden")
        page.screenshot(path=tmp_path / "form.png")
        page.get_by_role("button", name="Submit").click()
        page.wait_for_url("**?tab=Runs")

        [run] = session.api.all("flow_runs", flows={"name": {"any_": ["backfill"]}})
        assert session.api.outcome(run) == "Completed"
        page.goto(f"{ui}/v2/runs/flow-run/{run['id']}")
        page.get_by_text(f"backfill {DAYS.first} to end").first.wait_for()
        page.get_by_text(f"Issued {FORECASTS} forecasts").wait_for()
        page.screenshot(path=tmp_path / "logs.png")
        page.get_by_role("tab", name="Artifacts").click()
        page.get_by_text("Calibrating", exact=True).wait_for()
        page.screenshot(path=tmp_path / "artifacts.png")
        page.get_by_text("What the run did").click()
        page.get_by_role("cell", name=str(FORECASTS)).wait_for()
        page.screenshot(path=tmp_path / "summary.png")
    assert stored_rows(session.project) == undisturbed_rows()


def test_a_deployment_offers_one_plain_field_for_each_parameter_but_the_project(session):
    fields = session.api.deployment("backfill")["parameter_openapi_schema"]["properties"]
    assert {field["title"]: field.get("format", field["type"]) for field in fields.values()} == {
        "First day": "date",
        "Last day": "date",
        "Replace": "boolean",
    }


def test_a_deployment_runs_and_its_bulletin_is_served(session):
    api = session.api
    assert api.deployment("daily")["schedules"][0]["schedule"]["cron"] == "0 21 * * *"
    assert api.deployment("monthly")["schedules"][0]["schedule"]["cron"] == "0 6 5 * *"
    assert api.outcome(api.start("daily", parameters={"day": str(DAYS.first)})) == "Completed"
    assert api.client.get(f"{session.pages}/bulletin-{DAYS.first}.html").is_success
    forecasts = stored_rows(session.project)["forecasts"]
    assert sum(row["init_time"].startswith(str(DAYS.first)) for row in forecasts) == len(STATIONS)


@pytest.mark.drill
def test_a_runner_that_is_killed_comes_back_and_its_schedule_fires(session):
    project, api = session.project, session.api
    pending = api.start("monthly", state={"type": "PENDING"})

    def rescheduled():
        """Moves the daily run to the next minute. A busy machine may be too late for that."""
        slot = (now() + timedelta(seconds=75)).replace(second=0, microsecond=0)
        settings = project / "aftercast.toml"
        text = re.sub(r"(# )?daily = .*", f'daily = "{slot:%H:%M}"', settings.read_text("utf-8"))
        settings.write_text(text, "utf-8")
        day = read_settings(project).day_at(slot)
        drop_in(project, Days(day, day), observations=False)
        ready = project / ".aftercast" / "runner" / "ready"
        ready.unlink()
        server_of(project, "runner").kill()
        until(ready.exists)

        def planned():
            runs = api.all("flow_runs", flows={"name": {"any_": ["daily"]}})
            return [run for run in runs if run["expected_start_time"][:16] == f"{slot:%FT%R}"]

        until(lambda: planned() or now() > slot)
        return [(run, day) for run in planned()]

    [(run, day)] = until(rescheduled)
    assert api.state(pending) == "Crashed"
    assert run["auto_scheduled"]
    assert api.outcome(run) == "Completed"
    assert f"daily {day}" in [each["name"] for each in api.all("flow_runs")]
    assert api.client.get(f"{session.pages}/bulletin-{day}.html").is_success
    assert "The runner part was started again" in session.serve.output


def test_a_command_uses_the_running_servers_and_its_failure_reads_plainly(session):
    dask = server_of(session.project, "dask")
    with command("run", session.project, "--date", "2024-03-01") as run:
        assert run.end() == 1
    assert server_of(session.project, "dask") == dask
    [shown] = session.api.all("flow_runs", flow_runs={"name": {"any_": ["daily 2024-03-01"]}})
    assert shown["state_name"] == "Failed"
    logs = session.api.all("logs", logs={"flow_run_id": {"any_": [shown["id"]]}})
    text = "\n".join(line["message"] for line in logs)
    assert "There is no wind_speed ensemble for 2024-03-01" in text
    assert "Traceback" not in text


@pytest.mark.drill
def test_ctrl_c_stops_everything_though_a_run_is_under_way_and_no_secret_is_left(session):
    project = session.project
    drop_in(project, Days(DAYS.last + timedelta(days=1), DAYS.last + timedelta(days=2)))
    with open_project(project) as opened:
        url = opened.database.url
    with held_writes(url) as writers:
        session.api.start("backfill")
        until(writers)
        traces = [" ".join(process.info["cmdline"] or []) for process in processes_of(project)]
        assert session.serve.end(signal.SIGINT) == 0
    assert processes_of(project) == []
    assert session.serve.output.endswith("Stopped.\n")

    state = project / ".aftercast"
    files = [*state.glob("*/server.log*"), *state.glob("prefect/prefect.db*")]
    traces += [session.serve.output, *(file.read_text("latin-1") for file in files)]
    for secret in (PASSWORD, (state / "database" / "password").read_text()):
        assert not any(secret in trace for trace in traces)
