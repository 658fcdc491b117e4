"""Tables whose cost could follow their span or their axes, and the limits on size."""

import numpy as np
import pandas as pd
import pytest

from aftercast.domain import InputError
from aftercast.domain.variables import PRECIPITATION, WIND_SPEED
from aftercast.feeds import read_archive, read_stations
from aftercast.feeds.grids.members import Namesakes, from_path
from aftercast.feeds.network import ecmwf, gefs
from aftercast.feeds.series import ClimateReader
from aftercast.postprocess import Training, calibrate
from aftercast.postprocess.arrays import ArchiveArrays
from aftercast.postprocess.correction import DailyCorrection, correct_series
from aftercast.postprocess.methods.adaptive import method as adaptive
from aftercast.postprocess.methods.adaptive.history import daily_histories
from support.tables import PAIRS, read, saved

ROW = np.arange(3000)


def table(station, day, time="init_time", columns=("obs", "m1", "m2"), **keys):
    random = np.random.default_rng(0)
    dates = np.datetime_as_string(np.datetime64("1902-01-01") + np.asarray(day))
    values = {name: random.gamma(9, 0.5, len(dates)).round(1) for name in columns}
    keys = {"station": [f"S{number}" for number in station], time: dates, **keys}
    return pd.DataFrame(keys | values)


def file_of(folder, rows):
    return saved(folder, rows.to_csv(index=False))


def test_scattered_pairs_are_refused_and_a_part_of_them_is_read(tmp_path):
    rows = table(ROW, ROW, lead_hours=1 + ROW % 300)
    with pytest.raises(InputError, match=r"3,000 stations by 3,000 runs by 300 leads.*split"):
        read_archive(file_of(tmp_path, rows), "wind_speed")
    assert read_archive(file_of(tmp_path, rows[:10]), "wind_speed")["obs"].count() == 10


def test_a_scattered_series_is_refused(tmp_path):
    path = file_of(tmp_path, table(ROW, ROW, "date", ("obs", "model")))
    with pytest.raises(InputError, match=r"3,000 stations by 3,000 dates.*Split"):
        ClimateReader(PRECIPITATION).series([path])


