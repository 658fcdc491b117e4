import re
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import stats

from aftercast.domain import Event
from aftercast.domain.variables import VARIABLES
from aftercast.postprocess import raw_ensemble
from aftercast.postprocess.issued import Issued
from aftercast.reports.bulletin.bulletin import Bulletin
from aftercast.reports.bulletin.edition import Edition
from aftercast.reports.bulletin.latest_run import LatestRun
from aftercast.reports.language import Language
from aftercast.reports.station.page import write_station_pages
from support.browser import chromium, visiting
from support.pages import MARKUP, words

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning", "error::UserWarning")

RUN = pd.Timestamp("2024-03-30")
STATIONS = pd.DataFrame(
    {"name": [MARKUP + '"', "تهران"], "lat": [50, np.nan], "lon": [8, np.nan], "elevation": np.nan},
    pd.Index(["A", "B"], name="station"),
)
UTC, BERLIN = Language.of("en"), Language.of("en", "Europe/Berlin")
PERSIAN = Language.of("fa", "Asia/Tehran")


def run_of(name, means, *, sd=2.0, stations="AB", run=RUN, days=1, obs=np.nan, status="ok"):
    """Normal forecasts with those means by lead. The raw members lie 2, 3 and 4 higher."""
    variable = VARIABLES[name]
    cases = {
        "station": np.array(list(stations), object),
        "init_time": pd.date_range(end=run, periods=days),
        "lead_hours": list(means),
    }
    mean = xr.DataArray(np.zeros([len(each) for each in cases.values()]), cases) + list(
        means.values()
    )
    members = mean + xr.DataArray([2.0, 3, 4], {"member": ["a", "b", "c"]})
    archive = xr.Dataset({"forecast": members, "obs": 0 * mean + obs})
    forecast = raw_ensemble(archive, variable)
    if not variable.is_bounded:
        forecast = forecast.drop_dims("parameter").assign(
            family=forecast["family"].where(mean.isnull(), "normal"),
            parameters=xr.concat([mean, 0 * mean + sd], "parameter").transpose(..., "parameter"),
        )
    forecast["status"] = forecast["status"].where(mean.isnull(), status)
    events = tuple(map(Event.parse, variable.events))
    return LatestRun.of(Issued(variable, archive, {"emos": forecast}, events))


def written(folder, *runs, language=UTC, **more):
    hazards = {each.variable: each.variable.hazards for each in runs}
    edition = Edition(folder, language, [language], "Test")
    write_station_pages(Bulletin(runs, hazards, STATIONS, **more), edition)
    return {page.stem: page.read_text("utf-8") for page in (folder / "stations").iterdir()}


def section(page, name):
    return " ".join(words(re.search(rf'<section id="{name}".*?</section>', page, re.S)[0]).split())


def rows(page):
    lines = re.findall(r"<th scope=row>(.*?)(?=<tr>|</table>)", page, re.S)
    return [[words(cell).strip() for cell in re.split("<td[^>]*>", line)] for line in lines]


def drawn(page, kind, panel=0):
    """Each shape's corners as (days along the axis, value), read back by the axes' own labels."""
    svg = page.split("<figure>")[1 + panel].split("</figure>")[0]
    ticks = re.findall(r'class="tick" x="-5" y="([\d.]+)%" dy="4">(.*?)<', svg)
    ys, values = np.array([(y, text.replace("−", "-")) for y, text in ticks[::-1]], float).T
    edges = [*map(float, re.findall(r'<rect [^>]* x="([\d.]+)%"', svg)), 100]
    path = re.search(rf'class="{kind}" d="(.*?)"', svg)[1]
    shapes = [np.array(re.split("[hZ]", each)[0].split(), float) for each in path.split("M")[1:]]
    return [
        np.column_stack(
            [np.interp(each[::2], edges, range(len(edges))), np.interp(each[1::2], ys, values)]
        )
        for each in shapes
    ]


