import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from aftercast.domain.problems import Code, Problem
from aftercast.domain.variables import VARIABLES
from aftercast.reports.bulletin.doubts import PROBLEMS
from aftercast.reports.bulletin.edition import station_page
from aftercast.reports.bulletin.map import WarningMap
from aftercast.reports.bulletin.summary import findings, warning_records
from aftercast.reports.bulletin.tables import StationTable, joint_tables
from support.bulletins import bulletin_of, with_chances, written
from support.pages import PERSIAN, STATIONS, march, part_of, without, words

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning", "error::UserWarning")
A, B, C, D = STATIONS.index
NONE = np.nan


def gales(*runs):
    return with_chances("wind_speed", *runs, usual=2, extreme=20)


def frosts(*runs):
    return with_chances("temperature_min", *runs, usual=5, extreme=-1)


def said(folder, bulletin):
    return " ".join(words(written(folder, bulletin)).split())


def risk(bulletin, name):
    return next(each for each in bulletin.risks if each.hazard.name == name)


def test_warnings_rank_by_severity_and_then_by_chance():
    bulletin = bulletin_of(frosts([[99, 0], [0, 49]]), gales([[0, 20], [60, 0], [19, 19]]))
    found = [(each["name"], each["chance"], each["stations"]) for each in warning_records(bulletin)]
    assert found == [("Gale", 0.6, [B, A]), ("Frost", 0.99, [A]), ("Strong wind", 0.6, [B])]
    assert findings(bulletin)[0].headline.endswith(
        "up to 60 % at <b>x</script>, Wed 20 Mar, 12:00 UTC."
    )
    assert list(WarningMap.of(bulletin).places) == [C, A, B]


def test_the_highest_chance_does_not_hide_a_nearer_one(tmp_path):
    text = said(tmp_path, bulletin_of(gales([[0, 60, 0, 61]])))
    assert "61 % =1+1 Sat 23 Mar, 12:00 (first on Thu 21 Mar)" in text


def test_a_quiet_day_says_so_though_light_wind_is_certain(tmp_path):
    text = said(tmp_path, bulletin_of(gales([[0, 0]], [[0, 0]])))
    assert "No warnings in this run." in text
    assert "Since the last run" not in text


def test_what_changed_is_judged_at_the_same_valid_times(tmp_path):
    before = [[0, 0, 0], [0, 30, 0], [0, 0, 80], [90, 0, 0]]
    today = [[40, 0, 0], [70, 0, 0], [0, 5, 0], [0, 0, 0]]
    bulletin = bulletin_of(gales(before, today))
    gale = risk(bulletin, "Gale")
    # The last station's gale was for a time that has passed.
    assert (gale.new, gale.likelier, gale.less_likely, gale.ended) == ([A], [B], [], [C])
    text = said(tmp_path, bulletin)
    assert "up from 30 %" in text
    assert f"withdrawn at {PERSIAN}." in text


def test_a_missing_forecast_is_not_taken_for_the_end_of_a_warning(tmp_path):
    before = [[0, 80, 0], [0, 80, 0], [0, 0, 0]]
    today = [[NONE, NONE, NONE], [NONE, 0, 0], [0, 0, 0]]
    hazards = {each: each.hazards for each in map(VARIABLES.get, ["wind_speed", "temperature"])}
    bulletin = bulletin_of(gales(before, today), hazards=hazards)
    assert risk(bulletin, "Gale").ended == []
    text = said(tmp_path, bulletin)
    assert "Wind speed: this run has no forecast for =1+1." in text
    assert "Temperature: no forecast was issued." in text


def test_a_quiet_day_tells_everywhere_of_what_is_missing(tmp_path):
    # With one lead, no earlier run covers these times.
    problems = [Problem("missing-cases", "", "", "wind_speed", stations=(A,))]
    bulletin = bulletin_of(gales([[0], [0]], [[NONE], [0]], [[NONE], [0]]), problems=problems)
    text = said(tmp_path, bulletin)
    assert "Wind speed: this run has no forecast for =1+1." in text
    assert "Wind speed: The latest run lacks some stations or times." in text
    assert [each.headline for each in findings(bulletin)] == [
        "No warnings.",
        "Wind speed: The latest run lacks some stations or times.",
        "Wind speed: no forecast for 1 station.",
    ]


def test_nothing_is_new_when_no_earlier_run_covers_the_times(tmp_path):
    bulletin = bulletin_of(gales([[0]], [[90]]))
    assert risk(bulletin, "Gale").new == []
    assert "No earlier run covers these times." in said(tmp_path, bulletin)


