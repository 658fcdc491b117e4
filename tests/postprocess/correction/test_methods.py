"""Each transfer function against its formula or an independent fit, and what all must keep."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import optimize, stats
from scipy.interpolate import make_smoothing_spline

from aftercast.domain import InputError
from aftercast.postprocess.correction.spline import smooth
from support.climate import HEAT_METHODS, RAIN_METHODS, rain, transfer

pytestmark = pytest.mark.filterwarnings("error")
GENERATOR = np.random.default_rng(1)
MODEL, OBS = GENERATOR.gamma(2, 4, 300), GENERATOR.gamma(1.2, 9, 300)
NEW = np.quantile(MODEL, [0.05, 0.3, 0.5, 0.8, 0.97])


def test_linear_scaling_multiplies_rain_and_shifts_temperature():
    assert transfer("linear-scaling", [2, 4, 6], [1, 2, 3], [10, 500])[0].tolist() == [5, 250]
    assert transfer("linear-scaling", [2, 4, 6], [1, 2, 3], [-10], "temperature")[0] == [-12]


def test_variance_scaling_gives_the_observed_mean_and_spread():
    corrected, _ = transfer("variance-scaling", MODEL, OBS, MODEL, "temperature")
    assert (corrected.mean(), corrected.std()) == pytest.approx((OBS.mean(), OBS.std()))


@pytest.mark.parametrize("method", HEAT_METHODS)
def test_celsius_and_kelvin_agree(method):
    celsius, _ = transfer(method, MODEL - 10, OBS - 10, [-40, *NEW, 90], "temperature")
    kelvin, _ = transfer(
        method, MODEL + 263, OBS + 263, np.add([-40, *NEW, 90], 273), "temperature"
    )
    assert kelvin - 273 == pytest.approx(celsius, abs=1e-3)


def test_gamma_mapping_matches_scipy_with_moment_estimates():
    model, obs = (
        stats.gamma(x.mean() ** 2 / x.var(ddof=1), scale=x.var(ddof=1) / x.mean())
        for x in (MODEL, OBS)
    )
    assert transfer("gamma-mapping", MODEL, OBS, NEW)[0] == pytest.approx(obs.ppf(model.cdf(NEW)))


def test_dist_matches_scipy_with_likeliest_estimates_and_dry_days():
    model, obs = (stats.gamma(*stats.gamma.fit(x, floc=0)) for x in (MODEL, OBS[:150]))
    expected = obs.ppf(np.maximum(2 * model.cdf(NEW) - 1, 0))
    corrected, _ = transfer("dist", MODEL, [*OBS[:150], *[0] * 150], NEW)
    assert corrected == pytest.approx(expected, abs=1e-6)


def test_quant_maps_percentile_to_percentile():
    model, obs = (np.quantile(x, [0.1, 0.5, 0.93], method="median_unbiased") for x in (MODEL, OBS))
    assert transfer("quant", MODEL, OBS, model)[0] == pytest.approx(obs)


def test_rquant_is_the_regression_through_the_ten_nearest_pairs():
    x, y = np.sort(MODEL), np.sort(OBS)
    knots = np.quantile(x, [0.2, 0.6, 0.9, 1], method="median_unbiased")
    nearest = [np.argsort(abs(x - knot))[:10] for knot in knots]
    lines = [np.polyval(np.polyfit(x[n], y[n], 1), k) for n, k in zip(nearest, knots, strict=True)]
    assert transfer("rquant", MODEL, OBS, knots)[0] == pytest.approx(lines)


@pytest.mark.parametrize("penalty", [1e-7, 1e-3, 1.0])
def test_the_spline_matches_scipy_also_with_tied_knots(penalty):
    x = np.array([0, 0, 0, 0.01, 0.05, 0.2, 0.2, 0.35, 0.6, 0.61, 1])
    y = np.sqrt(np.arange(11.0))
    knots, place, weights = np.unique(x, return_inverse=True, return_counts=True)
    spline = make_smoothing_spline(knots, np.bincount(place, y) / weights, weights, penalty)
    assert smooth(x[None], y[None], np.array([penalty]))[0] == pytest.approx(spline(x), abs=1e-7)


def test_the_spline_takes_the_penalty_that_cross_validation_prefers():
    x = np.linspace(0, 1, 30)
    y = np.sin(5 * x) + np.random.default_rng(0).normal(0, 0.2, 30)
    hats = [make_smoothing_spline(x, np.eye(30), lam=10.0**power)(x) for power in range(-9, 2)]
    best = min(hats, key=lambda hat: np.sum((y - hat @ y) ** 2) / (30 - np.trace(hat)) ** 2)
    assert 3 < np.trace(best) < 15
    assert smooth(x[None], y[None])[0] == pytest.approx(best @ y, abs=1e-7)


@pytest.mark.parametrize(
    ("method", "truth"),
    [
        ("ptf-scale", lambda x: 1.7 * x),
        ("ptf-linear", lambda x: 2 + 0.6 * x),
        ("ptf-power", lambda x: 0.4 * x**1.5),
        ("ptf-power-x0", lambda x: 0.4 * (x + 3) ** 1.5),
        ("ptf-expasympt", lambda x: (6 + 1.2 * x) * (1 - np.exp(-x / 3))),
        ("ptf-expasympt-x0", lambda x: (6 + 1.2 * x) * (1 - np.exp(-(x + 1) / 3))),
    ],
)
def test_each_parametric_form_is_recovered(method, truth):
    model = np.linspace(0.5, 40, 2000)
    assert transfer(method, model, truth(model), NEW)[0] == pytest.approx(truth(NEW), rel=1e-4)


def test_the_power_form_reaches_the_minimum_that_scipy_finds():
    x, y = (np.quantile(v, np.linspace(0, 1, 1001), method="median_unbiased") for v in (MODEL, OBS))
    (b, c), _ = optimize.curve_fit(lambda x, b, c: b * x**c, x, y)
    assert transfer("ptf-power", MODEL, OBS, NEW)[0] == pytest.approx(b * NEW**c, rel=1e-3)


def test_a_form_that_would_fall_is_held_at_its_peak():
    model = np.linspace(0.5, 40, 200)
    obs = np.minimum(model, 5) + 1e-3 * model
    corrected, status = transfer("ptf-expasympt", model, obs, model)
    assert status == "ok"
    assert np.diff(corrected).min() >= 0
    assert corrected[-1] == corrected[-2] == pytest.approx(5, abs=0.3)


def test_the_model_days_below_the_wet_threshold_come_out_dry():
    model, obs = [0.1, 0.2, 0.4, 2, 6], [0, 0, 0, 3, 10]
    assert transfer("quant", model, obs, [0, 0.3, 6])[0].tolist() == [0, 0, 10]
    assert transfer("quant", model, obs, model)[0].tolist() == [0, 0, 0, 3, 10]


def test_beyond_the_training_range_the_top_difference_is_carried_on():
    corrected, _ = transfer("quant", [0.1, 0.2, 0.3, 0.4], [0, 1, 3, 8], [30])
    assert corrected == pytest.approx([37.6])


def test_below_the_training_range_rain_keeps_the_ratio_and_temperature_the_difference():
    assert transfer("quant", [20, 30, 40], [60, 70, 90], [0, 10])[0].tolist() == [0, 30]
    assert transfer("quant", [20, 30, 40], [25, 37, 49], [0], "temperature")[0] == [5]


@pytest.mark.parametrize("method", RAIN_METHODS)
def test_a_model_that_never_rained_gives_a_finite_value_and_says_so(method):
    corrected, status = transfer(method, [0, 0, 0], [0, 2, 4], [1.5])
    assert (corrected.tolist(), status) == ([1.5], "dry-model")


@pytest.mark.parametrize("method", RAIN_METHODS)
def test_a_station_that_never_saw_rain_stays_dry(method):
    corrected, status = transfer(method, [1, 0, 3], [0, 0, 0], [1.5])
    assert (corrected.tolist(), status) == ([0], "dry-station")


def test_too_little_rain_for_a_method_falls_back_to_quant():
    assert transfer("dist", [0, 1, 2], [0, 0, 5], [3]) == ([6], "quant")
    assert transfer("linear-scaling", [0, 0, 0.01], [0, 0, 5], [3]) == (
        pytest.approx([7.99]),
        "quant",
    )


def test_a_constant_temperature_falls_back_to_linear_scaling():
    corrected, status = transfer("variance-scaling", [0.1] * 3, [1, 2, 3], [1.1], "temperature")
    assert (corrected, status) == (pytest.approx([3]), "linear-scaling")


@pytest.mark.parametrize("method", RAIN_METHODS)
def test_a_model_twice_too_wet_gets_the_observed_mean_despite_a_cloudburst(method):
    generator = np.random.default_rng(2)
    obs, unseen = rain(generator, 8000), rain(generator, 8000)
    corrected, _ = transfer(method, 2 * rain(generator, 8000), obs, [*2 * unseen, 600])
    assert corrected.mean() == pytest.approx(unseen.mean(), rel=0.1)
    assert 290 < corrected[-1] < 600


amounts = st.one_of(st.just(0.0), st.sampled_from([0.1, 0.2, 5.0]), st.floats(1e-6, 300))


@settings(max_examples=15)
@given(st.lists(st.tuples(amounts, amounts), min_size=1, max_size=40))
def test_no_transfer_function_falls_or_gives_negative_rain(pairs):
    model, obs = np.transpose(pairs)
    new = np.sort([*model, *np.linspace(0, 1.2 * model.max(), 200), 2000])
    for variable, methods in ("precipitation", RAIN_METHODS), ("temperature", HEAT_METHODS):
        for method in methods:
            corrected, _ = transfer(method, model, obs, new, variable)
            assert np.isfinite(corrected).all()
            assert np.diff(corrected).min() > -1e-7
            assert variable == "temperature" or corrected.min() >= 0


@pytest.mark.parametrize(
    ("method", "variable", "words"),
    [
        ("variance-scaling", "precipitation", "can give negative values.*Choose from linear"),
        ("gamma-mapping", "temperature", "does not suit temperature.*variance-scaling"),
        ("rqaunt", "precipitation", "Did you mean rquant"),
    ],
)
def test_an_unsuitable_method_is_refused(method, variable, words):
    with pytest.raises(InputError, match=words):
        transfer(method, [1], [1], [1], variable)
