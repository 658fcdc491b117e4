"""The calibrated chances of the terciles, against simulations whose truth is known."""

import numpy as np
import pytest
import xarray as xr
from scipy.stats import norm

from aftercast.domain.variables import PRECIPITATION, TEMPERATURE
from aftercast.feeds.series import ClimateReader
from aftercast.postprocess.correction import correct_forecast, correct_hindcasts
from aftercast.postprocess.correction.tercile_calibration import calibrated_terciles
from aftercast.verification.correction.seasonal import hindcast_table
from aftercast.verification.correction.terciles import tercile_cases, tercile_scores
from support.climate import hindcasts_of
from support.shared import shared_file

pytestmark = pytest.mark.filterwarnings("error")
SCALING = "precipitation", ["linear-scaling"]
CHANCES = ["below", "normal", "above"]
TERCILES = ["lower", "upper", *CHANCES]


def simulated(correlation, members=9):
    """Fifty years in which the model's signal has half its variance, whether or not it is real."""
    random, dims = np.random.default_rng(7), ("station", "start_year", "member")
    signal = random.normal(size=(300, 50))
    obs = correlation * signal + np.sqrt(1 - correlation**2) * random.normal(size=signal.shape)
    forecast = signal[..., None] + random.normal(size=(*signal.shape, members))
    return xr.Dataset({"forecast": (dims, forecast), "obs": (dims[:2], obs)})


def issued(cases, variable=TEMPERATURE, members=None):
    new = cases.tail(start_year=30).isel(member=slice(members))
    return new.assign(calibrated_terciles(new["forecast"], cases.head(start_year=20), variable))


def rpss(obs, below, above, lower, upper):
    low, high = 1.0 * (obs < lower), 1.0 * (obs > upper)
    climate = ((low - 1 / 3) ** 2 + (high - 1 / 3) ** 2).mean()
    return float(1 - ((low - below) ** 2 + (high - above) ** 2).mean() / climate)


def skill(found):
    return rpss(*(found[name] for name in ("obs", "below", "above", "lower", "upper")))


def test_with_no_skill_the_chances_relax_to_a_third():
    found = issued(simulated(0))
    assert skill(found) > -0.015
    assert abs(found[CHANCES].to_dataarray() - 1 / 3).mean() < 0.03


@pytest.mark.parametrize(("correlation", "kept"), [(0.5, 0.55), (0.7, 0.8), (0.9, 0.9)])
@pytest.mark.parametrize("members", [9, 25])
def test_real_skill_is_kept(correlation, kept, members):
    cases = simulated(correlation, members)
    found = issued(cases.assign(forecast=3 * np.exp(cases["forecast"])))  # Biased and skewed.
    slope, edge = correlation / (1 + 1 / members), norm.ppf(1 / 3)
    mean = slope * cases["forecast"].tail(start_year=30).mean("member")
    below, above = (
        norm.cdf(edge, sign * mean, np.sqrt(1 - slope * correlation)) for sign in (1, -1)
    )
    assert skill(found) > kept * rpss(found["obs"], below, above, edge, -edge)
    assert found[CHANCES].to_dataarray().min() > 0.019
    np.testing.assert_allclose(found[CHANCES].to_dataarray().sum("variable"), 1)


def test_one_member_is_trusted_less_than_the_hindcasts_many():
    found = issued(simulated(0.9, 25), members=1)
    sure = found["above"] > 0.7
    happened = (found["obs"] > found["upper"]).where(sure).mean()
    assert float(happened) == pytest.approx(float(found["above"].where(sure).mean()), abs=0.06)


@pytest.mark.parametrize("dry", [0.5, 0.8, 0.97])
def test_dry_months_relax_to_the_climates_own_shares(dry):
    found = issued((simulated(0) - norm.ppf(dry)).clip(min=0), PRECIPITATION)
    assert (found["below"] == 0).equals(found["lower"] == 0)
    assert found["above"].min() > 0.015
    happened = float((found["obs"] > found["upper"]).mean())
    assert float(found["above"].mean()) == pytest.approx(happened, abs=0.03)


def test_a_month_that_was_always_dry_says_nothing_of_the_model():
    cases = simulated(0)
    found = issued(cases.assign(obs=0 * cases["obs"]), PRECIPITATION)
    np.testing.assert_allclose(found["above"], 0.5 / 21)


def test_a_model_that_never_varies_gives_climatology():
    cases = simulated(0.9)
    found = issued(cases.assign(forecast=0 * cases["forecast"]))
    np.testing.assert_allclose(found[CHANCES].to_dataarray(), 1 / 3)


@pytest.mark.parametrize(
    ("correct", "unseen"),
    [
        (lambda cases: correct_hindcasts(cases, *SCALING, leave_one_out=True), [2008]),
        (lambda cases: correct_hindcasts(cases, *SCALING), range(2007, 2013)),
        (
            lambda cases: correct_forecast(
                cases["forecast"].sel(start_year=[2008]), cases, *SCALING
            ),
            range(2008, 2013),
        ),
    ],
)
def test_only_the_training_years_change_a_years_terciles(correct, unseen):
    hindcasts = hindcasts_of(years=range(2003, 2009) if len(unseen) == 1 else range(1993, 2013))
    years = hindcasts["start_year"]

    def terciles(changed):
        cases = hindcasts.assign(
            obs=hindcasts["obs"].where(~changed, 999),
            forecast=hindcasts["forecast"].where(~changed | (years == 2008), 1),
        )
        return correct(cases)[TERCILES].sel(start_year=2008)

    before = terciles(years < 0)
    xr.testing.assert_equal(terciles(years.isin(list(unseen))), before)
    assert not terciles(years == 2003).equals(before)


def test_a_station_has_the_same_chances_alone_as_in_a_batch():
    hindcasts = hindcasts_of(stations=3)
    alone = correct_hindcasts(hindcasts.sel(station=["b"]), *SCALING)
    together = correct_hindcasts(hindcasts, *SCALING).sel(station=["b"])
    xr.testing.assert_allclose(alone[TERCILES], together[TERCILES])


def test_the_scores_are_those_worked_out_by_hand():
    hindcasts = hindcasts_of()
    untied = hindcasts["obs"] + hindcasts["start_year"] / 1e4
    result = correct_hindcasts(hindcasts.assign(obs=untied), *SCALING)
    scores = hindcast_table(tercile_cases(result), scores=tercile_scores).set_index("method")
    assert scores.at["calibrated", "rpss"] == pytest.approx(skill(result))
    share = (result["corrected"] > result["upper"]).mean("member")
    brier = ((share - (result["obs"] > result["upper"])) ** 2).mean()
    assert scores.at["linear-scaling", "brier_above"] == pytest.approx(float(brier))


def test_iberian_terciles_left_out_year_by_year_lose_almost_nothing_to_climatology():
    path = shared_file("data/seasonal_precip_cfs_iberia_monthly.csv.gz")
    hindcasts = ClimateReader(PRECIPITATION).hindcasts([path])
    result = correct_hindcasts(hindcasts, *SCALING, leave_one_out=True)
    scores = hindcast_table(tercile_cases(result), scores=tercile_scores).set_index("method")
    assert scores.at["calibrated", "rpss"] > -0.02 > scores.at["linear-scaling", "rpss"]
