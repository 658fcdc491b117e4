"""Every family against its definition, written again with mpmath, and against scoringrules."""

from itertools import pairwise

import mpmath as mp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from scipy.integrate import quad

from aftercast.postprocess import cdf, crps, mean, pdf, probability, quantile, spread
from support.ensembles import along, stored
from support.peers import scoringrules

CASES = [
    ("normal", [-3, 2]),
    ("normal_mixture", [0.2, -5, 0.3, 0.5, 1, 2, 0.3, 30, 1]),
    ("truncated_normal", [1, 2, 0.5]),
    ("truncated_normal", [-20, 0.5, 0.5]),
    ("truncated_normal", [-300, 2, 0.5]),
    ("truncated_normal", [40, 0.5, 0.5]),
    ("gamma_mixture", [0.3, 2, 1.5, 0.7, 9, 1, 0.5]),
    ("gamma_mixture", [0.5, 0.1, 0.7, 0.5, 3, 3, 0.5]),
    ("gamma_mixture", [0.9, 20, 0.5, 0.1, 1, 1, 0.5]),
    ("censored_shifted_gamma", [0.6, 4, 0.5]),
    ("censored_shifted_gamma", [0.01, 2, 9]),
    ("censored_shifted_gamma", [80, 2, 0.01]),
    ("rain_mixture", [0.7, 0.4, 1, 0.4, 0.6, 2.5, 0.3]),
    ("rain_mixture", [0.001, 0.9, 0.1, 0.3, 0.1, 6, 0.5]),
    ("logistic", [3, 1.2]),
    ("wind_logistic", [0.2, 0.5, 2 / 3, 0.5]),
    ("wind_logistic", [9, 0.02, 2 / 3, 0.5]),
    ("rain_logistic", [1.5, 0.6, 0.55]),
    ("rain_logistic", [-3, 0.3, 0.55]),
    ("rain_logistic", [25, 4, 0.55]),
]


def triples(values):
    return zip(values[::3], values[1::3], values[2::3], strict=True)


def exact_survival(family, parameters, x):
    p, x = [mp.mpf(each) for each in parameters], mp.mpf(float(x))

    def gammas(values, at):
        return sum(
            w * mp.gammainc((m / s) ** 2, at * m / s**2, regularized=True)
            for w, m, s in triples(values)
        )

    match family:
        case "normal":
            return mp.ncdf((p[0] - x) / p[1])
        case "normal_mixture":
            return sum(w * mp.ncdf((m - x) / s) for w, m, s in triples(p))
        case "truncated_normal":
            return mp.ncdf((p[0] - x) / p[1]) / mp.ncdf(p[0] / p[1])
        case "logistic":
            return mp.sigmoid((p[0] - x) / p[1])
        case "wind_logistic" | "rain_logistic":
            return mp.sigmoid((p[0] - x ** p[2]) / p[1])
        case "gamma_mixture":
            return gammas(p[:-1], x)
        case "censored_shifted_gamma":
            return mp.gammainc(p[0], (x + p[2]) / p[1], regularized=True)
    return p[0] * gammas(p[1:], mp.cbrt(x))


def landmarks(forecast):
    """Points from one far tail to the other."""
    tails = np.geomspace(1e-15, 0.5, 30)
    return np.unique(quantile(forecast, np.r_[tails, 0.3, 0.4, 0.6, 0.7, 1 - tails]))


def integral(function, edges):
    """Gauss-Legendre quadrature, in ten panels between each pair of edges."""
    nodes, weights = np.polynomial.legendre.leggauss(20)
    cuts = np.unique([np.linspace(low, high, 11) for low, high in pairwise(edges)])
    half = np.diff(cuts)[:, None] / 2
    points = cuts[:-1, None] + half * (nodes + 1)
    return (function(points.ravel()).reshape(points.shape) * weights * half).sum()


@pytest.mark.parametrize(("family", "parameters"), CASES)
def test_probabilities_and_quantiles_match_mpmath_in_both_tails(family, parameters):
    forecast = stored(family, parameters)
    levels = [1e-6, 0.01, 0.3, 0.5, 0.9, 0.9999, 1 - 2.0**-40]
    for level, x in zip(levels, quantile(forecast, levels).to_numpy(), strict=True):
        with mp.workdps(40):
            above = exact_survival(family, parameters, x)
            below, above = float(1 - above), float(above)
        assert cdf(forecast, x) == pytest.approx(below, rel=1e-9, abs=1e-11)
        if x == 0:
            assert below >= level
        elif abs(x) > 1e-200:
            assert min(below, above) == pytest.approx(min(level, 1 - level), rel=2e-5, abs=0)
        if x > 0.01:
            assert probability(forecast, x) == pytest.approx(above, rel=1e-6, abs=0)


