"""Other services' exports, made up here in their layouts, are read unedited."""

import gzip
from contextlib import suppress

import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from aftercast.domain import InputError
from aftercast.domain.settings.correction import ClimateOptions
from aftercast.domain.variables import VARIABLES
from aftercast.feeds import ReadOptions, read_files, read_stations
from aftercast.feeds.days import read_observed
from aftercast.feeds.files import read_pairs, variables_in
from aftercast.feeds.notes import taking_notes
from aftercast.feeds.stations import stations_named
from aftercast.feeds.tables.exports import Export
from aftercast.feeds.tables.loading import parse_table
from aftercast.feeds.tables.readings import rows_in
from aftercast.feeds.tables.series import series_rows
from support.tables import observed, read, saved, values

GSOD = """\
"STATION","DATE","NAME","TEMP","TEMP_ATTRIBUTES","WDSP","MAX","PRCP","PRCP_ATTRIBUTES","FRSHTT"
"40719099999","2019-05-02","RASHT, IR","  59.0"," 8","  9.0","  68.0"," 1.00","G","010000"
"40719099999","2019-05-03","RASHT, IR","9999.9"," 0","999.9","9999.9","99.99"," ","010000"
"40719099999","2019-05-04","RASHT, IR","  68.0"," 8"," 18.0","  77.0"," 0.00","I","000000"
"40719099999","2019-05-05","RASHT, IR","  14.0"," 8","  0.0","  32.0"," 0.20","A","010000"
"40719099999","2019-05-06","RASHT, IR","  32.0"," 8","  0.0","  41.0"," 0.20","F","010000"
"""
GHCN = """\
"STATION","DATE","LATITUDE","LONGITUDE","NAME","PRCP","PRCP_ATTRIBUTES","TMAX","TAVG"
"IRM00040719","2019-05-02","37.3","49.6","RASHT, IR","  999",",,S","  201","  -99"
"IRM00040719","2019-05-03","37.3","49.6","RASHT, IR"," 4000",",X,S","  188",""
"IRM00040719","2019-05-04","37.3","49.6","RASHT, IR","    0","T,,S,0700","","  153"
"""
CDO = """\
"STATION","NAME","DATE","AWND","PRCP","TAVG"
"USW00012345","SOME FIELD, TX US","2019-05-02","10.00","0.50","50"
"""
GHCN_LONG = """\
IRM00040719,20190502,PRCP,31,,,S,
IRM00040719,20190502,TAVG,-15,H,,S,
IRM00040719,20190503,PRCP,4000,,G,S,
USW00012345,20190503,PRCP,8,,,W,2400
"""
DLY = "IRM00040719201902PRCP   31  S 4000 GS" + "-9999   " * 25 + "    7  S" + "-9999   " * 3 + "\n"
GHCNH = """\
Station_ID|Station_name|Year|Month|Day|Hour|Minute|temperature|temperature_Quality_Code|\
temperature_Source_Code|precipitation|precipitation_Report_Type|precipitation_6_hour
IRM00040719|RASHT|2019|05|02|06|00|14.5|1|223|0.5|FM12|4.0
IRM00040719|RASHT|2019|05|02|06|20|41.0|S|223|0.2|FM16|
IRM00040719|RASHT|2019|05|02|07|00|-3.0|3|223|||
IRM00040719|RASHT|2019|05|02|08|05|16.0||223|||
"""
ISD = """\
"STATION","DATE","LATITUDE","LONGITUDE","REPORT_TYPE","WND","TMP","AA1","AA2"
"40719099999","2019-05-02T06:00:00","37.3","49.6","FM-12","090,1,N,0030,1","-0099,1",\
"06,0015,9,1","24,0120,3,1"
"40719099999","2019-05-02T06:00:00","37.32","49.6","FM-15","090,1,N,0031,1","-0100,1",,
"40719099999","2019-05-02T09:00:00","37.3","49.6","FM-12","999,9,9,9999,9","+0450,2",\
"99,0010,9,1","12,0020,9,1"
"40719099999","2019-05-02T20:29:00","37.3","49.6","SOD  ","999,9,9,9999,9","+9999,9","24,0500,9,1",
"""
METEOSTAT_ROW = "11.5,9.0,85,0.4,,200,18.0,,1012.0,,7\n"
METEOSTAT_HOURLY = [
    f"2019-05-02,06,{METEOSTAT_ROW}",
    f"time,temp,dwpt,rhum,prcp,snow,wdir,wspd,wpgt,pres,tsun,coco\n"
    f"2019-05-02 06:00:00,{METEOSTAT_ROW}",
    f"time,temp,dwpt,rhum,prcp,snow,wdir,wspd,wpgt,pres,tsun,coco\n"
    f"2019-05-02 09:30:00+03:30,{METEOSTAT_ROW}",
    "year,month,day,hour,temp,temp_source,prcp,prcp_source,wspd,wspd_source\n"
    "2019,5,2,6,11.5,metar,0.4,isd_lite,18.0,metar\n"
    "2019,5,2,7,12.5,dwd_mosmix,0.1,metno_forecast,9.0,dwd_mosmix\n",
]
METEOSTAT_DAILY = [
    "2019-05-02,11.5,8,15,3.2,,200,18.0,,1012.0,\n",
    "date,tavg,tmin,tmax,prcp,snow,wdir,wspd,wpgt,pres,tsun\n"
    "2019-05-02 00:00:00,11.5,8,15,3.2,,200,18.0,,1012.0,\n",
    "time,temp,tmin,tmax,rhum,prcp,snwd,wspd,wpgt,pres,tsun,cldc\n"
    "2019-05-02,11.5,8,15,80,3.2,,18.0,,1012.0,,4\n",
    "year,month,day,temp,temp_source,prcp,prcp_source,wspd,wspd_source\n"
    "2019,5,2,11.5,metar,3.2,ghcnd,18.0,metar\n",
]
PLACE = "latitude,longitude,elevation,utc_offset_seconds,timezone,timezone_abbreviation\n"
ENSEMBLE = f"""\
{PLACE}37.25,49.5,3.0,7200,Africa/Cairo,GMT+2

time,wind_speed_10m (km/h),wind_speed_10m_member01 (km/h),precipitation (inch),\
precipitation_member01 (inch),precipitation_probability (%)
2019-05-02T01:00,3.6,3.6,0.0,0.0,5
2019-05-02T02:00,18.0,36.0,0.5,0.5,5
2019-05-02T03:00,7.2,NaN,1.0,2.0,5
"""
PLACES = f"""\
location_id,{PLACE}0,37.25,49.5,3.0,0,GMT,GMT
1,35.75,51.25,1200.0,3600,Etc/GMT-1,GMT+1

location_id,time,temperature_2m (°F)
0,2019-05-02T00:00,50.0
0,2019-05-02T01:00,59.0
1,2019-05-02T01:00,68.0

location_id,time,precipitation_sum (mm)
0,2019-05-02,4.5
1,2019-05-02,0.0
"""
VERIF = """\
# variable: T
# units: $^oF$
date     hour leadtime location lat  lon  altitude obs  fcst e0 e1 p32 q0.9 pit
20190502 12   6        40719    37.3 49.6 -8       50   54.5 50 59 0.0 60   0.2
20190503 12   6        40719    37.3 49.6 -8       -999 36.5 32 41 0.5 44   nan
"""
IRIMO = """\
synop data
station_i,lat,lon,hight,data,dd,ff,t,td,rrr,rrr24,
40719,37.3,49.6,-8,2019-05-02 03:00,90,4,13.5,9,0.3,null,
40719,37.3,49.6,-8,2019-05-02 06:00,90,null,15.0,9,2.0,6.5,
"""
IRIMO_DAILY = """\
station_id,station_name,region_id,lat,lon,station_elevation,data,ffm,tmax,tm,rrr24
40719,Rasht,OIGG,37.3,49.6,-8,2019-05-02 00:00:00,2.5,19,14.5,6.5
"""
WETTERDIENST = """\
station_id,resolution,dataset,parameter,date,value,quality
00433,hourly,temperature_air,temperature_air_mean_2m,2019-05-02T06:00:00.000000+00:00,8.5,3.0
00433,hourly,precipitation,precipitation_height,2019-05-02T06:00:00.000000+00:00,0.6,3.0
"""
EXPORTS = [GSOD, GHCN, CDO, GHCN_LONG, DLY, GHCNH, ISD, ENSEMBLE, PLACES, VERIF, IRIMO]
EXPORTS += [IRIMO_DAILY, WETTERDIENST, *METEOSTAT_HOURLY, *METEOSTAT_DAILY]
SIX = "2019-05-02 06:00"


