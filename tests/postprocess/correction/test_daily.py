"""Windows, splits and stored fits of daily series."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from aftercast.domain import InputError
from aftercast.postprocess.correction import DailyCorrection, correct_series
from support.climate import RAIN_METHODS, series_of, wet_model

pytestmark = pytest.mark.filterwarnings("error")


def shifts_on(days, marked, **options):
    """The correction of each of `days` when, in 2017 to 2019, only the `marked` day is 31 K off."""
    dates = pd.date_range("2017", "2019-12-31")
    training = series_of(np.zeros(len(dates)), 31 * (dates.strftime("%m-%d") == marked), "2017")
    fitted = DailyCorrection.fit(training, "temperature", "linear-scaling", **options)
    new = series_of(np.zeros(len(days)), np.zeros(len(days))).assign_coords(
        date=pd.to_datetime(days)
    )
    return fitted.apply(new["model"])["corrected"].values[0].tolist()


@pytest.mark.parametrize(
    ("marked", "shift"), [("12-15", 0), ("12-16", 1), ("01-15", 1), ("01-16", 0)]
)
def test_the_last_day_of_a_leap_year_has_a_window_that_wraps(marked, shift):
    assert shifts_on(["2020-12-31"], marked) == [shift]


def test_the_leap_day_gets_a_value_and_later_dates_keep_their_windows():
    assert shifts_on(["2020-02-29", "2020-03-01", "2021-03-01"], "02-13") == [1, 0, 0]


def test_a_window_of_zero_days_is_the_whole_year():
    assert shifts_on(["2020-07-01"], "01-01", window_days=0) == pytest.approx([31 / 365])


def test_later_observations_and_other_stations_do_not_change_a_correction():
    series = wet_model()
    changed = series.isel(
        station=[1], date=np.random.default_rng(0).permutation(series.sizes["date"])
    )
    changed["obs"] = changed["obs"].where(changed["date"] <= np.datetime64("2003-12-31"), 99)
    first, second = (
        correct_series(each, "precipitation", ["quant", "ptf-power"], train_until="2003-12-31")
        for each in (series, changed)
    )
    xr.testing.assert_equal(
        first["corrected"].isel(station=[1]), second["corrected"].sortby("date")
    )


def test_stations_with_no_rain_a_short_record_or_none_are_named_and_stop_no_other():
    series = wet_model(stations=4)
    series["obs"][1] = 0
    series["obs"][2, 300:] = np.nan
    series["obs"][3] = np.nan
    series["model"][0, 5] = np.nan
    result = correct_series(series, "precipitation", ["rquant"], train_until="2003-12-31")
    statuses = [set(row) for row in result["status"].values[0]]
    assert statuses == [{"ok", ""}, {"dry-station"}, {"whole-year"}, {"no-training"}]
    assert (result["corrected"].notnull() == series["model"].notnull()).all()
    assert (result["corrected"][0, 3] == series["model"][3]).all()


@pytest.mark.parametrize("method", RAIN_METHODS)
def test_a_stored_correction_gives_the_same_values(tmp_path, method):
    series = wet_model(stations=2, years=1)
    fitted = DailyCorrection.fit(series.isel(station=[0]), "precipitation", method, window_days=0)
    fitted.fits.to_netcdf(tmp_path / "fits.nc")
    later = DailyCorrection(xr.load_dataset(tmp_path / "fits.nc")).apply(series["model"])
    xr.testing.assert_equal(later, fitted.apply(series["model"]))
    assert later["status"].values[:, 0].tolist() == ["ok", "no-training"]
    assert later["corrected"][0].mean() < 0.7 * series["model"][0].mean()


def test_a_split_with_nothing_to_train_on_is_refused():
    with pytest.raises(InputError, match=r"nothing to train on.*from 2000-01-01 to 2005-12-29"):
        correct_series(wet_model(), "precipitation", ["quant"], train_until="1999-12-31")


def test_a_window_longer_than_a_year_is_refused():
    with pytest.raises(InputError, match="does not fit in a year"):
        DailyCorrection.fit(wet_model(), "precipitation", "quant", window_days=400)