@pytest.mark.parametrize(("family", "parameters"), CASES)
def test_crps_mean_spread_and_density_match_quadrature_of_the_cdf(family, parameters):
    forecast = stored(family, parameters)
    edges = landmarks(forecast)
    if family.startswith(("rain", "censored", "gamma", "wind")):
        edges = np.unique(np.r_[0, edges, np.geomspace(1e-12, edges[-1], 40)])

    def below(x):
        return cdf(forecast, along(x)).to_numpy()

    for obs in (0, 0.4, 7, 900):
        squared_error = integral(
            lambda x, obs=obs: (below(x) - (x >= obs)) ** 2, np.unique(np.r_[edges, obs])
        )
        assert crps(forecast, obs) == pytest.approx(squared_error, rel=1e-6, abs=1e-12)
    excess = integral(lambda x: 1 - below(x), edges)
    assert mean(forecast) == pytest.approx(edges[0] + excess, rel=1e-6, abs=1e-12)
    square = integral(lambda x: 2 * (x - edges[0]) * (1 - below(x)), edges)
    assert spread(forecast) == pytest.approx(np.sqrt(square - excess**2), rel=1e-5)
    inner = edges[np.abs(edges) > 1e-9]
    mass = integral(lambda x: pdf(forecast, along(x)).to_numpy(), inner)
    assert mass == pytest.approx(np.diff(below(inner[[0, -1]]))[0], rel=1e-6)


def test_truncated_normal_far_below_zero():
    forecast = stored("truncated_normal", [-20, 0.5, 0.5])
    assert quantile(forecast, 0.5) == pytest.approx(0.008657, abs=1e-6)
    assert crps(forecast, 1) == pytest.approx(0.98128, abs=1e-5)


def test_truncation_is_at_zero_in_the_variables_own_unit():
    found = quantile(stored("truncated_normal", [1, 2, 0.5]), [0.1, 0.5])
    np.testing.assert_allclose(found, [0.3769, 1.7937], atol=1e-4)


def test_a_mixture_of_many_normals_has_the_closed_form_crps():
    random = np.random.default_rng(1)
    weight, mu, sd = random.dirichlet(np.ones(101)), random.normal(9, 4, 101), np.full(101, 0.4)
    forecast = stored("normal_mixture", np.column_stack([weight, mu, sd]).ravel())
    assert crps(forecast, 7) == pytest.approx(scoringrules.crps_mixnorm(7, mu, sd, weight), 1e-8)


def test_one_gamma_has_the_closed_form_crps():
    found = crps(stored("gamma_mixture", [1, 4, 2, 0.5]), 3)
    assert found == pytest.approx(scoringrules.crps_gamma(3, shape=4, rate=1), rel=1e-8)


def test_rain_crps_matches_adaptive_quadrature_of_scipys_gamma():
    def below(x):
        return 0.4 + 0.6 * stats.gamma.cdf(np.cbrt(x), 9, scale=1 / 6)

    expected = quad(lambda x: below(x) ** 2, 0, 2)[0]
    expected += quad(lambda x: (1 - below(x)) ** 2, 2, np.inf)[0]
    assert crps(stored("rain_mixture", [0.6, 1, 1.5, 0.5]), 2) == pytest.approx(expected, rel=1e-7)


def test_a_raw_ensemble_counts_only_the_members_present():
    forecast = stored("ensemble", [2, 9, 5, np.nan])
    assert crps(forecast, 4) == pytest.approx(8 / 3 - 14 / 9)
    assert mean(forecast) == pytest.approx(16 / 3)
    assert spread(forecast) == pytest.approx(np.std([2, 5, 9]))
    np.testing.assert_array_equal(quantile(forecast, [0, 0.2, 0.5, 0.9, 1]), [2, 2, 5, 9, 9])
    assert quantile(stored("ensemble", [1, 2, 4, 8]), 0.5) == 3


widths = st.floats(0.05, 10)
gamma_components = st.lists(
    st.tuples(st.floats(1e-6, 1), st.floats(0.1, 40), widths), min_size=1, max_size=5
).map(lambda components: list(np.ravel(components)))
forecasts = st.one_of(
    st.tuples(st.floats(-50, 50), widths).map(lambda p: stored("normal", p)),
    st.tuples(st.floats(-50, 50), widths).map(lambda p: stored("truncated_normal", [*p, 0.5])),
    st.tuples(st.floats(-50, 50), widths).map(lambda p: stored("logistic", p)),
    st.tuples(st.floats(-50, 50), widths).map(lambda p: stored("rain_logistic", [*p, 0.55])),
    st.tuples(widths, widths, widths).map(lambda p: stored("censored_shifted_gamma", p)),
    gamma_components.map(lambda p: stored("normal_mixture", p)),
    gamma_components.map(lambda p: stored("gamma_mixture", [*p, 0.5])),
    st.tuples(st.floats(0, 1), gamma_components).map(
        lambda p: stored("rain_mixture", np.hstack(p))
    ),
)


@given(forecasts)
def test_the_cdf_never_falls_and_runs_from_zero_to_one(forecast):
    found = cdf(forecast, along(np.r_[-np.inf, np.linspace(-60, 60, 121), np.inf])).to_numpy()
    assert (np.diff(found) >= -1e-15).all()
    np.testing.assert_allclose(found[[0, -1]], [0, 1], atol=1e-12)


@given(forecasts, st.lists(st.floats(1e-4, 1 - 1e-6), min_size=1, max_size=5).map(np.sort))
def test_quantiles_round_trip_through_the_cdf(forecast, levels):
    values = quantile(forecast, levels)
    back = cdf(forecast, values).to_numpy()
    at_zero = np.abs(values.to_numpy()) < 1e-100
    assert (cdf(forecast, 1e-100).item() >= levels[at_zero] - 1e-9).all()
    np.testing.assert_allclose(back[~at_zero], levels[~at_zero], atol=1e-8)
