from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose

from aftercast.verification.climatology import (
    climate_absolute_error,
    climate_crps,
    climate_squared_error,
)
from aftercast.verification.comparison import compare
from aftercast.verification.joint import joint_scores, neighbours
from aftercast.verification.monthly import KEY, score_rows
from aftercast.verification.scorecard import broken_down, main_scores
from support.pages import (
    MARKUP,
    STATIONS,
    march,
    part_of,
    rows_of,
    stored_scores,
    with_errors,
    with_obs,
    without,
)
from support.peers import scoringrules


@pytest.fixture(scope="module")
def rows():
    return stored_scores(march("wind_speed"))


def one(rows, method, score, *, lead=0, zone="", station="", event=""):
    keyed = rows.fillna({"lead_hours": 0}).set_index(KEY)
    return keyed.loc[("wind_speed", method, lead, zone, station, event, score)]


@pytest.mark.parametrize(
    ("scope", "query"),
    [
        ({}, "obs >= 0"),
        ({"lead": 48}, "lead_hours == 48"),
        ({"zone": MARKUP}, "station in ('40752', '40754')"),
        ({"zone": "wet"}, "station == '40719'"),
        ({"station": "40821"}, "station == '40821'"),
    ],
)
def test_stored_scores_are_the_means_of_their_cases(rows, scope, query):
    cases = rows_of(march("wind_speed")).dropna().query(query).groupby("method")["crps"]
    stored = one(rows, "bma", "crps", **scope)
    assert (stored["value"], stored["cases"]) == pytest.approx(
        (cases.mean()["bma"], cases.size()["bma"])
    )
    gain = 100 * (1 - cases.mean()["bma"] / cases.mean()["raw"])
    assert one(rows, "bma", "crps_gain", **scope)["value"] == pytest.approx(gain)


def test_errors_within_an_event_count_only_its_cases_and_gain_over_the_raw_mean(rows):
    issued = march("wind_speed")
    obs = issued.archive["obs"].where(issued.archive["obs"] >= 5)
    points = issued.archive["forecast"].mean("member"), issued.forecasts["emos"]["median"]
    raw, emos = (float(((point - obs) ** 2).mean()) ** 0.5 for point in points)
    stored = one(rows, "emos", "rmse_gain", event=">=5")
    assert (stored["value"], stored["cases"]) == pytest.approx(
        (100 * (1 - emos / raw), obs.count().item())
    )


def test_keys_are_unique_and_an_undefined_score_is_kept_as_such(rows):
    assert not rows.duplicated(KEY).any()
    assert set(rows["method"]) == {"raw", "emos", "bma"}
    assert not np.isinf(rows["value"]).any()
    assert one(rows, "raw", "events", event=">=15")["value"] == 0
    assert np.isnan(one(rows, "emos", "pod", event=">=15")["value"])


def test_a_month_without_observations_has_no_row_but_the_same_columns(rows):
    assert compare(with_obs(march("wind_speed"), np.nan)) is None
    empty = score_rows([])
    assert empty.empty
    assert empty.dtypes.equals(rows.dtypes)


def test_methods_are_compared_on_common_cases_and_a_silent_one_is_left_out():
    issued = march("wind_speed")
    first = issued.archive["lead_hours"] == 24
    counts = compare(without(issued, "bma", first))["crps"].count(["station", "init_time"])
    assert (counts.sel(lead_hours=24) == 0).all()
    assert (counts.sel(lead_hours=48) > 100).all()
    silent = compare(without(issued, "bma", first | True))
    assert list(silent.indexes["method"]) == ["raw", "emos"]
    assert compare(without(without(issued, "bma", first), "emos", ~first)) is None


def test_zones_of_very_different_sizes_each_get_their_own_cases():
    errors = np.repeat([1.0, 2.0, 3.0], [1, 20, 2])[:, None] * np.ones(3)
    cases = compare(with_errors(errors, errors))
    zones = pd.Series(np.repeat(list("abc"), [1, 20, 2]), cases.indexes["station"])
    table = broken_down(main_scores, cases, zones).query("zone != '' and method == 'raw'")
    assert table[["zone", "cases", "crps"]].to_numpy().tolist() == [
        ["a", 3, 1],
        ["b", 60, 2],
        ["c", 6, 3],
    ]


def test_climatology_is_the_other_observations_of_the_calendar_month():
    values = np.random.default_rng(0).gamma(2, size=36).round(1)
    values[3] = np.nan
    obs = xr.DataArray(values, {"init_time": pd.date_range("2023-03-01", periods=36)})
    others = np.delete(values[:31], [3, 7])
    found = climate_crps(obs)
    assert_allclose(found[7], scoringrules.crps_ensemble(values[7], others, estimator="fair"))
    assert found[[3, 31, 35]].isnull().all()
    brier, share = climate_crps((obs > 2).where(obs.notnull())), np.mean(others > 2)
    assert_allclose(brier[7], (share - (values[7] > 2)) ** 2 - share * (1 - share) / 28)
    squared = (values[7] - others.mean()) ** 2 - others.var(ddof=1) / 29
    assert_allclose(climate_squared_error(obs)[7], squared)
    for day in (0, 1, 2, 7, 30):
        medians = np.array([np.median(np.delete(values[:31], out)) for out in ([3], [3, day])])
        assert_allclose(climate_absolute_error(obs)[day], abs(values[day] - medians).mean())


def test_a_small_climatology_scores_as_the_climate_that_it_samples():
    runs = {"init_time": pd.date_range("2023-03-01", periods=10)}
    obs = xr.DataArray(np.random.default_rng(0).normal(size=(9000, 10)), runs, ("station", *runs))
    assert_allclose(climate_crps(obs).mean(), np.pi**-0.5, rtol=0.01)
    assert_allclose(climate_crps(1.0 * (obs > 0)).mean(), 0.25, rtol=0.01)
    assert_allclose(climate_squared_error(obs).mean(), 1, rtol=0.02)
    assert_allclose(climate_absolute_error(obs).mean(), (2 / np.pi) ** 0.5, rtol=0.01)


def test_scenarios_are_tried_on_the_nearest_stations_or_else_on_leads():
    issued = march("temperature")
    joint = neighbours(issued, compare(issued), "emos", STATIONS)
    assert set(joint.obs["station"].to_numpy()[:2]) == {"40752", "40754"}
    shuffled, ecc = (joint.ensembles.sel(kind=kind).to_numpy() for kind in ("independent", "ecc"))
    assert_allclose(np.sort(shuffled), np.sort(ecc))
    assert not np.allclose(shuffled, ecc, equal_nan=True)

    alone = part_of(issued, station=[0])
    leads = neighbours(alone, compare(alone), "emos", STATIONS).obs["lead_hours"]
    assert leads.to_numpy().tolist() == [24, 48, 72]


def test_joint_scores_are_those_of_the_pair():
    issued = march("temperature")
    whole = issued.archive.assign(forecast=issued.archive["forecast"].fillna(10))
    issued = replace(issued, archive=whole)
    joint = neighbours(issued, compare(issued), "emos", STATIONS)
    pair = joint.ensembles.sel(kind="ecc")[:, :2].to_numpy().swapaxes(1, 2)
    expected = scoringrules.es_ensemble(
        joint.obs.transpose("init_time", ...)[:, :2].to_numpy(), pair
    )
    table = joint_scores(joint, 2).set_index(["score", "kind"])
    assert table.loc[("energy", "ecc"), "value"] == pytest.approx(expected.mean())
