"""Each way of saving a table gives the clean file's result, or a message that settles it."""

import gzip
import io
import re
import zipfile
from contextlib import suppress
from datetime import datetime, timedelta

import openpyxl
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from aftercast.domain import InputError
from aftercast.feeds import ReadOptions, content
from aftercast.feeds.tables import layout
from aftercast.feeds.tables.loading import parse_table
from support.tables import PAIRS, observed, read, values

HEADER, BODY = PAIRS.split("\n", 1)
EUROPEAN = PAIRS.replace(",", ";").replace(".", ",")
PERSIAN = str.maketrans("0123456789.", "۰۱۲۳۴۵۶۷۸۹٫")


def dated(first, second):
    return PAIRS.replace("2019-09-23T12:00:00Z", first).replace("2019-09-24T12:00:00Z", second)


def workbook_of(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
        for cell in sheet["A"]:
            cell.number_format = "00000"
    book.save(stream := io.BytesIO())
    return stream.getvalue()


SHEET = [
    ["Wind forecasts"],
    [],
    HEADER.split(","),
    [1001, datetime(2019, 9, 23, 11, 59, 59, 999000), 24, 3.5, 4.25, 2],
    ["01001", "1398/07/02 12:00", 24.0, "NA", "0,5", 1.75],
    [40754, datetime(2019, 9, 23, 12), 24, 0, 6],
]
SAVED = {
    "byte-order mark": PAIRS.encode("utf-8-sig"),
    "utf-16 with tabs": PAIRS.replace(",", "\t").encode("utf-16"),
    "windows-1256 title": f"باد تهران\n{PAIRS}".encode("cp1256"),
    "windows line ends": PAIRS.replace("\n", "\r\n"),
    "gzip": gzip.compress(PAIRS.encode()),
    "decimal commas": f"sep=;\n{EUROPEAN}",
    "quoted decimal commas": re.sub(r"(\d)\.(\d+)", r'"\1,\2"', PAIRS),
    "all quoted": re.sub(r"[^,\n]+", r'"\g<0>"', PAIRS),
    "spaces as separators": PAIRS.replace(",,", ",NA,").replace(",\n", ",NA\n").replace(",", "  "),
    "capitals, spaces": f" Station , INIT TIME,Lead (h) ,OBS, M1,M2 \n{BODY.replace(',', ' , ')}",
    "title and footer": f"Wind, by station\n\n{PAIRS}\nSource: our own network\n",
    "empty rows and remarks": PAIRS.replace("\n", "\n\n,,,,,\n# checked\n"),
    "joined files": PAIRS + PAIRS,
    "row numbers": "".join(f"{n or ''},{row}\n" for n, row in enumerate(PAIRS.splitlines())),
    "trailing separators": PAIRS.replace("\n", "," * 5010 + "\n"),
    "row of units": f"{HEADER}\n,UTC,h,m/s,m/s,m/s\n{BODY}",
    "missing codes": PAIRS.replace(",,", ",-999,").replace(",\n", ",-9999.0\n"),
    "missing words": PAIRS.replace(",,", ",NA,").replace(",\n", ",#N/A\n"),
    "persian digits": f"{HEADER}\n{BODY.translate(PERSIAN)}",
    "arabic digits": HEADER + "\n" + BODY.translate(str.maketrans("0123456789", "٠١٢٣٤٥٦٧٨٩")),
    "formula guard": PAIRS.replace("01001", '"=""01001"""'),
    "jalali": dated("1398/07/01 12:00", "\u200f۱۳۹۸/۷/۲ ۱۲:۰۰"),
    "jalali month names": dated("1 مهر 1398 12:00", "2 مهر 1398 12:00"),
    "offsets": dated("2019-09-23T15:30:00+03:30", "2019-09-24 07:00 -0500"),
    "day first": dated("23/09/2019 12:00", "24.9.2019 12:00:00"),
    "month first": dated("9/23/2019 12:00 PM", "9/24/2019 12:00:00 pm"),
    "month names": dated("23-Sep-19 12:00", '"September 24, 2019 12:00 UTC"'),
    "compact": dated("2019092312", "20190924T1200Z"),
    "day counts": dated("43731.5", "43732.5"),
    "workbook": workbook_of(Notes=[["Made by hand"]], Data=SHEET),
}


@pytest.mark.parametrize("way", SAVED)
def test_a_messy_file_gives_the_clean_result(tmp_path, way):
    clean, messy = read(tmp_path, PAIRS), read(tmp_path, SAVED[way])
    pd.testing.assert_frame_equal(messy.forecasts, clean.forecasts)
    pd.testing.assert_frame_equal(messy.observations, clean.observations)


def series(*cells, header="value", separator=";"):
    start = datetime(2020, 1, 1)
    rows = [("A", f"{start + timedelta(hours=n)}", cell) for n, cell in enumerate(cells)]
    return "\n".join(separator.join(row) for row in [("station", "time", header), *rows])


def test_dates_that_nothing_settles_need_the_order(tmp_path):
    table = "station,time,value\nA,03/04/2020 06:00,1\n"
    with pytest.raises(InputError, match=r"line 2.*03/04/2020.*ambiguous.*--date-order dmy"):
        read(tmp_path, table)
    assert observed(read(tmp_path, table, date_order="dmy"))[0][1] == "2020-04-03 06:00"
    assert observed(read(tmp_path, table, date_order="mdy"))[0][1] == "2020-03-04 06:00"


def test_a_later_row_settles_the_order(tmp_path):
    readings = read(tmp_path, "station,time,value\nA,03/04/2020,1\nA,03/13/2020,1\n")
    assert observed(readings)[0][1] == "2020-03-04 00:00"


def test_the_lead_settles_the_order(tmp_path):
    table = "station,init_time,valid_time,lead_hours,obs,m1\nA,03/04/2020,04/04/2020,24,1,2\n"
    assert observed(read(tmp_path, table))[0][1] == "2020-04-04 00:00"


@pytest.mark.parametrize(
    "dates", [("13/04/2020", "04/13/2020"), ("2021-02-29",), ("1398/12/30",), ("98/07/01",), ("",)]
)
def test_impossible_and_mixed_dates_are_refused(tmp_path, dates):
    with pytest.raises(InputError, match=r"line \d: time is"):
        read(tmp_path, "station,time,value\n" + "".join(f"A,{date},1\n" for date in dates))


@pytest.mark.parametrize(
    "table",
    [
        "station,time (Asia/Tehran),value\nA,2020-07-01 04:30,1",
        "station,date,time,value\nA,2020-06-30,24:00,1",
        "station,date,hour,value\nA,1399/04/11,0,1",
        "station,year,month,day,hour,minute,value\nA,2020,7,1,0,0,1",
    ],
)
def test_a_time_may_be_local_or_spread_over_columns(tmp_path, table):
    assert observed(read(tmp_path, table))[0][1] == "2020-07-01 00:00"


def test_the_zone_option_serves_only_times_without_an_offset(tmp_path):
    table = "station,time,value\nA,2020-01-01 03:30,1\nB,2020-01-01T00:00Z,1"
    readings = read(tmp_path, table, time_zone="Asia/Tehran")
    assert {row[1] for row in observed(readings)} == {"2020-01-01 00:00"}


def test_local_times_that_are_open_to_doubt_are_refused(tmp_path):
    with pytest.raises(InputError, match="--time-zone"):
        read(tmp_path, "station,time (local),value\nA,2020-01-01 03:30,1")
    with pytest.raises(InputError, match="clocks change"):
        read(tmp_path, "station,time,value\nA,2020-10-25 02:30,1", time_zone="Europe/Berlin")


def test_a_mark_before_three_digits_is_settled_or_refused(tmp_path):
    assert values(read(tmp_path, series("1,234"))) == [1.234]  # No wind is 1234.
    assert values(read(tmp_path, series("1,234", "2,5"), "precipitation")) == [1.234, 2.5]
    assert values(read(tmp_path, series("1,234", "2.5"), "precipitation")) == [1234, 2.5]
    assert values(read(tmp_path, series("1,234"), "precipitation", decimal="comma")) == [1.234]
    with pytest.raises(InputError, match=r"line 2.*ambiguous.*--decimal comma"):
        read(tmp_path, series("1,234"), "precipitation")


@pytest.mark.parametrize(("cell", "expected"), [("-999", []), ("--", []), ("2,5", [2.5])])
def test_an_odd_cell_far_down_a_clean_file_is_still_understood(tmp_path, cell, expected):
    assert values(read(tmp_path, series(*["1.5"] * 501, cell))) == [1.5] * 501 + expected


def test_a_long_file_with_decimal_commas_keeps_its_thousands(tmp_path):
    table = series(*["1,5;1.234"] * 500, header="value;height")
    parsed = parse_table(table, "a", ReadOptions())
    assert (set(parsed.numbers("value")), set(parsed.numbers("elevation"))) == ({1.5}, {1234})


@pytest.mark.parametrize("cell", ["inf", "1e999", "3.5.1", "about 3", "#DIV/0!"])
def test_a_bad_cell_is_refused_with_its_true_line(tmp_path, cell):
    table = "Title\n\n" + series(*["1.5"] * 501, cell).replace("\nA;", '\n\n"A\n";', 1)
    with pytest.raises(InputError, match="line 507: value is"):
        read(tmp_path, table)


def test_units_come_from_the_option_unless_the_file_states_them(tmp_path):
    assert values(read(tmp_path, series("293.15"), "temperature", units="K")) == [20]
    assert values(read(tmp_path, series("36", header="wind_speed (km/h)"), units="kt")) == [10]
    assert values(read(tmp_path, series("2", "T", header="rain_in"), "precipitation")) == [50.8, 0]
    assert values(read(tmp_path, series("36;km/h", "3;m/s", header="value;unit"))) == [10, 3]
    with pytest.raises(InputError, match="'Beaufort' is not a unit"):
        read(tmp_path, series("3", header="value (Beaufort)"))
    with pytest.raises(InputError, match="m1 states no unit"):
        read(tmp_path, PAIRS.replace("obs", "obs (kt)"))


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (PAIRS[:-3], "line 4: the row has 5 cells"),
        (PAIRS.replace("3.5", "3,5"), "line 2: the row has 7 cells"),
        (PAIRS.replace("40754", '"40754'), "line 4: a quotation mark is not closed"),
        (PAIRS.replace("m1", ""), "line 2: cell 5 has no column name"),
        (PAIRS.replace("m2", "M1"), "2 columns are called m1"),
        (gzip.compress(PAIRS.encode())[:-9], "cut short"),
        (workbook_of(Data=SHEET)[:-40], "not a whole .xlsx"),
        (workbook_of(June=SHEET, July=SHEET), "June, July all hold tables. Pass --sheet"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR\0\0\1\1" + bytes(range(256)), "kind of file is not known"),
        ("", "empty"),
    ],
    ids=range(10),
)
def test_a_broken_file_is_refused_with_the_cause(tmp_path, table, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, table)