def test_stations_that_come_and_go_are_read(tmp_path):
    row = np.arange(12_000)  # Each of 400 stations has 30 of 429 days.
    rows = table(row // 30, row // 30 + row % 30, lead_hours=24)
    assert read_archive(file_of(tmp_path, rows), "wind_speed")["forecast"].count() == 24_000


def test_a_history_does_not_lay_out_the_years_between_runs(tmp_path):
    rows = table(ROW // 2, ROW % 2 * 45_000, lead_hours=24)
    archive = read_archive(file_of(tmp_path, rows), "wind_speed")
    arrays = ArchiveArrays.of(archive, WIND_SPEED, Training())
    histories = list(daily_histories(arrays, arrays.exists, 900, longest_gap=77))
    assert sum(history.exists.sum() for history in histories) == 3000
    assert sum(history.exists.size for history in histories) == 1500 * 78


@pytest.mark.parametrize("variable", ["wind_speed", "temperature", "precipitation"])
def test_shortening_gaps_changes_no_adaptive_forecast(tmp_path, monkeypatch, variable):
    day = np.tile([*[1] * 20, 74, 1, 76, 1, 77, 1, 78, 1, 400, 1, 1000], 2).cumsum()
    rows = pd.concat(table(0 * day, day, lead_hours=lead) for lead in (24, 48, 360))
    rows["obs"] = 3 + (np.tile(day, 3) + rows["lead_hours"] // 24) % 7 / 2
    archive = read_archive(file_of(tmp_path, rows), variable)
    shortened = calibrate(archive, variable, "adaptive")
    monkeypatch.setattr(adaptive, "LONGEST_GAP", 10**6)
    assert shortened.identical(calibrate(archive, variable, "adaptive"))


@pytest.mark.parametrize("method", ["linear-scaling", "quant", "dist"])
@pytest.mark.parametrize("window_days", [0, 31])
def test_short_series_are_corrected_as_each_is_by_its_own_fit(tmp_path, method, window_days):
    station = np.repeat([0, 1, 2, 3], [3, 39, 900, 1])
    day = np.r_[0:3, 100:139, 0:900, 850]
    path = file_of(tmp_path, table(station, day, "date", ("obs", "model")))
    series = ClimateReader(PRECIPITATION).series([path])
    split = {"train_until": "1903-12-31", "window_days": window_days}
    own = DailyCorrection.fit(series, "precipitation", method, **split).apply(series["model"])
    together = correct_series(series, "precipitation", [method], **split).isel(correction=0)
    np.testing.assert_allclose(together["corrected"], own["corrected"], rtol=1e-9)
    np.testing.assert_array_equal(together["status"], own["status"])


@pytest.mark.parametrize("year", [1922, 2012, 2202])
@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("station,init_time,lead_hours,obs,m1", "A,{}T12:00Z,24,3,4"),
        ("station,time,value", "A,{}T12:00Z,3"),
        ("station,date,obs,model", "A,{},3,4"),
    ],
)
def test_a_mistyped_year_gets_one_warning_with_its_line(tmp_path, caplog, header, row, year):
    dates = ["2022-03-01", "2022-03-02", f"{year}-03-03", "2022-03-04"]
    text = "\n".join([header, *map(row.format, dates), ""])
    if "model" in header:
        ClimateReader(PRECIPITATION).series([saved(tmp_path, text)])
    else:
        read(tmp_path, text)
    [warning] = [message for message in caplog.messages if "mistyped" in message]
    assert f"table.csv, line 4: the date {year}-03-03" in warning


@pytest.mark.parametrize("day", [np.r_[0:10, 9000:9100], np.arange(20) * 365, [0, 45_000]])
def test_two_periods_or_yearly_runs_get_no_warning(tmp_path, caplog, day):
    read(tmp_path, table([0] * len(day), day, lead_hours=24).to_csv(index=False))
    assert "mistyped" not in caplog.text


@pytest.mark.parametrize(
    "text",
    [
        PAIRS.replace("40754", "{}"),
        PAIRS.replace("m2", "{}"),
        "station,init_time,lead_hours,member,value\nA,2020-01-01T00:00Z,24,{},3\n",
    ],
)
def test_ids_and_members_have_a_limit_on_length(tmp_path, text):
    read(tmp_path, text.format("m" + "2" * 499))
    with pytest.raises(InputError, match="501 characters, above the limit of 500"):
        read(tmp_path, text.format("m" + "2" * 500))


@pytest.mark.parametrize("column", ["name", "zone"])
@pytest.mark.parametrize(("length", "limit"), [(501, "500"), (2_000_000, "1,000,000")])
def test_names_and_lines_have_a_limit_on_length(tmp_path, column, length, limit):
    with pytest.raises(InputError, match=f"line 3: .* limit of {limit}") as refusal:
        read_stations(saved(tmp_path, f"station,{column}\nA,a\nB,{'b' * length}\n"))
    assert len(str(refusal.value)) < 400


@pytest.mark.parametrize("folders", [["20200101", "20200102"], ["a", "a/20200101", "b", "c"]])
def test_a_few_namesakes_name_a_member_as_all_files_do(tmp_path, folders):
    files = [tmp_path / folder / name for folder in folders for name in ("arw.nc", "nmm.nc")]
    namesakes = Namesakes(files)
    for file in files:
        assert from_path(file, namesakes.of(file)) == from_path(file, files)


@pytest.mark.parametrize(
    "fields",
    ['"_offset": -5', '"_offset": 0.5', '"_offset": 0, "number": Infinity', '"x": ' + "[" * 9999],
    ids=["negative", "fraction", "infinite", "nested"],
)
def test_a_damaged_index_is_a_bad_reply(fields):
    line = f'{{"type": "pf", "levtype": "sfc", "param": "2t", "_length": 9, {fields}}}'
    with pytest.raises(ValueError, match="damaged"):
        ecmwf.read_index(line.encode())


def test_a_negative_offset_in_an_index_is_a_bad_reply():
    with pytest.raises(ValueError, match="damaged"):
        gefs.read_index(b"1:-9:d=2020013100:TMP:2 m above ground:6 hour fcst:")


def test_a_ships_report_without_an_end_does_not_swallow_the_whole_file(tmp_path):
    ship = "AAXX 31181\n40754 31181 99123 10123" + " 11111" * 300
    readings = read(tmp_path, f"{ship}\n40700 42565 52705 10125=\n", month="2020-01")
    assert readings.observations["value"].tolist() == [5]
