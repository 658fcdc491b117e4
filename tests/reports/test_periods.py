"""Variables of different periods, and extremes of samples, in pages and exports."""

from dataclasses import replace

import netCDF4
import numpy as np
import pandas as pd
import pytest
import xarray as xr

from aftercast.domain.variables import VARIABLES
from aftercast.reports.export.writing import export_forecasts
from aftercast.reports.periods import period_note, samples_note
from support.margins import STATIONS, drawn, issued_of, readings_of, scenarios_of

METHODS = {
    "temperature": "point",
    "temperature_min": "minimum",
    "precipitation_6h": "sum",
    "precipitation": "sum",
}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """The first station's minima are of eight samples."""
    issued, folder = [issued_of(name) for name in METHODS], tmp_path_factory.mktemp("periods")
    archive = issued[1].archive
    samples = xr.zeros_like(archive["obs"], int).where(archive["station"] != "40719", 8)
    issued[1] = replace(issued[1], archive=archive.assign(samples=samples))
    for name in ("all.nc", "all.csv"):
        export_forecasts(folder / name, issued, STATIONS, quantiles=[])
    return folder


@pytest.mark.parametrize(("name", "hours"), [*zip(METHODS, [0, 24, 6, 24], strict=True)])
def test_each_netcdf_field_names_the_one_time_that_has_its_bounds(folder, name, hours):
    with netCDF4.Dataset(folder / "all.nc") as file:
        field = file[f"{name}_median"]
        beside = [file[each] for each in field.coordinates.split()]
        [time] = [each for each in beside if getattr(each, "standard_name", "") == "time"]
        assert field.cell_methods == f"time: {METHODS[name]}"
        assert ("bounds" in time.ncattrs()) == bool(hours)
        if hours:
            expected = np.stack([time[:] - 3600 * hours, time[:]], axis=-1)
            np.testing.assert_array_equal(file[time.bounds][:], expected)
    filled = xr.load_dataset(folder / "all.nc")[f"{name}_median"].dropna("lead_hours", how="all")
    assert list(filled["lead_hours"]) == list(issued_of(name).archive["lead_hours"])


def test_only_an_observed_extreme_has_samples_and_they_come_before_the_model(folder):
    rows = pd.read_csv(folder / "all.csv")
    assert list(rows.columns[-3:]) == ["samples", "model", "mean"]
    counted = (rows["variable"] == "temperature_min") & rows["obs"].notna()
    assert rows["samples"].notna().equals(counted)
    assert rows["samples"][counted].tolist() == list(8 * (rows["station"][counted] == 40719))
    fields = [name for name in xr.load_dataset(folder / "all.nc") if "samples" in name]
    assert fields == ["temperature_min_samples"]


@pytest.mark.parametrize("name", ["temperature_min", "precipitation_6h"])
def test_schaake_scenarios_follow_past_periods(name, caplog):
    reports = {name: readings_of(name).observations}
    [scenarios] = drawn(scenarios_of("schaake", [issued_of(name)], reports)).values()
    assert scenarios.notnull().all() and not caplog.text


def test_a_period_is_worded_by_its_statistic_and_its_end():
    assert period_note(VARIABLES["temperature_min"], [0, 12], [30]) == [
        "Each value is the lowest of the 24 hours that end at 06 or 18 UTC."
    ]
    assert period_note(VARIABLES["dew_point"], [12], [24]) == []


def test_samples_are_mentioned_only_where_there_are_some():
    [note] = samples_note(VARIABLES["wind_gust"], [0, 0, 0, 8], list("aabb"))
    assert (
        "25\xa0% of the observed extremes, at 1 of 2 stations, rest on samples, usually 8" in note
    )
    assert samples_note(VARIABLES["wind_gust"], [0, 0], list("ab")) == []
