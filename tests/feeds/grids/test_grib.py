import bz2
import contextlib
import gzip
import tracemalloc
from datetime import datetime

import eccodes
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from aftercast.domain import InputError
from aftercast.domain.settings.reading import ReadOptions
from aftercast.feeds.grids import geometry, grib_grids, opening, read_grids
from support.grib import RUN, message, regular, stations_at, written

TEHRAN = stations_at(tehran=(35.7, 51.4, 1200))
NEAREST = ReadOptions(interpolation="nearest")


def slope(lat, lon):
    return 273.15 + 0.5 * lat - 0.1 * lon


@pytest.fixture
def read(tmp_path):
    def read(*messages, variable="temperature", stations=TEHRAN, options=None):
        path = written(tmp_path / "model", *messages)
        return read_grids([path], variable, stations, options).forecasts

    return read


@pytest.mark.parametrize("edition", [1, 2])
def test_a_plane_is_interpolated_exactly(read, edition):
    table = read(message("2t", slope, edition=edition))
    assert table.index.tolist() == [("tehran", RUN, 24, 0)]
    assert table["det"].item() == pytest.approx(0.5 * 35.7 - 5.14, abs=1e-4)
    assert str(table.index.levels[1].dtype) == "datetime64[s]"


def test_nearest_takes_one_grid_point(read):
    assert read(message("2t", slope), options=NEAREST)["det"].item() == pytest.approx(12.25, 1e-5)


@pytest.mark.parametrize("scanning", range(16))
def test_every_order_of_scanning_gives_the_same_value(read, scanning):
    westward, northward, by_column, alternating = (scanning >> bit & 1 for bit in (3, 2, 1, 0))
    lat = np.arange(45, 24, -2.5)[:: -1 if northward else 1]
    lon = np.arange(40, 66, 2.5)[:: -1 if westward else 1]
    values = slope(lat[:, None], lon)
    values = values.T.copy() if by_column else values
    if alternating:
        values[1::2] = values[1::2, ::-1]
    grid = regular(south=25) | {"scanningMode": scanning << 4}
    for end, at in (("First", 0), ("Last", -1)):
        grid[f"latitudeOf{end}GridPointInDegrees"] = lat[at]
        grid[f"longitudeOf{end}GridPointInDegrees"] = lon[at]
    assert read(message("2t", values, grid=grid))["det"].item() == pytest.approx(12.71, abs=1e-4)


@pytest.mark.parametrize("first", [0, 180, -30])
def test_a_global_grid_has_no_seam_wherever_it_starts(read, first):
    lons = [-179.9, 179.9, -0.1, 359.9, -30.4, 0, 180, 51.4]
    stations = stations_at(**{f"s{n}": (10, lon) for n, lon in enumerate(lons)})
    grid = regular(90, -90, first, first + 358, 2)
    wave = message("2t", lambda lat, lon: 273.15 + 9 * np.sin(np.radians(lon + 20)), grid=grid)
    expected = 9 * np.sin(np.radians(np.add(lons, 20)))
    assert read(wave, stations=stations)["det"].to_numpy() == pytest.approx(expected, abs=2e-3)


def test_a_station_outside_gets_a_warning_and_never_the_edge(read, caplog):
    stations = stations_at(corner=(45, 65), beyond=(45.1, 50), west=(30, 39.9), lost=(np.nan, 0))
    for options in (None, NEAREST):
        table = read(message("2t", slope), stations=stations, options=options)
        assert table.index.unique("station").tolist() == ["corner"]
    assert "outside the domain get no value: beyond, west" in caplog.text
    assert "without lat and lon get no value: lost" in caplog.text


PROJECTED = {
    "lambert": {"LoVInDegrees": 45, "Latin1InDegrees": 30, "Latin2InDegrees": 40},
    "polar_stereographic": {"orientationOfTheGridInDegrees": 45, "LaDInDegrees": 60},
    "mercator": {"latitudeOfLastGridPointInDegrees": 40, "longitudeOfLastGridPointInDegrees": 60},
}


@pytest.mark.parametrize("kind", PROJECTED)
def test_projected_grids_agree_with_the_places_that_eccodes_gives(read, kind):
    grid = {"gridType": kind, "shapeOfTheEarth": 6, "Ni": 40, "Nj": 50, "scanningMode": 64}
    grid |= {"LaDInDegrees": 30, "DxInMetres": 30000, "DyInMetres": 25000} | PROJECTED[kind]
    grid |= {"latitudeOfFirstGridPointInDegrees": 30, "longitudeOfFirstGridPointInDegrees": 46}
    assert read(message("2t", slope, grid=grid))["det"].item() == pytest.approx(12.71, abs=1e-3)


def test_a_rotated_grid_agrees_with_the_places_that_eccodes_gives(read):
    grid = regular(12, -12, -12, 12, 0.25) | {"gridType": "rotated_ll"}
    grid |= {"latitudeOfSouthernPoleInDegrees": -58, "longitudeOfSouthernPoleInDegrees": 47}
    assert read(message("2t", slope, grid=grid))["det"].item() == pytest.approx(12.71, abs=1e-3)


