"""The threshold-weighted CRPS and SEDI, against quadrature and peers."""

import numpy as np
import pytest
import scores
import xarray as xr
from numpy.testing import assert_allclose

from aftercast import verification as v
from aftercast.postprocess import cdf, quantile, spread
from aftercast.postprocess.families import FAMILIES
from aftercast.postprocess.families.quantiles import LEVELS
from aftercast.verification.comparison import compare
from support.ensembles import along, stored
from support.margins import issued_of
from support.peers import scoringrules

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning:aftercast")
KNOTS = np.maximum(2 + 3 * np.log((LEVELS + 1e-9) / (1 + 1e-9 - LEVELS)), 0)
EXAMPLES = {
    "normal": [-3, 2],
    "normal_mixture": [0.2, -3, 1, 0.5, 1, 2, 0.3, 6, 1],
    "truncated_normal": [1, 2, 0.5],
    "gamma_mixture": [0.3, 2, 1.5, 0.7, 7, 1.5, 0.5],
    "censored_shifted_gamma": [0.6, 4, 0.5],
    "rain_mixture": [0.7, 0.4, 1, 0.4, 0.6, 2, 0.4],
    "logistic": [3, 1.2],
    "wind_logistic": [2, 0.5, 2 / 3, 0.5],
    "rain_logistic": [0.5, 0.6, 0.55],
    "quantiles": KNOTS,
    "wind_quantiles": [*KNOTS, 0.5],
}


def by_quadrature(forecast, obs, threshold, above):
    """The definition, by the midpoint rule on each side of the observation."""
    low, high = quantile(forecast, [1e-7, 1 - 1e-7]).values
    low, high = (threshold, high) if above else (low, threshold)
    total, cut = 0, np.clip(obs, low, high)
    for start, end, step in ((low, cut, 0), (cut, high, 1)):
        x = start + (end - start) * (np.arange(400) + 0.5) / 400
        total += (end - start) * np.mean((cdf(forecast, along(x)).values - step) ** 2)
    return total


@pytest.mark.parametrize("family", sorted(set(FAMILIES) - {"ensemble"}))
@pytest.mark.parametrize("above", [True, False])
def test_each_family_matches_quadrature_case_by_case_and_closely_in_the_mean(family, above):
    forecast = stored(family, EXAMPLES[family])
    obs = quantile(forecast, [0.03, 0.3, 0.55, 0.8, 0.97]).values
    found, exact = [], []
    for threshold in quantile(forecast, [0.45, 0.6, 0.75, 0.9]).values.round(2):
        event = f"{'>=' if above else '<='}{threshold}"
        found += list(v.tw_crps(forecast, along(obs), event, preserve_dims="all").values)
        exact += [by_quadrature(forecast, y, threshold, above) for y in obs]
    assert_allclose(found, exact, atol=0.03 * float(spread(forecast)))
    assert np.mean(found) == pytest.approx(np.mean(exact), rel=0.015)


def test_the_mean_over_many_normal_forecasts_matches_the_closed_form_of_the_censored_normal():
    random = np.random.default_rng(1)
    mean, sd = random.normal(1, 1, 4000), random.uniform(1, 2, 4000)
    obs = random.normal(mean, 1.3 * sd)
    forecast = xr.Dataset(
        {
            "family": ("case", np.full(4000, "normal", object)),
            "parameters": (("case", "parameter"), np.column_stack([mean, sd])),
        }
    )
    exact = scoringrules.crps_cnormal(np.maximum(obs, 3), mean, sd, lower=3.0).mean()
    assert_allclose(v.tw_crps(forecast, xr.DataArray(obs, dims="case"), 3), exact, rtol=1e-3)


@pytest.mark.parametrize(("event", "tail"), [(">=5", "upper"), ("<=5", "lower")])
def test_ensembles_with_gaps_agree_with_scores_as_members_and_as_stored(event, tail):
    random = np.random.default_rng(2)
    members = xr.DataArray(random.gamma(3, 2, (50, 7)).round(), dims=("case", "member"))
    members = members.where(random.random(members.shape) > 0.1)
    obs = xr.DataArray(random.gamma(3, 2, 50).round(), dims="case").where(lambda y: y != 7)
    theirs = scores.probability.tail_tw_crps_for_ensemble(
        members, obs, "member", 5, tail=tail, preserve_dims="all"
    )
    as_stored = xr.Dataset(
        {
            "family": ("case", np.full(50, "ensemble", object)),
            "parameters": (("case", "parameter"), np.sort(members.values)),
        }
    )
    assert_allclose(
        v.tw_crps_ensemble(members, obs, event, preserve_dims="all"), theirs, atol=1e-12
    )
    assert_allclose(v.tw_crps(as_stored, obs, event, preserve_dims="all"), theirs, atol=1e-12)


def test_a_case_without_a_forecast_has_no_score():
    assert np.isnan(v.tw_crps(stored("", [np.nan]), xr.DataArray(1.0), 0))


def test_compared_cases_have_each_method_scored_in_the_direction_of_each_event():
    issued = issued_of("wind_speed")
    cases = compare(issued)
    assert {event.above for event in issued.events} == {True, False}
    for event in issued.events:
        found = cases["tw_crps"].sel(event=str(event)).mean(cases["obs"].dims)
        raw = v.tw_crps_ensemble(cases["members"], cases["obs"], event)
        assert_allclose(found, [raw, v.tw_crps(issued.forecasts["emos"], cases["obs"], event)])


@pytest.mark.parametrize("empty", range(4))
def test_sedi_is_undefined_if_any_count_is_zero(empty):
    counts = np.where(np.arange(4) == empty, 0, 3)
    forecast, obs = (along(np.repeat(each, counts)) for each in ([9, 9, 0, 0], [9, 0, 9, 0]))
    assert np.isnan(v.contingency_scores(forecast, obs, 5)["sedi"])
