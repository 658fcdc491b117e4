"""A folder into which files are dropped."""

import gzip
import os
from datetime import UTC, datetime

import pytest

from aftercast.domain import InputError
from aftercast.domain.settings.sources import FolderSource
from aftercast.domain.variables import as_variable
from aftercast.feeds import registry
from aftercast.feeds.feed import Request
from aftercast.feeds.files import read_files, variables_in
from support.grib import message, stations_at, write_wrf
from support.tables import PAIRS, observed, saved, values

STATIONS = stations_at(**{"01001": (35, 51, 0), "40754": (35.7, 51.3, 1000)})
SYNOP = "SMIR01 OIII 311800 {}\nAAXX 31181\n40754 42565 5270{}=\n"


def offered(project, variable="wind_speed", stations=STATIONS, **options):
    day = datetime(2020, 1, 1)
    request = Request(as_variable(variable), stations, (), (), day, day, day, project, project)
    return list(registry.deliveries(FolderSource(path="in", **options), request))


def contents(project, variable="wind_speed", **options):
    return [delivery.read() for delivery in offered(project, variable, **options)]


def dropped(project, name, content, minute=0):
    path = saved(project / "in", content, name)
    os.utime(path, (stamp := datetime(2025, 1, 1, 0, minute, tzinfo=UTC).timestamp(), stamp))
    return path


def test_finished_files_are_offered_oldest_first(tmp_path):
    dropped(tmp_path, "a.csv", PAIRS, minute=2)
    dropped(tmp_path, "deep/b.csv", PAIRS, minute=1)
    for name in (".hidden", ".sync/c.csv", "d.csv.part", "e.tmp", "~$f.xlsx", "README.txt"):
        dropped(tmp_path, name, "half")
    assert [one.key.split(":")[0] for one in offered(tmp_path)] == ["in/deep/b.csv", "in/a.csv"]


def test_a_key_changes_with_just_what_the_result_depends_on(tmp_path):
    def keys(**changes):
        return [delivery.key for delivery in offered(tmp_path, **changes)]

    def changed(**changes):
        return [old != new for old, new in zip(before, keys(**changes), strict=True)]

    dropped(tmp_path, "a.csv", PAIRS)
    dropped(tmp_path, "b.txt", SYNOP.format("", 5))
    before = keys()
    assert changed(stations=STATIONS[::-1].assign(name="new")) == [False, False]
    assert changed(stations=STATIONS[:1]) == [False, True]
    assert changed(units="knots") == [True, True]
    dropped(tmp_path, "a.csv", PAIRS + "\n")
    assert changed() == [True, False]


def test_files_of_other_variables_and_stations_are_empty_readings(tmp_path):
    dropped(tmp_path, "a.csv", "station,time,temperature\n40754,2020-01-01T00:00Z,3")
    dropped(tmp_path, "b.grib", message("2t", 280))
    dropped(tmp_path, "c.txt", SYNOP.format("", 5).replace("40754", "15108"))
    sizes = [len(one.forecasts) + len(one.observations) for one in contents(tmp_path)]
    assert sizes == [0, 0, 0]
    assert [variable.name for variable in variables_in(tmp_path / "in/b.grib")] == ["temperature"]


@pytest.mark.parametrize(
    "cut", [PAIRS[:-12], gzip.compress(PAIRS.encode())[:-9], message("10u", 3)[:-9]], ids=range(3)
)
def test_a_file_that_is_cut_short_fails_alone(tmp_path, cut):
    dropped(tmp_path, "a", cut)
    dropped(tmp_path, "b", PAIRS)
    first, second = offered(tmp_path)
    with pytest.raises(InputError, match="cut short"):
        first.read()
    assert values(second.read()) == [3.5, 0]


def test_reports_are_dated_by_their_files_name_or_arrival(tmp_path):
    dropped(tmp_path, "a.txt", SYNOP.format("", 5))
    dropped(tmp_path, "b_20230731.txt", SYNOP.format("", 5))
    times = [observed(readings)[0][1] for readings in contents(tmp_path)]
    assert times == ["2024-12-31 18:00", "2023-07-31 18:00"]


def test_reports_far_from_their_files_date_need_the_month(tmp_path):
    dropped(tmp_path, "a.txt", SYNOP.format("", 5).replace("31181", "15181"))
    with pytest.raises(InputError, match="--month"):
        contents(tmp_path)


