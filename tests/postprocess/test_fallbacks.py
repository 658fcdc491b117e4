"""Always a forecast, always labelled."""

import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

from aftercast.postprocess import Training, calibrate, crps, probability, quantile, spread
from support.ensembles import FITS, assert_same_forecasts, simulated

every_fit = pytest.mark.parametrize(("variable", "method"), FITS)
every_form = pytest.mark.parametrize("form", ["shared", "study"])
both_methods = pytest.mark.parametrize("method", ["emos", "bma"])


def today(archive, variable, method="emos", **settings):
    training = Training(**{"window": 30} | settings)
    wanted = archive["init_time"] == archive["init_time"][-1]
    found = calibrate(archive, variable, method, training, wanted=wanted)
    return found.isel(init_time=-1, lead_hours=0)


def test_a_station_climbs_from_raw_to_its_own_window():
    status = calibrate(simulated("wind_speed"), "wind_speed")["status"][0, :, 0].to_numpy()
    assert status[[3, 4, 5, 9, 10, 29, 30]].tolist() == [
        "raw",
        "short-window+pooled-regional",
        "short-window+pooled-group",
        "short-window+pooled-group",
        "short-window",
        "short-window",
        "ok",
    ]


@every_fit
def test_a_new_station_borrows_and_its_neighbours_keep_their_own(variable, method):
    archive, training = simulated(variable), Training(window=30)
    expected = calibrate(archive, variable, method, training).isel(station=[0, 2], init_time=[-1])
    archive["forecast"][1, :-1] = np.nan
    found = calibrate(archive, variable, method, training)
    assert_same_forecasts(found, expected)
    assert found["status"][:, -1, 0].values.tolist() == ["ok", "pooled-group", "ok"]
    assert quantile(found.isel(init_time=-1), [0.1, 0.9]).notnull().all()


def test_a_station_without_a_label_borrows_from_the_region():
    archive = simulated("wind_speed").assign_coords(zone=("station", ["dry", "", "dry"]))
    found = today(archive, "wind_speed", pooling="group")
    assert found["status"].values.tolist() == ["ok", "pooled-regional", "ok"]


@every_fit
@pytest.mark.parametrize("exchangeable", [(), ("p*",)])
def test_missing_members_are_counted_and_move_the_forecast_little(variable, method, exchangeable):
    archive = simulated(variable)
    whole = today(archive, variable, method, exchangeable=exchangeable)
    archive["forecast"][0, -1, :, :2] = np.nan
    archive["forecast"][1, -1, :, 1:] = np.nan
    archive["forecast"][2, 20:30, :, 3] = np.nan
    found = today(archive, variable, method, exchangeable=exchangeable)
    assert found["status"].values.tolist() == ["members=4/6", "members=1/6", "ok"]
    assert (found["training_size"] == 30).all()
    assert (abs(found["median"] - whole["median"]) < spread(whole)).all()


@both_methods
def test_losing_one_of_two_models_does_not_shift_the_forecast_by_their_biases(method):
    archive = simulated("temperature", members=8)
    archive["forecast"][..., 4:] -= 12
    whole = today(archive, "temperature", method)
    archive["forecast"][:, -1, :, 4:] = np.nan
    assert (abs(today(archive, "temperature", method)["median"] - whole["median"]) < 1.5).all()


def test_a_member_that_is_new_today_waits_unless_it_joins_a_group():
    archive = simulated("wind_speed", stations=1)
    archive["forecast"][:, :-1, :, -1] = np.nan
    assert today(archive, "wind_speed")["status"] == "members=5/6"
    assert today(archive, "wind_speed", exchangeable=("p*",))["status"] == "ok"
    archive["forecast"][:, -1, :, :-1] = np.nan
    assert today(archive, "wind_speed")["status"] == "members=1/6+raw"


@both_methods
def test_a_stuck_sensor_is_named_and_not_learnt_from(method):
    archive = simulated("wind_speed")
    archive["obs"][0] = 0.0
    assert today(archive, "wind_speed", method)["status"][0] == "constant-window+pooled-group"
    assert today(archive.isel(station=[0]), "wind_speed", method)["status"] == "constant-window+raw"


