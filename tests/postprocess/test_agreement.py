"""The family `quantiles` against quadrature, and bounded forecasts and scenarios."""

from itertools import pairwise, permutations

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st

from aftercast.domain import Event
from aftercast.domain.variables import (
    DEW_POINT,
    TEMPERATURE,
    TEMPERATURE_MAX,
    TEMPERATURE_MIN,
    USUAL_VARIABLES,
    WIND_GUST,
    WIND_SPEED,
)
from aftercast.postprocess import cdf, crps, mean, pdf, pit, probability, quantile, spread
from aftercast.postprocess.agreement import (
    bounded_quantiles,
    bounded_scenarios,
    bounds_first,
    crossing,
)
from aftercast.postprocess.families.quantiles import LEVELS
from aftercast.postprocess.issued import Issued
from support.ensembles import along, stored
from support.margins import drawn, scenarios_of

RUN = pd.Timestamp("2024-01-10")
seeds, few = st.integers(0, 10**6), settings(max_examples=25, deadline=None, derandomize=True)


def one(family, parameters, *, lead=24, hours=0):
    keys = {"station": "A", "init_time": RUN, "lead_hours": lead, "hours": hours}
    return stored(family, parameters).assign(keys).expand_dims("case")


def random_knots(random):
    steps = random.exponential(0.1, len(LEVELS)) * (random.random(len(LEVELS)) < 0.7)
    return random.normal(0, 10) + steps.cumsum()


def random_wind(random):
    mean, sd = random.uniform(0.2, 9), random.uniform(0.3, 3)
    return [
        ("truncated_normal", [mean, sd, 0.5]),
        ("gamma_mixture", [0.4, mean, sd, 0.6, mean + 2, 1, 0.5]),
        ("wind_logistic", [mean / 3, sd / 4, 2 / 3, 0.5]),
        ("ensemble", np.sort(random.integers(0, 12, 7))),
    ][random.integers(4)]


@few
@given(seeds, st.floats(-3, 12))
def test_quantiles_match_quadrature_with_point_masses(seed, offset):
    knots = random_knots(np.random.default_rng(seed))
    forecast, obs = stored("quantiles", knots), knots[0] + offset
    edges = np.unique([*knots, obs])
    nodes, weights = np.polynomial.legendre.leggauss(3)
    x = np.concatenate([a + (b - a) * (nodes + 1) / 2 for a, b in pairwise(edges)])
    dx = np.outer(np.diff(edges) / 2, weights).ravel()
    below = np.interp(x, knots, LEVELS)
    excess = (1 - below) @ dx
    variance = 2 * ((x - edges[0]) * (1 - below)) @ dx - excess**2

    assert cdf(forecast, along(x)).values == pytest.approx(below, abs=1e-12)
    assert float(probability(forecast, f">={obs}")) == pytest.approx(
        1 - np.interp(obs - 1e-9, knots, LEVELS), abs=1e-9
    )
    assert float(crps(forecast, obs)) == pytest.approx((below - (x >= obs)) ** 2 @ dx)
    assert float(mean(forecast)) == pytest.approx(edges[0] + excess)
    assert float(spread(forecast)) ** 2 == pytest.approx(variance)
    assert pdf(forecast, along(x)).values @ dx == pytest.approx(
        np.diff(LEVELS)[np.diff(knots) > 0].sum()
    )
    levels = np.linspace(0, 1, 38)
    assert quantile(forecast, levels).values == pytest.approx(np.interp(levels, LEVELS, knots))


def test_the_pit_of_a_calm_is_spread_over_all_calm_speeds():
    even = stored("wind_quantiles", [*(2 * LEVELS), 0.5]).expand_dims(case=400)
    calms = pit(even, 0).values
    assert (calms.min(), calms.mean(), calms.max()) == pytest.approx((0, 0.125, 0.25), abs=0.015)
    assert pit(even, 1).values == pytest.approx(0.5)


@few
@given(seeds, st.sampled_from([(WIND_GUST, -1), (DEW_POINT, 1)]))
def test_crossings_are_found_and_mended_at_every_level_and_threshold(seed, kind):
    random, (variable, side) = np.random.default_rng(seed), kind
    own, bound = one(*random_wind(random)), one(*random_wind(random))
    percents = np.arange(1, 100) / 100
    before, limit = (side * quantile(each, percents).values for each in (own, bound))
    assert crossing(own, variable, bound, []).item() == (before > limit).any()

    mended = one("quantiles", bounded_quantiles(own, variable, bound)[0])
    levels, values = random.uniform(0, 1, 300), along(np.arange(0, 30, 0.25))
    assert (side * (quantile(mended, levels) - quantile(bound, levels)) <= 0).all()
    assert (side * (cdf(mended, values) - cdf(bound, values)) >= -1e-9).all()
    # It moves no further than to the bound's next percent.
    after, inner = side * quantile(mended, percents).values, slice(1, -1)
    least = np.minimum(before, np.roll(limit, side))
    assert after[:, inner] == pytest.approx(least[:, inner])


