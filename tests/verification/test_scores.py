"""Scores against `scores`, `scoringrules` and arithmetic by hand."""

import numpy as np
import pytest
import scores
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from aftercast import verification as v
from aftercast.domain import InputError
from support.peers import scoringrules

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning:aftercast")
NAN = np.nan


def cases(*values):
    return xr.DataArray(np.array(values, float), dims="case")


def members(*values):
    return xr.DataArray(np.array(values, float), dims="member")


@pytest.fixture(scope="module")
def sample():
    """An ensemble and observations in whole numbers, with gaps, their dimensions in two orders."""
    random = np.random.default_rng(1)
    truth = random.gamma(3, 2, (3, 80))
    ensemble = (truth[..., None] + random.normal(0.5, 2, (3, 80, 7))).round()
    obs = (truth + random.normal(0, 1, truth.shape)).round()
    ensemble[random.random(ensemble.shape) < 0.05] = NAN
    obs[random.random(obs.shape) < 0.1] = NAN
    labels = {"station": ["a", "b", "c"], "day": np.arange(80)}
    return xr.DataArray(ensemble, labels, (*labels, "member")), xr.DataArray(obs, labels).T


@pytest.fixture(scope="module")
def chances(sample):
    ensemble, obs = sample
    return v.ensemble_probability(ensemble, ">=6"), v.outcome(obs, ">=6")


@pytest.mark.parametrize(
    "options", [{}, {"preserve_dims": "station"}, {"reduce_dims": ["station"]}]
)
@pytest.mark.parametrize(
    ("ours", "theirs"),
    [
        (v.bias, scores.continuous.additive_bias),
        (v.mae, scores.continuous.mae),
        (v.rmse, scores.continuous.rmse),
    ],
)
def test_errors_agree_with_scores(sample, ours, theirs, options):
    forecast, obs = sample[0].isel(member=0), sample[1]
    assert_allclose(ours(forecast, obs, **options), theirs(forecast, obs, **options))


def test_correlation_agrees_with_scores(sample):
    forecast, obs = sample[0].isel(member=0), sample[1]
    expected = scores.continuous.correlation.pearsonr(forecast, obs, preserve_dims=["station"])
    assert_allclose(v.correlation(forecast, obs, preserve_dims="station"), expected)


def test_a_constant_series_has_no_correlation():
    assert np.isnan(v.correlation(cases(0.1, 0.1, 0.1), cases(1, 2, 4)))


def test_cases_are_matched_by_label_not_by_position(sample):
    forecast, obs = sample[0].isel(member=0), sample[1]
    assert_allclose(v.correlation(forecast, obs[::-1, ::-1]), v.correlation(forecast, obs))


@pytest.mark.parametrize("score", [v.bias, v.mae, v.rmse, v.correlation, v.brier_score, v.roc_area])
@pytest.mark.parametrize("pair", [((0.5, NAN), (NAN, 1)), ((), ())])
def test_a_score_of_no_case_is_undefined(score, pair):
    assert np.isnan(score(cases(*pair[0]), cases(*pair[1])))


def test_skill_is_judged_on_the_cases_that_both_have():
    assert v.skill_score(cases(1, 2, NAN, 50), cases(4, 8, 100, NAN)) == 0.75


def test_a_gain_over_a_perfect_reference_is_undefined():
    assert_allclose(v.gain(cases(1, 3, 1), cases(4, 2, 0)), [75, -50, NAN])


def test_wrong_dimensions_are_refused():
    with pytest.raises(InputError, match="no dimension 'lead'"):
        v.mae(cases(1), cases(1), reduce_dims="lead")
    with pytest.raises(InputError, match="Give one of them"):
        v.mae(cases(1), cases(1), reduce_dims="case", preserve_dims="case")


def test_all_fourteen_contingency_scores_match_arithmetic_by_hand():
    counts = [4, 2, 1, 13, 3]
    forecast, obs = np.repeat([5, 9, 4, 0, 9], counts), np.repeat([5, 4, 6, 1, NAN], counts)
    found = v.contingency_scores(cases(*forecast), cases(*obs), ">=5")
    expected = {"cases": 20, "hits": 4, "false_alarms": 2, "misses": 1, "correct_negatives": 13}
    expected |= {"pc": 17 / 20, "ts": 4 / 7, "odds_ratio": 26, "far": 1 / 3, "pofd": 2 / 15}
    expected |= {"pod": 4 / 5, "sr": 2 / 3, "hss": 100 / 160, "pss": 50 / 75, "css": 50 / 84}
    expected |= {"gss": 2.5 / 5.5, "yules_q": 50 / 54, "frequency_bias": 6 / 5}
    expected |= {"sedi": np.log(1 / 26) / np.log(2 / 15 * 4 / 5 * 13 / 15 * 1 / 5)}
    assert {name: float(value) for name, value in found.items()} == pytest.approx(expected)