def days(folder, content, variable, name="table.csv", stations=None, **options):
    path = saved(folder, content, name)
    found = read_observed([path], VARIABLES[variable], stations, ClimateOptions(**options))
    return {f"{station} {date:%m-%d}": value for (station, date), value in found.items()}


def listed(folder):
    text = "station,lat,lon\nRasht,37.32,49.62\nTehran,35.69,51.31\n"
    return read_stations(saved(folder, text, "stations.csv"))


def test_gsod_is_in_us_units_with_its_own_missing_codes(tmp_path):
    assert values(read(tmp_path, GSOD, "temperature", units="K")) == [15, 20, -10, 0]
    assert values(read(tmp_path, GSOD, "wind_speed")) == pytest.approx([4.63, 9.26, 0, 0])


def test_gsod_keeps_only_totals_of_a_whole_day_and_warns_of_the_rest(tmp_path, caplog):
    found = days(tmp_path, GSOD, "precipitation", stations=stations_named(["40719"]))
    assert found == {"40719 05-02": 25.4, "40719 05-06": 5.08}
    assert "6 to 18 hours" in caplog.text
    assert "too wet" in caplog.text


def test_a_daily_mean_is_a_days_value_and_is_warned_of_as_an_instant(tmp_path, caplog):
    with taking_notes() as notes:
        assert days(tmp_path, IRIMO_DAILY, "temperature") == {"40719 05-02": 14.5}
    assert not caplog.text
    assert "IRIMO's daily table" in notes[0]
    assert values(read(tmp_path, IRIMO_DAILY)) == [2.5]
    assert len(caplog.records) == 1
    assert "daily values, shown at 00:00" in caplog.text


