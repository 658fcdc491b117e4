"""The paired test and the scorecard's numbers. The data are simulated."""

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from scipy import stats

from aftercast.verification import gain_interval
from aftercast.verification.card import adjusted_together, card_rows, lead_columns
from aftercast.verification.paired import Difference, adjusted
from support.nulls import equally_good, labels, weather

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
PAIR = frozenset(["raw", "emos"])


def days(count):
    return np.datetime64("2023-03-01") + np.arange(count)


def trials(values):
    return xr.DataArray(values, {"trial": range(len(values)), **labels(*values.shape[1:])})


@pytest.mark.parametrize("count", [10, 30, 90])
@pytest.mark.parametrize("persistence", [0, 0.7])
def test_a_gain_that_is_not_there_is_seldom_found(count, persistence):
    change = weather(np.random.default_rng(count), (2000, 2, count, 2), persistence)
    found = gain_interval(trials(10 + change), trials(10 + 0 * change), preserve_dims="trial")
    assert 0.003 < (found["lower"] > 0).mean() <= 0.05


def test_the_error_of_a_long_persistent_series_is_that_of_the_scores_package():
    from scores.stats.statistical_tests import diebold_mariano

    series = 0.1 + weather(np.random.default_rng(0), (20, 1, 1000, 1), 0.6)[:, 0, :, 0]
    coords = {"trial": range(20), "h": ("trial", [1] * 20)}
    peer = diebold_mariano(xr.DataArray(series, coords, ("trial", "day")), "trial", "h")
    own = Difference.of(series, np.ones(1000), days(1000))
    assert_allclose(own.total / 1000, peer["mean"])
    assert_allclose(own.error.mean() / 1000, (peer["mean"] / peer["dm_test_stat"]).mean(), 0.06)


def test_days_without_a_case_change_nothing():
    series, spread_out = np.random.default_rng(0).normal(size=12), np.zeros(90)
    spread_out[40:52] = series
    alone = Difference.of(series, np.ones(12), days(12))
    assert_allclose(Difference.of(spread_out, spread_out != 0, days(90)).p_value, alone.p_value)


@pytest.mark.parametrize("shape", [0.2, 20])
def test_the_interval_excludes_zero_exactly_when_the_test_finds_a_difference(shape):
    random = np.random.default_rng(0)
    other = random.gamma(shape, size=(500, 1, 20, 1))
    own = other * random.gamma(20, 0.85 / 20, other.shape)
    found = gain_interval(trials(own), trials(other), preserve_dims="trial")
    p_value = Difference.of((own - other)[:, 0, :, 0], np.ones(20), days(20)).p_value
    assert 0 < (p_value < 0.05).mean() < 1
    assert np.array_equal((found["lower"] > 0) | (found["upper"] < 0), p_value < 0.05)


def test_blocks_are_still_resampled_on_request():
    own, other = map(trials, np.random.default_rng(0).gamma(4, size=(2, 1, 1, 60, 1)))
    first, second = (gain_interval(own, other, block_days=4, seed=seed) for seed in (0, 1))
    assert first["lower"] < first["gain"] < first["upper"]
    assert 0 < abs(first["lower"] - second["lower"]) < 5


def test_adjusted_p_values_are_those_of_scipy():
    p_values = np.random.default_rng(0).uniform(size=50) ** 3
    found = adjusted(np.insert(p_values, 7, np.nan))
    assert_allclose(found, np.insert(stats.false_discovery_control(p_values), 7, np.nan))


def test_a_card_seldom_marks_equal_forecasts_and_marks_a_real_gain():
    def marked(seed, better):
        rows = card_rows(equally_good(np.random.default_rng(seed), 60, 0.7, better=better))
        return np.array(adjusted_together([row.p_values[PAIR] for row in rows])) <= 0.05

    assert sum(marked(seed, 0).any() for seed in range(12)) <= 1
    assert marked(0, 0.9)[0].tolist() == [True, True, True, False, False]


def test_a_cell_holds_the_means_of_the_cases_that_both_forecasts_have():
    cases = equally_good(np.random.default_rng(0), 36, 0)
    cases = cases.where((cases["station"] != "s1") | (cases["lead_hours"] != 48))
    row = next(row for row in card_rows(cases) if row.score == "rmse")
    errors = (cases["point"] - cases["obs"]).sel({"method": "emos", "lead_hours": 48}) ** 2
    assert (row.means.cases[2], row.with_climatology.cases[2]) == (5 * 36, 5 * 31)
    assert_allclose(row.means.scores["emos"][2], errors.mean() ** 0.5)
    assert_allclose(row.with_climatology.scores["emos"][2], errors[:, :31].mean() ** 0.5)


def test_one_storm_seen_at_many_leads_is_not_tested():
    cases = equally_good(np.random.default_rng(0), 30, 0, leads=8)
    cases["occurred"][1] = np.eye(30, 8)
    rows = {(row.score, row.event): row.p_values[PAIR] for row in card_rows(cases)}
    assert np.isnan(rows["brier", ">=1.5"]).all()
    assert not np.isnan(rows["brier", ">=0"]).any()


def test_many_leads_are_pooled_and_none_is_dropped():
    leads = list(range(3, 195, 3))
    every, *columns = lead_columns(leads[::-1])
    assert every == [lead for column in columns for lead in column] == leads
    assert (len(columns), lead_columns([24])) == (16, [[24]])