@pytest.mark.parametrize("sample", ["reduced_gg_pl_48_grib2", "regular_gg_sfc_grib1"])
def test_gaussian_grids_are_interpolated(read, sample):
    handle = eccodes.codes_grib_new_from_samples(sample)
    lat, lon = (eccodes.codes_get_array(handle, key) for key in ("latitudes", "longitudes"))
    eccodes.codes_set_key_vals(handle, {"paramId": 167, "bitsPerValue": 24})
    eccodes.codes_set_values(handle, slope(lat, (lon + 180) % 360 - 180))
    stations = stations_at(tehran=(35.7, 51.4), seam=(-20, -0.3))
    table = read(eccodes.codes_get_message(handle), stations=stations)
    eccodes.codes_release(handle)
    assert table.to_numpy().ravel() == pytest.approx([12.71, -9.97], abs=1e-3)


def test_a_gaussian_row_without_points_is_refused(read):
    handle = eccodes.codes_grib_new_from_samples("reduced_gg_pl_32_grib1")
    eccodes.codes_set(handle, "paramId", 167)
    content = bytearray(eccodes.codes_get_message(handle))
    first_row = eccodes.codes_get(handle, "offsetSection2") + 32
    eccodes.codes_release(handle)
    content[first_row : first_row + 2] = b"\0\1"
    with pytest.raises(InputError, match="rows of its grid are damaged"):
        read(content)


def test_grids_that_differ_only_in_place_get_their_own_weights(read):
    for edition in (1, 2):
        shifted = regular(north=50, south=25)
        table = read(
            message("2t", slope, edition=edition),
            message("2t", slope, edition=edition, step=48, grid=shifted),
        )
        assert table["det"].tolist() == pytest.approx([12.71] * 2, abs=1e-4)


def test_bzip2_and_a_long_preamble_are_seen_through(read):
    field = message("2t", slope)
    for content in (bz2.compress(field), bytes(12_000) + field):
        assert read(content)["det"].item() == pytest.approx(12.71, abs=1e-4)
    with pytest.raises(InputError, match="cut short or damaged"):
        read(bz2.compress(field)[:-20])


def test_members_that_claim_to_be_deterministic_go_by_their_marked_folders(tmp_path):
    for folder, kelvin in {"mem1": 274.15, "mem2": 275.15, "hres": 276.15}.items():
        written(tmp_path / folder / "model.0p25.grib2", message("2t", kelvin))
    table = read_grids([tmp_path], "temperature", TEHRAN).forecasts
    assert table.iloc[0].to_dict() == pytest.approx({"mem1": 1, "mem2": 2, "det": 3}, abs=1e-4)


def test_a_gzip_bomb_is_refused(read, monkeypatch):
    monkeypatch.setattr(opening, "UNPACKED_LIMIT", 2**20)
    with pytest.raises(InputError, match="unpacks to more than the limit"):
        read(gzip.compress(b"CDF\x01" + bytes(2**22)))


def test_a_gap_in_the_bitmap_is_never_a_value(read):
    coast = message("2t", lambda lat, lon: np.where(lon > 51, np.nan, 280))
    stations = stations_at(land=(35, 45), shore=(35, 50.5), sea=(35, 52))
    values = read(coast, stations=stations)["det"].droplevel([1, 2, 3])
    assert values.to_dict() == pytest.approx({"land": 6.85, "shore": 6.85})


def test_the_unit_of_a_total_comes_from_each_message(read):
    table = read(
        message("tp", 0.0042, step=18, edition=1),
        message("tp", 0.0042, step=24),
        message("tp_mm", 4.2, step=30, since=24),
        message("tp", 0, step=0),
        variable="precipitation",
    )
    assert [key[2:] for key in table.index] == [(18, 18), (24, 24), (30, 6)]
    assert table["det"].tolist() == pytest.approx([4.2] * 3, 1e-5)


@pytest.mark.parametrize("edition", [1, 2])
@pytest.mark.parametrize("order", [(0, 1, 2), (2, 0, 1), (2, 1)])
def test_members_are_named_by_their_keys_in_any_order(read, caplog, edition, order):
    table = read(*(message("2t", 273.15 + n, number=n, edition=edition) for n in order))
    expected = {["ctrl", "p01", "p02"][n]: n for n in order}
    assert table.iloc[0].to_dict() == pytest.approx(expected, abs=1e-4)
    assert ("no control" in caplog.text) == (0 not in order)


def test_centres_and_deterministic_runs_keep_apart(read):
    table = read(
        *(message("2t", 280, number=n, centre=c) for n in (None, 0, 1) for c in ("ecmf", "kwbc"))
    )
    assert list(table) == ["ctrl", "ctrl_kwbc", "det", "det_kwbc", "p01", "p01_kwbc"]


def test_the_deterministic_run_is_the_control_from_cycle_50r1(read):
    assert list(read(message("2t", 280, run=datetime(2026, 5, 12, 12)))) == ["ctrl"]


