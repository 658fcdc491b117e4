"""Units, periods, codes and times that a table states anywhere but in its standard columns."""

import re
import shlex

import pandas as pd
import pytest

from aftercast.domain import InputError
from aftercast.feeds import ReadOptions, read_files
from aftercast.feeds.notes import taking_notes
from support.tables import observed, read, saved, values

NOON = "2020-01-01T12:00Z"
KNOT = 1852 / 3600


def reports(*cells, header="value"):
    rows = [f"A,2020-01-{1 + day:02d}T12:00Z,{cell}" for day, cell in enumerate(cells)]
    return "\n".join([f"station,time,{header}", *rows, ""])


def pairs(obs, member, headers="obs,m1"):
    return f"station,init_time,lead_hours,{headers}\nA,{NOON},24,{obs},{member}\n"


def both(readings):
    return values(readings)[0], readings.forecasts.iloc[0, 0]


def options_in(advice):
    """The reading options for some flags, as a message quotes them."""
    words, options = shlex.split(advice), {}
    for flag, value in zip(words[::2], words[1::2], strict=True):
        key = flag.removeprefix("--").replace("-", "_")
        options[key] = [*options.get(key, []), value] if key == "column" else value
    return options


@pytest.mark.parametrize(
    ("remark", "variable", "expected"),
    [
        ("Wind speed in knots", "wind_speed", 10 * KNOT),
        ("# units: kt", "wind_speed", 10 * KNOT),
        ("Units,km/h,,", "wind_speed", 10 / 3.6),
        ("Wind at 10 m (miles per hour); elevation 12 m", "wind_speed", 4.4704),
        ("Temperature in °F, wind in m/s, gusts in knots", "wind_speed", 10),
        ("Temperature in °F, wind in m/s, gusts in knots", "temperature", -110 / 9),
        ("Wind and gusts in knots", "wind_speed", 10 * KNOT),
        ("# FH = hourly mean wind speed (in 0.1 m/s)", "wind_speed", 1),
        ("Wind converted from knots to m/s", "wind_speed", 10),
        ("Days with more than 20 knots are marked", "wind_speed", 10),
        ("Air temperature, degrees Fahrenheit", "temperature", -110 / 9),
        ("Temperature [F]", "temperature", -110 / 9),
        ("Appendix F, station K", "temperature", 10),
        ("Dew point temperature in °F", "temperature", 10),
        ("Precipitation in inches", "precipitation", 254),
        ("Rain in tenths of mm", "precipitation", 1),
        ("Rainfall (cm)", "precipitation", 100),
        ("Rainfall in Rasht; height in m", "precipitation", 10),
        ("Precipitation (mm), snow depth (cm)", "precipitation", 10),
        ("Wind at 10 m above ground in 0.1 m/s", "wind_speed", 1),
        ("Mehrabad airport, knots", "wind_speed", 10 * KNOT),
        ("Rain over 24 h in 0.1 mm with -1 for trace", "precipitation", 1),
        ("# units: in", "precipitation", 254),
        ("واحد: knots", "wind_speed", 10 * KNOT),
    ],
)
def test_a_remark_gives_the_unit_of_what_it_speaks_of(tmp_path, remark, variable, expected):
    for table in (f"{remark}\n\n{reports(10)}", f"{reports(10)}# {remark}\n"):
        assert values(read(tmp_path, table, variable)) == [pytest.approx(expected)]


def test_a_conversion_is_noted_with_its_grounds(tmp_path, caplog):
    with taking_notes() as notes:
        read(tmp_path, f"Wind in knots\n{reports(10)}")
    assert notes == [
        "The observations were converted from knots, as a remark says ('Wind in knots')."
    ]
    assert not caplog.text


def test_a_remark_may_speak_of_one_side(tmp_path):
    readings = read(tmp_path, f"Observations in knots, forecasts in m/s\n{pairs(10, 5)}")
    assert both(readings) == pytest.approx((10 * KNOT, 5))
    table = f"# Observed wind is in knots\n{pairs(10, 5)}"
    with pytest.raises(InputError, match=r"m1 states no unit. Pass --units knots or --units m/s"):
        read(tmp_path, table)
    assert both(read(tmp_path, table, units="m/s")) == pytest.approx((10 * KNOT, 5))