def test_ghcn_daily_by_station_is_in_tenths_without_failed_values(tmp_path):
    assert values(read(tmp_path, GHCN, "precipitation")) == [99.9, 0]
    assert values(read(tmp_path, GHCN, "temperature")) == [-9.9, 15.3]
    assert values(read(tmp_path, GHCN.replace(" ", ""), "temperature")) == [-9.9, 15.3]


def test_climate_data_online_must_be_told_its_unit_and_each_remedy_works(tmp_path):
    with pytest.raises(InputError, match=r"--units inches .*'PRCP=precipitation \(inches\)'"):
        read(tmp_path, CDO, "precipitation")
    assert values(read(tmp_path, CDO, "precipitation", units="inches")) == [12.7]
    assert values(read(tmp_path, CDO, "precipitation", units="mm")) == [0.5]
    assert values(read(tmp_path, CDO, "temperature", units="0.1 C")) == [5]
    assert values(read(tmp_path, CDO, "wind_speed", units="mph")) == [4.4704]
    renamed = read(tmp_path, CDO, "precipitation", column="PRCP=precipitation (inches)")
    assert values(renamed) == [12.7]


@pytest.mark.parametrize("top", ["", "ID,DATE,ELEMENT,DATA_VALUE,M_FLAG,Q_FLAG,S_FLAG,OBS_TIME\n"])
def test_ghcn_daily_by_year_is_narrowed_to_the_listed_stations(tmp_path, top):
    text = top + GHCN_LONG
    found = days(tmp_path, text, "precipitation")
    assert found == {"IRM00040719 05-02": 3.1, "USW00012345 05-03": 0.8}
    assert days(tmp_path, text, "precipitation", stations=stations_named(["40719"])) == {
        "40719 05-02": 3.1
    }


