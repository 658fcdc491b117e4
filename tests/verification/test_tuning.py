import numpy as np
import pandas as pd
import pytest
import xarray as xr

from aftercast.domain import InputError
from aftercast.postprocess import Training, calibrate
from aftercast.postprocess.archive import CASE
from aftercast.verification.tuning import best_window, sweep
from support.peers import scoringrules


def temperatures(runs, *, stations=2, leads=(24,), bias=2.0):
    generator = np.random.default_rng(0)
    truth = generator.normal(15, 5, (stations, runs, len(leads)))
    centre = truth + np.reshape(bias, (-1, 1)) + generator.normal(size=truth.shape)
    members = centre[..., None] + generator.normal(0, 0.3, (*truth.shape, 4))
    coords = {
        "station": [f"S{number}" for number in range(stations)],
        "init_time": pd.date_range("2023-01-01T12:00", periods=runs),
        "lead_hours": list(leads),
        "member": list("abcd"),
    }
    return xr.Dataset({"forecast": ((*CASE, "member"), members), "obs": (CASE, truth)}, coords)


def swept(archive, windows, methods=("emos",), **training):
    return sweep(archive, "temperature", methods, Training(**training), windows)


def test_every_length_is_scored_on_the_cases_that_the_longest_can_train_for():
    archive = temperatures(60)
    table = swept(archive, [30, 15], ["emos", "bma"])
    assert table[["window", "method", "cases"]].to_numpy().tolist() == [
        [window, method, 2 * 30] for window in (15, 30) for method in ("emos", "bma")
    ]
    obs = archive["obs"].to_numpy()[:, 30:]
    short = calibrate(archive, "temperature", "emos", Training(window=15))["parameters"][:, 30:]
    crps = scoringrules.crps_normal(obs, short.data[..., 0], short.data[..., 1], backend="numpy")
    members = archive["forecast"].to_numpy()[:, 30:]
    raw = scoringrules.crps_ensemble(obs, members, estimator="nrg", backend="numpy")
    expected = [crps.mean(), raw.mean(), 100 * (1 - crps.mean() / raw.mean())]
    assert table.loc[0, ["crps", "raw_crps", "crps_gain"]].tolist() == pytest.approx(expected)


def test_long_leads_and_gaps_put_off_the_first_full_window():
    archive = temperatures(45, stations=1, leads=[24, 72])
    assert swept(archive, [20])["cases"].item() == 25 + 23
    archive["obs"][:, [3, 4, 40]] = np.nan
    assert swept(archive, [20])["cases"].item() == 22 + 20


def test_a_new_station_is_scored_only_if_its_pool_has_the_history():
    archive = temperatures(40)
    archive["forecast"][1, :30] = np.nan
    assert swept(archive, [20])["cases"].item() == 20
    assert swept(archive, [20], pooling="regional")["cases"].item() == 30


def test_a_steady_bias_favours_a_long_window_and_a_shifting_one_a_short():
    shifting = 4 * np.sin(np.arange(240) / 20)
    assert best_window(swept(temperatures(240), [12, 80])) == 80
    assert best_window(swept(temperatures(240, bias=shifting), [12, 80])) == 12


def test_the_best_window_serves_all_methods_and_is_the_shorter_of_equals():
    crps = [1.0, 4.0, 2.0, 2.0, 3.0, 1.0]
    table = pd.DataFrame({"window": [10, 10, 20, 20, 30, 30], "crps": crps})
    assert best_window(table) == 20


def test_lengths_that_the_archive_cannot_bear_are_left_out_with_a_warning(caplog):
    table = swept(temperatures(42), range(20, 81, 10))
    assert table[["window", "cases"]].to_numpy().tolist() == [[20, 24], [30, 24]]
    assert "up to 32 runs" in caplog.text


@pytest.mark.parametrize(
    ("runs", "windows", "message"),
    [
        (22, [15, 20], "too short for a window of 15 runs.*up to 12 runs"),
        (1, [2], "Try a longer archive"),
        (40, [1, 20], "window of 1 runs.*greater than or equal to 2"),
        (40, [], "at least one window"),
    ],
)
def test_an_impossible_sweep_is_refused(runs, windows, message):
    with pytest.raises(InputError, match=message):
        swept(temperatures(runs), windows)
