import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from scipy.signal import lfilter

from aftercast.domain import InputError
from aftercast.verification import gain_interval, wilcoxon


def daily(values, step="D"):
    values = np.atleast_2d(values).astype(float)
    runs = pd.date_range("2023-03-01", periods=values.shape[1], freq=step)
    return xr.DataArray(values, {"init_time": runs}, ("station", "init_time"))


def test_intervals_hold_the_true_gain_in_most_months_of_persistent_weather():
    noise = np.random.default_rng(0).normal(size=(2, 600, 60))
    score, reference = lfilter([1], [1, -0.3], noise)[..., 30:]
    found = gain_interval(daily(8 + score), daily(10 + reference), preserve_dims="station")
    assert 0.91 < ((found["lower"] < 20) & (found["upper"] > 20)).mean() < 0.98


def test_stations_that_err_together_do_not_narrow_the_interval():
    score, reference = np.random.default_rng(1).gamma(4, size=(2, 30))
    one = gain_interval(daily(score), daily(reference))
    many = gain_interval(daily([score] * 50), daily([reference] * 50))
    assert_allclose([many["lower"], many["upper"]], [one["lower"], one["upper"]])
    assert (one["cases"], many["cases"], many["days"]) == (30, 1500, 30)


def test_the_gain_in_rmse_takes_roots_and_skips_gaps():
    found = gain_interval(daily([1] * 20 + [np.nan]), daily([4] * 20 + [99]), root=True)
    assert_allclose([found["gain"], found["lower"], found["upper"]], 50)


def test_many_runs_on_few_days_give_no_interval():
    found = gain_interval(daily(np.ones(36), "6h"), daily(np.full(36, 2), "6h"))
    assert (found["gain"], found["days"]) == (50, 9)
    assert np.isnan(found["lower"])


def test_scores_without_times_are_refused():
    undated = daily(np.ones(20)).drop_vars("init_time")
    with pytest.raises(InputError, match="time_dim"):
        gain_interval(undated, undated)


def test_wilcoxon_gives_the_exact_chance_of_six_wins_in_a_row():
    score = daily([[1, 2, 3, 4, 5, 6, 0, np.nan], np.zeros(8)])
    assert_allclose(wilcoxon(score, 0 * score, preserve_dims="station"), [2 / 2**6, np.nan])
