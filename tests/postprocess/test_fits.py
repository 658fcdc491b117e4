"""The compiled fits against SciPy's optimiser on the published models, and against R."""

import mpmath as mp
import numba
import numpy as np
import pytest
from scipy import optimize, special, stats

from aftercast.postprocess import Training, calibrate, crps, pit, raw_ensemble, spread
from aftercast.postprocess.fitting.optimiser import Window
from aftercast.postprocess.methods import (
    censored_gamma_emos,
    cube_root_bma,
    gamma_bma,
    normal_emos,
    truncated_normal_emos,
)
from aftercast.postprocess.windows import Windows
from support.ensembles import FITS, simulated, stored
from support.peers import scoringrules
from support.reference import REFERENCES, real_archive, reference_cases, scored_as_r

RUNS, MEMBERS = 80, 4


def study(variable, method, seed, exchangeable=()):
    """The last run's coefficients, with the members and observations that they were fitted to."""
    archive = simulated(variable, stations=1, runs=RUNS + 1, leads=[24], members=MEMBERS, seed=seed)
    training = Training(window=RUNS, form="study", exchangeable=exchangeable)
    wanted = archive["init_time"] == archive["init_time"][-1]
    found = calibrate(archive, variable, method, training, wanted=wanted)
    past = archive.isel(station=0, init_time=slice(RUNS), lead_hours=0)
    return found["coefficients"][0, -1, 0].values, past["forecast"].values, past["obs"].values


def assert_minimal(loss, ours, lower):
    """SciPy finds nothing better, from a plain start or from our answer."""
    bounds = [(each, 50) for each in lower]
    for start in (np.full(len(ours), 0.3), ours):
        best = optimize.minimize(loss, start, method="L-BFGS-B", bounds=bounds).fun
        assert loss(ours) <= best + 2e-4 * abs(best)


@pytest.mark.parametrize("seed", range(3))
def test_wind_emos_has_the_least_crps(seed):
    found, members, obs = study("wind_speed", "emos", seed)

    def loss(x):
        location, scale = x[0] + members @ x[3:], np.sqrt(x[1] + x[2] * members.var(axis=1))
        return scoringrules.crps_tnormal(obs, location, scale, lower=0.0).mean()

    assert_minimal(loss, np.r_[found[:3], found[4::2]], [None, 0.1, *[0] * 5])


@pytest.mark.parametrize("seed", range(3))
def test_the_studys_temperature_emos_takes_its_spread_from_the_perturbed_members(seed):
    found, members, obs = study("temperature", "emos", seed, exchangeable=("p*",))
    control, perturbed = members[:, 0], members[:, 1:]

    def loss(x):
        mean = x[0] + x[3] * perturbed.mean(axis=1) + x[4] * control
        sd = np.sqrt(x[1] + x[2] * perturbed.var(axis=1))
        return scoringrules.crps_normal(obs, mean, sd).mean()

    assert found[3] == pytest.approx(perturbed.var(axis=1).mean())
    assert_minimal(loss, np.r_[found[:3], found[4::2]], [None, 0.1, 0, 0, 0])


@pytest.mark.parametrize("seed", range(3))
def test_rain_emos_has_the_least_crps(seed):
    found, members, obs = study("precipitation", "emos", seed)

    def loss(x):
        mean, variance = x[0] + members @ x[4:], x[1] + x[2] * members.mean(axis=1)
        shape, rate = mean**2 / variance, mean / variance
        return scoringrules.crps_csg0(obs, shape=shape, rate=rate, shift=x[3]).mean()

    assert_minimal(loss, np.r_[found[:4], found[5::2]], [0.01, 0.01, 0, 1e-4, 0, 0, 0, 0])


def test_the_shared_form_widens_the_whole_variance_by_four_over_the_cases(monkeypatch):
    archive, training = simulated("temperature", leads=[24]), Training(window=16)
    widened = spread(calibrate(archive, "temperature", "emos", training))
    monkeypatch.setattr(Windows, "widening", 1.0)
    as_fitted = spread(calibrate(archive, "temperature", "emos", training))
    np.testing.assert_allclose((widened / as_fitted)[:, 16:] ** 2, 1.25)


