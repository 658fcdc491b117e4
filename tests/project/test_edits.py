"""A rename changes one name in a user's files, and no other byte."""

import pandas as pd
import pytest

from aftercast.domain.errors import InputError
from aftercast.feeds import read_stations
from aftercast.project.edits import settings_with, station_list_with
from aftercast.project.patterns import mended_patterns

LISTS = {
    "plain": "station,lat,lon\n140,35,40\n{},35.5,51\n400,40,40\n",
    "id last, and the same text before it": "name;elevation;station\r\n40;40;{}\r\nرشت;40;7",
    "remarks and spaces": "# 40 is ours\n\nstation , name\n\n 7 , 40\n {} , Mehr abad \n",
    "quotes": 'station,name\n"{}","a, 40"\n"7","b"\n',
    "a spreadsheet's guard": 'station\tname\n="{}"\tx\n="07"\ty\n',
    "listed twice": "station,zone\n{0},north\n7,south\n{0},north\n",
    "old line ends": "station,zone\r7,south\r{},north\r",
}


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1256"])
@pytest.mark.parametrize("layout", LISTS)
def test_only_the_id_changes_in_a_station_list(tmp_path, layout, encoding):
    (path := tmp_path / "stations.csv").write_bytes(LISTS[layout].format("40").encode(encoding))
    edited = station_list_with(path, read_stations(path), "40", "OIII")
    assert edited == LISTS[layout].format("OIII").encode(encoding)


@pytest.mark.parametrize(
    ("before", "new", "after"),
    [
        ("station,zone\n۴۰,a\n", "41", "station,zone\n41,a\n"),
        ("station,zone\n40,a\n", "Rasht, port", 'station,zone\n"Rasht, port",a\n'),
        ("station,zone\n40,a\n7,b\n41,c\n", "41", "station,zone\n7,b\n41,c\n"),
        ("icao,zone\n40,a\n", "OIII", "icao,zone\nOIII,a\n"),
    ],
)
def test_other_digits_separators_and_a_row_for_each_name(tmp_path, before, new, after):
    (path := tmp_path / "stations.csv").write_text(before, "utf-8")
    assert station_list_with(path, read_stations(path), "40", new).decode() == after


def test_a_workbook_or_a_name_that_the_encoding_lacks_is_left_to_the_user(tmp_path):
    pd.DataFrame({"station": ["40"]}).to_excel(tmp_path / "list.xlsx", index=False)
    (tmp_path / "list.csv").write_bytes("station,name\n40,Zürich\n".encode("cp1252"))
    for path in tmp_path.iterdir():
        with pytest.raises(InputError, match="Change 40 to رشت there by hand"):
            station_list_with(path, read_stations(path), "40", "رشت")


def test_only_the_meant_texts_change_in_the_settings(tmp_path):
    source = (
        'name = "a" # it\'s "a"\r\n[variables.x]\r\nchanges = [{{stations = ["b", {0}]}}]\r\n'
        'exchangeable = [{1}"c"]\r\n[[variables.y.changes]]\r\nstations\xa0= {0}\r\n'
    )
    (path := tmp_path / "a.toml").write_bytes(source.format("'a'", '"a", ').encode("utf-16"))
    wanted = {"stations": 'n"ew', "exchangeable": None}
    edited = settings_with(
        path, lambda keys, text: wanted.get(keys[-1], text) if text == "a" else text
    )
    assert edited == source.format(r'"n\"ew"', "").encode("utf-16")


@pytest.mark.parametrize(
    ("patterns", "members", "former", "mended", "said"),
    [
        (["p*"], "c p1 p9", {"p2": "p9"}, {}, ""),
        (["p*"], "c p1 e2", {"p2": "e2"}, {}, "Rename the rest"),
        (["p*"], "c e01 e02", {"p1": "e01", "p2": "e02"}, {"p*": "e*"}, "in place of"),
        (["p*"], "e0 e1x e2x", {"p1": "e1x", "p2": "e2x"}, {"p*": "e*x"}, "in place of"),
        (["p*"], "c x y", {"p1": "x", "p2": "y"}, {"p*": None}, "add one for x, y"),
        (["p*", "e*"], "c e1 e2", {"p1": "e1", "p2": "e2"}, {"p*": None}, "was removed"),
        (["e*"], "c e1 e2", {"p2": "e2"}, {}, "is exchangeable with"),
    ],
)
def test_a_pattern_is_mended_or_the_user_is_told(patterns, members, former, mended, said):
    changes, told = mended_patterns(patterns, members.split(), former, "p2")
    assert changes == mended
    assert said in "".join(told)
    assert bool(said) == bool(told)