def test_contingency_scores_below_a_threshold_agree_with_scores(sample):
    forecast, obs = sample[0].isel(member=0), sample[1]
    ours = v.contingency_scores(forecast, obs, "<=4", preserve_dims="station")
    events = ((each <= 4).where(each.notnull()) for each in (forecast, obs))
    theirs = scores.categorical.BinaryContingencyManager(*events).transform(
        preserve_dims=["station"]
    )
    same = {
        "pc": theirs.accuracy,
        "ts": theirs.threat_score,
        "odds_ratio": theirs.odds_ratio,
        "far": theirs.false_alarm_ratio,
        "pofd": theirs.probability_of_false_detection,
        "pod": theirs.probability_of_detection,
        "sr": theirs.success_ratio,
        "hss": theirs.heidke_skill_score,
        "pss": theirs.peirce_skill_score,
        "gss": theirs.gilberts_skill_score,
        "yules_q": theirs.yules_q,
        "frequency_bias": theirs.frequency_bias,
        "sedi": theirs.symmetric_extremal_dependence_index,
    }
    for name, score in same.items():
        assert_allclose(ours[name], score(), err_msg=name)


def test_with_no_event_only_the_scores_of_non_events_are_defined():
    found = v.contingency_scores(cases(1, 2), cases(0, 1), 5).drop_vars("cases")
    defined = {name for name, value in found.items() if np.isfinite(value)}
    assert defined == {"hits", "false_alarms", "misses", "correct_negatives", "pc", "pofd"}


def test_a_missing_member_makes_the_ensemble_smaller():
    assert_allclose(v.crps_ensemble(members(2, 5, NAN, 9), xr.DataArray(4.0)), 8 / 3 - 14 / 9)
    assert np.isnan(v.crps_ensemble(members(NAN, NAN), xr.DataArray(4.0)))


def test_ensemble_crps_agrees_with_scores(sample):
    expected = scores.probability.crps_for_ensemble(*sample, "member", preserve_dims=["station"])
    assert_allclose(v.crps_ensemble(*sample, preserve_dims="station"), expected)


def test_a_value_at_the_threshold_counts():
    chance, occurred = v.ensemble_probability(members(4, 5, 5, 5), ">=5"), v.outcome(cases(5), 5)
    assert (chance, occurred, v.brier_score(chance, occurred)) == (0.75, 1, 0.0625)
    assert v.outcome(cases(0.3 - 0.2), ">=0.1") == 1


def test_tied_ranks_are_shared_out():
    dry = xr.DataArray(np.zeros((900, 8)), dims=("case", "member"))
    assert_allclose(v.rank_histogram(dry, cases(*np.zeros(900))), np.full(9, 100))


def test_rank_histogram_agrees_with_scores(sample):
    ensemble, obs = sample[0].fillna(3), sample[1]
    expected = scores.probability.rank_histogram(ensemble, obs, "member")
    assert_allclose(v.rank_histogram(ensemble, obs) / obs.count(), expected)


def test_a_case_with_missing_members_is_spread_over_the_ranks_that_it_covers():
    assert_allclose(v.rank_histogram(members(1, NAN, NAN), cases(2, NAN)), [0, 0, 0.5, 0.5])


def test_roc_area_includes_the_origin_and_needs_both_outcomes():
    chance = cases(1, 1, 1, 0.5, 0)
    assert_allclose(v.roc_area(chance, cases(1, 1, 0, 0, 0)), 5 / 6)
    assert np.isnan(v.roc_area(chance, cases(0, 0, 0, 0, 0)))
    assert v.roc_curve(chance, cases(0, 0, 0, 0, 0))["pod"].isnull().all()


def test_roc_agrees_with_scores(chances):
    levels = np.arange(841) / 840 - 1e-6
    expected = scores.probability.roc_curve_data(
        *chances, levels.clip(0), preserve_dims=["station"]
    )
    curve = v.roc_curve(*chances, thresholds=levels.clip(0), preserve_dims="station")
    assert_allclose(curve["pod"], expected["POD"].transpose("station", ...))
    assert_allclose(curve["pofd"], expected["POFD"].transpose("station", ...))
    assert_allclose(v.roc_area(*chances, preserve_dims="station"), expected["AUC"])


def test_reliability_uses_the_forecasts_themselves_not_bin_centres():
    chance, occurred = cases(0, 0, 1, 1, 0.5), cases(0, 0, 1, 0, NAN)
    table = v.reliability(chance, occurred)
    assert table["cases"].to_numpy().tolist() == [2, *[0] * 8, 2]
    assert_allclose(table["frequency"], [0, *[NAN] * 8, 0.5])
    parts = v.brier_decomposition(chance, occurred)
    assert_allclose(parts.to_dataarray(), [0.25, 0.125, 0.0625, 0.1875, 0])


def test_a_probability_on_a_bin_edge_is_in_the_bin_above():
    assert v.reliability(cases(1 - 0.9, 0.3, 0.7), cases(0, 0, 1))["cases"][[1, 3, 7]].sum() == 3


