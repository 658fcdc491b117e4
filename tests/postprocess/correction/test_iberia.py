"""Real data from Iberia, and the transfer functions that R's qmap fits to them."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import optimize

from aftercast.domain.variables import PRECIPITATION, TEMPERATURE
from aftercast.feeds.series import ClimateReader
from aftercast.postprocess.correction import correct_hindcasts, correct_series
from aftercast.verification import crps_ensemble
from support.climate import HEAT_METHODS, RAIN_METHODS, transfer
from support.shared import shared_file

UNTIL = "1995-12-31"
# With r = 1/τ, and (1 − e^(−r x)) / r in place of 1 − e^(−r x), which only rescales a and b.
FORMS = {
    "ptf-power-x0": (
        lambda x, c, x0: [np.maximum(x - x0, 0) ** c],
        [(1, 0), (3, -3), (1, -1), (1.5, 0.4)],
    ),
    "ptf-expasympt": (
        lambda x, r: [-np.expm1(-r * x) / r, -np.expm1(-r * x) / r * x],
        [(-0.01,), (0.01,), (0.3,), (3,), (30,)],
    ),
    "ptf-expasympt-x0": (
        lambda x, r, x0: [-np.expm1(-r * (x - x0)) / r, -np.expm1(-r * (x - x0)) / r * x],
        [(0.01, 0), (0.01, 1), (0.3, 0), (0.3, 1), (3, 0), (30, 0)],
    ),
}


@cache
def iberia(name="precip", variable=PRECIPITATION):
    path = shared_file(f"data/reanalysis_{name}_ncep_iberia.csv.gz")
    return ClimateReader(variable).series([path])


def beside_r(method):
    """For each station, its training values and R's transfer function."""
    table = pd.read_csv(shared_file("reference/qmap_iberia.csv"), dtype={"station": str})
    for station, rows in table[table["method"] == method].groupby("station"):
        training = iberia().sel(station=station, date=slice(None, UNTIL))
        yield (
            training["model"].values,
            training["obs"].values,
            rows["model"].values,
            rows["corrected"].values,
        )


@pytest.mark.parametrize(
    "method", ["quant", "rquant", "dist", "ptf-scale", "ptf-linear", "ptf-power"]
)
def test_transfer_functions_agree_with_r_inside_the_training_range(method):
    for model, obs, x, theirs in beside_r(method):
        inside = x <= model.max()
        ours, _ = transfer(method, model, obs, x[inside])
        assert ours == pytest.approx(theirs[inside], rel=0.02, abs=0.1)


def test_quant_agrees_with_r_beyond_the_training_range_too():
    for model, obs, x, theirs in beside_r("quant"):
        assert transfer("quant", model, obs, x)[0] == pytest.approx(theirs, abs=1e-3)


def recovered(method, x, y):
    """R's function, from the ten values that the reference holds of it."""
    terms, starts = FORMS[method]
    x, y = x[y > 0], y[y > 0]

    def line(shape, at):
        weighted = np.nan_to_num(np.transpose(terms(x, *shape)) / (1 + y[:, None]))
        return np.transpose(terms(at, *shape)) @ np.linalg.lstsq(weighted, y / (1 + y))[0]

    for start in starts:
        with np.errstate(all="ignore"):
            shape = optimize.leastsq(lambda s: (line(s, x) - y) / (1 + y), start, full_output=True)[
                0
            ]
        if np.allclose(line(shape, x), y, rtol=1e-3, atol=0.005):
            return lambda at, shape=shape: np.maximum(line(shape, at), 0)
    raise AssertionError(f"R's {method} does not have its own form")


@pytest.mark.parametrize("method", FORMS)
def test_where_r_stops_early_our_fit_is_at_least_as_close(method):
    ratios = []
    for model, obs, at, theirs in beside_r(method):
        levels = np.linspace(0, 1, 1001)
        x, y = (np.quantile(values, levels, method="median_unbiased") for values in (model, obs))
        x, y = x[y > 0], y[y > 0]
        ours = transfer(method, model, obs, x)[0]
        ratios.append(np.sum((ours - y) ** 2) / np.sum((recovered(method, at, theirs)(x) - y) ** 2))
    assert max(ratios) < 1.001
    assert min(ratios) < 0.99


def test_ssplin_keeps_closer_to_the_observed_quantiles_than_r_where_they_differ():
    differing = 0
    for model, obs, x, theirs in beside_r("ssplin"):
        inside = (x <= model.max()) & (theirs > 0)
        ours = transfer("ssplin", model, obs, x[inside])[0]
        pairs = transfer("quant", model, obs, x[inside])[0]
        differs = abs(ours - theirs[inside]) > np.maximum(0.1, 0.02 * theirs[inside])
        assert (abs(ours - pairs) <= abs(theirs[inside] - pairs))[differs].all()
        differing += differs.sum()
    assert differing <= 6


@pytest.mark.parametrize("method", RAIN_METHODS)
def test_unseen_rain_comes_near_the_observed_mean(method):
    result = correct_series(iberia(), "precipitation", [method], train_until=UNTIL, window_days=0)
    means = result.where(result["unseen"] & result["obs"].notnull()).drop_vars("status").mean()
    assert means["model"] < 0.6 * means["obs"]
    assert float(means["corrected"]) == pytest.approx(float(means["obs"]), rel=0.1)


def test_every_temperature_method_lowers_the_unseen_error_by_a_third():
    series = iberia("t2m", TEMPERATURE)
    result = correct_series(series, "temperature", HEAT_METHODS, train_until=UNTIL)
    errors = (result[["model", "corrected"]] - result["obs"]).where(result["unseen"])
    rmse = (errors**2).mean(["station", "date"]) ** 0.5
    assert (rmse["corrected"] < 2 / 3 * rmse["model"]).all()


@pytest.mark.parametrize("members", ["pooled", "apart"])
def test_each_seasonal_method_lowers_the_crps_of_the_six_test_years_by_a_fifth(members):
    path = shared_file("data/seasonal_precip_cfs_iberia_monthly.csv.gz")
    hindcasts = ClimateReader(PRECIPITATION).hindcasts([path])
    methods = ["linear-scaling", "gamma-mapping", "rquant", "ssplin"]
    result = correct_hindcasts(hindcasts, "precipitation", methods, members=members)
    xr.testing.assert_equal(result["start_year"], hindcasts["start_year"][-6:])
    corrected = crps_ensemble(result["corrected"], result["obs"], preserve_dims="correction")
    assert (corrected < 0.8 * crps_ensemble(result["forecast"], result["obs"])).all()