def test_the_option_settles_remarks_that_disagree_and_overrules_one_aloud(tmp_path, caplog):
    table = f"Wind in knots\n# units: km/h\n{reports(36)}"
    with pytest.raises(InputError, match=r"in doubt. Pass --units 'knots' or --units 'km/h'"):
        read(tmp_path, table)
    assert values(read(tmp_path, table, units="km/h")) == [10]
    assert values(read(tmp_path, f"Wind in knots\n{reports(7)}", units="m/s")) == [7]
    assert "line 1 says 'Wind in knots', but the values were read as m/s" in caplog.text


@pytest.mark.parametrize(
    ("header", "cells"),
    [
        ("wind_speed,wind_speed_unit", "36,km/h"),
        ("ff,temp_unit,Wind units", "36,C,km/h"),
        ("value,gust_unit,UOM", "36,knots,km/h"),
        ("Wind speed in km/h", "36"),
        ("observed_wind_speed_kmh", "36"),
        ("windSpeedKph", "36"),
    ],
)
def test_a_title_or_a_column_gives_the_unit(tmp_path, header, cells):
    assert values(read(tmp_path, reports(cells, header=header))) == [10]


def test_members_may_state_their_unit_in_their_names(tmp_path):
    assert both(read(tmp_path, pairs(5, 36, "obs,m1_kmh"))) == (5, 10)


@pytest.mark.parametrize("options", [{}, {"units": "K"}])
def test_kelvin_members_beside_celsius_reports_are_read(tmp_path, options):
    assert both(read(tmp_path, pairs(19.5, 293.15), "temperature", **options)) == (19.5, 20)


def test_one_unit_for_both_sides_files_gets_a_warning_whose_remedy_works(tmp_path, caplog):
    forecasts = saved(tmp_path, f"station,init_time,lead_hours,m1\nA,{NOON},24,4", "a.csv")
    files = [forecasts, saved(tmp_path, reports(18), "b.csv")]
    read_files(files, "wind_speed", options=ReadOptions(units="km/h"))
    advice = re.search(
        r"both the forecasts in .*a.csv .*b.csv.* as in (--column '.*')", caplog.text
    )
    caplog.clear()
    options = ReadOptions(**options_in(advice[1]))
    assert (both(read_files(files, "wind_speed", options=options)), caplog.text) == ((5, 4), "")


@pytest.mark.parametrize(
    ("table", "variable", "expected"),
    [
        (reports(90, 36), "wind_speed", 90 * KNOT),
        (reports(290), "temperature", 16.85),
        (reports(-120, 235), "temperature", -12),
        (reports(290, header="temperature (C)"), "temperature", 16.85),
        (pairs(290, 15), "temperature", 16.85),
    ],
    ids=range(5),
)
def test_the_last_unit_that_a_refusal_offers_works(tmp_path, table, variable, expected):
    with pytest.raises(InputError) as refusal:
        read(tmp_path, table, variable)
    advice = re.findall(
        r"(?:pass|is,) (--(?:units|column) .*?)(?=; |\.(?: |$))", str(refusal.value)
    )
    readings = read(tmp_path, table, variable, **options_in(advice[-1]))
    assert values(readings)[0] == pytest.approx(expected)


def test_one_wild_value_is_not_blamed_on_the_unit(tmp_path):
    with pytest.raises(InputError, match=r"is 99, above the limit of 75 m/s. Correct the value"):
        read(tmp_path, reports(3, 99, 4))