def test_wind_components_may_be_in_separate_files(tmp_path):
    u, v = written(tmp_path / "u", message("10u", 3)), written(tmp_path / "v", message("10v", -4))
    assert read_grids([v, u], "wind_speed", TEHRAN).forecasts["det"].item() == pytest.approx(5)
    with pytest.raises(InputError, match="u component without the other"):
        read_grids([u], "wind_speed", TEHRAN)


def test_two_fields_in_one_message_are_both_read(read):
    u, v = message("10u", 3, centre="kwbc"), message("10v", -4, centre="kwbc")
    start = 16
    while v[start + 4] != 4:
        start += int.from_bytes(v[start : start + 4])
    body = u[16:-4] + v[start:]
    both = u[:8] + (16 + len(body)).to_bytes(8) + body
    assert read(both, variable="wind_speed")["det_kwbc"].item() == pytest.approx(5)


@pytest.mark.parametrize("orography", [("orog", 1700), ("z", 1700 * 9.80665)])
def test_the_lapse_rate_warms_a_station_below_the_model(read, caplog, orography):
    stations = stations_at(low=(35, 51, 1200), unknown=(35, 51))
    fields = message("2t", 283.15), message(*orography, step=0)
    table = read(*fields, stations=stations, options=ReadOptions(lapse_rate=6.5))
    assert table["det"].tolist() == pytest.approx([13.25, 10], abs=1e-3)
    assert "for want of an elevation at unknown" in caplog.text
    with pytest.raises(InputError, match="needs the model's orography"):
        read(fields[0], options=ReadOptions(lapse_rate=6.5))


def test_a_mean_and_a_step_off_the_hour_are_left_out_with_a_warning(read, caplog):
    table = read(
        message("2t", 280, number=0),
        message("2t", 290, productDefinitionTemplateNumber=2),
        message("2t", 290, number=0, indicatorOfUnitOfTimeRange=0, forecastTime=90),
        message("2t", 281, number=0, indicatorOfUnitOfTimeRange=0, forecastTime=120),
    )
    assert table["ctrl"].droplevel([0, 1, 3]).to_dict() == pytest.approx({2: 7.85, 24: 6.85})
    assert list(table) == ["ctrl"]
    assert "not its members" in caplog.text
    assert "whole number of hours" in caplog.text


def test_an_impossible_value_is_left_out_and_a_contradiction_is_told(read, caplog):
    table = read(message("2t", 270), message("2t", 280), message("2t", 9999, step=48))
    assert table["det"].tolist() == pytest.approx([6.85])
    assert "outside the limits" in caplog.text
    assert "came twice" in caplog.text


def test_a_refusal_lists_what_the_file_holds(read):
    with pytest.raises(InputError, match="model holds no 2 m temperature, but msl, 10u"):
        read(message("msl", 1e5), message("10u", 1))


def test_a_grid_needs_the_stations_places(read):
    with pytest.raises(InputError, match="--stations"):
        read(message("2t", 280), stations=None)


def test_gzip_headings_and_padding_do_not_matter(read):
    content = (
        b"HTXA98 ECMF 011200\r\r\n" + message("2t", 280) + bytes(77) + message("2t", 281, step=6)
    )
    assert read(gzip.compress(content))["det"].tolist() == pytest.approx([7.85, 6.85])


def test_a_message_of_edition_1_beyond_8_mb_is_read(read):
    grid = regular(45, 25, 40, 62, 0.0125)
    values = np.linspace(280, 280.001, grid["Ni"] * grid["Nj"])
    large = message("2t", values, grid=grid, edition=1, bitsPerValue=24)
    assert len(large) > 2**23
    assert len(read(large, message("2t", 280, step=6))) == 2


@pytest.mark.parametrize("edition", [1, 2])
def test_a_file_cut_inside_a_message_is_an_error(read, edition):
    whole = message("2t", slope, edition=edition)
    for kept in (2, 3, 4, 10, 60, len(whole.rstrip(b"\0")) - 1):
        with pytest.raises(InputError, match=r"model: .*cut short"):
            read(whole, whole[:kept])


def test_weights_are_worked_out_once_and_memory_does_not_grow(tmp_path, monkeypatch):
    calls = []
    monkeypatch.setattr(grib_grids, "on_axes", lambda *a: calls.append(1) or geometry.on_axes(*a))
    fields = [message("2t", 280, number=n, grid=regular(step=0.05)) for n in range(12)]

    def peak(members):
        path = written(tmp_path / "model", *fields[:members])
        tracemalloc.start()
        read_grids([path], "temperature", TEHRAN)
        try:
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    assert peak(12) < 1.2 * peak(3) + 500_000
    assert len(calls) == 2


@given(edition=st.sampled_from([1, 2]), place=st.integers(0, 200), byte=st.integers(0, 255))
def test_a_damaged_message_gives_no_traceback(tmp_path_factory, edition, place, byte):
    content = bytearray(message("2t", slope, edition=edition))
    content[place] = byte
    path = written(tmp_path_factory.getbasetemp() / "damaged", content)
    with contextlib.suppress(InputError):
        values = read_grids([path], "temperature", TEHRAN).forecasts.to_numpy()
        assert ((values >= -95) & (values <= 65)).all()
