from datetime import datetime, timedelta
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from aftercast.domain import InputError
from aftercast.domain.settings.reading import ReadOptions
from aftercast.feeds.grids import read_grids
from aftercast.feeds.grids.members import from_path
from support.grib import RUN, WRF_PROJECTIONS, stations_at, write_wrf

TEHRAN = stations_at(tehran=(35.7, 51.4, 1200))


def slope(lat, lon, lead):
    return 273.15 + 0.5 * lat - 0.1 * lon


def values(path, variable="temperature", stations=TEHRAN, options=None):
    return read_grids([path], variable, stations, options).forecasts.to_numpy().ravel()


@pytest.mark.parametrize("projection", WRF_PROJECTIONS)
def test_every_projection_is_interpolated(tmp_path, caplog, projection):
    path = write_wrf(tmp_path / "wrfout", {"T2": slope}, projection=projection)
    stations = stations_at(tehran=(35.7, 51.4), near=(35, 57), antipode=(-35, -129), pole=(90, 0))
    assert values(path, stations=stations) == pytest.approx([12.71], abs=1e-3)
    assert "get no value: near, antipode, pole" in caplog.text


@pytest.mark.parametrize(("projection", "centre"), [(2, (89.5, 0)), (1, (35, 179.5))])
def test_a_grid_may_hold_the_pole_or_the_date_line(tmp_path, projection, centre):
    def smooth(lat, lon, lead):
        return 273.15 + 50 * np.cos(np.radians(lat)) * np.sin(np.radians(lon))

    path = write_wrf(tmp_path / "wrfout", {"T2": smooth}, projection=projection, centre=centre)
    found = values(path, stations=stations_at(a=(centre[0], -179)))
    assert found == pytest.approx([smooth(centre[0], -179, 0) - 273.15], abs=1e-3)


def test_a_moving_nest_is_followed_until_it_leaves_the_station(tmp_path):
    path = write_wrf(
        tmp_path / "wrfout", {"T2": slope}, leads=(0, 2, 9), centre=lambda lead: (35, 51 + lead)
    )
    assert values(path) == pytest.approx([12.71, 12.71], abs=1e-3)


def test_rain_adds_every_kind_and_the_emptied_buckets(tmp_path):
    rain = {"RAINC": 1, "RAINNC": 20, "RAINSH": 0.5, "I_RAINC": 1, "I_RAINNC": 2}
    rising = {name: lambda _lat, _lon, lead, x=x: x * (lead > 0) for name, x in rain.items()}
    full = write_wrf(tmp_path / "a", rising, leads=(0, 18), BUCKET_MM=100.0)
    table = read_grids([full], "precipitation", TEHRAN).forecasts
    assert table["a"].to_dict() == pytest.approx({("tehran", RUN, 18, 18): 321.5})
    off = write_wrf(tmp_path / "b", rain, BUCKET_MM=-1.0)
    assert values(off, "precipitation") == pytest.approx([21.5])
    stripped = write_wrf(tmp_path / "c", {"RAINC": 1, "RAINNC": 2}, BUCKET_MM=100.0)
    with pytest.raises(InputError, match="lacks I_RAINC and I_RAINNC"):
        values(stripped, "precipitation")


def test_a_restart_and_an_adaptive_step_keep_their_leads(tmp_path):
    wind, restart = {"U10": 3, "V10": 4}, "2025-03-02_00:00:00"
    path = write_wrf(tmp_path / "a", wind, leads=(12.01, 12.5, 13), START_DATE=restart)
    table = read_grids([path], "wind_speed", TEHRAN).forecasts
    assert table["a"].droplevel([0, 1, 3]).to_dict() == pytest.approx({12: 5, 13: 5})


def test_the_lapse_rate_uses_the_terrain_height(tmp_path):
    path = write_wrf(tmp_path / "wrfout", {"T2": 283.15, "HGT": 1000})
    assert values(path, options=ReadOptions(lapse_rate=6.5)) == pytest.approx([8.7], abs=1e-4)


def test_each_folder_is_a_member_and_its_finest_nest_counts(tmp_path):
    for member in (1, 2):
        folder = tmp_path / f"mem{member}"
        write_wrf(folder / "wrfout_d01", {"T2": 273.15 + member}, GRID_ID=1)
        write_wrf(folder / "wrfout_d02", {"T2": 283.15 + member}, GRID_ID=2, centre=(35, 53))
    stations = stations_at(both=(35, 52), outer=(35, 48.5))
    table = read_grids([tmp_path], "temperature", stations).forecasts
    assert list(table) == ["mem1", "mem2"]
    assert table.to_numpy().ravel() == pytest.approx([11, 12, 1, 2], abs=1e-4)


LAYOUTS = {
    "mem03/wrfout_d01_{:%Y-%m-%d_%H:%M:%S}": "mem03",
    "mem03/{:%Y%m%d%H}/wrfout_d02_{:%Y-%m-%d_%H_%M_%S}.nc.gz": "mem03",
    "{:%Y-%m-%d}/m2/wrfout_d01_iran.nc": "m2",
    "ysu_kf/{:%Y/%m/%d}/run/wrfout_d01": "ysu_kf",
    "{:%Y%m%d}/07/wrfout_d01": "07",
    "wrfout_d01_{:%Y-%m-%d_%H:%M:%S}_member12.nc": "member12",
    "wrf_{:%Y%m%d}_myj.nc": "myj",
    "wrfout_{:%Y%m%d%H}_03.nc": "03",
    "wrfout_{:%Y%m%d}_m03.nc": "m03",
    "icon/u10_{:%Y%m%d}.nc": "icon",
    "icon/v10_{:%Y%m%d}.nc": "icon",
    "ysu/x/../wrfout_d01": "ysu",
}


@pytest.mark.parametrize("layout", LAYOUTS)
@given(hours=st.integers(0, 300_000))
def test_a_member_keeps_its_name_from_day_to_day(layout, hours):
    time = datetime(2000, 1, 1) + timedelta(hours=hours)
    assert from_path(Path("/data/incoming", layout.format(time, time))) == LAYOUTS[layout]


@pytest.mark.parametrize("kind", ["NETCDF3_CLASSIC", "NETCDF3_64BIT", "NETCDF4"])
def test_a_truncated_file_is_an_error_and_not_zeros(tmp_path, kind):
    path = write_wrf(tmp_path / "wrfout", {"U10": 3, "V10": 4}, leads=(6, 12), format=kind)
    assert len(values(path, "wind_speed")) == 2
    whole = path.read_bytes()
    for kept in (-8, -700, 100):
        path.write_bytes(whole[:kept])
        with pytest.raises(InputError, match="cut short"):
            values(path, "wind_speed")