@pytest.mark.parametrize(
    ("table", "hours"),
    [
        (reports("1,12", "2,6", header="precipitation,period"), [12, 6]),
        (reports("1,PT12H", "2,1 day", header="rain,accumulation_period"), [12, 24]),
        (reports("1,-6", header="rain,timePeriod"), [6]),
        (reports("1,360", header="rain,duration (min)"), [6]),
        (reports("1,train", header="rain,period"), [24]),
        (reports("1,2020", header="rain,period"), [24]),
        (reports(1, header="precip_6h"), [6]),
        (reports(1, header="RR12"), [12]),
        (reports("1,2", header="rr6,rr24"), [24]),
        (reports(1, header="precipitation (mm/3h)"), [3]),
        (reports(1, header="precipitation (mm/day)"), [24]),
        (reports("1,mm/6h", header="value,unit"), [6]),
        ("6-hourly rainfall at Rasht\n" + reports(1), [6]),
        ("# Totals over 12 hours\n" + reports(1), [12]),
        ("Rain: 48 h forecasts and reports\n" + reports(1), [24]),
        ("Hourly temperature; daily rain\n" + reports(1), [24]),
    ],
    ids=range(16),
)
def test_a_stated_period_is_read(tmp_path, table, hours):
    assert [row[2] for row in observed(read(tmp_path, table, "precipitation"))] == hours


def test_a_period_may_be_that_of_the_members_alone(tmp_path, caplog):
    readings = read(tmp_path, pairs(1, "5,12", "obs,m1,member_period"), "precipitation")
    assert (readings.forecasts.index[0][3], observed(readings)[0][2], caplog.text) == (12, 24, "")


def test_a_repeated_99_is_no_wind(tmp_path, caplog):
    assert len(values(read(tmp_path, reports(8, 99, 11, 99), units="knots"))) == 2
    assert "99 (2 times), which was taken as a code" in caplog.text


def test_one_station_in_another_unit_is_named(tmp_path):
    table = reports(*range(10)) + reports(*range(60, 70)).replace("A,", "B,")
    with pytest.raises(InputError, match="If station B alone reports in °F"):
        read(tmp_path, table, "temperature")


def test_periods_that_disagree_are_refused_until_a_column_gives_them(tmp_path):
    remark = "Daily totals; 6 h rain amounts\n"
    with pytest.raises(InputError, match=r"6 h and 24 h .* Add a column hours"):
        read(tmp_path, remark + reports(1), "precipitation")
    mended = remark + reports("1,6", header="value,hours")
    assert observed(read(tmp_path, mended, "precipitation"))[0][2] == 6


@pytest.mark.parametrize("code", [999, 999.9, 888, 9999, 32767, 1e20, 9.96921e36, -8888])
@pytest.mark.parametrize("variable", ["wind_speed", "temperature", "precipitation"])
def test_a_code_is_missing_and_that_is_said(tmp_path, caplog, variable, code):
    with taking_notes() as notes:
        assert values(read(tmp_path, reports(3, code, 4), variable)) == [3, 4]
    assert f"{code:g}" in caplog.text + "".join(notes)


def test_99_9_is_judged_by_its_company(tmp_path, caplog):
    assert values(read(tmp_path, reports(3, 99.9, 4))) == [3, 4]
    assert len(values(read(tmp_path, reports(97, 99.9, 101), "temperature", units="F"))) == 3
    assert not caplog.text
    assert values(read(tmp_path, reports(3, 99.9, 4), "precipitation")) == [3, 99.9, 4]
    assert "line 3: value is 99.9, which may be a code" in caplog.text
    assert values(read(tmp_path, reports(99.9, 3, 99.9), "precipitation")) == [3]
    assert values(
        read(tmp_path, reports("1,2", "99.9,99.9", header="rain,wind"), "precipitation")
    ) == [1]
    true = re.search(r"\(2 times\).* write it as ([\d.]+)\.", caplog.text)[1]
    assert len(values(read(tmp_path, reports(true, 3, true), "precipitation"))) == 3


@pytest.mark.parametrize(
    "remark", ["Missing values are coded -9", "# -9.0 = no data", "-9 = iced up"]
)
def test_a_remark_may_give_the_missing_code(tmp_path, remark):
    assert values(read(tmp_path, f"{remark}\n{reports(3, -9)}", "temperature")) == [3]
    assert values(read(tmp_path, f"Missing days: 12\n{reports(12)}", "temperature")) == [12]


def test_a_remark_may_give_the_code_for_a_trace(tmp_path):
    table = f"# Rain in 0.1 mm (-1 for <0.05 mm)\n{reports(34, -1)}"
    assert values(read(tmp_path, table, "precipitation")) == [3.4, 0]


