"""No look-ahead, one answer, and the window that each forecast learns from."""

from datetime import timedelta

import numpy as np
import pytest
import xarray as xr

from aftercast.domain import InputError
from aftercast.postprocess import Training, calibrate, windows
from aftercast.postprocess.calibration import look_back
from aftercast.postprocess.method import check_methods
from support.ensembles import FITS, START, assert_same_forecasts, simulated

DAY = np.timedelta64(1, "D")
SETTINGS = [
    Training(window=20),
    Training(window=12, pooling="group", exchangeable=("p*",), form="study"),
]
every_fit = pytest.mark.parametrize(("variable", "method"), FITS)
every_setting = pytest.mark.parametrize("training", SETTINGS, ids=["local", "group"])


def with_holes(variable):
    archive, random = simulated(variable, runs=32), np.random.default_rng(5)
    return archive.assign(
        forecast=archive["forecast"].where(random.random(archive["forecast"].shape) > 0.1),
        obs=archive["obs"].where(random.random(archive["obs"].shape) > 0.1),
    )


@every_fit
@every_setting
def test_nothing_later_than_a_runs_start_changes_its_forecast(variable, method, training):
    archive = with_holes(variable)
    now = archive["init_time"][25]
    expected = calibrate(archive, variable, method, training).sel(init_time=slice(now))
    known = archive["init_time"] + archive["lead_hours"] * np.timedelta64(1, "h") <= now
    truncated = archive.assign(obs=archive["obs"].where(known)).sel(init_time=slice(now))
    assert_same_forecasts(calibrate(truncated, variable, method, training), expected)

    changed = archive.reindex(member=[*archive["member"].values, "a0", "p0"])
    changed["obs"] = changed["obs"].where(known, 17.0)
    changed["forecast"] = changed["forecast"].where(changed["init_time"] <= now, 3.0)
    assert_same_forecasts(calibrate(changed, variable, method, training), expected)


@every_fit
@every_setting
def test_order_padding_and_batch_leave_every_bit_as_it_was(variable, method, training, monkeypatch):
    archive, random = with_holes(variable), np.random.default_rng(1)
    expected = calibrate(archive, variable, method, training)
    padded = archive.reindex(
        station=[*archive["station"].values, "A"], init_time=START + np.arange(-9, 40) * DAY
    )
    mixed = padded.isel({dim: random.permutation(size) for dim, size in padded.sizes.items()})
    mixed = mixed.transpose("member", "lead_hours", ...)
    mixed["init_time"] = mixed["init_time"].astype("datetime64[ns]")
    monkeypatch.setattr(windows, "VALUES_AT_ONCE", 400)
    assert_same_forecasts(calibrate(mixed, variable, method, training), expected)

    for run in (6, 31):
        wanted = (archive["init_time"] == archive["init_time"][run]) & (archive["station"] == "S1")
        daily = calibrate(archive, variable, method, training, wanted=wanted, trim=True)
        assert (daily["family"] != "").sum() == 2
        assert daily.sizes["init_time"] == 1
        assert_same_forecasts(daily, expected.isel(init_time=[run], station=[1]))


def test_a_local_forecast_ignores_other_stations():
    archive = simulated("wind_speed")
    late = {"init_time": slice(15, None)}
    alone = calibrate(archive.isel(station=[1]), "wind_speed", partial=True)
    assert_same_forecasts(calibrate(archive, "wind_speed"), alone.isel(late))
    assert (alone["family"].isel(init_time=slice(10)) == "").all()


def test_the_window_ends_with_the_latest_run_that_has_been_observed():
    archive = simulated("wind_speed", leads=[0, 24, 30, 72])
    last = calibrate(archive, "wind_speed").isel(station=0, init_time=-1)
    assert ((last["init_time"] - last["training_end"]) / DAY).values.tolist() == [1, 1, 2, 3]
    assert ((last["training_end"] - last["training_start"]) == 29 * DAY).all()
    assert (last["training_size"] == 30).all()
    assert (last["status"] == "ok").all()


def test_gaps_do_not_shrink_the_window_up_to_the_look_back():
    training, archive = Training(window=20), simulated("temperature", stations=1, runs=260)
    archive["obs"][:, 30:170] = np.nan
    # The window's 150 days, and the 30 before them by which its oldest report is judged.
    assert look_back("temperature", "emos", training) == timedelta(days=180)
    whole = calibrate(archive, "temperature", "emos", training)
    found = whole.isel(station=0, lead_hours=0, init_time=[160, 165, 170])
    assert found["training_size"].values.tolist() == [20, 15, 10]
    assert found["status"].values.tolist() == ["ok", "short-window", "short-window"]
    loaded = calibrate(archive.isel(init_time=slice(15, 166)), "temperature", "emos", training)
    assert_same_forecasts(loaded, whole.isel(init_time=[165]))


