"""Model files as the data store, Herbie and xarray leave them."""

from zipfile import ZIP_DEFLATED, ZipFile

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

from aftercast.domain import InputError
from aftercast.domain.variables import as_variable
from aftercast.feeds import content, read_archive, read_files, with_gauge_days
from aftercast.feeds.files import product_among
from aftercast.feeds.notes import taking_notes
from aftercast.feeds.running_totals import holds_a_fall
from aftercast.feeds.series import ClimateReader
from support.grib import RUN, message, stations_at, write_wrf, written
from support.netcdf import dropped_in, saved
from support.tables import PAIRS

TEHRAN = stations_at(tehran=(35.7, 51.4))
HOURS = pd.date_range("2020-02-27 01:00", periods=96, freq="h")


def era5(name="t2m", values=283.15, unit="K", times=HOURS):
    series = xr.DataArray(np.broadcast_to(values, len(times)), {"valid_time": times}, name=name)
    return series.expand_dims(latitude=[37, 36, 35], longitude=[51, 52]).assign_attrs(units=unit)


def hourly(path, variable="temperature", stations=TEHRAN):
    assert product_among([path]) == "reanalysis"
    reader = ClimateReader(as_variable(variable), stations)
    return reader.reanalysis([path]).observations.set_index("time")["value"]


def zipped(path, **files):
    path.parent.mkdir(exist_ok=True)
    with ZipFile(path, "w", ZIP_DEFLATED) as archive:
        for name, data in files.items():
            archive.writestr(name, data)
    return path


def rain(path):
    readings = with_gauge_days(read_files(path, "precipitation", stations=TEHRAN), RUN.hour)
    days = readings.forecasts.query("hours == 24").iloc[:, 0]
    return days.droplevel([0, 1, 3]).round(4).to_dict()


