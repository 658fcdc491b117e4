"""Which columns and labels are members, and that the rest are named."""

import re
import shlex

import pytest
from hypothesis import given
from hypothesis import strategies as st

from aftercast.domain import InputError
from aftercast.feeds import ReadOptions, read_files
from support.tables import observed, read, saved

KEYS, CASE = "station,init_time,lead_hours", "A,2020-01-01T12:00Z,24"


def wide(titles, **cells):
    titles = titles.split()
    row = [cells.get(title, 5 + place / 10) for place, title in enumerate(titles)]
    return f"{KEYS},{','.join(titles)}\n{CASE},{','.join(map(str, row))}\n"


def long(labels):
    rows = [f"{CASE},{label},{5 + place}" for place, label in enumerate(labels.split())]
    return "\n".join([f"{KEYS},member,value", *rows])


def members(readings):
    return set(readings.forecasts.columns)


def advised(message):
    """The patterns of the `--members` flags that a message offers."""
    flags = re.search(r"pass (--members .*?)(, or some|\.(\s|$))", message)[1]
    return shlex.split(flags)[1::2]


OTHERS = [
    "t850 t500",
    "T_850hPa",
    "u10 v10 tcc cloud_cover rh2m mslp",
    "q10 q50 q90",
    "p10 p50 p90",
    "prob_5 prob_10",
    "0.1 0.5 0.9",
    "ens_mean t2m_sd sd_t2m ensSpread t2m_max",
    "gust_1 gust_2 gust_3",
    "ws_m1 ws_m2 ws_m3",
    "dewpoint_m1 dewpoint_m2",
    "obs_lag1 obs_lag2",
    "corrected_m1 corrected_m2",
]


@pytest.mark.parametrize("form", [wide, long])
@pytest.mark.parametrize("others", OTHERS)
def test_what_is_no_member_is_left_out_and_named(tmp_path, caplog, form, others):
    assert members(read(tmp_path, form(f"m1 m2 m3 {others}"), "temperature")) == {"m1", "m2", "m3"}
    assert f"not taken as members: {others.replace(' ', ', ')}." in caplog.text


@pytest.mark.parametrize("others", [*OTHERS[:8], OTHERS[9]])
def test_named_models_are_told_from_the_rest(tmp_path, others):
    assert members(read(tmp_path, wide(f"gfs icon {others}"), "temperature")) == {"gfs", "icon"}


@pytest.mark.parametrize(
    "titles",
    [
        "ctrl hres p01 p02 p03 p04 p05",
        "0 1 2",
        "V1 V2 V3",
        "m1 m3 m7",
        "p10",
        "fcst",
        "ysu_kf myj_bmj acm_gd",
        "ysu myj acm2 mynn2 mynn3",
        "t2m_1 t2m_2",
        "t1 t2 t3",
        "T2.gfs T2.eta",
        "ecmwf_1 ecmwf_2 gefs_1 gefs_2",
        "wrf_9km wrf_27km",
        "r1i1p1f1 r2i1p1f1",
        "m199 m200 m201",
        "base new old",
        "gfs_0p25 gfs_0p50",
        "wrf_ysu wrf_myj wrf_mynn2 wrf_mynn3",
        "wrf_pbl1 wrf_pbl2 wrf_rad1 wrf_rad2",
        "wrf_high_resolution wrf_low_resolution",
    ],
)
def test_a_clean_ensemble_gets_no_warning(tmp_path, caplog, titles):
    assert members(read(tmp_path, wide(titles), "temperature")) == set(titles.split())
    assert not caplog.text


def test_a_members_number_is_no_height(tmp_path):
    assert members(read(tmp_path, wide("ws8 ws9 ws10 ws11"))) == {"ws8", "ws9", "ws10", "ws11"}


@pytest.mark.parametrize(
    ("variable", "titles"),
    [
        ("wind_speed", "ws_08 ws_09 ws_10"),
        ("precipitation", "tp01 tp02 tp03"),
        ("precipitation", "tp0 tp1"),
        ("precipitation", "rain_11 rain_12"),
    ],
)
def test_a_members_number_is_no_height_or_period_however_it_is_counted(tmp_path, variable, titles):
    readings = read(tmp_path, wide(f"obs {titles}"), variable)
    assert members(readings) == set(titles.split())
    assert observed(readings)[0][2] == (24 if variable == "precipitation" else 0)


def test_an_unknown_name_beside_a_series_is_left_out(tmp_path, caplog):
    assert members(read(tmp_path, wide("m1 m2 foo"))) == {"m1", "m2"}
    assert "not taken as members: foo." in caplog.text


def test_an_unknown_name_beside_models_is_judged_by_its_values(tmp_path, caplog):
    readings = read(tmp_path, wide("gfs icon acme xyz", xyz=40), "temperature")
    assert members(readings) == {"gfs", "icon", "acme"}
    assert "for their values alone: acme." in caplog.text
    assert "not taken as members: xyz." in caplog.text


