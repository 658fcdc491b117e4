"""What tables of pairs, forecasts, observations and stations mean, alone and together."""

import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

from aftercast.domain import InputError
from aftercast.feeds import ReadOptions, read_files, read_stations
from aftercast.feeds.files import read_pairs, variables_in
from aftercast.feeds.stations import stations_in, stations_named
from aftercast.feeds.tables import loading
from aftercast.reports.files import write_csv
from support.shared import shared_file
from support.tables import PAIRS, observed, read, saved, values

RUN = "2020-01-01T12:00:00Z"


def test_pairs_become_forecasts_and_observations_at_the_valid_time(tmp_path):
    readings = read(tmp_path, PAIRS)
    assert readings.forecasts.index[0] == ("01001", pd.Timestamp("2019-09-23 12:00"), 24, 0)
    np.testing.assert_equal(readings.forecasts.to_numpy(), [[4.25, 2], [0.5, 1.75], [6, np.nan]])
    assert observed(readings) == [
        ("01001", "2019-09-24 12:00", 0, 3.5),
        ("40754", "2019-09-24 12:00", 0, 0),
    ]


@pytest.mark.parametrize(
    "table",
    [
        f"station,init_time,valid_time,m1,m2\nA,{RUN},2020-01-02T12:00Z,1,2",
        "station,valid_time,lead_hours,m2,m1\nA,2020-01-02T12:00Z,24,2,1",
        f"station,init_time,lead_hours,member,value\nA,{RUN},24,m2,2\nA,{RUN},24,m1,1",
        f"station,variable,init_time,lead_hours,m1,m2\nA,wind_speed,{RUN},24,1,2\n"
        f"A,temperature,{RUN},24,-5,-6",
        f"station,init_time,lead_hours,m1,m2\nA,{RUN},24,1,\nA,{RUN},24,1.0,2",
        f"id,station,Name,lat,lon,elevation,zone,mean,sky,init_time,lead_hours,m1,m2\n"
        f"7,A,Abadan,30.4,48.2,6,3,1.5,clear,{RUN},24,1,2",
    ],
    ids=["valid time", "no start", "long", "two variables", "repeats", "other columns"],
)
def test_every_form_gives_the_same_forecast(tmp_path, table):
    expected = {("A", pd.Timestamp("2020-01-01 12:00"), 24, 0): {"m1": 1, "m2": 2}}
    assert read(tmp_path, table).forecasts.to_dict("index") == expected


def test_an_unknown_column_of_numbers_is_never_a_member_silently(tmp_path, caplog):
    rows = [
        f"{station},2020-01-{day:02d},24,{day},2,{slope},{day + 1}"
        for station, slope in (("A", 3), ("B", 7))
        for day in range(1, 13)
    ]
    table = "\n".join(["station,init_time,lead_hours,m1,m2,slope,cmcg", *rows])
    assert list(read(tmp_path, table).forecasts) == ["cmcg", "m1", "m2"]
    assert "not taken as members: slope." in caplog.text
    assert "beside the numbered ones: cmcg." in caplog.text


def test_members_may_be_named_after_the_variable(tmp_path):
    table = f"station,init_time,lead_hours,rain_m1,rain_m2\nA,{RUN},42,1,2"
    assert read(tmp_path, table, "precipitation").forecasts.to_numpy().tolist() == [[1, 2]]


def test_rain_is_a_daily_total_unless_the_table_gives_hours(tmp_path):
    daily = read(tmp_path, f"station,time,value\nA,{RUN},1", "precipitation")
    shorter = read(tmp_path, f"station,time,hours,value\nA,{RUN},6,1", "precipitation")
    assert (observed(daily)[0][2], observed(shorter)[0][2]) == (24, 6)


def test_rain_that_seems_to_cover_less_than_a_day_gets_a_warning(tmp_path, caplog):
    read(tmp_path, f"station,time,value\nA,{RUN},1\nB,2020-01-01T15:00Z,1", "precipitation")
    assert not caplog.text
    read(tmp_path, f"station,time,value\nA,{RUN},1\nA,2020-01-01T15:00Z,1", "precipitation")
    assert "add a column hours" in caplog.text


def test_packing_noise_in_a_members_rain_is_zero(tmp_path):
    table = f"station,init_time,lead_hours,m1\nA,{RUN},42,-0.01"
    assert read(tmp_path, table, "precipitation").forecasts["m1"].tolist() == [0]