def start(readings):
    _, init, lead, _ = readings.forecasts.index[0]
    return f"{init:%m-%d %H:%M}", lead


@pytest.mark.parametrize(
    ("header", "cells"),
    [
        ("init_date,hour,lead_hours", "2020-03-01,12,30"),
        ("init_date,init_hour,lead_hours", "2020-03-01,12,30"),
        ("init_date,init_time,lead_hours", "2020-03-01,12:00,30"),
        ("date,run,step", "20200301,12Z,30"),
        ("run_date,cycle,fhr", "2020-03-01,12,030"),
        ("init_date,time,lead", "2020-03-01 00:00:00,1200,30"),
        ("valid_date,hour,lead_hours", "2020-03-02,18,30"),
        ("init_time,valid_date,hour", "2020-03-01T12:00Z,2020-03-02,18"),
        ("init_date,init_hour,valid_date,valid_hour", "2020-03-01,12,2020-03-02,18"),
        ("init_time,hour,lead_hours", "2020-03-01T12:00Z,18,30"),
        ("time,step,valid_time", "2020-03-01 12:00,1 days 06:00:00,2020-03-02 18:00"),
        ("init_time,lead", "2020-03-01 12:00,PT30H"),
        ("init_time,lead", "2020-03-01 12:00,T+30"),
        ("init_time,lead_days", "2020-03-01 12:00,1.25"),
        ("init_time,lead (min)", "2020-03-01 12:00,1800"),
        ("init_time,lead,timezone", "2020-03-01 15:30,30,Asia/Tehran"),
        ("init_time,lead,timezone", "2020-03-01 12:00,30,Asia/Tehran"),
    ],
)
def test_a_run_and_its_lead_may_be_written_in_many_ways(tmp_path, caplog, header, cells):
    readings = read(tmp_path, f"station,{header},m1\nA,{cells},1")
    assert (start(readings), list(readings.forecasts)) == (("03-01 12:00", 30), ["m1"])
    assert not caplog.text


def test_an_hour_that_follows_the_lead_is_the_valid_hour(tmp_path):
    table = "station,init_date,hour,lead_hours,m1\nA,2020-03-01,18,6,1\nA,2020-03-01,0,12,1"
    assert set(read(tmp_path, table).forecasts.index.unique("init_time")) == {
        pd.Timestamp("2020-03-01 12:00")
    }
    table = "station,init_time,hour,lead_hours,m1\nA,2020-03-01T00:00Z,6,30,1"
    assert start(read(tmp_path, table)) == ("03-01 00:00", 30)


def test_a_plain_date_is_refused_until_it_is_named(tmp_path):
    table = "station,date,hour,lead_hours,m1\nA,2020-03-01,12,24,1"
    with pytest.raises(InputError, match="may be the run's start") as refusal:
        read(tmp_path, table)
    flags = re.findall(r"--column '.*?'", str(refusal.value))
    starts = [start(read(tmp_path, table, **options_in(flag)))[0] for flag in flags]
    assert starts == ["03-01 12:00", "02-29 12:00"]


@pytest.mark.parametrize(
    ("header", "cells"),
    [
        ("init_time,lead", "2020-03-01 12:00,24"),
        ("init_time,lead", "2020-03-01 15:30,24"),
        ("init_time,valid_time", "2020-03-01 15:30,2020-03-02 15:30"),
        ("init_time,valid_time", "2020-03-01 12:00,2020-03-02 15:30"),
        ("init_time,valid_time,lead", "2020-03-01 12:00,2020-03-02 12:00,24"),
        ("valid_time,lead", "2020-03-02 15:30,24"),
    ],
)
def test_a_zone_never_moves_a_run_off_its_hour(tmp_path, header, cells):
    readings = read(tmp_path, f"station,{header},m1\nA,{cells},1", time_zone="Asia/Tehran")
    assert start(readings) == ("03-01 12:00", 24)


