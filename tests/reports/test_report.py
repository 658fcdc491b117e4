import re
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from datetime import date
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest

from aftercast.feeds.stations import stations_named
from aftercast.reports.figures import heat_map
from aftercast.reports.maps import station_map
from aftercast.reports.monthly.page import write_report
from aftercast.reports.monthly.pair_figures import GRID, _copula
from aftercast.reports.monthly.rounding import rounding_notes
from aftercast.reports.monthly.scores import VariableScores
from aftercast.reports.monthly.verdict import verdict
from aftercast.reports.wording import number, station_names
from aftercast.verification.compared import Compared
from support import pages
from support.browser import PHONE, chromium, visiting
from support.pages import (
    STATIONS,
    chart_rows,
    drawings,
    march,
    part_of,
    tables,
    with_errors,
    with_obs,
    words,
)

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning", "error::UserWarning")


@pytest.fixture(scope="module")
def report(tmp_path_factory):
    path = tmp_path_factory.mktemp("گزارش ماه") / "report.html"
    past = pages.stored_scores(with_errors(np.full((1, 12), 4), np.full((1, 12), 3)))
    history = pd.concat(
        past.assign(variable="wind_speed", month=date(2023, month, 1)) for month in (1, 3, 4)
    )
    issued = [march("wind_speed")]
    summary, scores = write_report(
        path, issued, STATIONS, title=pages.MARKUP, history=history, simulated=True
    )
    return path, path.read_text(encoding="utf-8"), summary, scores


def written(tmp_path, issued, stations=STATIONS):
    write_report(tmp_path / "page.html", [issued], stations, title="Test")
    return (tmp_path / "page.html").read_text(encoding="utf-8")


def judged(raw, calibrated, statuses="ok"):
    issued = with_errors(raw, calibrated)
    issued.forecasts["emos"]["status"][0, :, 0] = statuses
    stations = stations_named(issued.archive.indexes["station"])
    finding = verdict(VariableScores(Compared.of(issued), stations, "zone"))
    return finding.tone, words(" ".join([finding.headline, *finding.details]))


def test_the_verdict_gives_the_gain_and_names_the_station_that_it_hurt():
    tone, text = judged(np.full((3, 30), 4), np.array([[1], [1], [5]]) * np.ones(30))
    assert tone == "good"
    assert "calibration helped. With EMOS the error (CRPS) was 42 % lower" in text
    assert "hurt at 1 of 3 stations: s2 (25 % higher). The loss is beyond chance at s2." in text
    assert "90 cases on 30 days" in text


@pytest.mark.parametrize(
    ("raw", "calibrated", "tone", "phrase"),
    [
        ([2] * 30, [3] * 30, "bad", "calibration hurt. With EMOS the error (CRPS) was 50 % higher"),
        ([2] * 30, [0] * 15 + [3.8] * 15, "neutral", "That could be chance"),
        ([2] * 5, [1] * 5, "neutral", "too few days to judge"),
        ([2] * 30, [2] * 30, "neutral", "changed nothing"),
        ([0] * 30, [1] * 30, "neutral", "the gain from calibration is undefined"),
    ],
)
def test_the_verdict_claims_no_more_than_the_scores_show(raw, calibrated, tone, phrase):
    found, text = judged([raw], [calibrated])
    assert found == tone
    assert phrase in text


def test_a_loss_that_rests_on_few_cases_says_how_few():
    _, text = judged(np.full((2, 3), 4), [[1] * 3, [5] * 3])
    assert "s1 (25 % higher, in 3 cases)" in text


def test_a_method_that_stayed_raw_does_not_hide_one_that_hurt():
    issued = with_errors([[2] * 30], [[2] * 30])
    issued.forecasts["bma"] = with_errors([[2] * 30], [[3] * 30]).forecasts["emos"]
    finding = verdict(VariableScores(Compared.of(issued), STATIONS, "zone"))
    assert "did not help" in finding.headline
    assert "50 % higher with BMA" in words(" ".join(finding.details))


def test_the_verdict_tells_short_windows_from_fallbacks():
    statuses = 10 * ["short-window"] + 4 * ["short-window+pooled-group"] + 6 * ["members=7/8"]
    _, text = judged([[2] * 20], [[1] * 20], statuses)
    assert "20 % were fallbacks, 50 % were fitted on less than a full window and 30 % lack" in text
    assert "fallback" not in judged([[2] * 20], [[1] * 20], "short-window")[1]