def test_a_dly_file_has_a_month_on_each_line(tmp_path):
    assert days(tmp_path, DLY, "precipitation") == {
        "IRM00040719 02-01": 3.1,
        "IRM00040719 02-28": 0.7,
    }
    with pytest.raises(InputError, match="line 2: the row is not a whole month"):
        read(tmp_path, DLY + DLY[:100], "precipitation")


def test_ghcnh_has_quality_codes_and_a_column_for_each_period(tmp_path, caplog):
    assert observed(read(tmp_path, GHCNH, "temperature", time_zone="Asia/Tehran")) == [
        ("IRM00040719", SIX, 0, 14.5),
        ("IRM00040719", "2019-05-02 08:05", 0, 16),
    ]
    rain = observed(read(tmp_path, GHCNH, "precipitation"))
    assert [row[1:] for row in rain] == [(SIX, 1, 0.5), (SIX, 6, 4)]
    assert not caplog.text


def test_isd_prefers_synop_and_gives_each_total_its_period(tmp_path):
    assert observed(read(tmp_path, ISD, "temperature")) == [("40719099999", SIX, 0, -9.9)]
    assert values(read(tmp_path, ISD)) == [3]
    rain = observed(read(tmp_path, ISD, "precipitation"))
    assert [row[1:] for row in rain] == [(SIX, 6, 1.5), (SIX, 24, 12), ("2019-05-02 09:00", 12, 2)]


@pytest.mark.parametrize("text", METEOSTAT_HOURLY)
def test_meteostat_hourly_is_in_km_h_and_named_by_its_file(tmp_path, caplog, text):
    path = saved(tmp_path, gzip.compress(text.encode()), "40719.csv.gz")
    assert observed(read_files(path, "wind_speed")) == [("40719", SIX, 0, 5)]
    assert observed(read_files(path, "precipitation")) == [("40719", SIX, 1, 0.4)]
    assert not caplog.text


@pytest.mark.parametrize("text", METEOSTAT_DAILY)
def test_meteostat_daily(tmp_path, text):
    for variable, value in {"temperature": 11.5, "precipitation": 3.2, "wind_speed": 5}.items():
        assert days(tmp_path, text, variable, "40719.csv") == {"40719 05-02": value}


def test_meteostat_months_are_not_taken_as_days(tmp_path):
    rows = "".join(f"2019-0{month}-01,9,5,14,80,7,1010,\n" for month in (1, 2, 3))
    path = saved(tmp_path, "time,tavg,tmin,tmax,prcp,wspd,pres,tsun\n" + rows)
    with pytest.raises(InputError, match="holds months"):
        read_files(path, "precipitation")
    found = read_observed([path], VARIABLES["precipitation"], None, ClimateOptions(), by_month=True)
    assert found.tolist() == [80, 80, 80]


def test_an_export_with_no_station_takes_the_only_one_or_that_in_its_name(tmp_path):
    text, both = METEOSTAT_HOURLY[1], listed(tmp_path)
    assert observed(read(tmp_path, text, stations=stations_named(["A"])))[0][0] == "A"
    with pytest.raises(InputError, match=r"as in Rasht\.csv"):
        read(tmp_path, text, stations=both)
    named = read_files(saved(tmp_path, text, "Rasht.csv"), "wind_speed", stations=both)
    assert observed(named)[0][0] == "Rasht"
    with pytest.raises(InputError, match="names no station"):
        read_files(saved(tmp_path, text, "40719.csv"), "wind_speed", stations=stations_named(["A"]))


def test_an_open_meteo_ensemble_needs_its_run_in_the_files_name(tmp_path, caplog):
    with pytest.raises(InputError, match=r"does not say when their run began.*run2025-03-01T00"):
        read(tmp_path, ENSEMBLE)
    path = saved(tmp_path, ENSEMBLE, "run2019-05-02T00.csv")
    wind = read_files(path, "wind_speed", stations=listed(tmp_path))
    assert wind.observations.empty
    assert wind.forecasts.index[0] == ("Rasht", pd.Timestamp("2019-05-02"), 0, 0)
    assert wind.forecasts.fillna(-1).to_dict("list") == {"control": [5, 2], "member01": [10, -1]}
    rain = read_files(path, "precipitation").forecasts
    assert [key[2:] for key in rain.index] == [(1, 1)]
    assert rain.to_numpy().tolist() == [[25.4, 50.8]]
    assert not caplog.text