def test_a_run_that_may_be_local_gets_a_warning_whose_remedy_works(tmp_path, caplog):
    table = "station,init_time,lead,m1\nA,2020-03-01 06:00,24,1"
    assert start(read(tmp_path, table, time_zone="Europe/Berlin"))[0] == "03-01 06:00"
    advice = options_in(re.search(r"pass (--column '.*')", caplog.text)[1])
    assert start(read(tmp_path, table, **advice))[0] == "03-01 05:00"
    read(tmp_path, table.replace("06:00", "15:30"))
    assert "starts at 2020-03-01T15:30:00Z, which is off the hour" in caplog.text


@pytest.mark.parametrize(
    "table",
    [
        "station,time,tz,value\nA,2020-01-01 15:30,IRST,1\nB,2020-01-01 13:00,Europe/Berlin,1",
        "station,date,hour,utc_offset,value\nA,2020-01-01,7,-5,1\nB,2020-01-01,15:30,3.5,1",
        "station,time,tz,value\nA,2020-01-01 13:00,CET,1\nB,2020-01-01 14:00,CEST,1",
        "station,time,utc_offset_seconds,value\nA,2020-01-01 15:30,12600,1",
        "station,time_utc,timezone,value\nA,2020-01-01 12:00,Asia/Tehran,1",
        "station,time,timezone,value\nA,2020-01-01T12:00Z,Asia/Tehran,1",
        "# Times are local (UTC+03:30)\nstation,time,value\nA,2020-01-01 15:30,1",
        "Time zone: Asia/Tehran\nstation,time,value\nA,2020-01-01 15:30,1",
        "# Times in UTC\nstation,time,timezone,value\nA,2020-01-01 12:00,Asia/Tehran,1",
        "UTC offset: +03:30\nstation,time,value\nA,2020-01-01 15:30,1",
        "Times in UTC; local time is UTC+3:30\nstation,time,value\nA,2020-01-01 12:00,1",
        "station,time,hour,value\nA,2020-01-01,12,1",
        "station,date,HH,value\nA,2020-01-01 00:00:00,12.0,1",
        "station,date,value\nA,2020010112,1",
    ],
    ids=range(14),
)
def test_a_reports_zone_and_hour_may_be_given_apart(tmp_path, caplog, table):
    assert {row[1] for row in observed(read(tmp_path, table))} == {"2020-01-01 12:00"}
    assert not caplog.text


@pytest.mark.parametrize(
    "table",
    [
        "All times are local\nstation,time,value\nA,2020-01-01 15:30,1",
        "station,local_time,value\nA,2020-01-01 15:30,1",
        "station,time,tz,value\nA,2020-01-01 15:30,local,1",
    ],
    ids=range(3),
)
def test_local_times_in_no_known_zone_are_refused_until_it_is_given(tmp_path, table):
    with pytest.raises(InputError, match="--time-zone Asia/Tehran"):
        read(tmp_path, table)
    assert observed(read(tmp_path, table, time_zone="Asia/Tehran"))[0][1] == "2020-01-01 12:00"


@pytest.mark.parametrize(
    ("variable", "remark"),
    [
        ("precipitation", "Rain gauge resolution 0.1 mm"),
        ("precipitation", "Precipitation (mm), precision 0.1 mm"),
        ("precipitation", "Rainfall to the nearest 0.1 mm"),
        ("precipitation", "Rainfall (0.1 mm resolution)"),
        ("precipitation", "T = trace (<0.1 mm)"),
        ("precipitation", "Rainfall, Fort Wayne, IN"),
        ("precipitation", "Rain gauge at 1191, m a.s.l."),
        ("precipitation", "Rainfall totals for 30 days in January"),
        ("precipitation", "Training period 40 days"),
        ("precipitation", "Rainfall read at 06h UTC"),
        ("precipitation", "Rainfall in the 1990s"),
        ("precipitation", "Precipitation at +48h"),
        ("precipitation", "Daily precipitation summed from 6-hourly reports"),
        ("precipitation", "Rain gauge logged every 10 minutes"),
        ("temperature", "Temperature records: F. Rezaei"),
        ("temperature", "Prepared by Kelvin Wong"),
        ("temperature", "Temperature (K - 273.15)"),
        ("temperature", "Sensor accuracy 0.1 °C"),
        ("temperature", "All times UTC. Local time is UTC+03:30"),
        ("temperature", "Time zone: Asia/Tehran\n# All times are in UTC"),
        ("temperature", "Time zone: Coordinated Universal Time"),
        ("temperature", "Export date: 2020-03-01 10:00 CET"),
        ("temperature", "Observed at 12 UTC (15:30 local time)"),
        ("temperature", "Times: see MET Office"),
        ("temperature", "LST and air temperature"),
        ("wind_speed", "Station: Knots Landing"),
        ("wind_speed", "Multiply by 1.94 for knots"),
        ("wind_speed", "Calm is below 0.1 m/s"),
        ("wind_speed", "Station code: 55"),
        ("wind_speed", "Missing days: 55"),
    ],
)
def test_an_innocent_remark_changes_nothing(tmp_path, caplog, variable, remark):
    plain = observed(read(tmp_path, reports(55), variable))
    assert observed(read(tmp_path, f"# {remark}\n{reports(55)}", variable)) == plain
    assert not caplog.text


