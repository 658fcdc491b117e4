import numpy as np
import pandas as pd
import pytest

from aftercast.reports.charts import Chart, MapChart
from aftercast.reports.figures import styles
from aftercast.reports.page import Page, Section, write_page
from support.browser import PHONE, chromium, visiting
from support.pages import MARKUP, PERSIAN, STATIONS, words

LINES = pd.DataFrame(
    {
        "Lead": [24, 48, 72, 24, 48, 72],
        "Zone": ["All"] * 3 + [MARKUP] * 3,
        "Forecast": "EMOS",
        "Error": [1, 2, 4, 1 / 3, np.nan, -5],
        "Gain": np.inf,
    }
)
PLACES = pd.DataFrame(
    {"station": STATIONS.index, "Gain": [-1, 0, 1, np.nan], "Zone": ["a", "b", "b", "a"]}
)


def written(folder, *blocks):
    page = Page("Test", "", [], [Section("Fold", blocks, folded=True)])
    write_page(folder / "page.html", page, None)
    return folder / "page.html"


def test_charts_and_maps_are_drawn_when_opened_and_follow_their_drop_downs(tmp_path):
    scores = ["Error", "Gain"]
    lines = Chart(
        "Lines", LINES, "Lead", scores, "Forecast", styles(["EMOS"]), "", choices=["Zone"]
    )
    places = MapChart("Map", PLACES, ["Gain", "Zone"], STATIONS, "", centre=0)
    with chromium() as browser, visiting(browser, written(tmp_path, lines, places), PHONE) as visit:
        page = visit.page
        assert page.locator("svg").count() == 0
        page.click("summary")
        chart, chart_of_places = page.locator("figure").all()

        path = chart.locator(".series").get_attribute("d")
        x, y = np.array([point.split() for point in path[1:].split("L")], float).T
        assert (x[1] - x[0], 2 * (y[0] - y[1])) == pytest.approx(
            (x[2] - x[1], y[1] - y[2]), abs=0.3
        )
        assert y[0] > y[1]
        chart.get_by_label("Zone").select_option(MARKUP)
        assert chart.locator("title").all_text_contents() == [
            "EMOS\nLead: 24\nError: 0.3333",
            "EMOS\nLead: 72\nError: −5",
        ]
        assert "L" not in chart.locator(".series").get_attribute("d")
        chart.get_by_label("Score").select_option("Gain")
        assert "Undefined here" in chart.text_content()

        def marks(name):
            return [each.get_attribute(name) for each in chart_of_places.locator(".station").all()]

        # The ends and the middle of ColorBrewer's red to blue.
        assert [fill[:3] for fill in marks("fill")] == ["#67", "#f6", "#05", "non"]
        assert f"{PERSIAN}: 1" in chart_of_places.locator("title").all_text_contents()
        chart_of_places.get_by_label("Score").select_option("Zone")
        assert len(set(marks("d"))) == len(set(marks("fill"))) == 2
        assert page.locator("b").count() == 0
        assert page.evaluate("document.documentElement.scrollWidth") <= PHONE[0]
        assert (visit.errors, visit.requests) == ([], [])


def test_a_map_without_coordinates_says_so(tmp_path):
    places = MapChart("Map", PLACES, "Gain", STATIONS.assign(lat=np.nan), "")
    assert "There is no map" in words(written(tmp_path, places).read_text("utf-8"))