def assert_near(shape, corners):
    np.testing.assert_allclose(shape, corners, atol=0.03)


def test_the_bands_and_the_table_hold_the_forecasts_own_numbers(tmp_path):
    page = written(tmp_path, run_of("temperature", {6: 1.0, 12: -3.0}))["A"]
    # The axis starts two days before the run.
    assert_near(drawn(page, "median"), [[(2.25, 1), (2.5, -3)]])
    assert_near(drawn(page, "raw-median"), [[(2.25, 4), (2.5, 0)]])
    for kind, level in ("inner", 0.75), ("outer", 0.9):
        half = stats.norm.ppf(level, 0, 2)
        assert_near(drawn(page, kind)[0][:, 1], [1 - half, -3 - half, -3 + half, 1 + half])
    # Φ(−0.5) is 31 %, and Φ(1.5) is 93 %.
    assert rows(page) == [
        ["06:00", "−1.6", "1.0", "3.6", "31 %"],
        ["12:00", "−5.6", "−3.0", "−0.4", "93 %"],
    ]
    assert "<1 % at each time for ≤ −10 °C, ≥ 30 °C" in section(page, "numbers")
    assert "Frost Minor" in section(page, "warnings")
    assert "93 %: Sat 30 Mar, 12:00" in section(page, "warnings")
    assert re.findall(r'class="hazard".*?>(.*?)<', page)[0] == "Frost"
    assert "Heat" not in section(page, "meteogram")
    assert re.search(r"Frost .* 9\d % at one or more of the 2 ", section(page, "joint"))


def test_all_panels_share_a_local_axis_on_which_a_total_spans_its_period(tmp_path):
    earlier = run_of("precipitation", {48: 5.0}, run=RUN - pd.Timedelta(hours=12))
    page = written(tmp_path, run_of("temperature", {60: 9.0}), earlier, language=BERLIN)["A"]
    first, second = (re.findall("<rect.*?>", each) for each in page.split("<figure>")[1:])
    assert first == second
    widths = [float(re.search(r'width="([\d.]+)', each)[1]) for each in first]
    # The clocks went forward on 31 March.
    assert np.round(np.divide(widths, widths[0]) * 24).tolist() == [24, 24, 24, 24, 23, 24]
    assert re.findall(r">(\d+ \w+)</text>", page)[:6:5] == ["27 Mar", "1 Apr"]
    assert_near(drawn(page, "median")[0].mean(axis=0), (5 + 14 / 24, 9))
    [((start, amount), (end, _))] = drawn(page, "median", panel=1)
    assert 3 + 13 / 24 < start < 3 + 15 / 24
    assert 4 + 11 / 23 < end < 4 + 13 / 23
    assert amount == pytest.approx(8, abs=0.03)
    assert "From the earlier run of Fri 29 Mar, 13:00" in section(page, "meteogram")


def test_no_line_crosses_a_missing_lead_or_a_whole_day(tmp_path):
    latest = run_of("temperature", {6: 1.0, 12: 2.0, 18: 3.0, 24: 4.0, 30: 5.0, 54: 6.0})
    gone = (latest.forecast["station"] == "A") & (latest.forecast["lead_hours"] == 18)
    forecast = latest.forecast.assign(
        family=latest.forecast["family"].where(~gone, ""),
        parameters=latest.forecast["parameters"].where(~gone),
    )
    pages = written(tmp_path, replace(latest, forecast=forecast, members=latest.members[..., :0]))
    values = {
        station: [each[:, 1].round().tolist() for each in drawn(page, "median")]
        for station, page in pages.items()
    }
    assert values == {"A": [[1, 2], [4, 5], [6, 6]], "B": [[1, 2, 3, 4, 5], [6, 6]]}
    assert rows(pages["A"])[2] == ["18:00", "–", "–", "–", "–"]
    assert "nan" not in pages["A"].split("<main>")[1]