def test_three_wet_days_warn_where_no_single_one_does(tmp_path):
    def rain(*leads):
        return bulletin_of(with_chances("precipitation", leads, usual=0, extreme=20))

    [warning] = rain([0, 60, 60, 60], [60, 60, 0, 60]).warnings
    [warned] = warning.warned
    assert (warning.hazard.name, warned.station, warned.time.day) == ("Prolonged rain", A, 23)
    assert warned.chance == pytest.approx(60, abs=1)
    assert "in 3 days cannot be judged" in said(tmp_path, rain([60, 60]))


def test_joint_chances_follow_the_members_over_three_nights_and_a_zone():
    issued = frosts([[0, 0, 0, 0], [30, 30, 30, 90], [20, 0, 0, 0]])
    # Frost comes in other members on the second night, and at the third station.
    members = issued.archive["forecast"].to_numpy()
    members[1, 0, 1], members[2, 0, 0] = (
        np.roll(members[1, 0, 1], 30),
        members[2, 0, 0, ::-1].copy(),
    )
    [table] = joint_tables(bulletin_of(issued))
    assert table.stations.loc[B].tolist() == pytest.approx([60, 30])
    assert table.zones.loc[STATIONS["zone"][B]].tolist() == pytest.approx([80, 30])


def test_a_fallback_or_a_doubt_stands_beside_the_forecast_that_it_touches(tmp_path):
    issued = gales([[90], [80], [70], [60]])
    issued.forecasts["emos"]["status"][:, 0, 0] = ["short-window", "members=1/2+raw", "ok", "ok"]
    problems = [
        Problem("unverified-stations", "", "", "wind_speed", stations=(C,)),
        Problem("lost-members", "", "", "wind_speed"),
        Problem("mismatch", "", "", "temperature"),
        Problem("worse-than-raw", "", "", "wind_speed", "bma"),
    ]
    set_aside = {issued.variable: pd.DataFrame({"station": [D]})}
    page = written(tmp_path, bulletin_of(issued, problems=problems, set_aside=set_aside))
    card = re.search("<article.*?</article>", page, re.DOTALL)[0]
    assert [re.findall('"doubt">(.*?)<', row) for row in card.split("<li>")] == [
        ["The ensemble has lost members"],
        ["short window"],
        ["fallback"],
        ["Reports from a station have stopped"],
        ["A recent report was set aside as doubtful"],
    ]
    assert "“fallback” at 1 of 4 stations" in words(page)


def test_each_problem_has_words_for_the_front_page():
    assert set(PROBLEMS) == set(Code.__args__)


def test_a_stations_row_has_its_own_chances_and_medians():
    bulletin = bulletin_of(gales([[10, 0], [0, 70]]))
    rows = [
        (row.station, row.chances, row.medians)
        for row in StationTable(bulletin, *bulletin.runs).rows
    ]
    assert rows == [
        (B, pytest.approx([100, 70, 70, 70]), [2, 20]),
        (A, pytest.approx([100, 10, 10, 10]), [2, 2]),
    ]


def test_adaptive_is_shown_unless_it_lacks_the_latest_run(tmp_path):
    issued = march("temperature")
    issued = replace(issued, forecasts={**issued.forecasts, "adaptive": issued.forecasts["bma"]})
    assert "Adaptive medians" in said(tmp_path, bulletin_of(issued))
    runs = issued.archive["init_time"]
    late = without(issued, "adaptive", runs == runs.max())
    assert "EMOS medians" in said(tmp_path, bulletin_of(late))


def test_recent_errors_are_those_of_the_four_weeks_before_the_run():
    issued = part_of(march("temperature"), station=[1])
    [latest] = bulletin_of(issued).runs
    cases = {"init_time": slice("2023-03-03", "2023-03-30"), "lead_hours": 24}
    archive, median = issued.archive.sel(cases), issued.forecasts["emos"]["median"].sel(cases)
    found = latest.recent.loc[B]
    assert found["cases"] == archive["obs"].count() > 20
    assert found["error"] == pytest.approx(abs(median - archive["obs"]).mean())
    raw = archive["forecast"].median("member")
    assert found["raw_error"] == pytest.approx(abs(raw - archive["obs"]).mean())


def test_a_language_has_its_own_names_where_the_list_gives_them():
    stations = STATIONS.assign(name=["One", "Two", "", ""], name_fa=["یک", "", "", ""])
    bulletin = bulletin_of(gales([[0], [0], [0]]), stations=stations)
    assert list(bulletin.named_in("fa").names.values()) == ["یک", "Two", C]
    assert list(bulletin.named_in("en").names.values()) == ["One", "Two", C]


@settings(derandomize=True, max_examples=200, deadline=None)
@given(st.lists(st.text("aA1._/\\ -%ک", min_size=1, max_size=4), unique=True))
def test_each_station_has_a_safe_file_of_its_own_on_any_file_system(ids):
    pages = [station_page(each) for each in ids]
    assert all(re.fullmatch(r"stations/[\w-]+\.html", page, re.ASCII) for page in pages)
    assert len({page.lower() for page in pages}) == len(ids)