def assert_most_likely(likelihoods, widths, weights):
    def loss(x):
        each = likelihoods(*x[: len(widths)])
        return -np.log(each @ x[len(widths) :] / x[len(widths) :].sum()).mean()

    assert weights.sum() == pytest.approx(1)
    assert_minimal(loss, np.r_[widths, weights], [0.02, 0][: len(widths)] + [1e-4] * MEMBERS)


def assert_least_squares(intercepts, slopes, members, obs):
    expected = [np.polyfit(member, obs, 1) for member in members.T]
    np.testing.assert_allclose(np.column_stack([slopes, intercepts]), expected, atol=1e-9)


def gamma(mean, variance):
    return stats.gamma(mean**2 / variance, scale=variance / mean)


@pytest.mark.parametrize("seed", range(3))
def test_temperature_bma_is_the_most_likely(seed):
    found, members, obs = study("temperature", "bma", seed)
    weights, b0, b1 = found[1:].reshape(MEMBERS, 3).T
    assert_least_squares(b0, b1, members, obs)
    errors = obs[:, None] - b0 - b1 * members
    assert_most_likely(lambda sd: stats.norm.pdf(errors, 0, sd) + 1e-300, found[:1], weights)


@pytest.mark.parametrize("seed", range(2))
def test_wind_bma_is_the_most_likely_with_calms_as_intervals(seed):
    found, members, obs = study("wind_speed", "bma", seed)
    weights, b0, b1 = found[2:].reshape(MEMBERS, 3).T
    assert_least_squares(b0, b1, members, obs)
    assert (obs == 0).any()

    def likelihoods(c0, c1):
        each = gamma(np.maximum(b0 + b1 * members, 0.1), (c0 + c1 * members) ** 2)
        return np.where(obs[:, None] < 0.5, each.cdf(0.5), each.pdf(obs[:, None])) + 1e-300

    assert_most_likely(likelihoods, found[:2], weights)


@pytest.mark.parametrize("seed", range(2))
def test_rain_bma_is_the_most_likely(seed):
    found, members, obs = study("precipitation", "bma", seed)
    weights, a0, a1, a2, b0, b1 = found[3:].reshape(MEMBERS, 6).T
    roots, wet = np.cbrt(members), obs > 0
    assert_least_squares(b0, b1, roots[wet], np.cbrt(obs[wet]))
    dry = special.expit(a0 + a1 * roots + a2 * (roots == 0))
    # A logistic regression leaves no trend in its residuals, but for the pull of the weak prior.
    residuals = dry - ~wet[:, None]
    for predictor in (1, roots, roots == 0):
        np.testing.assert_allclose((residuals * predictor).mean(axis=0), 0, atol=3e-3)

    def likelihoods(c0, c1):
        density = gamma(np.maximum(b0 + b1 * roots, 0.1), c0 + c1 * members).pdf
        return np.where(wet[:, None], (1 - dry) * density(np.cbrt(obs + ~wet)[:, None]), dry)

    assert_most_likely(likelihoods, found[:2], weights)


@numba.njit
def call(loss, coefficients, window, gradients):
    return loss(coefficients, window, gradients)


def one_case(loss, x, obs, forecasts, fixed, constant, spread=np.nan):
    """A compiled loss and its gradient."""
    gradient, x = np.zeros((1, len(x))), np.array(x, float)
    obs, spread, forecasts, fixed = (np.array([v], float) for v in (obs, spread, forecasts, fixed))
    window = Window(obs, spread, forecasts, np.zeros(1, np.int64), fixed, constant)
    return call(loss(), x, window, gradient), gradient[0]


def assert_true_gradient(loss, x, *rest):
    for place, found in enumerate(one_case(loss, x, *rest)[1]):
        step = 1e-5 * max(abs(x[place]), 0.1) * np.eye(len(x))[place]
        rise = one_case(loss, x + step, *rest)[0] - one_case(loss, x - step, *rest)[0]
        assert found == pytest.approx(rise / (2 * step[place]), rel=1e-4, abs=1e-6)


