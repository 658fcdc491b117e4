"""Observations, summaries and other models must not pass for a member."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from aftercast.domain import InputError
from aftercast.feeds import read_files, with_gauge_days
from support.grib import RUN, message, stations_at, written
from support.netcdf import dropped_in, saved

TEHRAN = stations_at(tehran=(35.7, 51.4))
RUNS = xr.DataArray([0, 24, 48], {"time": pd.date_range("2017-03-01", periods=3)})
STEPS = xr.DataArray([0, 24, 48], {"step": pd.to_timedelta([0, 24, 48], "h")})
SITES = xr.DataArray([0, 1], {"station_id": [460, 662]})
WEATHER = (SITES + (RUNS + STEPS) / 24).assign_attrs(units="degC").rename("t2m")
NUMBERS = xr.DataArray([1, 2, 3], {"number": [0, 1, 2]})


def beside_the_ensemble(folder, name, field):
    saved(folder / "forecasts.nc", (WEATHER + NUMBERS).rename("t2m").assign_attrs(units="degC"))
    saved(folder / name, field)
    return read_files(folder, "temperature")


def test_observations_by_run_and_step_are_read_as_observations(tmp_path, caplog):
    readings = beside_the_ensemble(tmp_path, "test_data_observations.nc", WEATHER)
    assert list(readings.forecasts) == ["ctrl", "p01", "p02"]
    reports = readings.observations.query("station == '662'")
    assert reports["value"].tolist() == [1, 2, 3, 4, 5]
    assert reports["time"].dt.day.tolist() == [1, 2, 3, 4, 5]
    assert not caplog.text


def test_observations_under_another_name_are_left_out(tmp_path, caplog):
    readings = beside_the_ensemble(tmp_path, "stations.nc", WEATHER)
    assert list(readings.forecasts) == ["ctrl", "p01", "p02"]
    assert "left out stations" in caplog.text


def test_a_series_at_stations_is_read_once_it_is_called_observations(tmp_path, caplog):
    series = WEATHER.isel(step=0, drop=True)
    assert beside_the_ensemble(tmp_path / "a", "dwd.nc", series).observations.empty
    assert "dwd.nc: left out" in caplog.text
    assert "put obs in the name" in caplog.text
    assert len(beside_the_ensemble(tmp_path / "b", "dwd_obs.nc", series).observations) == 6


def test_a_lone_forecast_beside_an_ensemble_is_doubted_until_it_is_called_det(tmp_path, caplog):
    field = WEATHER.copy(data=np.random.default_rng(0).normal(size=WEATHER.shape))
    assert "icon_det" in beside_the_ensemble(tmp_path / "a", "icon_det.nc", field).forecasts
    assert not caplog.text
    assert "icon" in beside_the_ensemble(tmp_path / "b", "icon.nc", field).forecasts
    assert "took icon as a member" in caplog.text


@pytest.mark.parametrize(
    ("name", "field"),
    [
        ("t2m_ensmean.nc", WEATHER),
        ("t2m_q90.nc", WEATHER),
        ("analysis.nc", WEATHER),
        ("a.nc", WEATHER.assign_attrs(long_name="Ensemble spread of 2 m temperature")),
        ("a.nc", WEATHER.assign_attrs(GRIB_dataType="ep")),
        ("a.nc", WEATHER.assign_coords(percentile=50)),
        ("a.nc", WEATHER.expand_dims(quantile=[0.1, 0.9])),
        ("a.nc", WEATHER.expand_dims(member=["mean", "sd"])),
        ("a.nc", WEATHER.rename("t2m_sd").assign_attrs(standard_name="air_temperature")),
    ],
)
def test_a_summary_is_left_out_with_its_files_name(tmp_path, caplog, name, field):
    assert list(beside_the_ensemble(tmp_path, name, field).forecasts) == ["ctrl", "p01", "p02"]
    assert f"{name}: left out" in caplog.text


@pytest.mark.parametrize("template", [2, 5, 6, 86])
def test_a_summary_in_grib_is_warned_of_in_a_folder_feed(tmp_path, caplog, template):
    written(tmp_path / "in/a", message("2t", 280, productDefinitionTemplateNumber=template))
    [readings] = dropped_in(tmp_path, "temperature", TEHRAN)
    assert readings.forecasts.empty
    assert "not its members" in caplog.text


def test_reforecasts_are_dated_by_their_year(tmp_path):
    field = WEATHER.isel(time=[0]).expand_dims(year=[1, 20], number=[0, 1])
    runs = read_files(saved(tmp_path / "a.nc", field), "temperature").forecasts.index
    assert list(runs.unique("init_time").strftime("%F")) == ["1997-03-01", "2016-03-01"]


def test_six_hourly_rain_and_its_observations_are_known_by_name(tmp_path):
    rain = (WEATHER / 1000).rename("tp6").assign_attrs(units="m").isel(time=[0], station_id=[0])
    saved(tmp_path / "obs.nc", rain)
    saved(tmp_path / "ens.nc", rain.expand_dims(number=[0, 1]))
    readings = read_files(tmp_path, "precipitation")
    assert readings.forecasts["p01"].droplevel([0, 1]).to_dict() == {(24, 6): 1, (48, 6): 2}
    assert readings.observations[["hours", "value"]].to_numpy().tolist() == [[6, 0], [6, 1], [6, 2]]


def ncep(name, value, process, **keys):
    return message(name, value, centre="kwbc", generatingProcessIdentifier=process, **keys)


def test_two_models_of_one_centre_make_no_day_together(tmp_path, caplog):
    written(tmp_path / "in/gfs", ncep("tp_mm", 7, 96, step=18))
    written(tmp_path / "in/nam", ncep("tp_mm", 20, 84, step=42))
    table = with_gauge_days(read_files(tmp_path, "precipitation", stations=TEHRAN), 6).forecasts
    assert list(table) == ["det_kwbc_84", "det_kwbc_96"]
    assert 24 not in table.index.unique("hours")
    assert "model=gfs" in caplog.text
    apart = dropped_in(tmp_path, "precipitation", TEHRAN)
    assert sorted(name for one in apart for name in one.forecasts) == list(table)


def test_a_folder_names_its_model_as_the_warnings_advise(tmp_path, caplog):
    written(tmp_path / "model=nam/a", ncep("2t", 280, 84))
    written(tmp_path / "model=nest/a", ncep("2t", 281, 84))
    table = read_files(tmp_path, "temperature", stations=TEHRAN).forecasts
    assert table.iloc[0].to_dict() == pytest.approx({"det_kwbc_nam": 6.85, "det_kwbc_nest": 7.85})
    assert not caplog.text


def test_one_model_keeps_its_names_across_processes(tmp_path, caplog):
    later = RUN + pd.Timedelta(days=1)
    path = written(
        tmp_path / "a",
        *(ncep("2t", 280, 81, step=0), ncep("2t", 280, 96), ncep("2t", 280, 107, number=0)),
        message("2t", 280, generatingProcessIdentifier=154),
        message("2t", 280, generatingProcessIdentifier=158, run=later),
    )
    table = read_files(path, "temperature", stations=TEHRAN).forecasts
    assert list(table) == ["ctrl_kwbc", "det", "det_kwbc"]
    assert not caplog.text


def test_sites_without_an_id_are_left_out(tmp_path):
    field = WEATHER.isel(station_id=[0, 0, 0, 1]).rename(station_id="spot_index")
    field = field.assign_coords(wmo_id=("spot_index", ["03772", "None", "None", "03005"]))
    path = saved(tmp_path / "spot.nc", field.expand_dims(realization=[0, 1]))
    assert list(read_files(path, "temperature").forecasts.index.unique(0)) == ["03005", "03772"]


FORECAST = WEATHER.expand_dims(number=[0, 1])
RAIN = FORECAST.rename("precipitation").assign_attrs(units="mm").isel(time=[0])
ON_A_GRID = FORECAST.isel(station_id=0, drop=True).expand_dims(lat=[35, 37, 36], lon=[51, 52])
NO_UNIT = FORECAST.assign_coords(step=("step", [0, 24, 48], {"units": "steps"}))
NO_PLACE = FORECAST.isel(station_id=0, drop=True)
NO_START = FORECAST.isel(step=0, drop=True)
FOLLOWED = {
    "since start": (RAIN, RAIN.assign_attrs(long_name="Rain since start")),
    "Sort the file": (ON_A_GRID, ON_A_GRID.sortby("lat")),
    "Set its attribute units": (
        NO_UNIT,
        NO_UNIT.assign_coords(step=NO_UNIT.step.assign_attrs(units="hours")),
    ),
    "Keep one of them": (FORECAST.isel(station_id=[0, 0]), FORECAST.isel(station_id=[0])),
    "rename that dimension to member": (WEATHER.expand_dims(run=2), WEATHER.expand_dims(member=2)),
    "Add coordinates lat and lon": (NO_PLACE, NO_PLACE.assign_coords(lat=35.7, lon=51.4)),
    "Set it to the true one": (
        FORECAST.assign_attrs(units="warm"),
        FORECAST.assign_attrs(units="°C"),
    ),
    "Correct the unit": (FORECAST.assign_attrs(units="K"), FORECAST),
    "Add a coordinate forecast_reference_time": (
        NO_START,
        NO_START.assign_coords(forecast_reference_time=np.datetime64("2017-03-01", "s")),
    ),
}


@pytest.mark.parametrize("remedy", FOLLOWED)
def test_a_sound_file_is_refused_with_a_remedy_that_works(tmp_path, remedy):
    stations = stations_at(**{"460": (35.7, 51.4)})
    faulty, mended = FOLLOWED[remedy]
    variable = "precipitation" if faulty is RAIN else "temperature"
    with pytest.raises(InputError, match=remedy) as refusal:
        read_files(saved(tmp_path / "a.nc", faulty), variable, stations=stations)
    assert "fetch" not in str(refusal.value).lower()
    assert len(read_files(saved(tmp_path / "b.nc", mended), variable, stations=stations).forecasts)
