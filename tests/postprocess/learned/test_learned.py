"""The learned method on simulated archives: what it gains, and what can never change it."""

import json
import os
import subprocess
import sys
from dataclasses import replace
from datetime import date, datetime
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from aftercast.domain.errors import InputError
from aftercast.domain.times import Days
from aftercast.domain.variables import VARIABLES
from aftercast.feeds.simulation import simulate, simulate_predictors, simulated_stations
from aftercast.postprocess import Training, calibrate, crps, pit, spread, to_archive, trained
from aftercast.postprocess.arrays import ArchiveArrays
from aftercast.postprocess.calibration import calibrate_arrays
from aftercast.postprocess.methods.learned import METHOD

DAYS, CUT_OFF = Days(date(2024, 1, 1), date(2024, 2, 29)), datetime(2024, 2, 11)
LATE = slice("2024-02-11", None)
STATIONS = simulated_stations(8)


@cache
def archive_of(variable="temperature"):
    predictors = simulate_predictors(variable, STATIONS, DAYS)
    return to_archive(simulate(variable, STATIONS, DAYS), stations=STATIONS, predictors=predictors)


def late(archive, variable="temperature", method="learned"):
    wanted = archive["init_time"] >= np.datetime64(CUT_OFF)
    made = calibrate(archive, variable, method, wanted=wanted, trim=True)
    return made.sortby(["station", "init_time", "lead_hours"])


@cache
def reference(method="learned"):
    return late(archive_of(), method=method)


def score(made, variable="temperature"):
    return crps(made, archive_of(variable)["obs"]).mean().item()


def assert_same(one, other):
    for name in ("parameters", "status", "model"):
        np.testing.assert_array_equal(one[name], other[name])


@pytest.mark.parametrize("variable", ["temperature", "wind_speed", "precipitation"])
def test_predictors_that_know_of_the_error_lower_the_crps(variable):
    learned, adaptive = (late(archive_of(variable), variable, m) for m in ("learned", "adaptive"))
    assert score(learned, variable) < 0.97 * score(adaptive, variable)
    levels = pit(learned, archive_of(variable)["obs"]).to_numpy()
    assert np.mean(np.abs(levels[~np.isnan(levels)] - 0.5) < 0.4) == pytest.approx(0.8, abs=0.06)


def test_the_model_names_the_predictor_that_mattered_and_not_the_idle_one():
    importance = json.loads(reference().attrs["importance"])
    assert importance["simulated_westerly"] > importance["simulated_cloud"] > 0.06
    assert importance["simulated_pressure"] < 0.03
    assert sum(importance.values()) == pytest.approx(1, abs=0.01)


def test_eighty_predictors_of_noise_do_no_harm():
    archive = archive_of().drop_dims("predictor")
    noise = np.random.default_rng(0).normal(size=(*archive["obs"].shape, 80))
    archive["predictors"] = (*archive["obs"].dims, "predictor"), noise
    assert score(late(archive)) < 1.005 * score(reference("adaptive"))


def test_with_too_little_history_the_forecast_is_adaptives_and_says_so():
    young = archive_of().isel(init_time=slice(4, 15))
    learned, adaptive = (calibrate(young, "temperature", name) for name in ("learned", "adaptive"))
    np.testing.assert_array_equal(learned["parameters"], adaptive["parameters"])
    assert learned["status"].str.contains("untrained").all()


def test_each_forecast_names_the_model_of_its_dekad():
    names = reference()["model"].isel(station=0, lead_hours=0).to_series()
    assert [name[:10] for name in names] == ["2024-02-11"] * 10 + ["2024-02-21"] * 9
    assert len(np.unique(reference()["model"])) == 2


def test_later_reports_predictors_and_stations_change_no_forecast():
    archive, run = archive_of().copy(deep=True), np.datetime64("2024-02-21T12")
    valid = archive["init_time"] + archive["lead_hours"] * np.timedelta64(1, "h")
    later = archive["init_time"] > run
    archive["obs"] = archive["obs"].where(valid <= run, archive["obs"] + 3)
    archive["predictors"] = archive["predictors"].where(~later, -archive["predictors"])
    added = archive["predictors"].isel(predictor=[0]).assign_coords(predictor=["new"]).where(later)
    archive = archive.drop_dims("predictor").assign(
        predictors=xr.concat([archive["predictors"], added], "predictor")
    )
    newcomer = archive.isel(station=[0]).assign_coords(station=["A new one"])
    newcomer = newcomer.assign(newcomer[["forecast", "obs", "predictors"]].where(later))
    changed = late(xr.concat([newcomer, archive], "station")).sel(station=STATIONS.index.to_numpy())
    assert_same(*(each.sel(init_time=slice(None, run)) for each in (changed, reference())))
    assert abs(changed["median"] - reference()["median"]).isel(init_time=-1).min() > 0


def test_the_order_of_stations_runs_leads_members_and_predictors_changes_nothing():
    random, archive = np.random.default_rng(1), archive_of()
    axes = ("station", "init_time", "lead_hours", "member", "predictor")
    shuffled = archive.isel({name: random.permutation(archive.sizes[name]) for name in axes})
    assert_same(late(shuffled), reference())


def test_digits_of_a_position_that_a_project_does_not_keep_change_no_model():
    archive = archive_of()
    assert_same(late(archive.assign(position=archive["position"] + 3e-7)), reference())


