"""Damaged and pathological input. A parser may refuse it, but may neither crash nor hang."""

import signal
from contextlib import contextmanager, suppress

import pytest
from hypothesis import HealthCheck, Phase, given, settings
from hypothesis import strategies as st

from aftercast.domain import AftercastError
from aftercast.domain.variables import PRECIPITATION, WIND_SPEED
from aftercast.feeds import ReadOptions, read_files, read_stations
from aftercast.feeds.network import ecmwf, gefs
from aftercast.feeds.series import ClimateReader
from aftercast.feeds.tables.dates import ORDERS, to_time
from aftercast.feeds.wmo.iem import read_iem
from aftercast.feeds.wmo.ogimet import read_ogimet
from support.tables import PAIRS, saved

pytestmark = pytest.mark.drill

# Valid input takes hundredths of a second. A pattern that backtracks takes minutes.
HANG_CPU_SECONDS = 5
LONG = 60_000
SYNOP = "40754 12565 52705 10125 60101 333 60507 70123="
METAR = "METAR OIII 311800Z 27005KT 9999 M02/M05 Q1013 NOSIG="
IEM = f"station,valid,tmpf,sknt,metar\nOIII,2020-01-31 18:00,28.4,5.00,{METAR}\n"
OGIMET = f"40754,2020,01,31,18,00,AAXX 31181 {SYNOP}\nOIII,2020,01,31,18,00,{METAR}\n"


def file_of(variable):
    return lambda path: read_files(path, variable, options=ReadOptions(month="2020-01"))


def answer(read):
    return lambda path: read(path.read_text("utf-8", "replace"), WIND_SPEED)


def index(read):
    def parse(path):
        try:
            spans = read(path.read_bytes())
        except ValueError as fault:  # The connection takes this as a bad reply, and asks again.
            assert "index" in str(fault)
        else:
            assert all(type(first) is int and first >= 0 for first, _ in spans.values())

    return parse


def times(path):
    for order in ORDERS:
        for line in path.read_text("utf-8", "replace").split("\n"):
            to_time(line, order)


PARSERS = {
    "pairs": (file_of("wind_speed"), PAIRS),
    "long": (
        file_of("precipitation"),
        "station;init_time;valid_time;hours;member;value (mm)\n"
        "A;23.09.2019 12:00;24.09.2019 12:00;24;p01;1,5\n"
        '"B";23.09.2019 12:00;24.09.2019 00:00;12;p02;T\n',
    ),
    "observations": (
        file_of("temperature"),
        "# Units: C\nstation\tyear\tmonth\tday\thour\ttemperature [C]\nA\t1398\t7\t1\t0600\t-2.5\n",
    ),
    "series": (
        lambda path: ClimateReader(PRECIPITATION).series([path]),
        "station,date,obs,model\nA,2001-03-04,1.5,2\nA,2001-03-05,0,0.1\n",
    ),
    "hindcasts": (
        lambda path: ClimateReader(PRECIPITATION).hindcasts([path]),
        "station,start_year,start_month,lead_month,obs,m1,m2\nA,2001,3,1,50,40,60.5\n",
    ),
    "stations": (
        read_stations,
        "station,name,lat,lon,elevation (ft),icao,zone\n40754,T,35°41'N,51.3 E,3900,OIII,dry\n",
    ),
    "times": (times, "2020-03-31T12:00:00+03:30\nTue, 31st March 2020 at 1:05 pm utc\n98/07/01\n"),
    "synop": (
        file_of("precipitation"),
        f"ZCZC 123\nSMIR01 OIII 311800 CCA\n202001311800 AAXX 31181\n{SYNOP}\n40700 NIL=\nNNNN\n",
    ),
    "metar": (file_of("wind_speed"), f"SAIR31 OIII 311800\n2020/01/31 18:00\n{METAR}\n"),
    "iem file": (file_of("wind_speed"), IEM),
    "iem": (answer(read_iem), f"#DEBUG: Time Zone   -> Asia/Tehran\n{IEM}"),
    "ogimet": (answer(read_ogimet), OGIMET),
    "gefs": (
        index(gefs.read_index),
        "1:0:d=2020013100:TMP:2 m above ground:6 hour fcst:ENS=+1\n"
        "2:900:d=2020013100:UGRD:10 m above ground:6 hour fcst:ENS=+1\n",
    ),
    "ecmwf": (
        index(ecmwf.read_index),
        '{"type":"pf", "levtype":"sfc", "param": "2t", "number": 1, "_offset": 0, "_length": 9}\n',
    ),
}
PIECES = [
    *"019-+.,;:/=()[]{\"'#°ZTeaA_²۱٫İ \t\n\r\0\ufeff\x1c",
    *("99", "333", "NIL", "AAXX", "COR", "1e999", "nan", "inf", "Infinity", "null", "0000", "9999"),
    *("24:00", "+99:99", "9" * 20, "9" * 400, "station", "time", "member", "obs"),
]
RUNS = [*'0.,([aA"-/= \t\n', "1 ", "a ", "1,", "\n1", "40754 ", f"\n{SYNOP[:-1]}"]


@contextmanager
def without_hanging():
    def fail(*_):
        pytest.fail("The parser hangs.")

    before = signal.signal(signal.SIGVTALRM, fail)
    signal.setitimer(signal.ITIMER_VIRTUAL, HANG_CPU_SECONDS)
    try:
        yield
    finally:
        signal.setitimer(signal.ITIMER_VIRTUAL, 0)
        signal.signal(signal.SIGVTALRM, before)


def survives(name, text, folder):
    path = saved(folder, text.encode("utf-8", "surrogatepass"))
    with without_hanging(), suppress(AftercastError):
        PARSERS[name][0](path)


def test_a_ships_report_that_never_ends_is_read_or_refused(tmp_path):
    ship = "AAXX 31181\n40754" + " 11111" * 8000 + " 31181 99123 10123"
    survives("synop", ship + "\n40754 12565 52705 10125" * 8000 + "=", tmp_path)


@st.composite
def mutated(draw, text):
    for _ in range(draw(st.integers(1, 4))):
        start = draw(st.sampled_from(range(len(text) + 1)))
        end = start + draw(st.sampled_from([0, 0, 1, 1, 2, 4, 10, 40]))
        copied = st.sampled_from(range(len(text) + 1)).map(lambda at, own=text: own[at : at + 12])
        piece = draw(st.just("") | st.sampled_from(PIECES) | st.text(max_size=3) | copied)
        text = text[:start] + piece + text[end:]
    return text


@pytest.mark.parametrize("name", PARSERS)
def test_the_input_that_is_mutated_is_valid(name, tmp_path):
    parse, text = PARSERS[name]
    parse(saved(tmp_path, text))


@pytest.mark.parametrize("name", PARSERS)
@settings(max_examples=300, suppress_health_check=list(HealthCheck), phases=[Phase.generate])
@given(data=st.data())
def test_mutated_input_is_read_or_refused(name, tmp_path, data):
    survives(name, data.draw(mutated(PARSERS[name][1])), tmp_path)


@pytest.mark.parametrize("name", PARSERS)
@settings(max_examples=50, suppress_health_check=list(HealthCheck), phases=[Phase.generate])
@given(data=st.data(), run=st.sampled_from(RUNS))
def test_a_long_run_of_one_piece_is_read_or_refused(name, tmp_path, data, run):
    text = PARSERS[name][1]
    at = data.draw(st.sampled_from(range(len(text) + 1)))
    survives(name, text[:at] + run * (LONG // len(run)) + text[at:], tmp_path)