def test_open_meteo_off_the_hour_asks_for_gmt(tmp_path):
    with pytest.raises(InputError, match="timezone=GMT"):
        read(tmp_path, ENSEMBLE.replace("7200", "12600"))


def test_open_meteo_has_several_places_and_tables(tmp_path, caplog):
    stations = listed(tmp_path)
    assert observed(read(tmp_path, PLACES, "temperature", stations=stations)) == [
        ("Rasht", "2019-05-02 00:00", 0, 10),
        ("Rasht", "2019-05-02 01:00", 0, 15),
        ("Tehran", "2019-05-02 00:00", 0, 20),
    ]
    assert "a model's values" in caplog.text
    rain = days(tmp_path, PLACES, "precipitation", stations=stations)
    assert rain == {"Rasht 05-02": 4.5, "Tehran 05-02": 0}
    with pytest.raises(InputError, match=r"no listed station is within 40 km of 35\.75"):
        read(tmp_path, PLACES, "temperature", stations=stations.iloc[:1])


def test_verif_gives_pairs_whose_members_are_its_e_columns(tmp_path, caplog):
    path = saved(tmp_path, VERIF + "#20190504 12 6 40719 37.3 49.6 -8 1 2 3 4 0 5 0\n")
    readings, stations = read_pairs(path, "temperature", stations=None, options=ReadOptions())
    assert readings.forecasts.index[0] == ("40719", pd.Timestamp("2019-05-02 12:00"), 6, 0)
    assert readings.forecasts.to_dict("list") == {"e0": [10, 0], "e1": [15, 5]}
    assert observed(readings) == [("40719", "2019-05-02 18:00", 0, 10)]
    assert stations.loc["40719", "elevation"] == -8
    assert not caplog.text
    assert variables_in(path) == [VARIABLES["temperature"]]


def test_verif_without_members_or_remarks(tmp_path):
    text = "unixtime\toffset\tid\tobs\tfcst\tp5\n1556798400\t3\t7\t4.0\t4.5\t0.6\n"
    forecasts = read(tmp_path, text).forecasts
    assert forecasts.index[0] == ("7", pd.Timestamp("2019-05-02 12:00"), 3, 0)
    assert forecasts.to_dict("list") == {"fcst": [4.5]}


@pytest.mark.parametrize("separator", ",;\t")
def test_irimo_synop_gives_the_days_rain_and_not_that_of_no_period(tmp_path, caplog, separator):
    text = IRIMO.replace(",", separator)
    assert values(read(tmp_path, text, "temperature")) == [13.5, 15]
    assert values(read(tmp_path, text)) == [4]
    assert observed(read(tmp_path, text, "precipitation")) == [("40719", SIX, 24, 6.5)]
    assert not caplog.text


def test_wetterdienst_gives_a_total_the_period_of_its_resolution(tmp_path):
    assert observed(read(tmp_path, WETTERDIENST, "temperature")) == [("00433", SIX, 0, 8.5)]
    assert observed(read(tmp_path, WETTERDIENST, "precipitation")) == [("00433", SIX, 1, 0.6)]
    daily = WETTERDIENST.replace("hourly", "daily").replace("T06", "T00")
    assert days(tmp_path, daily, "precipitation") == {"00433 05-02": 0.6}


def test_column_works_on_top_of_a_source(tmp_path):
    assert values(read(tmp_path, GHCN, "temperature", column="TMAX=temperature")) == [20.1, 18.8]
    assert values(read(tmp_path, IRIMO, column="ff=wind_speed (km/h)")) == pytest.approx([4 / 3.6])
    assert observed(read(tmp_path, GSOD, column="NAME=station"))[0][0] == "RASHT, IR"