def test_a_crossing_beyond_99_percent_counts_only_if_a_threshold_shows_it():
    wide, narrow = one("normal", [0, 3]), one("normal", [6, 1])  # Both have 9 at three sd.
    assert not crossing(wide, DEW_POINT, narrow, [Event(8), Event(40)]).item()
    assert crossing(wide, DEW_POINT, narrow, [Event(10)]).item()
    assert crossing(wide, DEW_POINT, narrow, [Event(10, above=False)]).item()


@pytest.mark.parametrize(
    ("variable", "hours", "leads"),
    [
        (DEW_POINT, 0, [48]),
        (TEMPERATURE_MIN, 0, [25, 47, 48]),
        (TEMPERATURE_MIN, 24, [25, 47, 48, 49, 71]),
    ],
)
def test_only_periods_that_share_a_moment_must_agree(variable, hours, leads):
    warm = one("normal", [9, 1], lead=48)
    cold = {n: one("normal", [0, 1], lead=n, hours=hours) for n in (24, 25, 47, 48, 49, 71, 72)}
    assert [n for n, bound in cold.items() if crossing(warm, variable, bound, []).item()] == leads


def test_bounds_come_first_and_only_pairs_add_a_round():
    assert bounds_first([*USUAL_VARIABLES]) == [[*USUAL_VARIABLES]]
    assert bounds_first([TEMPERATURE_MIN, WIND_GUST]) == [[TEMPERATURE_MIN, WIND_GUST]]
    rounds = bounds_first([TEMPERATURE_MIN, WIND_GUST, TEMPERATURE_MAX, WIND_SPEED])
    assert rounds == [[TEMPERATURE_MAX, WIND_SPEED], [TEMPERATURE_MIN, WIND_GUST]]


@few
@given(seeds)
def test_scenarios_keep_their_margin_whenever_some_order_agrees(seed):
    values, limits = np.random.default_rng(seed).normal([[0], [1]], 1, (2, 5))
    values[seed % 5] = limits[seed % 3] = np.nan
    coords = {"lead_hours": [24], "member": list("abcde")}
    own, bound = (xr.DataArray([each], coords) for each in (values, limits))
    found = bounded_scenarios(own, DEW_POINT, [(TEMPERATURE, bound)]).values[0]
    held = ~np.isnan(values)
    assert not (found > limits).any()
    assert (np.isnan(found) == ~held).all()
    possible = any(not (order > limits[held]).any() for order in permutations(values[held]))
    assert (sorted(found[held]) == sorted(values[held])) == possible
    if not (values > limits).any():
        np.testing.assert_array_equal(found, values)


@pytest.mark.parametrize("kind", ["ecc", "schaake"])
def test_joint_scenarios_agree_member_by_member(kind):
    random, issued, observed = np.random.default_rng(0), [], {}
    for variable, location, leads in ((WIND_GUST, 8, [24]), (WIND_SPEED, 7, [12, 24, 36])):
        case = {"station": ["A", "B"], "init_time": [RUN], "lead_hours": leads}
        forecast = stored("truncated_normal", [location, 2, 0.5]).expand_dims(case)
        raw = xr.DataArray(
            random.random((2, 1, len(leads), 9)), case | {"member": list("abcdefghi")}
        )
        methods = {"emos": forecast.assign_attrs(variable=variable.name)}
        issued.append(Issued(variable, raw.to_dataset(name="forecast"), methods, ()))
        times = pd.date_range(end=RUN, periods=60, freq="12h")
        reports = pd.DataFrame({"station": "A", "time": times, "value": random.random(60)})
        observed[variable.name] = pd.concat([reports, reports.assign(station="B")])
    joint = drawn(scenarios_of(kind, issued, observed))
    lead = joint["wind_gust"].sel(lead_hours=24, drop=True) - joint["wind_speed"]
    assert (lead.sel(lead_hours=[12, 24]) >= 0).all()
    assert (lead.sel(lead_hours=36) < 0).any()
    alone = drawn(scenarios_of(kind, issued[1:], observed))["wind_speed"]
    np.testing.assert_array_equal(joint["wind_speed"], alone)