def test_runs_of_different_hours_train_apart():
    noon, midnight = simulated("wind_speed"), simulated("wind_speed", seed=1)
    midnight["init_time"] = midnight["init_time"] - np.timedelta64(12, "h")
    both = calibrate(xr.concat([noon, midnight], "init_time"), "wind_speed")
    assert_same_forecasts(both, calibrate(noon, "wind_speed"))
    assert_same_forecasts(both, calibrate(midnight, "wind_speed"))


def test_one_fit_serves_a_pool():
    archive = simulated("wind_speed", stations=4)
    found = calibrate(archive, "wind_speed", "emos", Training(pooling="group"))
    last = found.isel(init_time=-1, lead_hours=0)
    first, second, third, _ = last["coefficients"].to_numpy()
    assert (first == second).all()
    assert (first != third).any()
    assert (last["training_size"] == 60).all()


def test_a_large_pool_is_thinned_alike_in_any_order():
    archive = simulated("temperature", stations=900, runs=7, leads=[24], members=2)
    training = Training(window=5, pooling="regional")
    found = calibrate(archive, "temperature", "emos", training)
    study = training.model_copy(update={"form": "study"})  # It leaves no case of its sample out.
    assert (calibrate(archive, "temperature", "emos", study)["training_size"][:, -1] == 4000).all()
    backwards = archive.isel(station=slice(None, None, -1))
    assert_same_forecasts(calibrate(backwards, "temperature", "emos", training), found)


def test_the_archive_is_left_as_it_was():
    archive = with_holes("precipitation")
    before = archive.copy(deep=True)
    calibrate(archive, "precipitation", "bma")
    xr.testing.assert_identical(archive, before)


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda a: a.drop_vars("obs"), r"obs\(station, init_time, lead_hours\)"),
        (lambda a: a.rename(member="number"), r"forecast\(station"),
        (lambda a: a["forecast"], "must be a Dataset"),
        (lambda a: a.isel(station=[0, 0]), "station has S0 twice"),
        (lambda a: a.assign_coords(init_time=np.arange(45)), "datetime64"),
        (lambda a: a.assign_coords(lead_hours=[DAY, 3 * DAY]), "whole numbers of hours"),
        (lambda a: a.assign(forecast=a["forecast"] + 273.15), "station S0, run 2021-03-01.*kelvin"),
        (lambda a: a.assign(obs=a["obs"].where(a["station"] != "S2", -999)), "obs at station S2"),
        (lambda a: a.assign(obs=a["obs"] + np.inf), "is inf"),
    ],
)
def test_a_faulty_archive_is_refused(spoil, message):
    with pytest.raises(InputError, match=message):
        calibrate(spoil(simulated("temperature")), "temperature")


def test_negative_rain_is_refused():
    archive = simulated("precipitation")
    archive["forecast"][1, 2, 1, 3] = -0.4
    with pytest.raises(InputError, match=r"station S1, run 2021-03-03.*lead 72 h is -0.4"):
        calibrate(archive, "precipitation")


@pytest.mark.parametrize(
    ("training", "message"),
    [
        (Training(exchangeable=("m*",)), "'m\\*' matches no member. The members are c0, p1"),
        (Training(exchangeable=("p*", "*1")), "both match the member p1"),
        (Training(pooling="group", group_by="basin"), "needs each station's 'basin'"),
    ],
)
def test_settings_that_do_not_fit_the_archive_are_refused(training, message):
    with pytest.raises(InputError, match=message):
        calibrate(simulated("wind_speed"), "wind_speed", "emos", training)


def test_unknown_names_get_a_suggestion():
    with pytest.raises(InputError, match="Did you mean emos"):
        check_methods("wind_speed", ["bma", "EMOS"])
    with pytest.raises(InputError, match="Did you mean wind_speed"):
        calibrate(simulated("wind_speed"), "wind")


def test_a_borrowed_pool_draws_the_same_stations_from_every_run():
    archive = simulated("temperature", stations=12, runs=13, leads=[24]).drop_vars("zone")
    archive["obs"][0] = np.nan
    training = Training(window=2000)  # This leaves room for only two stations in each run.
    wanted = (archive["station"] == "S0") & (archive["init_time"] == archive["init_time"][-1])

    def borrowed_median(without):
        others = archive.drop_sel(station=without)
        return calibrate(others, "temperature", "emos", training, wanted=wanted)["median"].max()

    with_all = borrowed_median([])
    assert sum(borrowed_median([f"S{number}"]) != with_all for number in range(1, 12)) == 2


def test_a_raw_fallback_says_that_members_of_earlier_runs_are_missing():
    archive = simulated("wind_speed", runs=3).isel(station=[0], lead_hours=[0]).copy(deep=True)
    size = archive.sizes["member"]
    archive["forecast"][{"init_time": 0, "member": 0}] = np.nan
    archive["forecast"][{"init_time": 2, "member": [1, 2]}] = np.nan
    statuses = calibrate(archive, "wind_speed", "emos")["status"].to_numpy().ravel()
    words = [set(status.split("+")) for status in statuses]
    assert words == [{"raw"}, {"raw"}, {"raw", f"members={size - 2}/{size}"}]