@pytest.mark.drill
def test_the_number_of_threads_changes_no_model():
    script = f"import runpy; print(*runpy.run_path({__file__!r})['reference']().model.values.flat)"
    for threads in "13":
        done = subprocess.run(
            [sys.executable, "-c", script],
            env=os.environ | {"OPENBLAS_NUM_THREADS": threads},
            cwd=Path(__file__).parent,
            capture_output=True,
            text=True,
            check=True,
        )
        assert done.stdout.split() == list(reference()["model"].to_numpy().flat)


def with_models(archive, models):
    arrays = replace(ArchiveArrays.of(archive, VARIABLES["temperature"], Training()), models=models)
    wanted = (archive["init_time"] == np.datetime64("2024-02-12T12")).to_numpy()[:, None]
    return calibrate_arrays(archive, arrays, "learned", wanted, partial=False, trim=True)


def test_a_model_trained_in_parts_on_a_sample_serves_one_station_alone(monkeypatch):
    monkeypatch.setattr(trained, "MOST_CASES", 400)
    variable, archive = VARIABLES["temperature"], archive_of()
    parts = [archive.isel(station=some) for some in (slice(5, None), slice(5))]
    arrays = [ArchiveArrays.of(part, variable, Training()) for part in parts]
    history = pd.concat(trained.history_for(METHOD, each, [CUT_OFF]) for each in arrays)
    assert len(history) > len(trained.needed(history, [CUT_OFF])) == 400
    model = trained.train(METHOD, history, variable, CUT_OFF)
    alone = with_models(archive.isel(station=[3]), {CUT_OFF: model})
    assert_same(alone, with_models(archive, None).isel(station=[3]))


def test_without_its_model_the_forecast_is_adaptives_and_says_so():
    made = with_models(archive_of(), {})
    same = reference("adaptive").sel(init_time=made["init_time"])
    np.testing.assert_array_equal(made["parameters"], same["parameters"])
    assert made["status"].str.contains("no-model").all()


def test_a_missing_predictor_and_an_absurd_one_are_done_without_and_labelled():
    def spoiled(value):
        archive = archive_of().copy(deep=True)
        archive["predictors"].loc[{"predictor": "simulated_westerly", "init_time": LATE}] = value
        return late(archive).sel(init_time=slice(None, "2024-02-20"))

    missing = spoiled(np.nan)
    assert missing["status"].str.contains("predictors=2/3").all()
    assert_same(spoiled(9999.0), missing)
    assert_same(spoiled(np.inf), missing)
    whole, adaptive = (
        reference(m).reindex_like(missing["median"]) for m in ("learned", "adaptive")
    )
    assert score(whole) < score(missing) < 1.01 * score(adaptive)


def test_a_predictor_in_a_tiny_unit_serves_as_well():
    archive = archive_of().assign(predictors=archive_of()["predictors"] * 1e-12)
    np.testing.assert_allclose(late(archive)["median"], reference()["median"], atol=0.02)


@pytest.mark.parametrize(("variable", "value"), [("precipitation", 0.0), ("wind_speed", 0.0)])
def test_a_record_that_never_varies_is_forecast_as_it_is(variable, value):
    archive = archive_of(variable)
    flat = archive.assign(
        {name: xr.full_like(archive[name], value) for name in ("obs", "forecast")}
    )
    made = late(flat, variable)
    assert (made["family"] != "ensemble").all()
    assert made["median"].max() < 0.5


def test_predictors_that_are_laid_out_wrongly_are_refused():
    archive = archive_of().assign(
        predictors=archive_of()["predictors"].isel(lead_hours=0, drop=True)
    )
    with pytest.raises(InputError, match=r"predictors\(station, init_time, lead_hours, predictor"):
        calibrate(archive, "temperature", "learned")


@cache
def hilly():
    """The model knows no height and no east: it errs by 6.5 °C a km, and by 0.3 °C a degree."""
    stations, days = simulated_stations(40), Days(date(2024, 1, 15), DAYS.last)
    archive = to_archive(simulate("temperature", stations, days, leads=[24]), stations=stations)
    _, lon, height = archive["position"].transpose("coordinate", ...)
    return archive.assign(obs=archive["obs"] - 0.0065 * height + 0.3 * (lon - 53))


def reporting_from(day):
    """The forecasts at the first eight stations, if their reports begin with that run."""
    archive = hilly().copy(deep=True)
    archive["obs"][:8] = archive["obs"][:8].where(archive["init_time"] >= np.datetime64(day))
    return late(archive).isel(station=slice(8))


def test_a_place_without_reports_learns_from_its_height_and_neighbours_with_wider_intervals():
    blind, seeing = reporting_from("2025-01-01"), reporting_from("2024-01-01")
    obs = hilly()["obs"][:8]
    assert blind["status"].str.contains("neighbours+prior", regex=False).all()
    assert crps(seeing, obs).mean() < crps(blind, obs).mean() < 1.6 * crps(seeing, obs).mean()
    assert abs(hilly()["forecast"].mean("member") - obs).mean() > 2.5 * crps(blind, obs).mean()
    assert spread(blind).mean() > 1.05 * spread(seeing).mean()


def test_a_stations_own_reports_take_over_step_by_step():
    made = reporting_from("2024-02-12").isel(station=0, lead_hours=0)
    share = made["coefficients"].isel(coefficient=2).to_numpy()
    assert share[0] == 0
    assert 0.9 < share[-1] < 1
    assert (np.diff(share) >= 0).all()
    assert np.diff(share).max() < 0.4
    assert "neighbours" not in made["status"][-1].item()
