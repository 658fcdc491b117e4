"""The whole site, from a real store to a real browser. The data are SIMULATED."""

import json
import re
from dataclasses import replace
from datetime import UTC, date, datetime

import pytest
from axe_playwright_python.sync_playwright import Axe

from aftercast.domain.errors import InputError
from aftercast.domain.settings import VariableSettings
from aftercast.domain.settings.file import read_settings
from aftercast.domain.settings.pages import Pages
from aftercast.domain.times import Days
from aftercast.domain.variables import VARIABLES
from aftercast.feeds.simulation import simulate
from aftercast.project.batches import Batch
from aftercast.project.calibration import issue_forecasts
from aftercast.project.create import new_settings, write_project
from aftercast.project.failures import recorded_run
from aftercast.project.ingest import ingest
from aftercast.project.opening import open_project
from aftercast.project.site import publish_day, write_front_pages
from support.browser import DESKTOP, PHONE, chromium, visiting
from support.loopback import Loopback
from support.pages import MARKUP, PERSIAN, STATIONS, words

DAYS = Days(date(2024, 3, 1), date(2024, 3, 20))
WORST = "Calm <i>& 5 %"
WARNINGS = {
    "temperature": [{"threshold": "<=60", "name": "Frost", "severity": "minor"}],
    "precipitation": None,
    "wind_speed": [{"threshold": "<=30", "name": WORST, "severity": "extreme"}],
}


@pytest.fixture(scope="module")
def project(tmp_path_factory, new_database):
    folder = tmp_path_factory.mktemp("site")
    own = {VARIABLES[name]: VariableSettings(methods=["emos"], window=15) for name in WARNINGS}
    stations = STATIONS.drop(columns="name_fa")
    write_project(folder, new_settings(folder, own, stations), stations)
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("AFTERCAST_DATABASE_URL", new_database())
        with open_project(folder) as opened:
            variables = {
                name: VariableSettings(methods=["emos"], window=15, warnings=warnings)
                for name, warnings in WARNINGS.items()
            }
            pages = Pages(time_zone="Asia/Tehran", languages=["en", "fa"])
            changes = {"variables": variables, "pages": pages, "name": MARKUP, "simulated": True}
            project = replace(opened, settings=opened.settings.model_copy(update=changes))
            for variable in own:
                leads = project.settings.leads_to_fetch(variable)
                ingest(project, [simulate(variable, stations, DAYS, leads=leads)])
                last = Days(date(2024, 3, 18), DAYS.last)
                issue_forecasts(
                    Batch(project, variable, list(stations.index), last), borrowing=True
                )
            publish_day(project, DAYS.last)
            publish_day(project, date(2024, 3, 19))
            write_front_pages(project)
            yield project


@pytest.fixture(scope="module")
def browser():
    with chromium() as started:
        yield started


def check_page(page, size):
    found = Axe().run(page, options={"resultTypes": ["violations"]}).response["violations"]
    grave = [each for each in found if each["impact"] in ("serious", "critical")]
    assert [(each["id"], each["nodes"][0]["html"]) for each in grave] == []
    assert page.evaluate("document.documentElement.scrollWidth") <= size[0]
    assert page.locator("b, i").count() == 0
    assert not re.search(r"\b(nan|None|undefined)\b|%\(", page.locator("body").text_content())


@pytest.mark.parametrize("size", [DESKTOP, PHONE])
@pytest.mark.parametrize(("folder", "direction"), [("", "ltr"), ("fa", "rtl")])
def test_the_worst_warning_is_on_the_first_screen_and_a_meteogram_two_clicks_away(
    project, browser, size, folder, direction
):
    with visiting(browser, project.pages / folder / "index.html", size) as visit:
        page = visit.page
        for click in ("a.button", ".warning a"):
            worst = page.locator(".warning").first
            assert worst.locator("h3 bdi").inner_text() == WORST
            box = worst.bounding_box()
            assert box["y"] + box["height"] <= size[1]
            page.evaluate("document.querySelectorAll('details').forEach((one) => one.open = true)")
            check_page(page, size)
            for table in page.locator(".variable table").all():
                assert table.bounding_box()["width"] <= size[0]
            page.locator(click).first.click()
        assert page.locator("figure svg").first.is_visible()
        assert "stations/" in page.url
        assert page.evaluate("document.dir") == direction
        check_page(page, size)
        assert visit.errors == []
        assert all(address.startswith("file:") for address in visit.requests)