def test_brier_score_agrees_with_scores(chances):
    assert_allclose(v.brier_score(*chances), scores.probability.brier_score(*chances))


def test_per_cents_and_raw_observations_are_refused():
    with pytest.raises(InputError, match="divide by 100"):
        v.brier_score(cases(40), cases(1))
    with pytest.raises(InputError, match="outcome"):
        v.roc_area(cases(0.4), cases(3.5))
    with pytest.raises(InputError, match="not a threshold"):
        v.outcome(cases(1), "windy")


def test_rps_agrees_with_scoringrules_whichever_side_an_event_takes():
    categories = np.array([[0.2, 0.5, 0.3], [0.6, 0.3, 0.1]])
    expected = scoringrules.rps_score(np.array([[0, 1, 0], [0, 0, 1]]), categories, onehot=True)
    lowest_and_highest = xr.DataArray([*categories[:, [0, 2]], (0.5, 0.5)], dims=("case", "event"))
    occurred = xr.DataArray([[0, 0], [0, 1], [NAN, 1]], dims=("case", "event"))
    assert_allclose(v.rps(lowest_and_highest, occurred, preserve_dims="case"), [*expected, NAN])


def test_economic_value_matches_expenses_counted_by_hand():
    chance, occurred = cases(0.9, 0.6, 0.4, 0.3, 0.1, 0.9), cases(1, 0, 1, 0, 0, NAN)
    found = v.economic_value(chance, occurred, cost_loss=[0.25, 0.5])
    # At 0.25 always acting costs 1.25 and perfection 0.5; four actions cost 1, the best three 0.75.
    # At 0.5 never acting costs 2 and perfection 1; two actions and a loss cost 2, the best 1.5.
    assert_allclose(found["value"], [1 / 3, 0], atol=1e-12)
    assert_allclose(found["potential"], [2 / 3, 0.5])
    assert v.economic_value(chance, 0 * occurred)["potential"].isnull().all()


def test_economic_value_agrees_with_scores(chances):
    ratios = [0.11, 0.45, 0.77]
    expected = scores.probability.relative_economic_value(
        *chances, cost_loss_ratios=ratios, probability_thresholds=ratios
    )
    assert_allclose(v.economic_value(*chances, cost_loss=ratios)["value"], np.diag(expected))


def test_spread_averages_variances():
    found = v.spread_error(cases(0, 0, 0), cases(2, -14, NAN), cases(1, 7, 100))
    assert_allclose(found.to_dataarray(), [5, 10, 0.5])


def test_an_interval_holds_its_ends():
    found = v.interval_scores(cases(0, 1, 2, 0), cases(1, 3, 5, 99), cases(0, 3, 6, NAN))
    assert_allclose(found.to_dataarray(), [2 / 3, 2])


def test_pit_histogram_keeps_both_ends_and_drops_gaps():
    assert v.pit_histogram(cases(0, 0.25, 0.9, 1, NAN), bins=4).to_numpy().tolist() == [1, 1, 0, 2]


def test_joint_scores_agree_with_scoringrules(sample):
    ensemble, obs = (each.fillna(2) for each in sample)
    arrays = obs.to_numpy(), ensemble.transpose("day", "member", "station").to_numpy()
    options = {"margin_dims": "station", "preserve_dims": "day"}
    weights = np.array([[0, 1, 2], [1, 0, 0.5], [2, 0.5, 0]])
    assert_allclose(v.energy_score(ensemble, obs, **options), scoringrules.es_ensemble(*arrays))
    assert_allclose(
        v.variogram_score(ensemble, obs, **options), scoringrules.vs_ensemble(*arrays, p=0.5)
    )
    assert_allclose(
        v.variogram_score(ensemble, obs, order=1, weights=weights, **options),
        scoringrules.vs_ensemble(*arrays, w=np.tile(weights, (80, 1, 1)), p=1),
    )


@pytest.mark.parametrize("score", [v.energy_score, v.variogram_score])
def test_joint_scores_drop_a_partial_member_and_a_partial_observation(score):
    ensemble = xr.DataArray([[1, 2], [4, 0], [9, NAN]], dims=("member", "place"))
    obs = xr.DataArray([[2, 2], [2, NAN]], dims=("case", "place"))
    expected = score(ensemble[:2], obs[0], margin_dims="place")
    assert_allclose(
        score(ensemble, obs, margin_dims="place", preserve_dims="case"), [expected, NAN]
    )


@given(st.lists(st.integers(-20, 20), min_size=1, max_size=9), st.integers(-20, 20))
def test_the_energy_score_of_one_margin_is_the_crps(values, observed):
    ensemble, obs = members(*values), cases(observed)
    energy = v.energy_score(ensemble.expand_dims("case"), obs, margin_dims="case")
    assert_allclose(energy, v.crps_ensemble(ensemble, obs), atol=1e-12)
    assert_allclose(v.rank_histogram(ensemble, obs).sum(), 1)