@pytest.mark.parametrize("obs", [0.0, 0.3, 6.0, 60.0])
@pytest.mark.parametrize(
    ("model", "x"),
    [
        (normal_emos, [-4, 2, 1, 0, 0.5]),
        (truncated_normal_emos, [1, 2, 1, 0, 0.5]),
        (truncated_normal_emos, [-9, 2, 1, 0, 0.5]),
        (truncated_normal_emos, [-90, 1, 1, 0, 0.5]),
        (censored_gamma_emos, [0.3, 2, 1, 0.5, 0.9]),
        (censored_gamma_emos, [0.02, 9, 1, 4, 0.01]),
        (censored_gamma_emos, [30, 0.5, 1, 0.1, 1]),
    ],
)
def test_an_emos_loss_is_its_familys_crps_with_the_true_gradient(model, x, obs):
    rest = obs, [2.0], [0, 0], np.sqrt(np.pi), 0.7
    mean, variance = x[0] + 2 * x[4], x[1] + 0.7 * x[2]
    parameters = {
        normal_emos: [mean, np.sqrt(variance)],
        truncated_normal_emos: [mean, np.sqrt(variance), 0.5],
        censored_gamma_emos: [mean**2 / variance, variance / mean, x[3]],
    }[model]
    expected = crps(stored(model.METHOD.family, parameters), obs).item()
    assert one_case(model.loss, x, *rest)[0] == pytest.approx(expected, rel=1e-7, abs=1e-9)
    assert_true_gradient(model.loss, x, *rest)


@pytest.mark.parametrize("obs", [0.0, 0.7, 3.0])
@pytest.mark.parametrize("x", [[0.3, 0.1, 1], [4, 0.5, 1]])
def test_bma_losses_have_the_true_gradient(x, obs):
    assert_true_gradient(gamma_bma.loss, x, obs, [1.2], [0.2, 0.9], 0.5)
    assert_true_gradient(cube_root_bma.loss, x, obs, [1.2], [1, -2, 0.5, 0.2, 0.9], 0.0)
    assert_true_gradient(cube_root_bma.odds_loss, x, obs, [1.2, 0.0], [0], 0.0)


def test_a_calm_has_the_probability_of_all_speeds_below_the_threshold():
    found, _ = one_case(gamma_bma.loss, [1.5, 0, 1], 0.0, [3.0], [0, 1], 0.8)
    assert np.exp(-found) == pytest.approx(float(mp.gammainc(4, 0, 0.8 / 0.75, True)), rel=1e-8)


@pytest.mark.parametrize(("variable", "method"), FITS)
def test_forecasts_beat_the_raw_ensemble_and_are_calibrated(variable, method):
    archive = simulated(variable, stations=10, runs=160, leads=[24])
    if (variable, method) == ("wind_speed", "emos"):
        # No truncated normal can pile a seventh of its mass at zero, so it is tried without calms.
        archive = archive + 3
    wanted = archive["init_time"] >= archive["init_time"][90]
    found, obs = calibrate(archive, variable, method, wanted=wanted), archive["obs"].where(wanted)
    assert crps(found, obs).mean() < 0.85 * crps(raw_ensemble(archive, variable), obs).mean()
    inside = (abs(pit(found, obs) - 0.5) < 0.4).sum() / obs.count()
    assert inside == pytest.approx(0.8, abs=0.05)


@pytest.mark.parametrize("method", ["emos", "bma"])
def test_more_distinct_members_than_runs_cost_no_skill(method):
    archive = simulated("temperature", stations=1, runs=90, leads=[24], members=120)
    wanted = archive["init_time"] >= archive["init_time"][50]
    distinct, together = (
        crps(calibrate(archive, "temperature", method, each, wanted=wanted), archive["obs"]).mean()
        for each in (Training(), Training(exchangeable=("*",)))
    )
    assert distinct < 1.02 * together


@pytest.mark.parametrize("name", REFERENCES)
@pytest.mark.parametrize("method", ["emos", "bma"])
def test_mean_crps_is_no_higher_than_rs_on_real_data(name, method):
    (variable, exchangeable), (table, wanted) = REFERENCES[name], reference_cases(name)
    training = Training(exchangeable=exchangeable)
    found = calibrate(real_archive(name), variable, method, training, wanted=wanted)
    assert scored_as_r(found, table).mean() <= table[method].mean()
