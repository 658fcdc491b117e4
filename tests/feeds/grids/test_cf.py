import numpy as np
import pandas as pd
import pyproj
import pytest
import xarray as xr

from aftercast.domain import InputError
from aftercast.domain.settings.reading import ReadOptions
from aftercast.feeds.grids import read_grids
from support.grib import RUN, stations_at

TEHRAN = stations_at(tehran=(35.7, 51.4))
LAT = xr.DataArray(np.arange(40.0, 29, -2), dims="latitude")
LON = xr.DataArray(np.arange(46.0, 57), dims="longitude")
SLOPE = (0.5 * LAT - 0.1 * LON).assign_coords(latitude=LAT, longitude=LON)
STEPS = pd.to_timedelta([24, 48], "h")
START = {"forecast_reference_time": np.datetime64(RUN, "s")}


@pytest.fixture
def read(tmp_path):
    def read(data, variable="temperature", stations=TEHRAN):
        data.to_netcdf(tmp_path / "mem1.nc")
        return read_grids([tmp_path / "mem1.nc"], variable, stations).forecasts

    return read


def by_valid_time(name, field=SLOPE, **attributes):
    data = field.expand_dims(time=RUN + STEPS).assign_attrs(attributes).to_dataset(name=name)
    data["time"].encoding["units"] = "hours since 2020-01-01"
    return data.assign_coords(START)


def test_the_layout_of_cfgrib_is_read_in_any_order_of_dimensions(read):
    numbers = xr.DataArray([2, 0], {"number": [2, 0]})
    field = (SLOPE + 273.15 + numbers).expand_dims(step=STEPS, time=[RUN])
    field = field.transpose("longitude", "number", "time", "latitude", "step")
    table = read(field.assign_attrs(units="K").to_dataset(name="t2m"))
    assert table.index.tolist() == [("tehran", RUN, 24, 0), ("tehran", RUN, 48, 0)]
    assert table.iloc[1].to_dict() == pytest.approx({"ctrl": 12.71, "p02": 14.71})


def test_standard_names_packing_and_fill_values_are_honoured(read):
    data = by_valid_time("air", standard_name="air_temperature", units="degC")
    data["air"] = data["air"].where(data["time"] == data["time"][0])
    data["air"].encoding = {"dtype": "int16", "scale_factor": 0.01, "_FillValue": -32767}
    assert read(data)["mem1"].to_dict() == pytest.approx({("tehran", RUN, 24, 0): 12.71})


def test_the_wind_is_taken_at_ten_metres(read):
    heights = xr.DataArray([9, 1], {"height": [100, 10]})
    u, v = (
        by_valid_time(name, (0 * SLOPE + speed) * heights, standard_name=name, units="m s-1")
        for name, speed in (("eastward_wind", 3), ("northward_wind", 4))
    )
    assert read(u.assign(v), "wind_speed")["mem1"].tolist() == pytest.approx([5, 5])


@pytest.mark.parametrize(
    ("name", "unit", "amount"),
    [("precipitation_amount", "kg m-2", 2.16), ("precipitation_flux", "kg m-2 s-1", 1e-4)],
)
def test_time_bounds_give_the_period_of_a_total(read, name, unit, amount):
    data = by_valid_time("rain", 0 * SLOPE + amount, standard_name=name, units=unit)
    with pytest.raises(InputError, match="periods are not given by time bounds"):
        read(data, "precipitation")
    ends = data["time"].to_numpy()
    data["limits"] = ("time", "end"), np.stack([ends - np.timedelta64(6, "h"), ends], axis=1)
    data["time"].attrs["bounds"] = "limits"
    totals = read(data, "precipitation")["mem1"].droplevel([0, 1])
    assert totals.to_dict() == pytest.approx({(24, 6): 2.16, (48, 6): 2.16})


def test_tp_without_bounds_runs_from_the_start(read):
    table = read(by_valid_time("tp", 0 * SLOPE + 0.004, units="m"), "precipitation")
    assert table["mem1"].droplevel([0, 1]).to_dict() == pytest.approx({(24, 24): 4, (48, 48): 4})


