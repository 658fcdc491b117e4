"""What a corrected report withdraws, on made-up reports."""

from datetime import datetime

import pytest

from aftercast.domain.variables import PRECIPITATION, TEMPERATURE
from aftercast.feeds import ReadOptions, read_files
from aftercast.feeds.stations import stations_named
from aftercast.feeds.wmo.iem import read_iem
from aftercast.feeds.wmo.ogimet import read_ogimet
from support.bufr import bufr_message
from support.corrections import METAR, WITHDRAWALS, synop
from support.tables import read, saved, values

TEHRAN = stations_named(["40754"]).assign(icao="OIII")
CORRECTED = {("40754", datetime(2023, 1, 17, 6))}


def together(folder, *texts, variable=TEMPERATURE, stations=TEHRAN):
    paths = [saved(folder, text, str(number)) for number, text in enumerate(texts)]
    return read_files(paths, variable, stations=stations, options=ReadOptions(month="2023-01"))


@pytest.mark.parametrize("order", [1, -1])
@pytest.mark.parametrize("kind", WITHDRAWALS)
def test_a_correction_withdraws_a_value_in_one_file_or_two(tmp_path, kind, order):
    first, second = WITHDRAWALS[kind][::order]
    assert values(together(tmp_path, WITHDRAWALS[kind][0])) == [12]
    for readings in (together(tmp_path, first, second), together(tmp_path, first + second)):
        assert (values(readings), readings.withdrawn) == ([], CORRECTED)


def test_a_nil_that_is_no_correction_withdraws_nothing(tmp_path):
    nils = synop("NIL"), "METAR OIII 170600Z NIL=\n", synop("42565 52705 1////")
    readings = together(tmp_path, synop("42565 52705 10120"), *nils)
    assert (values(readings), readings.withdrawn) == ([12], set())


def test_of_two_corrections_with_one_mark_the_later_replaces_the_earlier(tmp_path):
    text = "METAR COR OIII 170600Z 27004MPS 13/01=\nMETAR COR OIII 170600Z 27004MPS /////=\n"
    assert values(together(tmp_path, METAR + text)) == []


def test_a_corrections_mark_ends_with_its_bulletin(tmp_path):
    text = synop("42565 52705 10130", "CCA") + "NNNN\nAAXX 17061 40754 42565 52705 10120=\n"
    assert values(together(tmp_path, text)) == [13]


def test_a_corrected_metar_leaves_the_synop_of_its_time_alone(tmp_path):
    texts = synop("12565 52705 10123 60021"), METAR, "METAR COR OIII 170600Z NIL="
    assert values(together(tmp_path, *texts)) == [12.3]
    rain = together(tmp_path, *texts, variable=PRECIPITATION)
    assert (values(rain), rain.withdrawn) == ([2], set())


def test_a_correction_finds_its_report_under_another_name_of_the_station(tmp_path):
    table = "station,valid,tmpc\nSEA,2023-01-17 06:00,12\n"
    texts = table, "METAR COR KSEA 170600Z NIL="
    assert values(together(tmp_path, *texts, stations=stations_named(["KSEA"]))) == []


def test_a_bufr_heading_marks_only_the_message_below_it(tmp_path):
    other = b"ISMD01 OIII 170600 CCA\r\r\n" + bufr_message({706: (280, 5, 0, 0)})
    assert together(tmp_path, other + bufr_message({754: (280, 5, 0, 0)})).withdrawn == set()


@pytest.mark.parametrize(
    ("reader", "text"),
    [
        (read_iem, "station,valid,tmpc,metar\nOIII,2023-01-17 06:00,M,OIII 170600Z COR NIL\n"),
        (read_ogimet, "OIII,2023,01,17,06,00,METAR COR OIII 170600Z 27004MPS /////=\n"),
    ],
)
def test_the_services_pass_withdrawals_on(reader, text):
    assert reader(text, TEMPERATURE, TEHRAN).withdrawn == CORRECTED


@pytest.mark.parametrize(
    ("groups", "expected"),
    [
        ("69921 333 79992", [0.2]),
        ("69921 333 79990", [0.2]),
        ("69921 333 79998", [0.2]),
        ("69891 333 79999", [0]),
        ("6///1 333 71620", [162]),
        ("69901 333 7////", [0]),
    ],
)
def test_a_code_in_a_rain_group_is_no_amount(tmp_path, groups, expected):
    text = synop(f"12565 52705 {groups}")
    assert values(read(tmp_path, text, "precipitation", month="2023-01")) == expected
