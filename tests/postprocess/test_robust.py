"""A fit bends to one bad case and does not break, and it follows a step in the errors."""

from dataclasses import replace

import numpy as np
import pytest
import xarray as xr

from aftercast.domain.settings.training import DEFAULT_METHODS, Training
from aftercast.domain.variables import TEMPERATURE
from aftercast.feeds import read_archive
from aftercast.postprocess import calibrate, crps
from aftercast.postprocess.method import method_for
from aftercast.postprocess.steps import recent_steps
from support.ensembles import START, simulated
from support.shared import shared_file

ALIKE = Training(exchangeable=("*",))


def with_report(archive, run, value):
    spoiled = archive.copy(deep=True)
    spoiled["obs"][0, run] = value
    return spoiled


@pytest.mark.parametrize("name", DEFAULT_METHODS)
@pytest.mark.parametrize("run", [5, 60])
@pytest.mark.parametrize(
    ("variable", "value", "most"), [("temperature", -25, 1.5), ("wind_speed", 45, 1.0)]
)
def test_one_unchecked_gross_report_hardly_moves_a_median(variable, value, most, run, name):
    archive = simulated(variable, stations=1, runs=90, leads=(24,))
    good, bad = (
        calibrate(each, variable, name, ALIKE)["median"]
        for each in (archive, with_report(archive, run, value))
    )
    assert 0 < abs(bad - good).max() < most


@pytest.mark.parametrize("name", DEFAULT_METHODS)
def test_a_week_of_unchecked_gross_reports_is_not_learnt(name):
    archive = simulated("temperature", stations=1, runs=90, leads=(24,))
    lacking, bad = (
        calibrate(with_report(archive, slice(60, 67), value), "temperature", name, ALIKE)["median"]
        for value in (np.nan, -35)
    )
    assert abs(bad - lacking).max() < 1.5


@pytest.mark.parametrize("name", DEFAULT_METHODS)
def test_one_unchecked_cloudburst_hardly_harms_the_next_months(name):
    archive = simulated("precipitation", stations=1, runs=180, leads=(24,))
    good, bad = (
        crps(calibrate(each, "precipitation", name, ALIKE), archive["obs"])[:, 91:].mean()
        for each in (archive, with_report(archive, 90, 606.9))
    )
    assert bad < 1.03 * good


@pytest.mark.parametrize("name", ["emos", "bma"])
def test_the_study_form_takes_each_observation_as_it_is(name):
    archive = simulated("temperature", stations=1, runs=60, leads=(24,))
    study = Training(form="study", exchangeable=("*",))
    near, far = (
        calibrate(with_report(archive, 40, value), "temperature", name, study)["parameters"]
        for value in (-25, -45)
    )
    assert (near != far)[0, 45].any()


@pytest.mark.parametrize("name", ["emos", "bma"])
def test_a_mountain_station_is_learnt_as_fast_as_any(name):
    archive = simulated("temperature", stations=30, runs=40, leads=(24,))
    low, high = (
        crps(calibrate(each, "temperature", name, ALIKE), each["obs"])[:, 20:].mean()
        for each in (archive, archive.assign(obs=archive["obs"] - 20))
    )
    assert high < 1.02 * low


def test_a_model_that_stays_far_off_is_followed():
    archive = simulated("temperature", stations=10, runs=75, leads=(24,))
    archive["forecast"][:, 60:] -= 20
    errors = calibrate(archive, "temperature", "adaptive", ALIKE)["median"] - archive["obs"]
    assert abs(errors[:, 68:].mean()) < 5


def test_one_doubted_report_does_not_put_off_the_first_fit():
    archive = simulated("temperature", stations=1, runs=12, leads=(24,))
    doubted = archive.assign(trains=xr.ones_like(archive["obs"], bool))
    doubted["trains"][0, 3] = False
    lacking = with_report(archive, 3, np.nan)
    fitted = [
        int((calibrate(each, "temperature", "emos")["status"] != "raw").sum())
        for each in (archive, doubted, lacking)
    ]
    assert fitted == [2, 2, 1]


