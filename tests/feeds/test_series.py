"""SERIES, HINDCASTS and observations, as people save them."""

import logging

import numpy as np
import pandas as pd
import pytest

from aftercast.domain import InputError
from aftercast.domain.settings.correction import ClimateOptions
from aftercast.domain.variables import PRECIPITATION, TEMPERATURE
from aftercast.feeds.days import read_observed
from aftercast.feeds.notes import taking_notes
from aftercast.feeds.series import ClimateReader

RAIN = ClimateReader(PRECIPITATION)
CASES = "station,start_year,start_month,lead_month"


@pytest.fixture
def file(tmp_path):
    def write(text, name="table.csv", encoding="utf-8"):
        (tmp_path / name).write_text(text, encoding)
        return [tmp_path / name]

    return write


def observed(file, rows, variable=PRECIPITATION, by_month=False, **options):
    paths = file(rows.to_csv(index=False))
    found = read_observed(paths, variable, None, ClimateOptions(**options), by_month=by_month)
    return {f"{day:%Y-%m-%d}": value for (_, day), value in found.items()}


def test_a_messy_series_gives_the_clean_values(file):
    text = "Rain at Rasht\n\n Station ;DATE;Obs;Model\n"
    text += "0719;1398/07/01;۲,۵;3,25\n0719;1398/07/02;-999;0\n"
    series = RAIN.series(file(text, encoding="utf-16"))
    assert series["station"].item() == "0719"
    assert list(series.indexes["date"].strftime("%F")) == ["2019-09-23", "2019-09-24"]
    np.testing.assert_array_equal(
        [series["obs"][0], series["model"][0]], [[2.5, np.nan], [3.25, 0]]
    )


def test_the_unit_of_the_rain_is_not_that_of_the_temperature(file):
    reader = ClimateReader(PRECIPITATION, options=ClimateOptions(units="inches"))
    series = reader.series(file("station,date,obs,model,temperature\na,2000-01-01,1,2,15\n"))
    assert [series[name].item() for name in ("obs", "model", "temperature")] == [25.4, 50.8, 15]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("station,date,obs\na,2000-01-01,1\n", "no column model"),
        ("station,date,model\na,2000-01-01,1\n", "no column obs.*--observations"),
        ("station,date,obs,model\n", "holds no model value"),
        ("station,date,obs,model\na,2000-01-01,-4,1\n", "line 2.*cannot be negative"),
        (
            "station,date,obs,model\na,2000-01-01,1,1\na,2000-01-02,1,1\na,2000-01-01,1,2\n",
            "line 4: model for station a, date 2000-01-01 is 2.*line 2 says 1",
        ),
    ],
)
def test_a_bad_series_is_refused(file, text, words):
    with pytest.raises(InputError, match=words):
        RAIN.series(file(text))


def test_wide_and_long_hindcasts_are_the_same_and_a_month_may_be_very_wet(file):
    wide = f"system,{CASES},valid_month,obs,zone,m10,m2\n"
    wide += "x,a,2000,11,2,1,2500,wet,7,\nx,a,2001,11,2,1,,wet,8,9\n"
    long = f"{CASES},system,member,value,obs\n" + "a,2001,11,2,x,m2,9,\na,2001,11,2,x,m10,8,\n"
    first = RAIN.hindcasts(file(wide))
    assert first.equals(RAIN.hindcasts(file(long + "a,2000,11,2,x,m10,7,2500\n")))
    assert list(first["member"].values) == ["m2", "m10"]
    np.testing.assert_array_equal(first["forecast"].values.ravel(), [np.nan, 7, 9, 8])


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (f"{CASES},valid_month,obs,m1\na,2000,11,1,11,1,1\n", "line 2.*give 12.*lead_month 0"),
        (f"{CASES},obs,m1\na,2000,13,1,1,1\n", "start_month is 13"),
        (f"{CASES},obs\na,2000,11,1,1\n", "no column holds a member"),
    ],
)
def test_bad_hindcasts_are_refused(file, text, words):
    with pytest.raises(InputError, match=words):
        RAIN.hindcasts(file(text))


def test_observations_are_matched_to_the_month_that_is_forecast(file):
    hindcasts = file(f"{CASES},m1\na,2000,11,1,5\na,2000,11,2,6\n")
    months = file("station,year,month,rain\na,2000,1,99\na,2000,12,31\na,2001,1,62\n", "obs.csv")
    assert RAIN.hindcasts(hindcasts, observations=months)["obs"].values.ravel().tolist() == [31, 62]
    with pytest.raises(InputError, match="no observation of the model's stations"):
        RAIN.hindcasts(
            hindcasts, observations=file("station,year,month,rain\nb,2000,12,1\n", "b.csv")
        )


def test_a_month_may_lack_three_days_which_count_as_its_mean(file, caplog):
    days = pd.date_range("2020-01-01", "2020-03-31").delete([0, 1, 2, 70, 71, 72, 73])
    # Each month's mean is 2. A value that never changed would be set aside as stuck.
    rows = pd.DataFrame(
        {"station": "a", "date": days, "value": [1.0, 3] * 28 + [2] + [1, 3] * 13 + [2]}
    )
    with caplog.at_level(logging.WARNING):
        assert observed(file, rows, by_month=True) == {"2020-01-01": 62, "2020-02-01": 58}
    assert "1 of 3 months" in caplog.text
    assert observed(file, rows, by_month=True, missing_days=0) == {"2020-02-01": 58}
    assert observed(file, rows, TEMPERATURE, by_month=True)["2020-01-01"] == 2


@pytest.mark.parametrize(("gauge_hour", "date"), [(6, "2020-01-02"), (30, "2020-01-01")])
def test_reports_of_rain_become_gauge_days(file, gauge_hour, date):
    times = ["2020-01-01T18:00Z", "2020-01-02T06:00Z", "2020-01-02T18:00Z"]
    rows = pd.DataFrame({"station": "a", "time": times, "hours": 12, "value": [1, 2, 4]})
    assert observed(file, rows, gauge_hour=gauge_hour) == {date: 3}


def test_extra_daytime_reports_do_not_warm_a_day(file):
    hours = [0, 6, 12, 13, 14, 15, 18, 24, 30, 36]
    times = pd.Timestamp("2020-01-01") + pd.to_timedelta(hours, "h")
    rows = pd.DataFrame(
        {"station": "a", "time": times, "value": [0, 4, 12, 12, 12, 12, 4, 0, 4, 12]}
    )
    assert observed(file, rows, TEMPERATURE) == {"2020-01-01": 5}


def test_the_column_of_systems_is_not_said_to_be_ignored(file):
    with taking_notes() as notes:
        rows = "x,a,2000,11,1,1,2,3\ny,a,2000,11,1,4,5,3\n"
        hindcasts = RAIN.hindcasts(file(f"system,{CASES},m1,m2,obs\n{rows}"))
    assert list(hindcasts.indexes["system"]) == ["x", "y"]
    assert not [note for note in notes if "system" in note]
