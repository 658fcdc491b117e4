"""The learned method's mathematics, each part against an answer found in another way."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.integrate import quad
from scipy.stats import logistic

from aftercast.postprocess.methods.learned.correction import Logistic, newton_step
from aftercast.postprocess.methods.learned.kriging import Kriging
from aftercast.postprocess.methods.learned.learners import Problem, blend, network, ridge
from aftercast.postprocess.methods.learned.scaling import Scaling
from aftercast.postprocess.trained import cut_offs


@settings(max_examples=200, derandomize=True)
@given(st.datetimes(pd.Timestamp("1950").to_pydatetime(), pd.Timestamp("2100").to_pydatetime()))
def test_a_runs_cut_off_is_the_start_of_its_dekad(start):
    day = max(first for first in (1, 11, 21) if first <= start.day)
    [found] = cut_offs(np.array([start], "datetime64[s]"))
    assert found == np.datetime64(start.date().replace(day=day))


def crps_by_quadrature(location, scale, obs, lowest):
    below = quad(lambda x: logistic.cdf(x, location, scale) ** 2, lowest, obs)[0]
    return below + quad(lambda x: logistic.sf(x, location, scale) ** 2, obs, np.inf)[0]


@pytest.mark.parametrize(("power", "obs"), [(1, -2.0), (1, 1.5), (0.5, 0.0), (0.5, 2.0)])
def test_a_step_descends_the_gradient_of_the_crps(power, obs):
    location, scale, h, lowest = 0.3, 0.8, 1e-4, -np.inf if power == 1 else 0
    forecast = Logistic(np.array([location]), np.array([scale]))
    moved = (
        lambda by: crps_by_quadrature(location + scale * by, scale, obs, lowest),
        lambda by: crps_by_quadrature(location, scale * np.exp(by), obs, lowest),
    )
    root_width = np.sqrt(scale * (location + scale) ** (1 / power - 1))
    for of_scale, crps in enumerate(moved):
        target, weight = newton_step(forecast, np.array([obs]), power, bool(of_scale))
        slope = (crps(h) - crps(-h)) / (2 * h) / scale
        assert (target * weight / root_width).item() == pytest.approx(-slope, abs=1e-5)


@pytest.mark.parametrize("power", [1, 0.5])
def test_one_step_finds_a_small_error_of_location_or_of_scale(power):
    levels = (np.arange(20_000) + 0.5) / 20_000
    forecast = Logistic(np.full(len(levels), 0.2), np.ones(len(levels)))
    for of_scale, truth in enumerate([logistic(0.25, 1), logistic(0.2, np.exp(0.05))]):
        obs = truth.ppf(levels).clip(-np.inf if power == 1 else 0)
        target, weight = newton_step(forecast, obs, power, bool(of_scale))
        assert np.average(target, weights=weight) == pytest.approx(0.05, rel=0.07)


def problem_of(function, noise):
    random, day = np.random.default_rng(0), np.arange(2000) // 10
    x = np.column_stack([random.normal(size=(len(day), 4)), np.ones(len(day))])
    target = function(x) + noise * random.normal(size=len(day))
    return Problem(x, target, np.ones(len(day)), day, day % 4)


def test_the_network_finds_what_no_line_can_and_the_blend_follows_it():
    problem = problem_of(lambda x: x[:, 0] * x[:, 1], noise=0.3)
    fits = ridge(problem), network(problem, np.random.default_rng(0))
    line, blended = (
        np.mean((fit.function(problem.x) - problem.target) ** 2)
        for fit in (fits[0], blend(problem, fits, trust=1))
    )
    assert line > 0.9
    assert blended < 0.3


def test_the_blend_makes_next_to_nothing_of_noise():
    problem = problem_of(lambda x: 0, noise=1)
    blended = blend(problem, [ridge(problem), network(problem, np.random.default_rng(0))], trust=1)
    assert np.abs(blended.function(problem.x)).max() < 0.05


def test_a_missing_predictor_is_foretold_from_one_that_goes_with_it():
    twins = pd.DataFrame({"predictor a": np.arange(100.0), "predictor b": 5 - 2 * np.arange(100.0)})
    scaling = Scaling.fit(twins, list(twins))
    guessed = scaling.completed(twins.drop(columns="predictor b"))
    np.testing.assert_allclose(guessed, scaling.standardised(twins), rtol=0.06)


def test_a_donors_inputs_are_those_that_the_other_donors_would_give():
    random, count = np.random.default_rng(0), 60
    lat, lon = 30 + random.random((2, count))
    history = pd.DataFrame({"station": np.arange(count), "lat": lat, "lon": lon, "valid": 0})
    history = history.assign(elevation=0.0, error_size=0.0, mean_error=10 * (lat - 30))
    history.loc[0, "mean_error"] += 20  # Its own oddity must not reach its own inputs.
    _, at_donors = Kriging.fit(history, np.full(1, 30.0))
    others, _ = Kriging.fit(history.iloc[1:], np.full(1, 30.0))
    found = at_donors.loc[0, "kriged_error"]
    assert found == pytest.approx(others.at(history.iloc[:1])["kriged_error"].item(), abs=0.1)
    assert found == pytest.approx(10 * (lat[0] - 30), abs=0.7)


def test_a_site_with_two_ids_is_not_its_own_neighbour():
    random, count = np.random.default_rng(0), 30
    lat, lon = np.round(30 + 5 * random.random((2, count)), 2)
    single = pd.DataFrame({"station": np.arange(count), "lat": lat, "lon": lon, "valid": 0})
    single = single.assign(elevation=0.0, error_size=0.0, mean_error=random.normal(size=count))
    twins = single.assign(station=single["station"] + count, lat=lat + 0.001)
    _, expected = Kriging.fit(single, np.full(1, 60.0))
    _, found = Kriging.fit(pd.concat([single, twins]), np.full(1, 30.0))
    np.testing.assert_allclose(found, pd.concat([expected, expected]))


@pytest.mark.parametrize("sign", [1, -1])
def test_a_downpour_after_a_dry_season_counts_as_heavy_and_not_as_absurd(sign):
    rain = np.concatenate([np.zeros(170), np.linspace(0.1, 3, 30)])
    scaling = Scaling.fit(pd.DataFrame({"predictor rain": sign * rain}), ["predictor rain"])
    cases = pd.DataFrame({"predictor rain": sign * np.array([3, 80, 9999, -99])})
    assert scaling.lacking(cases)[:, 0].tolist() == [False, False, True, True]
    heaviest_seen, downpour = scaling.completed(cases)[:2, 0]
    assert downpour == heaviest_seen


@pytest.mark.parametrize("wrong_unit", [lambda x: x + 273.15, lambda x: 100 * x, lambda x: -1e200])
def test_a_few_days_in_a_wrong_unit_do_not_spoil_a_predictor_for_later_models(wrong_unit):
    values = np.linspace(10, 30, 200)
    spoiled = np.append(values, [wrong_unit(value) for value in values[::20]])
    clean, found = (
        Scaling.fit(pd.DataFrame({"predictor t": each}), ["predictor t"])
        for each in (values, spoiled)
    )
    assert (found.usual, found.mean, found.sd) == (clean.usual, clean.mean, clean.sd)