def test_a_report_that_arrives_after_its_correction_does_not_undo_it(tmp_path):
    dropped(tmp_path, "b.txt", SYNOP.format("CCA", 7), minute=1)
    dropped(tmp_path, "a.txt", SYNOP.format("", 5), minute=2)
    assert [values(readings) for readings in contents(tmp_path)] == [[7], [7]]


def test_wind_components_in_two_files_find_each_other(tmp_path):
    dropped(tmp_path, "run_U_10M.grib", message("10u", 3))
    with pytest.raises(InputError, match="one wind component"):
        contents(tmp_path)
    dropped(tmp_path, "run_V_10M.grib", message("10v", 4))
    assert contents(tmp_path)[0].forecasts.to_numpy().ravel() == pytest.approx([5, 5])


def test_a_run_takes_the_orography_of_its_own_date_or_else_the_last(tmp_path):
    for day, height in (("20200101", 1000), ("20200102", 0)):
        dropped(tmp_path, f"{day}/orography.grib", message("orog", height, step=0), minute=1)
    for day in ("20200101", "20200103"):
        dropped(tmp_path, f"{day}/run.grib", message("2t", 283.15), minute=2)
    *_, own, last = contents(tmp_path, "temperature", lapse_rate=6.5)
    assert own.forecasts.to_numpy().ravel() == pytest.approx([16.5, 10], abs=1e-3)
    assert last.forecasts.to_numpy().ravel() == pytest.approx([10, 3.5], abs=1e-3)


def test_the_orography_for_a_lapse_rate_may_have_a_file_of_its_own(tmp_path):
    dropped(tmp_path, "orography.grib", message("orog", 1000, step=0), minute=1)
    dropped(tmp_path, "run.grib", message("2t", 283.15), minute=2)
    heights, run = contents(tmp_path, "temperature", lapse_rate=6.5)
    assert heights.forecasts.empty
    assert run.forecasts.to_numpy().ravel() == pytest.approx([16.5, 10], abs=1e-3)


def test_wrf_members_are_named_by_their_folders(tmp_path):
    for member in ("mem01", "mem02"):
        write_wrf(tmp_path / "in" / member / "wrfout_d01", {"T2": 280})
    assert {one.forecasts.columns[0] for one in contents(tmp_path, "temperature")} == {
        "mem01",
        "mem02",
    }


def test_a_missing_folder_is_named(tmp_path):
    with pytest.raises(InputError, match="in is not a folder"):
        offered(tmp_path)


@pytest.mark.parametrize("last", ["d01", "d02"])
def test_the_finest_nest_counts_whichever_arrives_last(tmp_path, last):
    for nest in (1, 2):
        write_wrf(tmp_path / f"in/mem1/wrfout_d0{nest}_x", {"T2": 273.15 + nest}, GRID_ID=nest)
    os.utime(tmp_path / f"in/mem1/wrfout_{last}_x", (2e9, 2e9))
    found = contents(tmp_path, "temperature")[-1].forecasts
    assert found.to_numpy().ravel() == pytest.approx([2, 2], abs=1e-4)


def test_a_lone_model_is_not_named_after_the_project_or_the_variable(tmp_path):
    saved(tmp_path, "", "aftercast.toml")
    write_wrf(tmp_path / "inbox/wind_speed/forecasts/wrfout_d01", {"U10": 3, "V10": 4})
    day = datetime(2020, 1, 1)
    request = Request(as_variable("wind_speed"), STATIONS, (), (), day, day, day, *[tmp_path] * 2)
    [delivery] = registry.deliveries(FolderSource(path="inbox/wind_speed/forecasts"), request)
    assert list(delivery.read().forecasts) == ["det"]


def test_files_of_one_name_are_told_apart_by_their_folders(tmp_path):
    for member in ("myj", "ysu"):
        write_wrf(tmp_path / "in" / member / "wrfout_d01_iran.nc", {"T2": 280})
    found = contents(tmp_path, "temperature")
    assert sorted(member for one in found for member in one.forecasts) == ["myj", "ysu"]
    assert list(read_files(tmp_path / "in", "temperature", stations=STATIONS).forecasts) == [
        "myj",
        "ysu",
    ]