@every_fit
@every_form
def test_members_that_never_differ_give_a_finite_forecast(variable, method, form):
    archive = simulated(variable, members=3)
    archive["forecast"][:] = 0.1
    found = today(archive, variable, method, form=form)
    assert (found["status"] == "ok").all()
    assert (spread(found) > 0.5).all()
    assert (abs(found["median"] - archive["obs"][:, -31:-1, 0].median("init_time")) < 2).all()


@both_methods
def test_a_mountain_station_many_degrees_off_is_corrected_as_well_as_any(method):
    archive = simulated("temperature")
    mountain = archive.assign(obs=archive["obs"] - 15)
    plain, high = (today(each, "temperature", method) for each in (archive, mountain))
    np.testing.assert_allclose(high["median"], plain["median"] - 15, atol=0.01)


def desert(*, wet_days=()):
    """Ninety days with drizzle in some members, and rain in the gauge only on the given days."""
    archive = simulated("precipitation", stations=1, runs=90, leads=[24], members=8)
    archive["forecast"] = (archive["forecast"] - 5).clip(0, 0.3)
    archive["obs"][:] = 0.0
    archive["obs"][0, list(wet_days)] = 4.0
    return archive


def rain_today(archive, members, method, form):
    archive["forecast"][0, -1, 0] = members
    return today(archive, "precipitation", method, window=87, form=form).isel(station=0)


@both_methods
def test_a_window_with_no_rain_has_a_median_of_zero_yet_heeds_a_storm(method):
    quiet, storm = (rain_today(desert(), amount, method, "shared") for amount in (0, 40))
    assert quiet["status"] == storm["status"] == "dry-window"
    assert quiet["median"] == storm["median"] == 0
    assert 0 < probability(quiet, ">=0.1") < 0.01
    assert probability(storm, ">=10") > 0.3


@both_methods
@every_form
@pytest.mark.parametrize("forecast", ["drizzle", "never", "on the wet days alone"])
@pytest.mark.parametrize("wet_days", [[40], [10, 40, 41, 70]])
def test_a_few_wet_days_give_sensible_forecasts(method, form, forecast, wet_days):
    archive = desert(wet_days=wet_days)
    if forecast != "drizzle":
        archive["forecast"][:] = 0.0
    if forecast == "on the wet days alone":
        archive["forecast"][0, wet_days] = np.linspace(0.1, 0.3, 8)
    quiet = rain_today(archive, 0, method, form)
    assert quiet["status"] == "ok"
    assert quiet["median"] == 0
    assert probability(quiet, ">=1") < 0.1

    cloudburst = rain_today(archive, np.linspace(150, 250, 8), method, form)
    low, median, high = quantile(cloudburst, [0.1, 0.5, 0.9]).to_numpy()
    assert 80 < median < 500
    assert 100 < high - low < 1000
    one_outlier = rain_today(archive, [0] * 7 + [300], method, form)
    assert one_outlier["median"] < 10
    assert 0.01 < probability(one_outlier, ">=25") < 0.5


@given(
    fit=st.sampled_from(FITS),
    form=st.sampled_from(["shared", "study"]),
    window=st.sampled_from([2, 5, 12]),
    missing=st.sampled_from([0, 0.3, 0.8]),
    values=st.lists(st.sampled_from([0, 1e-9, 0.1, 1, 7, 60]), min_size=1, max_size=4),
    seed=st.integers(0, 99),
)
def test_every_case_gets_a_finite_forecast(fit, form, window, missing, values, seed):
    random = np.random.default_rng(seed)
    archive = simulated(fit[0], stations=2, runs=16, leads=[24], members=3)
    for array in archive.data_vars.values():
        array[:] = xr.where(random.random(array.shape) < missing, np.nan, 0)
        array += random.choice(values, array.shape)
    found = calibrate(archive, *fit, Training(window=window, form=form))
    exists = archive["forecast"].notnull().any("member")
    assert ((found["status"] != "") == exists).all()
    for answer in (found["median"], crps(found, 1.0), spread(found), quantile(found, [0.01, 0.99])):
        assert (np.isfinite(answer) == exists).all()