def test_each_severity_has_a_shape_and_a_word_of_its_own(project, browser):
    with visiting(browser, project.pages / "bulletin.html") as visit:
        badges = visit.page.locator(".badge:has(path)").evaluate_all(
            "all => all.map(one => [one.innerText, one.querySelector('path').getAttribute('d')])"
        )
    assert len(dict(badges)) == len(set(dict(badges).values())) == 4


@pytest.mark.parametrize(
    ("typed", "name"), [("ته ران", PERSIAN), ("۴۰۷۵۲", MARKUP), ("X</S", MARKUP)]
)
def test_a_station_is_found_by_its_name_or_id(project, browser, typed, name):
    with visiting(browser, project.pages / "index.html") as visit:
        visit.page.get_by_role("searchbox").fill(typed)
        with visit.page.expect_navigation():
            visit.page.keyboard.press("Enter")
        assert name in visit.page.locator("h1").inner_text()


def test_a_page_says_that_it_is_out_of_date_once_the_next_run_is_overdue(project, browser):
    # The run of 21 March is due at 21:00, is awaited for three hours, and has one to be made.
    with visiting(browser, project.pages / "index.html") as visit:
        for hour, stale in ((0, False), (2, True)):
            visit.page.clock.set_fixed_time(datetime(2024, 3, 22, hour, tzinfo=UTC))
            visit.page.reload()
            assert visit.page.locator(".stale").is_visible() == stale


def test_every_link_leads_to_a_file_and_an_earlier_day_leaves_the_latest(project):
    for page in project.pages.rglob("*.html"):
        for address in re.findall(r'href="(?!data:|#|https:)(.*?)"', page.read_text("utf-8")):
            assert (page.parent / address).is_file(), (page, address)
    read = {
        name: (project.pages / name).read_text("utf-8")
        for name in ("bulletin.html", "index.html", "fa/bulletin.html")
    }
    assert "Run of 20 March 2024, 15:30." in read["bulletin.html"]
    assert "bulletin-2024-03-19.html" in read["index.html"]
    assert "۱ فروردین ۱۴۰۳" in read["fa/bulletin.html"]


def test_a_run_announces_its_warnings(project, monkeypatch):
    from aftercast.tasks import publish

    class Hook(Loopback):
        def answer(self, call):
            return b"ok"

    monkeypatch.setattr(publish, "announce_page", lambda *_: None)
    with Hook() as hook:
        monkeypatch.setenv("AFTERCAST_ANNOUNCE_URL", hook.url)
        publish.publish_bulletin.fn(project, DAYS.last)
    [message] = [json.loads(call.body) for call in hook.calls]
    worst = message["warnings"][0]
    assert (message["run"], worst["name"], worst["chance"]) == ("2024-03-20T12:00:00Z", WORST, 1)
    assert sorted(worst["stations"]) == list(STATIONS.index)


def test_the_front_page_tells_of_a_failed_run_until_one_succeeds(project):
    def front():
        write_front_pages(project)
        return words((project.pages / "index.html").read_text("utf-8"))

    with pytest.raises(InputError), recorded_run(project.folder, "daily", "daily"):
        raise InputError("/a/private/path is wrong.")
    assert "A run has failed" in front()
    assert "private" not in front()
    with recorded_run(project.folder, "daily", "daily"):
        pass
    assert "A run has failed" not in front()


@pytest.mark.parametrize(
    ("lines", "said"),
    [
        ('[pages]\ntime_zone = "tehran"', "line 2.*Did you mean Asia/Tehran"),
        ('[pages]\nlanguages = ["../fa"]', "not the code of a language"),
        ('[variables.wind_speed]\nwarnings = {threshold = 90, name = "x"}', "threshold in m/s"),
        ('[variables.wind_gust]\nwarnings = {threshold = 9, name = "x", days = 3}', "Remove days"),
    ],
)
def test_a_wrong_setting_is_refused_with_its_remedy(tmp_path, lines, said):
    (tmp_path / "aftercast.toml").write_text(lines)
    with pytest.raises(InputError, match=said):
        read_settings(tmp_path)


def test_own_warnings_replace_the_defaults_and_are_verified(tmp_path):
    (tmp_path / "aftercast.toml").write_text(
        "[variables.temperature]\n[variables.temperature_min]\n"
        "[variables.wind_gust]\nwarnings = []\n"
        '[variables.wind_speed]\nthresholds = 5\nwarnings = {threshold = 12, name = "Cranes"}'
    )
    settings = read_settings(tmp_path)
    names = [[one.name for one in settings.hazards(each)] for each in settings.daily_variables]
    assert names == [["Heat", "Extreme heat"], ["Frost", "Hard frost"], [], ["Cranes"]]
    assert list(map(str, settings.events(VARIABLES["wind_speed"]))) == [">=5", ">=12"]