@pytest.mark.parametrize(
    ("header", "cells"),
    [
        ("rain_duration", (0, 5)),
        ("duration_min", (45, 130)),
        ("period", (1, 2)),
        ("period", (7, 8)),
        ("period_end", ("06:00", "06:00")),
        ("sampling_interval_min", (10, 10)),
        ("return_period", (2, 5)),
        ("depth_unit", ("cm", "cm")),
        ("gauge", (7, 7)),
        ("synop", (40754, 40754)),
        ("observer", ("Ali", "Sara")),
        ("measurement", (1, 2)),
    ],
)
def test_an_innocent_column_changes_nothing(tmp_path, header, cells):
    table = reports(*(f"10,{cell}" for cell in cells), header=f"rain,{header}")
    assert [row[2:] for row in observed(read(tmp_path, table, "precipitation"))] == [(24, 10)] * 2


@pytest.mark.parametrize(
    ("remark", "hours"),
    [
        ("Six-hourly rainfall", 6),
        ("Rain, 12 h", 12),
        ("Rain over 2 days", 48),
        ("12 h totals ending at 06h UTC", 12),
    ],
)
def test_a_period_is_told_from_other_lengths_of_time(tmp_path, remark, hours):
    assert observed(read(tmp_path, f"# {remark}\n{reports(1)}", "precipitation"))[0][2] == hours


@pytest.mark.parametrize(
    "remark",
    [
        "Time zone: IST",
        "Times are BST",
        "Times are local with summer time",
        "Local time (add 5 h to get UTC)",
        "Times are local; runs start at 00 UTC",
        "Times are in UTC\n# Dates are in local time",
    ],
)
def test_a_zone_in_doubt_is_refused_until_it_is_given(tmp_path, remark):
    table = f"# {remark}\nstation,time,value\nA,2020-01-01 15:30,1"
    with pytest.raises(InputError, match="--time-zone"):
        read(tmp_path, table)
    assert observed(read(tmp_path, table, time_zone="+03:30"))[0][1] == "2020-01-01 12:00"


@pytest.mark.parametrize(
    ("header", "cells"),
    [
        ("lead,ref", "48,11"),
        ("lead,cycle", "48,47"),
        ("lead,hour", "48,9"),
        ("valid_time,hour", "2020-03-03T00:00Z,48"),
    ],
)
def test_a_run_at_midnight_is_not_moved_by_another_column(tmp_path, header, cells):
    table = f"station,init_time,{header},m1\nA,2020-03-01T00:00Z,{cells},1"
    assert start(read(tmp_path, table)) == ("03-01 00:00", 48)


def test_an_hour_that_may_be_the_valid_hour_gets_a_warning_whose_remedy_works(tmp_path, caplog):
    table = "station,init_date,hour,lead_hours,m1\nA,2020-03-01,6,30,1"
    assert start(read(tmp_path, table)) == ("03-01 06:00", 30)
    advice = options_in(re.search(r"pass (--column '.*')", caplog.text)[1])
    assert start(read(tmp_path, table, **advice)) == ("03-01 00:00", 30)