@pytest.mark.parametrize(("location", "scale"), [(40, 1), (0, 60)])
def test_a_fit_that_makes_no_sense_falls_back_and_says_so(location, scale, monkeypatch):
    archive = simulated("temperature", stations=1, runs=40, leads=(24,))
    emos = method_for(TEMPERATURE, "emos")

    def predict(*arguments):
        return emos.predict(*arguments) * [1, scale] + [location, 0]

    monkeypatch.setattr(
        "aftercast.postprocess.calibration.method_for", lambda *_: replace(emos, predict=predict)
    )
    last = calibrate(archive, "temperature", "emos").isel(init_time=-1)
    assert (last["status"].item(), last["family"].item()) == ("implausible+raw", "ensemble")


@pytest.mark.parametrize("name", ["emos", "bma"])
def test_the_study_form_issues_no_hurricane_from_a_record_of_calms(name):
    path = shared_file("data/wind_persistence_iran_2017.csv.gz")
    archive = read_archive(path, "wind_speed", leads=[24, 48])
    medians = calibrate(archive, "wind_speed", name, Training(form="study"))["median"]
    assert medians.max() < 1.5 * archive["obs"].max()


def errors_with_a_step(size, day=50, series=200):
    errors = 1.2 * np.random.default_rng(4).normal(size=(series, 80))
    errors[:, day:] += size
    return errors


def test_a_step_is_found_sized_and_dated():
    chance, size, age = (each[:, 60] for each in recent_steps(errors_with_a_step(-3), 2.0))
    assert np.median(chance) > 0.95
    assert np.median(size) == pytest.approx(-3, abs=0.3)
    assert np.median(age) == pytest.approx(10, abs=1)


def test_steady_errors_show_no_step():
    assert recent_steps(errors_with_a_step(0), 2.0).chance.max() < 0.8


def test_a_step_that_has_ended_is_dropped():
    errors = errors_with_a_step(8)
    errors[:, 58:] -= 8
    steps = recent_steps(errors, 2.0)
    missed = np.median(steps.chance * steps.size, axis=0)
    assert missed[57] > 7
    assert abs(missed[61]) < 1


def test_a_run_that_disagrees_with_the_last_makes_a_step_certain_sooner():
    errors = 1.5 * errors_with_a_step(2)
    revisions = 0.5 * np.random.default_rng(5).normal(size=errors.shape)
    revisions[:, 50] += 3
    alone, beside = (
        recent_steps(errors, 2.0, None, each).chance[:, 55] for each in (None, revisions)
    )
    assert np.median(beside) > 0.5 > np.median(alone)


def upgraded(runs=130, day=100):
    archive = simulated("temperature", stations=30, runs=runs, leads=(24,))
    archive["obs"] = (archive["obs"] + archive["forecast"].mean("member")) / 2
    jumped = archive.copy(deep=True)
    jumped["forecast"][:, day:] += 3
    return archive, jumped, (START + np.timedelta64(day, "D")).item().date()


def test_adaptive_recovers_from_an_upgrade_by_the_second_week():
    archive, jumped, _ = upgraded()
    usual, after = (
        crps(calibrate(each, "temperature", "adaptive", ALIKE), each["obs"])[:, 107:114].mean()
        for each in (archive, jumped)
    )
    assert after < 1.2 * usual


@pytest.mark.parametrize(("name", "runs"), [("adaptive", (102, 105)), ("emos", (111, 125))])
def test_a_stated_change_speeds_recovery_at_its_own_stations_alone(name, runs):
    _, jumped, day = upgraded()
    touched = [f"S{number}" for number in range(15)]
    stated = Training(exchangeable=("*",), changes=[{"date": day, "stations": touched}])
    unaware, aware = (
        crps(calibrate(jumped, "temperature", name, each), jumped["obs"])
        for each in (ALIKE, stated)
    )
    assert aware[:15, slice(*runs)].mean() < 0.85 * unaware[:15, slice(*runs)].mean()
    xr.testing.assert_equal(aware[15:], unaware[15:])
    xr.testing.assert_equal(aware[:, :100], unaware[:, :100])
