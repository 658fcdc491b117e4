"""The site stays true when a catalogue, a file or the store is at fault. The data are SIMULATED."""

from dataclasses import replace
from datetime import date
from importlib import import_module

import pytest

from aftercast.domain.errors import InputError
from aftercast.domain.settings import VariableSettings
from aftercast.domain.settings.pages import Pages
from aftercast.domain.times import DAY, Days
from aftercast.domain.variables import VARIABLES
from aftercast.feeds.simulation import simulate
from aftercast.flows import outcome
from aftercast.project.batches import Batch
from aftercast.project.calibration import issue_forecasts
from aftercast.project.create import new_settings, write_project
from aftercast.project.failures import recorded_run
from aftercast.project.ingest import ingest
from aftercast.project.opening import open_project
from aftercast.project.site import publish_day, refresh_front_pages
from aftercast.project.state import editing_record
from aftercast.tasks import publish
from support.pages import STATIONS, words

LAST = date(2024, 3, 20)


@pytest.fixture
def project(tmp_path, database_url):
    variable, stations = VARIABLES["temperature"], STATIONS.iloc[:1].drop(columns="name_fa")
    own = {variable: VariableSettings(methods=["emos"], window=15)}
    write_project(tmp_path, new_settings(tmp_path, own, stations), stations)
    with open_project(tmp_path) as opened:
        ingest(opened, [simulate(variable, stations, Days(LAST - DAY, LAST), leads=[24])])
        batch = Batch(opened, variable, list(stations.index), Days(LAST - DAY, LAST))
        issue_forecasts(batch, borrowing=True)
        yield opened


def in_languages(project, *codes):
    settings = project.settings.model_copy(update={"pages": Pages(languages=list(codes))})
    return replace(project, settings=settings)


def text(project, name):
    return words((project.pages / name).read_text("utf-8"))


def test_faulty_catalogues_and_pages_hold_back_nothing_else(project):
    project, told = in_languages(project, "de", "fa", "xx", "en"), []
    (project.folder / "languages").mkdir()
    (project.folder / "languages/fa.po").write_text("broken")
    for folder in ("bulletin.html", "report.html", "en/stations/a.html", "report-2024-02.html"):
        (project.pages / folder).mkdir(parents=True)
    for odd in ("bulletin-2024-02-31", "report-2024-13", "seasonal-temperature-2024-00"):
        (project.pages / f"{odd}.html").touch()
    (project.pages / "report-2024-01.html").touch()
    with (
        pytest.raises(InputError, match="no catalogue"),
        recorded_run(project.folder, "daily", "daily"),
    ):
        publish_day(project, LAST, told.append)
    refresh_front_pages(project)
    assert len(told) == 1
    assert "۱ فروردین ۱۴۰۳" in text(project, "fa/bulletin.html")
    for name in ("index.html", "en/index.html"):
        assert "Run of 20 March 2024" in text(project, name)
        assert "A run has failed" in text(project, name)


def test_a_folder_that_no_language_has_keeps_only_its_past_bulletins(project):
    for codes in (["en", "fa"], ["fa", "en"]):
        publish_day(in_languages(project, *codes), LAST)
        refresh_front_pages(in_languages(project, *codes))
    left = [page.name for page in (project.pages / "fa").rglob("*.html")]
    assert left == [f"bulletin-{LAST}.html"]


def test_a_past_day_is_not_the_latest_of_a_project_that_had_only_bulletins(project):
    project.pages.mkdir(exist_ok=True)
    (project.pages / f"bulletin-{LAST}.html").touch()
    told = []
    assert publish_day(project, LAST - DAY, told.append)
    assert not told
    assert not (project.pages / "bulletin.html").exists()


def test_the_front_page_tells_of_a_run_that_could_not_open_the_project(project):
    refresh_front_pages(project)
    with editing_record(project.folder, "runs") as runs:
        runs["daily"] = {"failure": "The store is away."}
    refresh_front_pages(project.folder)
    assert "A run has failed" in text(project, "index.html")


def test_forecasts_that_a_backfill_drops_leave_the_site(project, monkeypatch):
    # Prefect's server would take longer to start than all these tests.
    flow = import_module("aftercast.flows.backfill")
    monkeypatch.setattr(flow, "fetch_all", lambda *_: None)
    monkeypatch.setattr(flow, "publish_bulletin", publish.publish_bulletin.fn)
    monkeypatch.setattr(publish, "announce_page", lambda *_: None)
    monkeypatch.setattr(outcome, "create_markdown_artifact", lambda *_, **__: None)

    def drop(day):
        project.database.execute(f"DELETE FROM ensembles WHERE init_time >= '{day}'")
        flow.backfill.fn(project.folder, day, day, replace=True)

    publish_day(project, LAST)
    drop(LAST)
    assert "Run of 19 March 2024" in text(project, "index.html")
    assert "Run of 19 March 2024" in text(project, "bulletin.html")
    drop(LAST - DAY)
    assert "Run of" not in text(project, "index.html")
    assert not [*project.pages.glob("bulletin.html"), *project.pages.glob("stations/*")]