def test_two_unknown_series_are_both_named(tmp_path, caplog):
    assert len(members(read(tmp_path, wide("a1 a2 b1 b2")))) == 4
    assert "in one ensemble: a[0-9]*, b[0-9]*." in caplog.text


def test_a_lone_series_of_a_related_quantity_serves_with_a_warning(tmp_path, caplog):
    assert members(read(tmp_path, wide("tmax_1 tmax_2"), "temperature")) == {"tmax_1", "tmax_2"}
    assert "speak of something else" in caplog.text


@pytest.mark.parametrize("form", [wide, long])
@pytest.mark.parametrize("titles", ["t2m_mean t2m_sd", "q1 q2 q3", "ws_1 ws_2", "10 50 90"])
def test_a_table_with_no_member_is_refused_and_the_remedy_works(tmp_path, form, titles):
    with pytest.raises(InputError, match=titles.replace(" ", ", ")) as refusal:
        read(tmp_path, form(titles), "temperature")
    readings = read(tmp_path, form(titles), "temperature", members=advised(str(refusal.value)))
    assert titles.split()[0] in members(readings)


@pytest.mark.parametrize("form", [wide, long])
def test_following_the_warning_keeps_the_members_and_ends_it(tmp_path, caplog, form):
    table = form("ctrl m1 m2 m10 m11 mean")
    first = members(read(tmp_path, table))
    patterns = advised(caplog.text)
    caplog.clear()
    assert members(read(tmp_path, table, members=patterns)) == first
    assert not caplog.text


def test_a_pattern_that_matches_nothing_is_never_passed_over(tmp_path, caplog):
    with pytest.raises(InputError, match=r"--members 'x\*' matches none of m1, m2"):
        read(tmp_path, wide("m1 m2"), members=["x*"])
    assert members(read(tmp_path, wide("m1 m2"), members=["M1", "ctlr"])) == {"m1"}
    assert "'ctlr' matches no member" in caplog.text


@pytest.mark.parametrize(
    "table",
    [
        long("obs m1 m2"),
        long("obs m1 m2").replace("member", "variable"),
        long("observed m1 m2").replace("member", "model"),
        wide("t2m_obs m1 m2", t2m_obs=5),
        wide("measured m1 m2", measured=5),
    ],
    ids=["a label", "melted", "models", "named for the variable", "another word"],
)
def test_observations_among_the_members_are_observations(tmp_path, table):
    readings = read(tmp_path, table, "temperature")
    assert members(readings) == {"m1", "m2"}
    assert observed(readings) == [("A", "2020-01-02 12:00", 0, 5)]


def test_a_file_of_observations_by_run_and_lead_is_no_member(tmp_path, caplog):
    forecasts = saved(tmp_path, wide("m1 m2"), "a.csv")
    readings = read_files([forecasts, saved(tmp_path, wide("obs"), "b.csv")], "temperature")
    assert (members(readings), observed(readings)[0][3], caplog.text) == ({"m1", "m2"}, 5, "")
    read_files([forecasts, saved(tmp_path, wide("t2m"), "b.csv")], "temperature")
    assert re.search("b.csv: its one column .* head it obs", caplog.text)


def test_columns_can_be_renamed_and_left_out(tmp_path):
    table = "Messreihe\nOrt;Start;Stunden;Wind (kt);m1;m2;time\nA;2020-01-01 12:00;24;10;1;2;x"
    column = ["ort=station", "Start=init_time", "Stunden=lead_hours", "Wind=obs", "m2=", "time="]
    readings = read(tmp_path, table, column=column, units="m/s")
    assert members(readings) == {"m1"}
    assert observed(readings) == [("A", "2020-01-02 12:00", 0, pytest.approx(18520 / 3600))]


def test_a_renamed_column_displaces_one_of_that_name(tmp_path):
    table = "station,time,value,checked\nA,2020-01-01T12:00Z,1,2"
    assert observed(read(tmp_path, table, column={"checked": "value"}))[0][3] == 2
    with pytest.raises(ValueError, match="renames nothing"):
        ReadOptions(column=["value"])


@given(st.permutations(["ctrl", "m1", "m2", "m3", *OTHERS[0].split(), *OTHERS[3].split(), "foo"]))
def test_the_order_of_the_columns_does_not_matter(tmp_path_factory, titles):
    readings = read(tmp_path_factory.getbasetemp(), wide(" ".join(titles)), "temperature")
    assert members(readings) == {"ctrl", "m1", "m2", "m3"}


def test_members_with_no_run_are_never_observations(tmp_path):
    table = "station,time,temperature,{0}1,{0}2\nA,2020-01-01T12:00Z,5,6,7"
    with pytest.raises(InputError, match="seems to hold members"):
        read(tmp_path, table.format("member"), "temperature")
    assert observed(read(tmp_path, table.format("p"), "temperature"))[0][3] == 5