def test_reports_and_doubts_stand_only_at_their_own_station(tmp_path):
    latest = run_of("temperature", {24: 9.0})
    times = [RUN - pd.Timedelta(hours=each) for each in (200, 12, 6)]
    reports = pd.DataFrame({"station": "A", "time": times, "hours": 0, "value": [30, 4, 99]})
    pages = written(
        tmp_path,
        latest,
        reports={latest.variable: reports[:2]},
        set_aside={latest.variable: reports[2:]},
    )
    assert_near(drawn(pages["A"], "report"), [[(1.5, 4)]])
    assert "set aside" in section(pages["A"], "meteogram")
    assert "set aside" not in pages["B"]
    assert "No recent report" in section(pages["B"], "meteogram")


def test_a_fallback_stands_beside_its_panel_and_a_lacking_variable_is_named(tmp_path):
    wind = run_of("wind_speed", {24: 20.0}, stations="A", status="raw")
    pages = written(tmp_path, run_of("temperature", {24: 9.0}), wind)
    assert ["fallback" in each for each in pages["A"].split("<figure>")[1:]] == [False, True]
    assert [row[0] for row in rows(pages["A"])][:2] == ["00:00", "00:00*"]
    assert section(pages["A"], "warnings").startswith("Gale Severe")
    assert pages["B"].count("<figure>") == 1
    assert "and so no warning, of: Wind speed" in section(pages["B"], "warnings")


@pytest.mark.parametrize(
    ("days", "obs", "said", "unsaid"),
    [
        (1, 9, ["No forecast of the last 28 days"], "missed"),
        (4, 10, ["3 forecasts", "missed by 1.0 °C", "by 2.0 °C", "3 of 3", "too few"], "worse"),
        (21, 12.5, ["20 forecasts", "missed by 3.5 °C", "did worse", "0 of 20"], "too few"),
    ],
)
def test_the_recent_record_is_told_as_it_is(tmp_path, days, obs, said, unsaid):
    page = written(tmp_path, run_of("temperature", {24: 9.0}, days=days, obs=obs))["A"]
    told = section(page, "verification")
    assert [each for each in said if each not in told] == []
    assert unsaid not in told


def test_a_name_stays_text_and_a_station_without_a_forecast_loses_its_page(tmp_path):
    page = written(tmp_path, run_of("temperature", {24: 9.0}))["A"]
    assert MARKUP not in page
    assert MARKUP + '"' in words(page)
    assert list(written(tmp_path, run_of("temperature", {24: 9.0}, stations="B"))) == ["B"]


def test_sixty_leads_are_legible_on_a_phone_and_a_desktop_in_both_directions(tmp_path):
    leads = range(6, 361, 6)
    # In Ordibehesht, whose name is the longest.
    run = pd.Timestamp("2024-04-25")
    temperature = run_of("temperature", {lead: lead / 5 - 25 for lead in leads}, run=run)
    rain = run_of("precipitation", {lead: lead / 2 for lead in leads[3:]}, run=run)
    boxes = """selector => [...document.querySelectorAll(selector)]
        .map(each => each.getBoundingClientRect().toJSON()).filter(box => box.width)"""
    with chromium() as browser:
        for language in UTC, PERSIAN:
            written(tmp_path, temperature, rain, language=language)
            with visiting(browser, tmp_path / "stations" / "A.html") as visit:
                for width in 360, 1280:
                    visit.page.set_viewport_size({"width": width, "height": 700})
                    shown = visit.page.evaluate(boxes, ".plot text, table")
                    assert [box for box in shown if box["left"] < 0 or box["right"] > width] == []
                    assert min(box["height"] for box in shown) >= 11
                    dates = visit.page.evaluate(boxes, "figure:first-of-type .label[dy='40']")
                    assert len(dates) >= 3
                    assert all(one["right"] < other["left"] for one, other in pairwise(dates))
                assert visit.errors == visit.requests == []
