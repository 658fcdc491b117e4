"""Scores of corrected series and hindcasts, against plain arithmetic and other libraries."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from aftercast import verification
from aftercast.postprocess.correction import correct_hindcasts, correct_series
from aftercast.verification.correction.aridity import de_martonne
from aftercast.verification.correction.daily import DailyScores, mean_rank
from aftercast.verification.correction.seasonal import (
    crps_gain_interval,
    hindcast_cases,
    hindcast_table,
)
from support.climate import hindcasts_of, series_of, wet_model
from support.peers import scoringrules

pytestmark = pytest.mark.filterwarnings("error")
TOGETHER, APART = pd.Series({"a": "all", "b": "all"}), pd.Series({"a": "a", "b": "b"})


def corrected(series, until="2003-12-31"):
    return correct_series(series, "precipitation", ["quant"], train_until=until, window_days=0)


def scored(result):
    return DailyScores.of(result, wet_day=1)


@pytest.fixture(scope="module")
def result():
    series = wet_model()
    series["obs"][0, 2000:2050] = np.nan
    return corrected(series)


def test_a_stations_scores_are_those_of_its_unseen_days(result):
    days = (
        result.sel(station="a", correction="quant", date=slice("2004", None))
        .to_dataframe()
        .dropna()
    )
    x, y = days["corrected"], days["obs"]
    a, b, c, d = (((x >= 1) == u) & ((y >= 1) == v) for u, v in [(1, 1), (1, 0), (0, 1), (0, 0)])
    a, b, c, d = a.sum(), b.sum(), c.sum(), d.sum()
    misses = [(b + c) / len(x), b / (a + b), c / (a + c), b / (b + d), b / (a + b)]
    misses += [(b + c) / (a + b + c), (b - c) / (a + c)]
    expected = {
        "cases": len(x),
        "absolute_bias": abs(x.mean() - y.mean()),
        "rmse": np.sqrt(np.mean((x - y) ** 2)),
        "correlation": stats.pearsonr(x, y).statistic,
        "sd_ratio": x.std() / y.std(),
        "centred_rmsd": (x - y).std() / y.std(),
        "pod": a / (a + c),
        "wet_day_distance": np.mean(np.square(misses)),
    }
    scores = scored(result).by_group(APART).sel(group="a", correction="quant")
    assert {name: float(scores[name]) for name in expected} == pytest.approx(expected)
    assert scores["absolute_bias"] < scores["quantile_error"] <= stats.wasserstein_distance(x, y)


@pytest.mark.parametrize("score", ["rmse", "correlation"])
def test_scores_from_monthly_sums_are_those_of_the_public_functions(result, score):
    days = result.sel(date=slice("2004", None))
    expected = getattr(verification, score)(days["corrected"], days["obs"], reduce_dims="date")
    found = scored(result).by_group(APART)[score].sel(correction="quant")
    np.testing.assert_allclose(found, expected.sel(correction="quant"))


def test_the_quantile_error_sees_a_wrong_spread_where_the_mean_is_right():
    obs = np.linspace(2, 6, 1000)
    series = series_of([1, *2 * obs - 4], [1, *obs])
    raw = scored(corrected(series, "2000-01-01")).overall().sel(correction="raw")
    assert float(raw["absolute_bias"]) == pytest.approx(0, abs=1e-9)
    expected = stats.wasserstein_distance(2 * obs - 4, obs)
    assert float(raw["quantile_error"]) == pytest.approx(expected, rel=1e-3)


def test_stations_are_pooled_by_their_squared_errors_and_their_biases_do_not_cancel():
    series = series_of([[1, 1, 6, 6], [1, 1, 3, 3]], [[1, 1, 5, 5], [1, 1, 10, 10]])
    raw = scored(corrected(series, "2000-01-02")).overall().sel(correction="raw")
    assert (raw["rmse"], raw["absolute_bias"]) == (5, 4)
    assert np.isnan(
        [raw["correlation"], raw["sd_ratio"], raw["pofd"], raw["wet_day_distance"]]
    ).all()


def test_a_real_gain_is_significant_and_ranks_first(result):
    changes = scored(result).changes(TOGETHER).sel(group="all", correction="quant")
    assert [changes[name] for name in ("absolute_bias", "quantile_error", "rmse", "pod")] == [
        1,
        1,
        1,
        -1,
    ]
    assert mean_rank(scored(result).overall()).idxmin() == "quant"


def test_a_change_by_chance_alone_is_seldom_called_significant():
    generator = np.random.default_rng(0)
    obs, raw, other = generator.gamma(2, 2, (3, 12, 1500))
    result = corrected(series_of(raw, obs), "2000-01-01")
    result["corrected"][0] = other
    changes = scored(result).changes(result["station"].to_series())
    assert 0 < (changes[["rmse", "correlation", "pc", "ts"]].to_dataarray() != 0).mean() < 0.15


def test_a_few_months_cannot_show_significance_and_none_give_no_scores():
    series = wet_model(years=1)
    assert scored(corrected(series, "2000-09-30")).changes(TOGETHER).to_dataarray().isnull().all()
    assert scored(corrected(series, "2001-01-01")) is None


def test_de_martonne_weighs_every_calendar_month_alike():
    days = pd.date_range("2001", periods=365)
    rain = np.tile(np.where(days.month == 1, 12.0, 0), (3, 1))
    rain[0, 3:31] = np.nan
    series = series_of(np.array([[15], [0], [-12]]) + 0 * rain[1], rain, "2001")
    classes = de_martonne(series["obs"], series["model"])
    assert classes["index"].tolist() == pytest.approx([14.61, 36.525, np.nan], nan_ok=True)
    assert classes["class"].tolist() == ["Semi-arid", "Very humid", ""]


def test_seasonal_scores_match_arithmetic_and_scoringrules():
    hindcasts = hindcasts_of(stations=1).isel(lead_month=[0])
    result = correct_hindcasts(hindcasts, "precipitation", ["rquant"])
    members, obs = result["corrected"].squeeze().values, result["obs"].squeeze().values
    past, mean = hindcasts["obs"].squeeze().values[:14], members.mean(axis=1)

    def crps(ensemble):
        return scoringrules.crps_ensemble(obs, ensemble, estimator="nrg", backend="numpy").mean()

    def brier(ensemble):
        return np.mean(((ensemble > past.mean()).mean(axis=1) - (obs > past.mean())) ** 2)

    climate, rmse = np.tile(past, (6, 1)), np.sqrt(np.mean((mean - obs) ** 2))
    scores = hindcast_table(hindcast_cases(result)).set_index("method").loc["rquant"]
    assert scores.to_dict() == pytest.approx(
        {
            "cases": 6,
            "correlation": stats.pearsonr(mean, obs).statistic,
            "rmse": rmse,
            "relative_rmse": rmse / obs.mean(),
            "bias": np.mean(mean - obs),
            "bias_ratio": mean.mean() / obs.mean(),
            "mae": np.mean(abs(mean - obs)),
            "brier": brier(members),
            "brier_skill": 1 - brier(members) / brier(climate),
            "crps": crps(members),
            "crps_skill": 1 - crps(members) / crps(climate),
            "crps_gain": 100 * (1 - crps(members) / crps(result["forecast"].squeeze().values)),
        }
    )


def test_each_group_of_hindcasts_is_scored_as_it_would_be_alone():
    hindcasts = hindcasts_of(stations=3).isel(station=[2, 0, 1])
    hindcasts["obs"] = hindcasts["obs"].copy()
    hindcasts["obs"][:, 0, -2:] = np.nan
    result = correct_hindcasts(hindcasts, "precipitation", ["rquant"])
    table = hindcast_table(hindcast_cases(result), "station", "month")
    assert table[["station", "month", "cases"]].to_numpy().tolist()[::2] == [
        [station, month, 4 if station == "c" else 6] for station in "abc" for month in (1, 12)
    ]
    alone = hindcast_table(hindcast_cases(result.sel(station=["c"], lead_month=[2])))
    own = table.query("station == 'c' and month == 1").reset_index()
    pd.testing.assert_frame_equal(own[alone.columns], alone)


def test_where_every_year_is_alike_skill_and_correlation_are_undefined():
    hindcasts = hindcasts_of(stations=1)
    hindcasts["obs"] = 0 * hindcasts["obs"] + 0.1
    result = correct_hindcasts(hindcasts, "precipitation", ["linear-scaling"])
    table = hindcast_table(hindcast_cases(result))
    assert table[["correlation", "crps_skill", "brier_skill"]].isna().all(axis=None)
    assert table["rmse"].notna().all()


def test_a_seasonal_gain_has_an_interval_only_with_ten_starts():
    def interval(share):
        result = correct_hindcasts(hindcasts_of(), "precipitation", ["quant"], train_share=share)
        return crps_gain_interval(hindcast_cases(result), "quant")

    assert np.isnan(interval(0.7)).all()
    assert 40 < interval(0.4)[0] < interval(0.4)[1] < 100
