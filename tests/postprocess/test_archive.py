"""Which report verifies which forecast. All data here are made up."""

import numpy as np
import pandas as pd
import pytest

from aftercast.domain.readings import FORECAST_KEY, OBSERVATION_KEY, Readings
from aftercast.domain.variables import VARIABLES
from aftercast.postprocess import to_archive

RUN = pd.Timestamp("2024-01-05 12:00")
VALID = RUN + pd.Timedelta(hours=24)


def readings(forecasts, reports, variable="wind_speed", members=("m1",)):
    """From rows of station, lead, hours, members…; and of station, minutes late, hours, value."""
    keys = [(station, RUN, lead, hours) for station, lead, hours, *_ in forecasts]
    index = pd.MultiIndex.from_tuples(keys, names=FORECAST_KEY)
    rows = [
        (station, VALID + pd.Timedelta(minutes=late), *rest) for station, late, *rest in reports
    ]
    return Readings(
        VARIABLES[variable],
        pd.DataFrame([row[3:] for row in forecasts], index, list(members), dtype=float),
        pd.DataFrame(rows, columns=[*OBSERVATION_KEY, "value"]),
    )


@pytest.mark.parametrize(
    ("minutes_late", "taken"),
    [([0], 0), ([-30], -30), ([-31], np.nan), ([1], np.nan), ([-10, 1, -25], -10), ([-5, 0], 0)],
)
def test_the_latest_report_up_to_the_valid_time_verifies_a_case(minutes_late, taken):
    given = readings([("A", 24, 0, 1)], [("A", late, 0, late) for late in minutes_late])
    np.testing.assert_equal(to_archive(given)["obs"].item(), taken)


def test_the_match_may_be_widened_or_made_exact():
    given = readings([("A", 24, 0, 1)], [("A", -50, 0, 7)])
    assert to_archive(given, match_minutes=50)["obs"].item() == 7
    assert to_archive(given, match_minutes=0)["obs"].isnull().all()


def test_a_station_never_takes_the_report_of_another():
    forecasts = [(station, 24, 0, 1) for station in "CAB"]
    archive = to_archive(readings(forecasts, [("C", 0, 0, 3), ("A", 0, 0, 1), ("X", 0, 0, 9)]))
    np.testing.assert_equal(archive["obs"].sel(station=list("ABC")).data.ravel(), [1, np.nan, 3])


def test_totals_over_other_periods_are_never_paired():
    forecasts = [("A", 24, 24, 10), ("A", 24, 6, 2), ("B", 24, 24, 20), ("C", 24, 12, 5)]
    reports = [("A", 0, 24, 11), ("B", 0, 6, 3), ("B", -10, 48, 40), ("C", 0, 24, 8)]
    archive = to_archive(readings(forecasts, reports, "precipitation"))
    np.testing.assert_equal(archive["forecast"].data.ravel(), [10, 20])
    np.testing.assert_equal(archive["obs"].data.ravel(), [11, np.nan])


def test_only_the_leads_asked_for_and_the_cases_with_a_member_are_kept():
    forecasts = [("A", 24, 0, 10, 2), ("A", 48, 0, 1, 1), ("B", 24, 0, np.nan, np.nan)]
    archive = to_archive(readings(forecasts, [("A", 0, 0, 1)], members=("m10", "m2")), leads=[24])
    assert archive["forecast"].to_series().to_dict() == {
        ("A", RUN, 24, "m2"): 2,
        ("A", RUN, 24, "m10"): 10,
    }
    assert list(archive["member"]) == ["m2", "m10"]


def test_a_stations_labels_come_along_but_cannot_replace_the_data():
    stations = pd.DataFrame({"zone": ["coast"], "obs": ["manual"], "lat": [50.0]}, ["B"])
    given = readings([("A", 24, 0, 1), ("B", 24, 0, 1)], [("B", 0, 0, 4)])
    archive = to_archive(given, stations=stations)
    assert list(archive["zone"]) == ["", "coast"]
    assert archive["obs"].sel(station="B").item() == 4
    assert "lat" not in archive
