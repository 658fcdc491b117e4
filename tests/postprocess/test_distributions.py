import numpy as np
import pytest
import xarray as xr

from aftercast.domain import InputError
from aftercast.postprocess import (
    calibrate,
    cdf,
    crps,
    pdf,
    pit,
    probability,
    quantile,
    raw_ensemble,
    spread,
)
from support.ensembles import FITS, along, simulated, stored


def test_a_member_at_the_threshold_counts_for_the_event():
    forecast = stored("ensemble", [4, 5, 5, 5])
    assert probability(forecast, ">=5") == 0.75
    assert probability(forecast, "<=4") == 0.25
    assert probability(stored("ensemble", [0.3 - 0.2]), ">=0.1") == 1


def test_no_forecast_or_no_observation_gives_nan():
    archive = simulated("temperature", stations=1, runs=3, leads=[24])
    archive["forecast"][0, 0] = np.nan
    archive["obs"][0, 1] = np.nan
    raw = raw_ensemble(archive, "temperature")
    for score in (crps, pit, cdf, pdf):
        assert score(raw, archive["obs"]).isnull().squeeze().values.tolist() == [True, True, False]
    for found in (spread(raw), quantile(raw, 0.5), probability(raw, "<=0")):
        assert found.isnull().squeeze().values.tolist() == [True, False, False]


def test_values_are_matched_by_label_and_may_add_a_dimension():
    archive = simulated("temperature", runs=4)
    raw = raw_ensemble(archive, "temperature")
    shuffled = archive["obs"].isel(station=[2, 0, 1]).transpose("lead_hours", ...)
    xr.testing.assert_identical(crps(raw, shuffled), crps(raw, archive["obs"]))
    grid = xr.DataArray([5.0, 15.0], {"x": [5, 15]})
    xr.testing.assert_allclose(cdf(raw, grid), (archive["forecast"] <= grid).mean("member"))


@pytest.mark.parametrize(("variable", "method"), FITS)
def test_scores_do_not_depend_on_the_batch_or_the_padding(variable, method):
    archive = simulated(variable, runs=16)
    whole = calibrate(archive, variable, method)
    part = {"station": [2], "init_time": [15, 3], "lead_hours": 0}
    padded = whole.isel(part).pad(parameter=(0, 9))
    for score in (crps, pit):
        found = score(padded, archive["obs"].isel(part))
        np.testing.assert_array_equal(found, score(whole, archive["obs"]).isel(part))
    np.testing.assert_array_equal(quantile(padded, [0.1, 0.5])[..., 1], padded["median"])


@pytest.mark.parametrize(
    ("family", "parameters", "up_to"),
    [
        ("rain_mixture", [0.3, 1, 1.2, 0.4], 0),
        ("censored_shifted_gamma", [0.5, 3, 1], 0),
        ("ensemble", [0, 0, 0, 2], 0),
        ("truncated_normal", [0.5, 1, 0.5], 0.5),
        ("gamma_mixture", [1, 1, 1, 0.5], 0.5),
    ],
)
def test_pit_is_drawn_evenly_over_a_dry_day_or_a_calm(family, parameters, up_to):
    one = stored(family, parameters)
    many = one.expand_dims(station=[f"S{number}" for number in range(2000)])
    shares = pit(many, 0.0) / cdf(one, up_to)
    assert np.histogram(shares, 5, (0, 1))[0] == pytest.approx([400] * 5, rel=0.15)
    assert (pit(many, 1.0) == cdf(one, 1.0)).all()


def test_an_empty_set_of_forecasts_gives_empty_answers():
    raw = raw_ensemble(simulated("wind_speed", runs=0), "wind_speed")
    assert quantile(raw, [0.1, 0.9]).shape == (3, 0, 2, 2)
    assert pit(raw, 1.0).size == 0


def test_bad_questions_are_refused():
    forecast = stored("normal", [0, 1])
    with pytest.raises(InputError, match="between 0 and 1"):
        quantile(forecast, [10, 90])
    with pytest.raises(InputError, match="not a threshold"):
        probability(forecast, "windy")
    with pytest.raises(InputError, match="newer version"):
        cdf(stored("cauchy", [0, 1]), along([0]))
    with pytest.raises(InputError, match="calibrate"):
        spread(simulated("wind_speed"))