def test_a_table_without_leads_keeps_every_row_however_long(tmp_path):
    issued = with_errors(np.full((25, 12), 4), np.full((25, 12), 3))
    page = written(tmp_path, issued, stations_named(issued.archive.indexes["station"]))
    listed = {row.get("Station") for table in tables(page).values() for row in table}
    assert listed >= set(issued.archive.indexes["station"])


def test_the_stored_scores_are_those_on_the_page(report):
    rows = report[3].query("method == 'bma' and lead_hours == 48")
    stored = rows.set_index(["event", "score"])["value"]
    shown = {(row["Lead"], row["Forecast"]): row for row in tables(report[1])["Scores by lead"]}
    assert shown["48 h", "BMA"]["CRPS"] == f"{stored['', 'crps']:.3f}"
    gain = shown["48 h", "BMA"]["RMSE gain over\nraw mean, %"]
    assert gain.startswith(number(stored["", "rmse_gain"], ".1f"))


def test_the_page_shows_the_mean_of_the_cases(report):
    cases = pages.rows_of(march("wind_speed")).dropna().query("method == 'emos'")
    row = tables(report[1])["All cases"][1]
    assert (row["Forecast"], row["Cases"]) == ("EMOS", str(len(cases)))
    assert row["CRPS"] == f"{cases['crps'].mean():.3f}"


def test_the_verdict_says_how_often_the_intervals_held(report):
    cases = pages.rows_of(march("wind_speed")).dropna()
    held = 100 * cases["pit"].between(0.1, 0.9).groupby(cases["method"]).mean()
    assert f"The EMOS 80 % intervals held {held['emos']:.0f} % of" in words(report[1])


def test_every_table_counts_its_cases_and_every_figure_says_how_to_read_it(report):
    page = report[1]
    assert len(tables(page)) > 12
    assert all({"Cases", "Compared"} & set(rows[0]) for rows in tables(page).values())
    captions = re.findall(r"<figcaption[^>]*>(.*?)</figcaption>", page)
    assert page.count("<figure") == len(captions) > 10
    assert all(caption.endswith(".") for caption in captions)
    assert "nan" not in words(page).lower().split()


def test_each_raw_member_is_scored(report):
    archive = march("wind_speed").archive
    member = archive["forecast"].isel(member=2)
    name = f"Member {member['member'].item()}"
    row = next(row for row in tables(report[1])["Errors"] if row["Forecast"] == name)
    assert row["MAE"] == f"{abs(member - archive['obs']).mean().item():.2f}"


def test_the_trend_takes_only_earlier_months_from_the_history(report):
    rows = [row for row in tables(report[1])["Gain in each month"] if row["Forecast"] == "EMOS"]
    assert [row["Month"] for row in rows] == ["2023-03", "2023-01"]
    assert rows[1]["CRPS gain, %"] == "25.0"


def test_names_stay_text_in_tables_figures_and_the_summary(report):
    page, summary = report[1], report[2]
    assert "<b>" not in page
    names = {row["Station"] for row in tables(page)["Scores at each station"]}
    assert names == set(STATIONS["name"])
    assert f"<bdi>{pages.PERSIAN}</bdi>" in page
    drawn = "".join("".join(ElementTree.fromstring(svg).itertext()) for svg in drawings(page))
    assert pages.PERSIAN in drawn
    assert pages.MARKUP in drawn
    assert summary.markdown.startswith(r"# \<b\>x\</script\>")
    assert "Simulated data" in summary.markdown
    assert summary.figure.startswith(b"\x89PNG")


def test_the_page_loads_offline_fits_a_phone_and_its_tables_sort_and_filter(report):
    with chromium() as browser, visiting(browser, report[0], PHONE) as visit:
        page = visit.page
        page.click("text=Unfold all")
        assert page.evaluate("document.documentElement.scrollWidth") <= PHONE[0]
        assert page.evaluate("[...document.images].every((image) => image.naturalWidth > 0)")
        errors = page.locator(".table", has=page.locator("h3:text-is('Errors')"))
        errors.locator("input").fill("member 48")
        errors.locator("th:has-text('Bias')").dblclick()
        rows = [row.split("\t") for row in errors.locator("tbody tr").all_inner_texts()]
        assert all("Member" in row[3] and row[1] == "48 h" for row in rows)
        biases = [float(row[5].replace("−", "-")) for row in rows if row[5] != "undefined"]
        assert len(biases) > 8
        assert biases == sorted(biases, reverse=True)
        assert (visit.errors, visit.requests) == ([], [])