@pytest.mark.parametrize(
    ("variable", "table", "message"),
    [
        ("wind_speed", PAIRS.replace("3.5", "234"), "line 2: .* 234, above .* 75 m/s.* km/h"),
        ("temperature", PAIRS.replace("4.25", "290"), "line 2: .* 290, above the limit of 65"),
        ("temperature", f"station,time,value\nA,{RUN},290", "kelvin, pass --units K"),
        ("precipitation", PAIRS.replace("0.5", "-0.5"), "line 3: .* cannot be negative"),
        ("wind_speed", PAIRS.replace("station", "statoin"), "no column station.* Rename statoin"),
        ("wind_speed", PAIRS.replace("lead_hours", "x"), "no column lead_hours"),
        ("wind_speed", f"station,valid_time,obs,m1,m2\nA,{RUN},1,2,3", "no column init_time"),
        ("wind_speed", f"station,init_time,lead_hours,obs\nA,{RUN},24,1", "no column holds a m"),
        ("wind_speed", PAIRS.replace(",24,0", ",-6,0"), "line 4: lead_hours is -6"),
        ("wind_speed", PAIRS.replace("1.75", "1.7S"), "line 3: m2 is '1.7S'"),
        ("wind_speed", f"station,init_time,valid_time,lead,m1\nA,{RUN},{RUN},6,1", "0 h after"),
        ("wind_speed", f"station,time,temperature\nA,{RUN},1", "no wind_speed, only temperature"),
        ("wind_speed", PAIRS.split("\n")[0], "no rows"),
    ],
    ids=range(13),
)
def test_a_wrong_table_is_refused_with_place_cause_and_remedy(tmp_path, variable, table, message):
    with pytest.raises(InputError, match=f"table.csv.*{message}"):
        read(tmp_path, table, variable)


def test_an_impossible_observation_can_be_kept_for_flagging(tmp_path):
    assert values(read(tmp_path, f"station,time,value\nA,{RUN},234", impossible="flag")) == [234]
    with pytest.raises(InputError, match="obs is 234"):
        read(tmp_path, PAIRS.replace("3.5", "234"), impossible="flag")


def test_conflicts_name_both_lines(tmp_path):
    with pytest.raises(InputError, match=r"line 5: member m1 .* is 7, .*line 4 says 6"):
        read(tmp_path, PAIRS + "40754,2019-09-23T12:00:00Z,24,0,7,\n")
    with pytest.raises(InputError, match=r"line 5: the observation .* is 1, .*line 4 says 0"):
        read(tmp_path, PAIRS + "40754,2019-09-22T12:00:00Z,48,1,6,\n")
    other = saved(tmp_path, "station,time,value\n40754,2019-09-24T12:00Z,2", "z.csv")
    with pytest.raises(InputError, match=r"z.csv, line 2: .*a.csv, line 4"):
        read_files([other, saved(tmp_path, PAIRS, "a.csv")], "wind_speed")


def test_a_folder_of_one_file_a_member_is_one_ensemble(tmp_path):
    for member, value in (("m1", 1), ("m2", 2)):
        saved(tmp_path, f"station,init_time,lead,{member}\nA,{RUN},24,{value}", f"{member}/x")
    saved(tmp_path, "half a file", "m3.csv.part")
    assert read_files(tmp_path, "wind_speed").forecasts.to_numpy().tolist() == [[1, 2]]


def test_an_unknown_station_is_refused_with_its_line(tmp_path):
    with pytest.raises(InputError, match=r"line 2: station '1001' is unknown.* as 01001"):
        read(tmp_path, PAIRS.replace("01001", "1001"), stations=stations_named(["01001", "40754"]))


def test_arabic_letters_find_the_persian_station(tmp_path):
    table = f"station,time,value\nتبريز,{RUN},1".encode("cp1256")
    assert observed(read(tmp_path, table, stations=stations_named(["تبریز"])))[0][0] == "تبریز"


def test_awkward_ids_survive_being_written_and_read(tmp_path):
    ids = ["01001", "NA", "=1+1", "'=x", "-5", "<b>x", "a,b", "1e3", "#7", "تهران"]
    table = pd.DataFrame({"station": ids, "time": pd.Timestamp("2020-01-01"), "value": 1.0})
    write_csv(table, tmp_path / "out.csv")
    readings = read_files(tmp_path / "out.csv", "wind_speed")
    assert readings.observations["station"].tolist() == sorted(ids)


def test_a_table_says_its_variables_or_leaves_them_open(tmp_path):
    both = saved(tmp_path, f"station,time,Temp,wind_speed\nA,{RUN},1,2", "both.csv")
    assert [variable.name for variable in variables_in(both)] == ["wind_speed", "temperature"]
    assert variables_in(saved(tmp_path, PAIRS)) is None


