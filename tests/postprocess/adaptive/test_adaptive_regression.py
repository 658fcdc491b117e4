"""The compiled fit, on simulated cases, against SciPy, quadrature and arithmetic by hand."""

import numpy as np
import pytest
from scipy import differentiate, integrate, optimize, stats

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
    assert forecast == pytest.approx([each[-1] for each in location_and_scale(TRUTH, cases)], 0.05)
    assert forecast == pytest.approx([each[-1] for each in location_and_scale(theta, cases)], 0.01)


def test_the_coefficients_give_the_location_though_the_prior_was_centred_on_a_bias():
    regression, cases = simulated(20, -np.inf)
    cases = cases._replace(obs=cases.obs + 15)
    theta, (location, _) = fit_last(regression._replace(recent_error=3), cases, 19)
    assert location == pytest.approx(location_and_scale(theta, cases)[0][-1])


def constants_only(obs, *, level=0.0, days_ago=1, prior_sd=(1e3, 1e3), **settings):
    """Fits a log scale and a location alone, for a case of level 0 on the day after `obs`.

    The scale is exp(first coefficient), and the third predictor is always 0.
    """
    count = len(obs)
    level, day = (np.append(np.broadcast_to(each, count), 0) for each in (level, days_ago))
    predictors, trust = np.tile([1.0, 1.0, 0.0], (count + 1, 1)), np.zeros(count + 1)
    cases = Cases(predictors, level.astype(float), np.append(obs, 0.0), 9 - day, trust)
    prior = np.zeros(3), np.array([*prior_sd, 1.0]) ** -2
    regression = Regression(1, *prior, -np.inf, 1.0, 0.0, 3.0, np.ones(count + 10))
    return fit_last(regression._replace(**settings), cases, count)


@pytest.mark.parametrize("censor", [-np.inf, 0.5])
def test_with_a_flat_prior_the_fit_is_scipys_most_likely_logistic(censor):
    obs = np.random.default_rng(2).logistic(1.5, 2, 400)
    reports = np.maximum(obs, censor)
    location, scale = stats.logistic.fit(stats.CensoredData.left_censored(reports, obs <= censor))
    theta, _ = constants_only(obs, censor=censor)
    assert (np.exp(theta[0]), theta[1]) == pytest.approx((scale, location), abs=0.01)


def test_two_cases_a_likeness_away_count_as_one_at_todays_level():
    near, far = np.random.default_rng(3).logistic([[0], [2]], 1, (2, 20))
    once = constants_only(np.r_[near, far])
    twice = constants_only(np.r_[near, far + 3, far - 3], level=np.repeat([0, 3, -3], 20))
    assert np.r_[twice] == pytest.approx(np.r_[once])


def test_a_case_of_twice_the_weight_for_its_age_counts_as_two():
    new, old = np.random.default_rng(3).logistic([[0], [2]], 1, (2, 20))
    weights = np.where(np.arange(50) == 7, 2.0, 1.0)
    weighted = constants_only(np.r_[new, old], days_ago=np.repeat([1, 7], 20), age_weights=weights)
    assert np.r_[weighted] == pytest.approx(np.r_[constants_only(np.r_[new, old, old])])


@pytest.mark.parametrize(("error", "believed"), [(0.3, 0.004), (-15, -14.574)])
def test_the_prior_is_centred_on_a_mean_error_only_if_that_is_large(error, believed):
    # A logistic error of scale 1 has the variance 3.29, which 16 cases double to 6.58. So the share
    # believed is 0.09 / 6.67 of the small error, and 225 / 231.58 of the large one.
    _, (location, _) = constants_only([error] * 16, prior_sd=(1e-6, 1e-6), recent_error=2)
    assert location == pytest.approx(believed, abs=0.001)


@pytest.mark.parametrize("caution", [1.0, 1.5])
def test_with_no_case_the_forecast_has_the_variance_that_the_prior_implies(caution):
    theta, (location, scale) = constants_only([], prior_sd=(0.5, 2.0), caution=caution)
    of_errors, _ = integrate.quad(
        lambda log: stats.norm.pdf(log, 0, 0.5) * stats.logistic.var(scale=np.exp(log)), -6, 6
    )
    assert [*theta, location] == [0, 0, 0, 0]
    assert stats.logistic.var(scale=scale) == pytest.approx(of_errors + caution * 2.0**2)


def test_the_least_scale_is_added_to_the_fitted_one():
    _, (_, scale) = constants_only([], prior_sd=(1e-6, 1e-6), typical=0.4, least=0.02)
    assert scale == pytest.approx(0.42)


def test_the_forecast_has_the_variance_that_a_normal_curve_on_the_posterior_implies():
    obs = np.random.default_rng(4).gumbel(1.5, 2, 25)
    theta, (_, scale) = constants_only(obs)

    def loss(x):
        return -stats.logistic.logpdf(obs, x[1][..., None], np.exp(x[0])[..., None]).sum(axis=-1)

    covariance = np.linalg.inv(differentiate.hessian(loss, theta[:2]).ddf)
    posterior = stats.multivariate_normal(theta[:2], covariance, seed=0)
    log_scales, locations = posterior.rvs(400_000).T
    variance = stats.logistic.var() * np.exp(2 * log_scales).mean() + locations.var()
    assert stats.logistic.var(scale=scale) == pytest.approx(variance, rel=0.01)
