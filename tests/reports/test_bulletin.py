import json
import re
from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from aftercast.domain.events import Event
from aftercast.postprocess import probability, raw_ensemble
from aftercast.reports.bulletin.page import write_bulletin
from support import pages
from support.browser import PHONE, chromium, visiting
from support.pages import STATIONS, march, part_of, simulated, tables, with_errors, without, words

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning", "error::UserWarning")


def written(path, *issued):
    observations = {
        each.variable.name: simulated(each.variable.name).observations for each in issued
    }
    write_bulletin(path / "day.html", issued, STATIONS, observations, title="Test")
    return (path / "day.html").read_text(encoding="utf-8")


def charts(page):
    return json.loads(re.search(r'class="charts">(.*?)</script>', page)[1])


def test_the_windiest_stations_come_first_with_their_own_charts(tmp_path):
    issued = march("wind_speed")
    page = written(tmp_path, issued)
    latest = issued.forecasts["emos"].isel(init_time=-1)
    chance = probability(latest, ">=5").max("lead_hours").to_series().sort_values(ascending=False)
    rows = tables(page)["Stations"]
    assert [row["Id"] for row in rows] == list(chance.index)
    assert rows[0]["Chance\n≥ 5 m/s"] == f"{100 * chance.iloc[0]:.0f} %"
    for row, station in zip(rows, charts(page)["stations"], strict=True):
        medians = latest["median"].sel(station=row["Id"])
        np.testing.assert_allclose(np.array(station["fan"])[:, 2], medians, atol=0.051)
        seen = issued.archive["obs"].sel(station=row["Id"], lead_hours=24)[-2].item()
        assert dict(station["observed"]).get(0, np.nan) == pytest.approx(
            seen, abs=0.051, nan_ok=True
        )


def test_the_drawn_density_is_the_forecasts_own(tmp_path):
    station = charts(written(tmp_path, part_of(march("temperature"), lead_hours=[0])))["stations"][
        0
    ]
    low, _, median, _, high = station["fan"][0]
    edges = np.linspace(*station["span"], 41)
    expected = stats.norm.pdf((edges[1:] + edges[:-1]) / 2, median, (high - low) / 2.563)
    np.testing.assert_allclose(station["density"][0], 100 * expected / expected.max(), atol=6)


def test_adaptive_is_shown_unless_it_lacks_the_latest_run(tmp_path):
    issued = march("temperature")
    issued = replace(issued, forecasts={**issued.forecasts, "adaptive": issued.forecasts["bma"]})
    assert "Adaptive medians" in words(written(tmp_path, issued))
    runs = issued.archive["init_time"]
    late = without(issued, "adaptive", runs == runs.max())
    assert "EMOS medians" in words(written(tmp_path, late))


def test_a_day_with_no_forecast_says_so(tmp_path):
    page = written(tmp_path, part_of(march("wind_speed"), init_time=[]))
    assert "Wind speed: no forecast was issued" in words(page)


def test_a_chance_of_rain_is_for_a_period_and_a_lone_station_is_named(tmp_path):
    issued = replace(part_of(march("precipitation"), station=[2]), events=(Event(0, above=True),))
    text = words(written(tmp_path, issued))
    assert f"is likely at {pages.PERSIAN}." in text
    assert ">99 % in the 24 hours to Sun 2 Apr, 06:00." in text


def test_a_short_window_is_noted_but_not_called_a_fallback(tmp_path):
    issued = with_errors(np.ones((3, 1)), np.ones((3, 1)))
    issued.forecasts["emos"]["status"][:, 0, 0] = ["short-window", "members=1/2+raw", "ok"]
    page = written(tmp_path, issued)
    assert [row["Note"] for row in tables(page)["Stations"]] == ["short window", "fallback", ""]
    assert "a fallback at 1 of 3 stations" in words(page)


def test_charts_are_drawn_offline_for_gaps_fallbacks_and_odd_names(tmp_path):
    rain, wind = march("precipitation"), part_of(march("wind_speed"), lead_hours=[0])
    archive = rain.archive
    gap = (archive["station"] == "40719") & (archive["lead_hours"] == archive["lead_hours"].min())
    dry = wind.archive.assign(forecast=0 * wind.archive["forecast"])
    calm = replace(
        wind, archive=dry, forecasts={"emos": raw_ensemble(dry, "wind_speed")}, events=()
    )
    written(tmp_path, without(rain, "emos", gap), calm, march("temperature"))
    with chromium() as browser, visiting(browser, tmp_path / "day.html", PHONE) as visit:
        page = visit.page
        assert page.locator("svg").count() == 2 * 3 * len(STATIONS)
        assert not re.search(
            "NaN|null|undefined|Infinity",
            "".join(
                page.locator(".card").evaluate_all("(cards) => cards.map((card) => card.innerHTML)")
            ),
        )
        assert page.evaluate("document.documentElement.scrollWidth") <= PHONE[0]
        page.locator("th:has-text('Station')").first.click()
        page.get_by_role("button", name=pages.MARKUP).first.click()
        assert page.locator("svg").count() == 2 * (3 * len(STATIONS) - 1)
        assert page.locator("b").count() == 0
        assert (visit.errors, visit.requests) == ([], [])


def test_a_station_far_down_a_long_list_is_found_and_gets_its_own_chart(tmp_path):
    errors = np.arange(60)[:, None] - 30.0
    written(tmp_path, replace(with_errors(errors, errors), events=(Event(0, above=False),)))
    with chromium() as browser, visiting(browser, tmp_path / "day.html") as visit:
        page = visit.page
        assert page.locator("button.station").count() == 40
        page.locator("input").fill("s57")
        page.click("text=Open all charts")
        assert "37.0 to 37.0" in page.locator(".card").inner_text()
        assert visit.errors == []
