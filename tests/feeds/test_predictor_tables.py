"""Tables of predictors as people save them, and whether they belong with the forecasts."""

import logging
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from aftercast.domain.errors import InputError
from aftercast.domain.readings import PREDICTOR_KEY
from aftercast.feeds import ReadOptions, read_predictors
from aftercast.feeds.predictor_file import PredictorFile

HEAD, CASE = "station,init_time,lead_hours", "02014,2024-03-01T12:00Z,24"
KEY = ("02014", pd.Timestamp("2024-03-01 12:00"), 24)
RUNS = pd.date_range("2024-01-01 12:00", periods=60, unit="s")


@pytest.fixture
def read(tmp_path):
    def run(text, written_in="utf-8", **options):
        (path := tmp_path / "fields.csv").write_text(text, written_in)
        return read_predictors(path, ReadOptions(**options))

    return run


def column_of(values):
    rows = (f"A,{run},24,{value}" for run, value in zip(RUNS, values, strict=False))
    return "\n".join([f"{HEAD},x", *rows])


@pytest.mark.parametrize(
    ("text", "options"),
    [
        (f"{HEAD},Cloud,T850\n{CASE},0.5,270", {"units": "K", "members": "m*", "sheet": "pairs"}),
        ("Station;Run;Step;cloud;t850 (K)\n02014;01.03.2024 12:00;24;0,5;270", {}),
        ("station\tinit_time\tvalid_time\tcloud\tt850\n02014\t2024030112\t2024030212\t.5\t270", {}),
        ("station,valid_time,lead,cloud,t850\n02014,2024-03-02T12:00Z,24,0.5,270", {}),
        (f"{HEAD},cloud,t850\n02014,2024-03-01 15:30,24,0.5,270", {"time_zone": "Asia/Tehran"}),
        ("station,init_time (Asia/Tehran),lead,cloud,t850\n02014,2024-03-01 15:30,24,.5,270", {}),
        (f"{HEAD},n,t850,x\n{CASE},0.5,270,1", {"column": ["n=cloud", "x="]}),
        (f"{HEAD},cloud,t850\n{CASE},0.5,270", {"written_in": "utf-16"}),
        (f"{HEAD},cloud,t850\n{CASE},0.5,\n{CASE},0.5,270", {}),
        (f"{HEAD},predictor,value\n{CASE},cloud,0.5\n{CASE},t850,270", {}),
        (f",{HEAD},index,month,cloud,t850,none,fill\n0,{CASE},0,3,0.5,270,NA,9.97e36", {}),
    ],
)
def test_each_way_of_saving_gives_the_same_table(read, text, options):
    assert read(text, **options).to_dict("index") == {KEY: {"cloud": 0.5, "t850": 270}}


def test_fields_named_like_variables_or_periods_keep_their_names_and_units(read):
    names = ["height", "observed_tmax_day_before", "precip", "sunshine_duration", "t2m"]
    table = read(f"{HEAD},{','.join(names)}\n{CASE},1,2,-3,4,290")
    assert table.iloc[0].to_dict() == dict(zip(names, [1, 2, -3, 4, 290], strict=True))


def test_text_and_observations_are_left_out_aloud(read, caplog):
    assert list(read(f"{HEAD},regime,Observed,x\n{CASE},foehn,3,1")) == ["x"]
    assert "hold text: regime" in caplog.text
    assert "Observed was left out" in caplog.text


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (f"{HEAD},x\n{CASE},1e-9\n{CASE},2e-9", "line 2: predictor x .* duplicate in .* line 3|"
         "line 3: predictor x .* duplicate in .* line 2"),
        (column_of([1, 2, "inf"]), "line 4: x is 'inf', which is not a number"),
        (column_of([1, 2, "1e999"]), "line 4: x is '1e999', which is not a number"),
        (column_of([1, 2, "low"]), "line 4: x is 'low', which is not a number"),
        (f"{HEAD},member,x\n{CASE},1,5\n{CASE},2,6", "mean and standard deviation"),
        (f"{HEAD},x,X\n{CASE},1,2", "2 columns are called x"),
        (f"{HEAD}\n{CASE}", "no value of any predictor"),
        (f"{HEAD},x\n", "no value of any predictor"),
        ("station,init_time,x\nA,2024-03-01T12:00Z,1", "no column lead_hours"),
    ],
)  # fmt: skip
def test_a_bad_table_is_refused_with_its_cause(read, text, words):
    with pytest.raises(InputError, match=words):
        read(text)