@pytest.mark.parametrize("places", ["mesh", "mapping"])
@pytest.mark.parametrize("system", ["lambert", "rotated"])
def test_projected_grids_are_placed_by_their_mesh_or_their_mapping(read, places, system):
    mapping, step = {
        "lambert": ({"standard_parallel": [30, 40], "longitude_of_central_meridian": 50}, 2e4),
        "rotated": ({"grid_north_pole_latitude": 55, "grid_north_pole_longitude": -130}, 0.2),
    }[system]
    names = {"lambert": "lambert_conformal_conic", "rotated": "rotated_latitude_longitude"}
    mapping |= {"grid_mapping_name": names[system], "latitude_of_projection_origin": 35}
    x, y = step * np.arange(-15, 15), step * np.arange(-10, 10)
    inverse = pyproj.Transformer.from_crs(pyproj.CRS.from_cf(mapping), 4326, always_xy=True)
    lon, lat = (xr.DataArray(a, {"y": y, "x": x}) for a in inverse.transform(*np.meshgrid(x, y)))
    data = by_valid_time("t2m", 0.5 * lat - 0.1 * lon, units="Celsius", grid_mapping="crs")
    extra = {"lat": lat, "lon": lon} if places == "mesh" else {"crs": ((), 0, mapping)}
    assert read(data.assign(extra))["mem1"].tolist() == pytest.approx([12.71] * 2, abs=1e-3)


def test_a_series_at_stations_is_matched_by_id_and_needs_no_list(read):
    field = xr.DataArray([[1.0, 2], [3, 4]], {"station": ["01001", "tehran"], "member": ["a", "b"]})
    data = by_valid_time("wind_speed", field, units="m/s")
    assert read(data, "wind_speed").to_numpy().tolist() == [[3, 4], [3, 4]]
    assert read(data, "wind_speed", None).loc["01001"].to_numpy().tolist() == [[1, 2], [1, 2]]


PLAIN = by_valid_time("air", standard_name="air_temperature", units="degC")
REFUSALS = {
    "means or extremes": PLAIN.assign(air=PLAIN["air"].assign_attrs(cell_methods="time: mean")),
    "aloft": PLAIN.assign_coords(level=((), 850, {"units": "hPa"})),
    "without a forecast_reference_time": PLAIN.drop_vars("forecast_reference_time"),
    "aftercast seasonal": PLAIN.expand_dims(forecastMonth=[1]),
    "varies along scenario": PLAIN.expand_dims(scenario=2),
    "not a known unit": PLAIN.assign(air=PLAIN["air"].assign_attrs(units="")),
    "holds no 2 m temperature, but msl": by_valid_time("msl"),
    "neither rises nor falls": PLAIN.isel(latitude=[0, 2, 1]),
}


@pytest.mark.parametrize("reason", REFUSALS)
def test_what_is_no_forecast_is_refused_with_the_true_reason(read, reason):
    with pytest.raises(InputError, match=reason):
        read(REFUSALS[reason])


def test_the_names_of_weatherbench_are_known(read):
    field = (SLOPE + 273.15).expand_dims(prediction_timedelta=STEPS, time=[RUN])
    table = read(field.assign_attrs(units="K").to_dataset(name="2m_temperature"))
    assert table["mem1"].droplevel([0, 1, 3]).to_dict() == pytest.approx({24: 12.71, 48: 12.71})


@pytest.mark.parametrize(("name", "cause"), [("t850", "aloft"), ("tasmax", "extremes")])
def test_a_standard_name_does_not_make_another_temperature_the_screens(read, name, cause):
    with pytest.raises(InputError, match=cause):
        read(by_valid_time(name, standard_name="air_temperature", units="degC"))


def test_a_tp_that_names_a_period_is_not_taken_for_a_running_total(read):
    data = by_valid_time("tp", units="mm", long_name="24-hour total precipitation")
    with pytest.raises(InputError, match="time bounds"):
        read(data, "precipitation")


def test_a_field_without_a_unit_takes_the_option(read, tmp_path):
    with pytest.raises(InputError, match="--units"):
        read(by_valid_time("t2m", SLOPE + 273.15))
    found = read_grids([tmp_path], "temperature", TEHRAN, ReadOptions(units="K"))
    assert found.forecasts["mem1"].tolist() == pytest.approx([12.71] * 2)


def test_ids_held_as_numbers_find_their_stations(read):
    data = by_valid_time("t2m", xr.DataArray([3.0, 4.0], {"station": [40754, 1001]}), units="C")
    assert read(data, stations=stations_at(**{"01001": (70, -8)}))["mem1"].tolist() == [4, 4]