def wrf_rain(path, *totals):
    fields = {"RAINC": 0, "RAINNC": lambda _lat, _lon, lead: totals[lead // 12]}
    return rain(write_wrf(path / "wrfout", fields, leads=range(0, 12 * len(totals), 12)))


def test_a_zip_of_the_data_stores_pair_is_read(tmp_path, caplog):
    accum, instant = (
        saved(tmp_path / "a.nc", era5("tp", 0.0005, "m")),
        saved(tmp_path / "b.nc", era5()),
    )
    path = zipped(tmp_path / "download.nc", accum=accum.read_bytes(), instant=instant.read_bytes())
    with taking_notes() as notes:
        assert hourly(path, "precipitation").tolist() == pytest.approx([0.5] * 96)
    assert notes == ["Read tp, in m.", "Skipped the files that hold only t2m."]
    assert not caplog.text


def test_a_folder_feed_reads_zips_and_a_damaged_one_names_itself(tmp_path):
    path = zipped(tmp_path / "in/run.zip", a=message("2t", 280), b=message("msl", 1e5))
    assert [len(one.forecasts) for one in dropped_in(tmp_path, "temperature", TEHRAN)] == [1, 0]
    path.write_bytes(path.read_bytes()[:-30])
    with pytest.raises(InputError, match=r"run\.zip .*cut short"):
        dropped_in(tmp_path, "temperature", TEHRAN)


def test_a_zip_of_a_table_is_read(tmp_path):
    assert read_archive(zipped(tmp_path / "a.zip", pairs=PAIRS), "wind_speed")["obs"].count()


def test_names_in_a_zip_lead_nowhere_else_and_its_size_is_limited(tmp_path, monkeypatch):
    other = written(tmp_path / "other", message("2t", 300))
    inner = {"../other": message("2t", 280), str(other): message("2t", 280, step=6)}
    table = read_files(
        zipped(tmp_path / "a.zip", **inner), "temperature", stations=TEHRAN
    ).forecasts
    assert table["det"].tolist() == pytest.approx([6.85, 6.85])
    monkeypatch.setattr(content, "ALWAYS_BYTES", 2**20)
    with pytest.raises(InputError, match="limit is 1 MiB"):
        read_files(zipped(tmp_path / "b.zip", a=bytes(2**20), b=bytes(2**20)), "temperature")


def test_herbies_stray_bytes_do_not_matter(tmp_path):
    path = written(tmp_path / "a", message("2t", 280), b"G", message("2t", 281, step=48), b"G")
    assert len(read_files(path, "temperature", stations=TEHRAN).forecasts) == 2


@pytest.mark.parametrize(
    ("value", "unit"),
    [(0, "days since 2025-03-02 12:00"), (1440, "minutes since simulation start"), (24, "hours")],
)
def test_xtime_is_read_in_its_unit(tmp_path, value, unit):
    whole = xr.load_dataset(write_wrf(tmp_path / "a", {"T2": 280}))
    cut = whole.drop_vars("Times").assign(XTIME=("Time", [value], {"units": unit}))
    table = read_files(saved(tmp_path / "b", cut), "temperature", stations=TEHRAN).forecasts
    assert table.index.tolist() == [("tehran", RUN, 24, 0)]


@pytest.mark.parametrize(
    "field",
    [
        era5().rename(valid_time="time"),
        era5().isel(latitude=0, longitude=0).assign_coords(latitude=35.75, longitude=51.5),
    ],
    ids=["old", "point"],
)
def test_other_layouts_of_era5_are_read(tmp_path, field, caplog):
    stations = stations_at(tehran=(35.7, 51.4), far=(30, 51.4))
    values = hourly(saved(tmp_path / "a.nc", field), stations=stations)
    assert values.tolist() == pytest.approx([10] * 96)
    assert "get no value: far" in caplog.text


def test_the_wind_of_era5_comes_from_its_components(tmp_path):
    saved(tmp_path / "u.nc", era5("u10", 3, "m s**-1"))
    with pytest.raises(InputError, match="Give the other"):
        hourly(tmp_path, "wind_speed")
    saved(tmp_path / "v.nc", era5("v10", -4, "m s**-1"))
    assert hourly(tmp_path, "wind_speed").tolist() == pytest.approx([5] * 96)


def test_a_calendar_without_leap_days_keeps_its_dates(tmp_path):
    clock = "valid_time", np.arange(48), {"units": "hours since 2020-02-28", "calendar": "noleap"}
    path = saved(tmp_path / "a.nc", era5(times=HOURS[:48]).assign_coords(valid_time=clock))
    assert hourly(path).index[[23, 24]].strftime("%m-%d").tolist() == ["02-28", "03-01"]


def test_expver_does_not_make_a_forecast_a_reanalysis(tmp_path):
    field = era5(times=pd.to_timedelta([6, 12], "h")).rename(valid_time="step")
    path = saved(tmp_path / "a.nc", field.assign_coords(time=RUN, expver="0001"))
    assert product_among([path]) == "forecast"


DAYS = pd.date_range("2020-01-01", periods=4)


@pytest.mark.parametrize(
    ("variable", "field"),
    [
        ("temperature", era5(times=DAYS)),
        ("precipitation", era5("tp", 0.01, "m", DAYS + pd.Timedelta("11.5h"))),
        ("temperature", era5(times=DAYS[:1]).assign_attrs(cell_methods="time: maximum")),
        ("precipitation", era5("tp", 0.01, "m", DAYS[:1]).assign_attrs(GRIB_stepType="avgad")),
    ],
)
def test_daily_statistics_are_not_taken_for_hours(tmp_path, variable, field):
    with pytest.raises(InputError, match=r"daily or monthly.*Give hourly values"):
        hourly(saved(tmp_path / "a.nc", field), variable)


def test_every_third_hour_of_rain_is_warned_of(tmp_path, caplog):
    hourly(saved(tmp_path / "a.nc", era5("tp", 0.001, "m", HOURS[::3])), "precipitation")
    assert "only every 3 hours" in caplog.text


@pytest.mark.parametrize(("dip", "hours"), [(0.55, 96), (3, 95)])
def test_a_dip_does_not_hide_the_running_totals_of_era5_land(tmp_path, caplog, dip, hours):
    totals = np.tile(np.arange(1, 25) / 2, 4)
    totals[47] -= dip
    amounts = hourly(saved(tmp_path / "a.nc", era5("tp", totals, "mm")), "precipitation")
    assert (len(amounts), amounts.max(), amounts.sum()) == pytest.approx((hours, 0.5, 47.5))
    assert ("fall within a day" in caplog.text) == (hours == 95)


def test_a_station_on_missing_points_is_named(tmp_path, caplog):
    stations = stations_at(inland=(35.2, 51.4), coast=(36.9, 51.4))
    field = era5()
    hourly(saved(tmp_path / "a.nc", field.where(field.latitude < 37)), stations=stations)
    assert "get no value: coast." in caplog.text
    caplog.clear()
    land = np.repeat(np.where(np.arange(45, 19, -2.5) > 36, np.nan, 280), 11)
    written(tmp_path / "in/a", message("2t", land))
    dropped_in(tmp_path, "temperature", stations)
    assert "get no value: coast." in caplog.text


@pytest.mark.parametrize(
    ("totals", "days", "warning"),
    [
        ((0, 6, 10, 2, 12, 13, 15), {24: 10, 72: 3}, "running total that falls"),
        ((0, 6, 2, 7, 9), {}, "running total that falls"),
        ((0, 1, 2, 0, 3, 1, 4), {}, "running total that falls"),
        ((40, 46, 50, 51, 53), {24: 10, 48: 3}, "begins at up to 40 mm"),
    ],
)
def test_running_totals_that_fall_or_begin_above_zero(tmp_path, caplog, totals, days, warning):
    assert wrf_rain(tmp_path, *totals) == days
    assert warning in caplog.text


def test_amounts_that_never_fall_are_warned_of(tmp_path, caplog):
    def buckets(*amounts):
        fields = [message("tp_mm", x, since=6 * n, step=6 * n + 6) for n, x in enumerate(amounts)]
        return rain(written(tmp_path / "a", *fields))

    assert buckets(1, 2, 3, 4, 0, 6, 7, 8) == {24: 10, 48: 21}
    assert not caplog.text
    buckets(1, 2, 3, 4, 5, 6, 7, 8)
    assert "never fall" in caplog.text


@given(st.lists(st.integers(0, 9), min_size=8, max_size=8), st.integers(1, 7))
def test_a_restart_spoils_its_own_day_and_no_other(amounts, restart):
    totals = np.concatenate([10 * 9 + np.cumsum(amounts[:restart]), np.cumsum(amounts[restart:])])
    names = ["station", "init_time", "lead_hours", "hours"]
    steps = pd.MultiIndex.from_tuples([("A", RUN, h, h) for h in range(6, 49, 6)], names=names)
    days = pd.MultiIndex.from_tuples([("A", RUN, h, 24) for h in (24, 48)], names=names)
    spoilt = holds_a_fall(pd.DataFrame({"m": 1.0}, days), pd.DataFrame({"m": totals}, steps))
    assert spoilt["m"].tolist() == [restart < 4, restart >= 4]


def test_zarr_and_wrf_time_series_are_refused_by_name(tmp_path):
    written(tmp_path / "a.zarr/.zgroup", b"{}")
    written(tmp_path / "a.zarr/t2m/0.0", bytes(range(256)))
    with pytest.raises(InputError, match="Zarr store"):
        read_files(tmp_path / "a.zarr", "temperature")
    head = b"Rasht                      1  2 RAS   ( 37.200,  49.600) (  10,  20) "
    head += b"( 37.210,  49.610)   3.0 meters\n"
    with pytest.raises(InputError, match="tslist"):
        read_files(written(tmp_path / "RAS.d01.TS", head), "temperature")