def test_a_column_that_the_user_has_retitled_is_read_with_a_doubt_of_its_unit(tmp_path, caplog):
    assert values(read(tmp_path, IRIMO.replace(",t,", ",temperature,"), "temperature"))[0] == 13.5
    assert not caplog.text
    assert values(read(tmp_path, METEOSTAT_HOURLY[3].replace("wspd,", "wind_speed,")))[0] == 18
    assert "wind_speed is taken to be in m/s" in caplog.text


def test_open_meteos_days_may_be_the_model_of_a_series(tmp_path, caplog):
    table = parse_table(PLACES, "model.csv", ReadOptions())
    rows = series_rows(table, VARIABLES["precipitation"], listed(tmp_path))
    assert rows.keys["station"].tolist() == ["Rasht", "Tehran"]
    assert rows.values["model"].tolist() == [4.5, 0]
    assert not caplog.text
    with pytest.raises(InputError, match="one model's daily temperature"):
        series_rows(table, VARIABLES["temperature"], None)


def test_the_runs_of_one_place_share_a_station(tmp_path):
    for name, station in {"run{}.csv": "37.25_49.5", "Rasht_run{}Z.csv": "Rasht"}.items():
        paths = [saved(tmp_path, ENSEMBLE, name.format(run)) for run in (2019050112, 2019050200)]
        forecasts = read_files(paths, "wind_speed").forecasts
        assert set(forecasts.index.get_level_values("station")) == {station}


def test_the_remedy_for_an_impossible_value_names_the_sources_own_column(tmp_path):
    kelvin = IRIMO.replace("13.5", "283.15").replace("15.0", "293.15")
    with pytest.raises(InputError, match=r"--column 't=t \(K\)'"):
        read(tmp_path, kelvin, "temperature")
    assert values(read(tmp_path, kelvin, "temperature", column="t=t (K)")) == [10, 20]


def test_irimos_rrr_is_read_once_it_is_given_a_period(tmp_path):
    rain = observed(read(tmp_path, IRIMO, "precipitation", column="rrr=precipitation (3 h)"))
    assert [row[2:] for row in rain] == [(3, 0.3), (3, 2)]


def test_a_missing_variable_is_met_with_what_the_file_has(tmp_path):
    with pytest.raises(
        InputError, match=r"no wind_speed\. It is NOAA's GHCN-Daily, with prcp, tmax"
    ):
        read(tmp_path, GHCN)


def test_a_bad_cell_is_refused_on_its_own_line(tmp_path):
    with pytest.raises(InputError, match=r"line 4: .*'x', which is not a number"):
        read(tmp_path, GHCN_LONG.replace(",8,", ",x,"), "precipitation")


@pytest.mark.parametrize(
    "text",
    [
        "station,date,temp,prcp,wspd\nRasht,2019-05-02,11,2,3\n",
        "STATION,DATE,PRCP,TMAX,TMIN\n40719,2019-05-02,2,3,1\n",
        "station_id,date,t,ff,rrr\n40719,2019-05-02,2,3,1\n",
        "station,date,obs,model,tmax\nIRM00040719,2019-05-02,2,3,1\n",
        "id date init_time leadtime obs fcst\nA 2019-05-03 2019-05-02 24 2 3\n",
        "station init_time leadtime obs fcst\nA 2019-05-02 24 2 3\n",
    ],
)
def test_an_ordinary_table_is_no_export(text):
    assert not isinstance(parse_table(text, "table.csv", ReadOptions()), Export)


@settings(max_examples=150, derandomize=True, deadline=None)
@given(st.data())
def test_a_damaged_export_is_read_or_refused(data):
    text = data.draw(st.sampled_from(EXPORTS))
    at, length = data.draw(st.integers(0, len(text))), data.draw(st.sampled_from([0, 1, 5, 999]))
    put = data.draw(st.sampled_from(["", ",", "\n", '"', "x", " ", "9" * 20]))
    with suppress(InputError):
        table = parse_table(text[:at] + put + text[at + length :], "A.csv", ReadOptions())
        rows_in(table, data.draw(st.sampled_from(list(VARIABLES.values()))), None)
