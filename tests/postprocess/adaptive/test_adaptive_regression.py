"""The compiled fit, on simulated cases, against SciPy's optimiser and distribution."""

import numpy as np
import pytest
from scipy import optimize, stats

from aftercast.postprocess.methods.adaptive.regression import Cases, Regression, fit_each

TRUTH = np.array([0.2, 0.4, -0.5, 0.8])
LEAST, TYPICAL, LIKENESS = 0.02, 0.4, 3.0


def location_and_scale(theta, cases):
    scale = LEAST + TYPICAL * np.exp(cases.predictors[:, :2] @ theta[:2])
    return cases.level + cases.predictors[:, 2:] @ theta[2:], scale


def simulated(count, censor):
    random = np.random.default_rng(1)
    predictors = random.normal(size=(count, 4))
    predictors[:, [0, 2]] = 1
    level, trust = random.gamma(1, 1, count), random.random(count)
    cases = Cases(predictors, level, np.zeros(count), np.arange(count), trust)
    obs = np.maximum(random.logistic(*location_and_scale(TRUTH, cases)), censor)
    weights = np.linspace(1, 0.5, count + 1)
    prior = np.zeros(4), np.full(4, 4.0)
    return Regression(2, *prior, censor, TYPICAL, LEAST, LIKENESS, weights), cases._replace(obs=obs)


def fit_last(regression, cases, count):
    today = cases.take([-1])
    theta, forecast = fit_each(regression, cases, today, np.array([0]), np.array([count]))
    return theta[0], forecast[0]


@pytest.mark.parametrize("censor", [-np.inf, 0.0, 2.5])
def test_the_fit_is_the_mode_of_the_weighted_posterior(censor):
    regression, cases = simulated(150, censor)
    unlike = (cases.level - cases.level[-1]) / LIKENESS
    weights = regression.age_weights[cases.day[-1] - cases.day] / (1 + unlike**2)

    def loss(theta):
        model = stats.logistic(*location_and_scale(theta, cases))
        likely = np.where(cases.obs > censor, model.logpdf(cases.obs), model.logcdf(cases.obs))
        return 2 * theta @ theta - (weights * likely)[:-1].sum()

    best = optimize.minimize(loss, np.zeros(4))
    theta, _ = fit_last(regression, cases, 149)
    assert loss(theta) == pytest.approx(best.fun, abs=0.01)
    assert theta == pytest.approx(best.x, abs=0.02)


def test_many_cases_recover_the_truth_though_a_third_are_censored():
    regression, cases = simulated(8000, 0.0)
    theta, forecast = fit_last(regression, cases, 7999)
    assert theta == pytest.approx(TRUTH, abs=0.05)
    assert forecast == pytest.approx([each[-1] for each in location_and_scale(theta, cases)], 0.01)


def test_the_coefficients_give_the_location_though_the_prior_was_centred_on_a_bias():
    regression, cases = simulated(20, -np.inf)
    cases = cases._replace(obs=cases.obs + 15)
    theta, (location, _) = fit_last(regression._replace(recent_error=3), cases, 19)
    assert location == pytest.approx(location_and_scale(theta, cases)[0][-1])


@pytest.mark.parametrize("caution", [1.0, 1.5])
def test_with_no_case_the_forecast_is_the_prior_widened_by_its_own_variance(caution):
    regression, cases = simulated(1, -np.inf)
    theta, (location, scale) = fit_last(regression._replace(caution=caution), cases, 0)
    of_scale, of_location = (cases.predictors[0].reshape(2, 2) ** 2).sum(axis=1) / 4
    variance = (
        stats.logistic(scale=LEAST + TYPICAL * np.exp(of_scale)).var() + caution * of_location
    )
    assert theta.tolist() == [0, 0, 0, 0]
    assert location == cases.level[0]
    assert stats.logistic(scale=scale).var() == pytest.approx(variance)
