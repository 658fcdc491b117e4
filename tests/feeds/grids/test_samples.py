"""Real files, against ecCodes' own places and nearest points, pyproj and SciPy's interpolators."""

import eccodes
import netCDF4
import numpy as np
import pyproj
import pytest
from scipy.interpolate import RegularGridInterpolator

from aftercast.domain import InputError
from aftercast.domain.settings.reading import ReadOptions
from aftercast.feeds.grids import read_grids
from aftercast.feeds.grids.grib_grids import grid_of
from aftercast.feeds.grids.message import messages
from aftercast.feeds.grids.sampling import Sampler
from support.grib import stations_at
from support.shared import shared_file


def listed(lat, lon):
    return stations_at(**{f"s{n}": place for n, place in enumerate(zip(lat, lon, strict=True))})


def by_eccodes(path, name, use):
    """Applies `use` to each field of that name, through ecCodes' own file reader."""
    results = {}
    eccodes.codes_grib_multi_support_on()
    with path.open("rb") as file:
        while handle := eccodes.codes_grib_new_from_file(file):
            if eccodes.codes_get(handle, "shortName") == name:
                when = tuple(eccodes.codes_get(handle, key, int) for key in ("dataDate", "endStep"))
                results[when] = use(handle)
            eccodes.codes_release(handle)
        eccodes.codes_grib_multi_support_reset_file(file)
    eccodes.codes_grib_multi_support_off()
    return results


def arrays(handle):
    return [eccodes.codes_get_array(handle, key) for key in ("latitudes", "longitudes", "values")]


@pytest.mark.parametrize(
    ("file", "variable", "names", "factor", "offset"),
    [
        ("ecmwf_hres_10u_10v_tp.grib1", "wind_speed", ["10u", "10v"], 1, 0),
        ("ecmwf_hres_10u_10v_tp.grib1", "precipitation", ["tp"], 1000, 0),
        ("ecmwf_2t_reduced_gaussian.grib1", "temperature", ["2t"], 1, -273.15),
        ("ecmwf_tp_two_grids.grib1", "precipitation", ["tp"], 1000, 0),
        ("ecmwf_s2s_control_tp_2t.grib2", "precipitation", ["tp"], 1, 0),
        ("tigge_lam_member_rotated.grib2", "wind_speed", ["10u", "10v"], 1, 0),
        ("tigge_lam_member_rotated.grib2", "precipitation", ["tp"], 1, 0),
        ("ncep_eta_lambert.grib2", "wind_speed", ["10u", "10v"], 1, 0),
        ("ncep_eta_lambert.grib2", "precipitation", ["tp"], 1, 0),
        ("ncep_eta_lambert.grib2", "temperature", ["2t"], 1, -273.15),
    ],
)
def test_a_station_on_a_grid_point_gets_its_value(file, variable, names, factor, offset):
    path = shared_file(f"data/raw/{file}")
    parts = [by_eccodes(path, name, arrays) for name in names]
    steps = [when for when in parts[0] if when[1] or variable != "precipitation"]
    assert steps
    for day, step in steps:
        lat, lon, values = parts[0][day, step]
        values = np.hypot(values, parts[1][day, step][2]) if len(parts) == 2 else values
        chosen = np.random.default_rng(1).choice(len(lat), 200)
        table = read_grids([path], variable, listed(lat[chosen], lon[chosen])).forecasts
        found = table.xs(step, level="lead_hours").xs(str(day), level="init_time").iloc[:, 0]
        assert found.to_numpy() == pytest.approx(values[chosen] * factor + offset, abs=0.01)


def test_the_nearest_point_of_a_reduced_grid_is_that_of_eccodes():
    path = shared_file("data/raw/ecmwf_2t_reduced_gaussian.grib1")
    lat, lon = np.random.default_rng(2).uniform((-88, -180), (88, 180), (100, 2)).T

    def nearest(handle):
        found = eccodes.codes_grib_find_nearest_multiple(handle, False, lat.tolist(), lon.tolist())
        return [point.value - 273.15 for point in found]

    (expected,) = by_eccodes(path, "2t", nearest).values()
    table = read_grids(
        [path], "temperature", listed(lat, lon), ReadOptions(interpolation="nearest")
    )
    assert table.forecasts["det"].tolist() == pytest.approx(expected)