def test_size_limits_hold_after_decompression(tmp_path, monkeypatch):
    monkeypatch.setattr(content, "ALWAYS_BYTES", 2**20)
    monkeypatch.setattr(layout, "MAX_LINES", 1000)
    with zipfile.ZipFile(packed := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/sharedStrings.xml", " " * 2**21)
    for large in (gzip.compress(PAIRS.encode() + b" " * 2**21), packed.getvalue()):
        with pytest.raises(InputError, match="limit is 1 MiB, counted after decompression"):
            read(tmp_path, large)
    with pytest.raises(InputError, match="more than 1,000 lines"):
        read(tmp_path, PAIRS + "\n" * 1000)


@given(
    moment=st.datetimes(datetime(1950, 1, 1), datetime(2040, 1, 1)),
    style=st.sampled_from(
        ["%Y-%m-%d %H:%M", "%d/%m/%Y %H:%M", "%d %b %Y %I:%M %p", "%Y%m%d%H%M", "%d.%m.%Y %H.%M"]
    ),
    number=st.integers(-(10**8), 10**8)
    .map(lambda cents: cents / 100)
    .filter(lambda n: abs(n) < 999 or n > 0),
    marks=st.sampled_from([",.", ".,", " ,", "٬٫"]),
    separator=st.sampled_from(";\t|"),
)
def test_any_time_and_number_read_back(moment, style, number, marks, separator):
    cells = [moment.strftime(style), f"{number:,.2f}".translate(str.maketrans(",.", marks))]
    text = f"time{separator}value\n{separator.join(cells)}"
    table = parse_table(text, "a", ReadOptions(date_order="dmy"))
    assert table.times("time")[0] == moment.replace(second=0, microsecond=0)
    assert table.numbers("value")[0] == number


@settings(max_examples=150)
@given(
    way=st.sampled_from(sorted(SAVED)),
    place=st.integers(0, 200),
    cut=st.integers(0, 30),
    noise=st.binary(max_size=3) | st.text('\n",;/:.-9e²۳', max_size=4).map(str.encode),
)
def test_no_damage_gives_a_traceback(tmp_path_factory, way, place, cut, noise):
    data = SAVED[way].encode() if isinstance(SAVED[way], str) else SAVED[way]
    with suppress(InputError):
        readings = read(tmp_path_factory.getbasetemp(), data[:place] + noise + data[place + cut :])
        assert readings.forecasts.index.is_unique
        assert readings.observations["value"].between(0, 75).all()