@pytest.mark.parametrize(
    ("others", "code", "count", "kept"),
    [
        (range(990, 1020, 2), 999, 2, True),
        ([], 999, 1, True),
        ([-150, -20, 300], -99, 1, True),
        ([-4000, -500, 9000], -999, 1, True),
        (range(60, 98), 99, 20, True),
        (range(-10, 30), -99, 1, False),
        (range(-10, 30), 99.9, 2, False),
        (range(-10, 30), 999, 1, False),
        (range(990, 1020, 2), 999.9, 20, False),
        (range(101_000, 101_020), -9999, 1, False),
        (range(0, 900_000, 30_000), -9999, 1, False),
        (range(0, 3000, 100), -99, 1, False),
        (range(0, 900, 30), -999, 1, False),
    ],
)
def test_a_code_is_told_from_weather_by_the_other_values(read, others, code, count, kept):
    values = read(column_of([*others, *[code] * count]))["x"]
    assert list(values) == [*others, *[code] * count * kept]


@settings(max_examples=15, derandomize=True, deadline=None)
@given(st.lists(st.floats(-90, 90), min_size=1, max_size=9), st.randoms(), st.booleans())
def test_neither_the_order_of_rows_nor_the_dialect_changes_a_value(values, random, commas):
    head, *rows = column_of(values).split("\n")
    random.shuffle(rows)
    text = "\n".join([head, *rows])
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "fields.csv")
        path.write_text(text.replace(",", ";").replace(".", ",") if commas else text)
        assert (
            list(read_predictors(path, ReadOptions(decimal="comma" if commas else None)).x)
            == values
        )


@pytest.fixture
def cases():
    random = np.random.default_rng(1)
    keys = pd.MultiIndex.from_product([["02014", "B"], RUNS, [6, 30]], names=PREDICTOR_KEY)
    obs = random.normal(10, 6, len(keys))
    return pd.DataFrame({"value": obs + random.normal(0, 2, len(keys)), "obs": obs}, keys)


def review(cases, change=lambda rows: rows):
    rows = change(cases.reset_index().assign(x=lambda own: own["value"] + 273))
    table = rows.drop(columns=["value", "obs"]).set_index(PREDICTOR_KEY)
    PredictorFile("fields.csv", table, []).review(cases, ("learned",), "")


def later(hours):
    return lambda rows: rows.assign(init_time=rows["init_time"] + hours(rows) * pd.Timedelta("1h"))


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda rows: rows.replace({"02014": "2014", "B": "b"}), "station 2014 as 02014"),
        (lambda rows: rows.assign(station=rows["station"] + "x"), "Use the same ids"),
        (later(lambda _: 3), "start at 15:00 UTC, but the forecasts' at 12:00.* local"),
        (later(lambda rows: rows["lead_hours"]), "head that valid_time"),
        (later(lambda _: 2400), "forecasts are for the runs from 2024-01-01 to 2024-02-29"),
        (lambda rows: rows.assign(lead_hours=rows["lead_hours"] + 1), "leads are 7, 31 h"),
    ],
)
def test_a_file_that_matches_no_forecast_is_refused_with_the_cause(cases, change, words):
    with pytest.raises(InputError, match=f"no row matches a forecast.*{words}"):
        review(cases, change)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda rows: rows.replace({"02014": "2014"}), "120 of 240 rows match no forecast. Write"),
        (later(lambda _: 24), "far better if their runs start a day earlier"),
        (lambda rows: rows.head(50), "most cases have no row"),
        (lambda rows: rows.assign(t=(rows["obs"] * 1.8 + 32).round()), "t follows the obs"),
    ],
)
def test_a_doubtful_file_gets_one_warning(cases, caplog, change, words):
    review(cases, change)
    [warning] = [each.message for each in caplog.records if each.levelno == logging.WARNING]
    assert words in warning


def test_the_leads_of_the_days_other_run_are_no_cause_for_doubt(cases, caplog):
    rows = pd.concat([cases.reset_index(), later(lambda _: 12)(cases.reset_index())])
    whole = rows.set_index(PREDICTOR_KEY)
    own = whole.loc[((rows["init_time"].dt.hour == 0) == (rows["lead_hours"] == 30)).to_numpy()]
    PredictorFile("fields.csv", whole[["value"]], []).review(own, ("learned",), "")
    assert not [each for each in caplog.records if each.levelno == logging.WARNING]


def test_other_leads_and_a_better_model_are_no_cause_for_doubt(cases, caplog):
    def with_more(rows):
        better = rows.assign(hres=(rows["value"] + rows["obs"]) / 2)
        return pd.concat([better, better.assign(lead_hours=better["lead_hours"] - 1)])

    with caplog.at_level(logging.INFO, "aftercast"):
        review(cases, with_more)
    assert caplog.messages == ["Predictors: 2 (x, hres), for 240 of 240 cases (100 %)."]