@pytest.mark.parametrize(
    ("file", "name"), [("ecmwf_open_data_control_t500.grib2", "t"), ("gefs_mean_2t.grib2", "2t")]
)
def test_global_grids_are_interpolated_as_scipy_does(file, name):
    path = shared_file(f"data/raw/{file}")
    ((lats, lons, values),) = by_eccodes(path, name, arrays).values()
    rows, columns = np.unique(lats), np.unique(lons % 360)
    field = values[np.lexsort((lons % 360, lats))].reshape(len(rows), -1)
    closed = RegularGridInterpolator((rows, [*columns, 360]), np.hstack([field, field[:, :1]]))
    lat, lon = np.random.default_rng(3).uniform((-90, -180), (90, 180), (400, 2)).T
    lon[:4] = 179.9, -179.9, -0.1, 0.1
    with path.open("rb") as stream:
        for message in messages(stream):
            found = Sampler(listed(lat, lon)).sample(grid_of(message), message.values())
    assert found == pytest.approx(closed((lat, lon % 360)), abs=1e-6)


LAMBERT = "+proj=lcc +lat_1=30 +lat_2=35 +lon_0=87 +R=6370000"
MERCATOR = "+proj=merc +lon_0=-89 +R=6370000"


@pytest.mark.parametrize(
    ("file", "projection", "variable", "leads"),
    [
        ("wrfout_lambert_t2.nc", LAMBERT, "temperature", [12, 15]),
        ("wrfout_mercator_moving_nest.nc", MERCATOR, "temperature", [12, 15, 18, 21]),
        ("wrfout_mercator_moving_nest.nc", MERCATOR, "wind_speed", [12, 15, 18, 21]),
        ("wrfout_mercator_moving_nest.nc", MERCATOR, "precipitation", [12, 15, 18, 21]),
    ],
)
def test_wrf_agrees_with_interpolation_in_its_own_projection(file, projection, variable, leads):
    path, project = shared_file(f"data/raw/{file}"), pyproj.Proj(projection)
    with netCDF4.Dataset(path) as wrf:
        fields = {name: np.asarray(wrf[name][:]) for name in wrf.variables}
        spacing = float(wrf.DX)
    for step, lead in enumerate(leads):
        lats, lons = (
            fields[k][step] if fields[k].ndim == 3 else fields[k] for k in ("XLAT", "XLONG")
        )
        index = np.random.default_rng(step).uniform(0.1, len(lats) - 1.1, (200, 2))
        x, y = project(float(lons[0, 0]), float(lats[0, 0]))
        lon, lat = project(x + spacing * index[:, 1], y + spacing * index[:, 0], inverse=True)
        at = {
            name: RegularGridInterpolator([np.arange(len(lats))] * 2, field[step])(index)
            for name, field in fields.items()
            if field.ndim == 3
        }
        if variable == "precipitation":
            expected = at["RAINC"] + at["RAINNC"] + at["RAINSH"]
        else:
            expected = np.hypot(at["U10"], at["V10"]) if variable[0] == "w" else at["T2"] - 273.15
        table = read_grids([path], variable, listed(lat, lon)).forecasts
        found = table.xs(lead, level="lead_hours").to_numpy().ravel()
        assert found == pytest.approx(expected, abs=0.01, rel=1e-3)


@pytest.mark.parametrize(
    ("file", "variable", "reason"),
    [
        ("ecmwf_ens_gust_51_members.grib1", "wind_speed", "no 10 m wind, but 10fg3, z"),
        ("ecmwf_open_data_control_t500.grib2", "temperature", "no 2 m temperature, but t"),
        ("ecmwf_s2s_control_tp_2t.grib2", "temperature", "means or extremes over a period"),
        ("gefs_mean_2t.grib2", "temperature", "the ensemble's mean"),
        ("seasonal_ukmo_2t.grib1", "temperature", "aftercast seasonal"),
        ("seasonal_ncep_2t.grib1", "temperature", "aftercast seasonal"),
        ("tigge_lam_member_rotated.grib2", "temperature", "-272.15"),
        ("wrfout_lambert_t2.nc", "precipitation", "no total precipitation, but T2"),
    ],
)
def test_other_samples_are_refused_with_the_true_reason(file, variable, reason):
    with pytest.raises(InputError, match=reason):
        read_grids([shared_file(f"data/raw/{file}")], variable, stations_at(a=(45, 10)))