def test_a_station_list_gets_every_standard_column(tmp_path):
    table = "WMO;Latitude;Longitude;Elevation;Zone\n01001;70°56'N;351,5;1.191;01\nNA;;;-999;\n"
    stations = read_stations(saved(tmp_path, table))
    assert list(stations) == ["name", "lat", "lon", "elevation", "icao", "zone"]
    assert stations.loc["01001"].tolist() == ["", pytest.approx(70.93333), -8.5, 1191, "", "01"]
    assert stations.loc["NA"].isna().tolist() == [False, True, True, True, False, False]
    assert stations.drop(columns="zone").dtypes.equals(stations_named(["A"]).dtypes)


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("A,95,10", "line 2: lat is 95"),
        ("A,35,", "line 2: .* only one of lat and lon"),
        ("A,35,51\nA,35,51\nA,36,51", "line 4: .* duplicate on line 2"),
        (",35,51", "line 2: station is empty"),
        ("", "no station"),
    ],
)
def test_a_wrong_station_list_is_refused(tmp_path, rows, message):
    with pytest.raises(InputError, match=message):
        read_stations(saved(tmp_path, f"station,lat,lon\n{rows}"))


def test_pairs_can_serve_as_their_own_station_list(tmp_path):
    table = (
        "station,lat,lon,zone,coast,sky,init_time,lead_hours,m1\n"
        f"A,30,48,dry,yes,clear,{RUN},24,1\nA,30,48,dry,yes,fog,{RUN},48,1"
    )
    stations = stations_in(saved(tmp_path, table)).drop(columns=["name", "elevation", "icao"])
    assert stations.to_dict("index") == {"A": {"lat": 30, "lon": 48, "zone": "dry", "coast": "yes"}}


def test_a_real_archive_reads_as_pandas_reads_it():
    path = shared_file("data/wind_meps_nordic.csv.gz")
    table = pd.read_csv(path, dtype={"station": str}).sort_values(["station", "lead_hours"])
    readings = read_files(path, "wind_speed")
    np.testing.assert_equal(readings.forecasts.to_numpy(), table.filter(regex=r"m\d").to_numpy())
    assert values(readings) == table["obs"].dropna().tolist()


def test_a_clean_table_loads_no_heavy_library(tmp_path):
    program = (
        "import sys; from aftercast.feeds import read_files; read_files(sys.argv[1], 'wind_speed');"
        "print({'eccodes', 'openpyxl', 'jdatetime', 'netCDF4', 'scipy', 'httpx'} & {*sys.modules})"
    )
    command = [sys.executable, "-c", program, saved(tmp_path, PAIRS)]
    assert subprocess.run(command, capture_output=True, text=True).stdout == "set()\n"


def test_pairs_without_a_list_are_parsed_once(tmp_path, monkeypatch):
    parsed, parse = [], loading.parse_table
    monkeypatch.setattr(loading, "parse_table", lambda *given: parsed.append(1) or parse(*given))
    path = saved(tmp_path, PAIRS)
    readings, stations = read_pairs(path, "wind_speed", stations=None, options=ReadOptions())
    assert (values(readings), list(stations.index)) == ([3.5, 0], ["01001", "40754"])
    assert parsed == [1]


@pytest.mark.parametrize("written", ["40.754", '"40,754"', "40754.0"])
def test_the_list_vouches_for_an_id_that_a_spreadsheet_took_for_a_number(tmp_path, written):
    listed = stations_named(["01001", "40754"])
    readings = read(tmp_path, PAIRS.replace("40754", written), stations=listed)
    assert readings.observations["station"].tolist() == ["01001", "40754"]


def test_an_id_may_truly_have_a_point_in_it(tmp_path):
    for listed in (None, stations_named(["01001", "2.604", "2604"])):
        readings = read(tmp_path, PAIRS.replace("40754", "2.604"), stations=listed)
        assert readings.observations["station"].tolist() == ["01001", "2.604"]


def test_beside_decimal_commas_a_point_in_every_id_parts_thousands(tmp_path):
    stations = read_stations(saved(tmp_path, "station;lat;lon;elevation\n40.754;35,68;51,3;1.191"))
    assert stations["elevation"].to_dict() == {"40754": 1191}


def test_a_folder_of_predictors_beside_the_forecasts_gives_no_members(tmp_path):
    for folder, columns in [("forecasts", "m1,m2"), ("predictors", "cloud1,cloud2")]:
        (tmp_path / folder).mkdir()
        table = f"station,init_time,lead_hours,{columns}\nA,2024-03-01T12:00Z,24,5,6\n"
        (tmp_path / folder / "run.csv").write_text(table)
    assert list(read_files(tmp_path, "temperature").forecasts) == ["m1", "m2"]