def test_a_month_with_no_observation_says_so(tmp_path):
    page = written(tmp_path, with_obs(march("wind_speed"), np.nan))
    assert "There is no observation for any of the" in words(page)
    assert {row["Compared"] for row in tables(page)["Cases by lead"]} == {"0"}


def test_a_month_with_no_forecast_says_so(tmp_path):
    page = written(tmp_path, part_of(march("wind_speed"), init_time=[], station=[]))
    assert "There is no forecast in this period" in words(page)


def test_a_dry_month_says_that_no_event_came(tmp_path):
    page = written(
        tmp_path, with_obs(part_of(march("precipitation"), station=[0], lead_hours=[0]), 0.0)
    )
    assert "≥ 15 mm and ≥ 25 mm occurred in no case" in words(page)
    assert {row["ROC area"] for row in tables(page)["Brier score and ROC"]} == {"undefined"}


def test_an_event_that_came_twice_is_scored_but_not_drawn(tmp_path):
    issued = part_of(march("precipitation"), station=[0], lead_hours=[0])
    wet = issued.archive["init_time"].dt.day
    page = written(tmp_path, with_obs(issued, 1.0 * (wet <= 8) + 5.0 * (wet <= 2)))
    assert "≥ 2.5 mm and ≥ 5 mm occurred in fewer than 5 cases" in words(page)
    assert set(map(words, chart_rows(page, "ROC")["Threshold"])) == {"≥ 0.1 mm"}
    rows = [row for row in tables(page)["Brier score and ROC"] if row["Event"] == "≥ 5 mm"]
    assert {row["Events"] for row in rows} == {"2"}


def test_rounded_observations_are_pointed_out_beside_the_chances():
    def notes(issued):
        return rounding_notes(VariableScores(Compared.of(issued), STATIONS, "zone"))

    issued = part_of(march("temperature"), lead_hours=[0])
    assert notes(issued) == []
    [note] = notes(with_obs(issued, issued.archive["obs"].round()))
    assert "steps of 1 °C" in note and "reporting_step = 1" in note


def test_one_case_at_an_unknown_place_gives_a_page_that_says_so(tmp_path):
    issued = part_of(march("temperature"), station=[0], init_time=[0], lead_hours=[0])
    text = words(written(tmp_path, replace(issued, events=()), stations_named(["40719"])))
    assert "only 1 case on 1 day" in text
    assert "There is no map" in text


def test_with_no_calibrated_forecast_the_raw_ensemble_is_still_scored(tmp_path):
    issued = replace(part_of(march("temperature"), init_time=[0, 1]), forecasts={}, events=())
    page = written(tmp_path, issued)
    assert "no calibrated forecast was issued" in words(page)
    assert [row["Forecast"] for row in tables(page)["All cases"]] == ["Raw ensemble"]


def test_a_map_across_the_date_line_keeps_neighbours_side_by_side():
    places = pd.DataFrame({"name": ["Nadi", pages.DOLLARS], "lat": -16.0, "lon": [177.4, -172.0]})
    [svg] = drawings(station_map(pd.Series([1.0, np.nan]), places, "Title", "m/s").source)
    texts = ElementTree.fromstring(svg).findall(".//{*}text")
    x = {text.text: float(text.get("x", 0)) for text in texts}
    assert x["Nadi"] < x[pages.DOLLARS]


def test_threads_draw_the_same_heat_map():
    frame = pd.DataFrame([[1.5, np.nan]], index=[pages.DOLLARS + "\x01"])
    with ThreadPoolExecutor(3) as threads:
        [source] = set(threads.map(lambda _: heat_map(frame, "Title").source, range(3)))
    texts = set(ElementTree.fromstring(drawings(source)[0]).itertext())
    assert {"1.50", "–", pages.DOLLARS} <= texts


def test_the_copula_of_dry_members_is_independence_and_that_of_like_ranks_the_minimum():
    np.testing.assert_allclose(_copula(np.zeros((3, 2, 8))), np.outer(GRID, GRID))
    alike = np.tile(np.arange(12.0), (1, 2, 1))
    np.testing.assert_allclose(_copula(alike), np.minimum.outer(GRID, GRID), atol=1e-12)


def test_numbers_and_names_read_plainly():
    assert [number(value) for value in (-1, -0.001, np.inf)] == ["−1.00", "0.00", "undefined"]
    listed = pd.DataFrame({"name": ["Airport", "Airport", ""]}, index=list("abc"))
    assert station_names(listed, "abcd").tolist() == ["Airport (a)", "Airport (b)", "c", "d"]
