"""Ships, buoys and mobile stations are never booked to land stations. All reports are made up."""

import eccodes
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from aftercast.domain.variables import WIND_SPEED
from aftercast.feeds.stations import stations_named
from aftercast.feeds.wmo.bufr import decode_bufr
from aftercast.feeds.wmo.dating import Dating
from aftercast.feeds.wmo.iem import read_iem
from aftercast.feeds.wmo.metar import decode_metar
from aftercast.feeds.wmo.ogimet import decode_ogimet
from aftercast.feeds.wmo.synop import decode_synop

JANUARY = Dating("2023-01")
SEEDED = settings(derandomize=True, max_examples=300, deadline=None)
# Buoys have numbers like those of land stations, and some ships have garbled signs or none.
CALL_SIGNS = st.sampled_from(["V7DN3", "3EZJ9", "SHIP", "10044", "62001", "6200144", "V7 DN3", ""])
FIRST = "10035 02565 52705 10123 60011"
LAST = "10147 42565 52702 10034"


def said(decoded):
    return {report.names[0]: report.values for report in decoded.reports}


@st.composite
def moving_reports(draw):
    """One with other values than any land report here, wrapped anywhere."""
    opening = draw(st.sampled_from(["", "BBXX", "OOXX", "BBX", "ZZYY"]))
    latitude = draw(st.integers(0, 899))
    longitude = draw(st.sampled_from(["10147", "10050", "31234", "51800", "70123"]))
    mobile = draw(st.sampled_from(["", "21641 10201"]))
    text = f"{opening} {draw(CALL_SIGNS)} 17061 99{latitude:03} {longitude} {mobile}"
    groups = f"{text} 01598 52730 10250 60501 22200 333 60507 70900".split()
    return "".join(group + draw(st.sampled_from("  \n")) for group in groups).strip()


@SEEDED
@given(
    ship=moving_reports(),
    tail=st.sampled_from(["", "22200 00100", "333 10200", "333 83620", "555 10123"]),
    ends=st.tuples(*[st.sampled_from(["=", ""])] * 3),
    again=st.sampled_from(["", "AAXX 17061\n"]),
)
def test_nothing_of_a_ships_synop_reaches_a_land_station(ship, tail, ends, again):
    alone = said(decode_synop(f"AAXX 17061\n{FIRST} {tail}=\n{LAST}=", "a", JANUARY))
    text = f"AAXX 17061\n{FIRST} {tail}{ends[0]}\n{ship}{ends[1]}\n{again}{LAST}{ends[2]}\n"
    mixed = said(decode_synop(text, "a", JANUARY))
    assert all(alone.get(station) == values for station, values in mixed.items())
    if all(ends) and (again or not ship.startswith(("BBXX", "OOXX", "ZZYY"))):
        assert mixed == alone


def test_a_call_sign_without_a_position_lends_no_rain_to_a_coastal_station():
    coastal = f"AAXX 17061\n{LAST} 22200 00100"
    assert said(decode_synop(f"{coastal}\nV7DN3 01598 52730 333 70900=", "a", JANUARY)) == {}
    icy = said(decode_synop(f"{coastal} ICE NEW ICE 333 70012=", "a", JANUARY))
    assert icy["10147"]["precipitation", 24] == 1.2


def test_a_station_whose_groups_look_like_a_time_and_a_latitude_is_kept():
    text = "AAXX 17061\n10035 42565 52705 333 10200 99190=\n10147 12060 99905 10034="
    assert list(said(decode_synop(text, "a", JANUARY))) == ["10035", "10147"]


@SEEDED
@given(
    sign=st.from_regex(r"[A-Z0-9]{5,7}|[0-9][A-Z0-9]{3}|[A-Z0-9]OIII|OIII[0-9]", fullmatch=True),
    kind=st.sampled_from(["", "METAR ", "SPECI ", "METAR COR "]),
    end=st.sampled_from(["=\n", "\n", " "]),
)
def test_an_odd_call_signs_metar_does_not_fill_the_gaps_of_the_one_before(sign, kind, end):
    text = f"METAR OIII 170600Z 27004MPS 9999 /////{end}{kind}{sign} 170600Z 27030MPS 25/20="
    assert said(decode_metar(text, "a", JANUARY)) == {"OIII": {("wind_speed", 0): 4}}


@pytest.mark.parametrize("station", ["V7DN3", "3EZJ9", "62001", "1014701"])
@pytest.mark.parametrize("report", [f"AAXX 17061 {LAST}", "METAR OIII 170600Z 27004MPS"])
def test_an_ogimet_row_gives_only_its_own_stations_report(station, report):
    assert decode_ogimet(f"{station},2023,01,17,06,00,{report}==", "a").reports == []


def test_ids_are_completed_only_where_a_known_habit_shortens_them():
    stations = stations_named(["KSEA", "K7DN3", "1001", "7"])
    rows = [f"{name},2023-01-17 06:00,10" for name in ("SEA", "7DN3", "01001", "00007")]
    readings = read_iem("\n".join(["station,valid,sknt", *rows]), WIND_SPEED, stations)
    assert list(readings.observations["station"]) == ["1001", "KSEA"]


def bufr_with(descriptors, ids, category=0):
    handle = eccodes.codes_bufr_new_from_samples("BUFR4")
    eccodes.codes_set(handle, "dataCategory", category)
    eccodes.codes_set(handle, "masterTablesVersionNumber", 30)
    eccodes.codes_set_array(handle, "unexpandedDescriptors", [*descriptors, 301011, 301012, 11002])
    time = {"year": 2023, "month": 1, "day": 17, "hour": 6, "minute": 0}
    for key, value in (ids | time | {"windSpeed": 30, "pack": 1}).items():
        eccodes.codes_set(handle, key, value)
    message = eccodes.codes_get_message(handle)
    eccodes.codes_release(handle)
    return decode_bufr(message, "a")


TEHRAN = {"blockNumber": 40, "stationNumber": 754}
WIGOS = {"wigosIdentifierSeries": 0, "wigosIssueNumber": 0}
WIGOS |= {"wigosLocalIdentifierCharacter": "40754"}


@pytest.mark.parametrize(
    ("descriptors", "ids", "category"),
    [
        ([301001], TEHRAN, 1),
        ([301001], {"blockNumber": 40}, 0),
        ([301001], {"stationNumber": 754}, 0),
        ([1011], {"shipOrMobileLandStationIdentifier": "40754"}, 0),
        ([301001, 1011], TEHRAN | {"shipOrMobileLandStationIdentifier": "V7DN3"}, 0),
        ([301001, 1005], TEHRAN | {"buoyOrPlatformIdentifier": 62001}, 0),
        ([301001, 1087], TEHRAN | {"marineObservingPlatformIdentifier": 6200144}, 0),
        ([301150], WIGOS | {"wigosIssuerOfIdentifier": 20002}, 0),
        ([301150], WIGOS | {"wigosIssuerOfIdentifier": 22000}, 0),
    ],
)
def test_bufr_from_no_land_station_is_skipped(descriptors, ids, category):
    decoded = bufr_with(descriptors, ids, category)
    assert (decoded.reports, len(decoded.faults)) == ([], 1)


def test_a_land_station_may_leave_a_ships_ids_empty():
    assert list(said(bufr_with([301001, 1011, 1005], TEHRAN))) == ["40754"]
    assert list(said(bufr_with([301150], WIGOS | {"wigosIssuerOfIdentifier": 20000}))) == ["40754"]
