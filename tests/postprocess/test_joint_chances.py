"""Joint chances, against arithmetic by hand, plain simulation and the Fréchet bounds."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import gamma

from aftercast.domain.errors import InputError
from aftercast.domain.events import Event
from aftercast.postprocess import probability
from aftercast.postprocess.joint_chances import chance_of_any, chance_of_total

MARGIN = ("station", "lead_hours")
SEEDS = st.integers(0, 2**32)
EVENTS = st.builds(Event, st.sampled_from([0, 0.1, 2, 10, 40, 300]), st.booleans())


def run_of(family, parameters, members):
    """Arrays by station and lead. A margin whose parameters are NaN has no forecast."""
    parameters, members = np.array(parameters, float), np.array(members, float)
    stations, leads = members.shape[:2]
    coords = {"station": [*"ABCDEF"[:stations]], "lead_hours": 24 * np.arange(1, leads + 1)}
    parameters = np.broadcast_to(parameters, (stations, leads, parameters.shape[-1]))
    families = np.where(np.isnan(parameters[..., 0]), "", family).astype(object)
    variables = {"family": (MARGIN, families), "parameters": ((*MARGIN, "parameter"), parameters)}
    return xr.Dataset(variables, coords), xr.DataArray(members, coords, (*MARGIN, "member"))


def rain(seed, *, members=8, gaps=0.0):
    """Four stations and three leads, whose members move together, are often dry, or are missing."""
    random = np.random.default_rng(seed)
    parameters = random.uniform([0.4, 2, 0], [2, 9, 3], (4, 3, 3))
    parameters[random.random((4, 3)) < gaps] = np.nan
    raw = (random.normal(size=members) + random.normal(0, 0.5, (4, 3, members))).clip(0)
    raw[random.random(raw.shape) < 0.15] = np.nan
    return run_of("censored_shifted_gamma", parameters, raw)


def simulated(calibrated, members, size=40_000):
    """Amounts by station, lead and draw. Each draw shuffles the ties anew, and follows a member."""
    random = np.random.default_rng(1)
    raw, parameters = members.to_numpy(), calibrated["parameters"].to_numpy()
    chosen = random.integers(raw.shape[-1], size=size)
    amounts = np.empty((*raw.shape[:2], size))
    for margin in np.ndindex(raw.shape[:2]):
        own, (shape, scale, shift) = raw[margin], parameters[margin]
        nudged = own + 1e-9 * random.random((size, len(own)))
        rank = (nudged < nudged[np.arange(size), chosen, None]).sum(axis=1)
        count = np.where(np.isnan(own[chosen]), 1, np.isfinite(own).sum())
        amounts[margin] = gamma.ppf((rank + random.random(size)) / count, shape, -shift, scale)
    return amounts.clip(0)


@pytest.mark.parametrize(
    ("second", "expected"),
    [
        ([1, 2, 3, 4], 0.5),
        ([4, 3, 2, 1], 1),
        ([1, 3, 2, 4], 0.75),
        ([7, 7, 7, 7], 0.75),
        ([np.nan] * 4, 0.75),
        ([1, 1, 1, 4], (1 + 1 + 2 / 3 + 0) / 4),
        ([1, np.nan, np.nan, 2], (1 + 1 + 1 / 2 + 0) / 4),
    ],
)
def test_two_even_chances_of_frost_combine_as_the_members_do(second, expected):
    run = run_of("normal", [0, 1], [[[1, 2, 3, 4], second]])
    assert chance_of_any(*run, Event(0, above=False))["A"] == pytest.approx(expected)


def test_a_chance_too_small_for_any_scenario_to_show_is_kept():
    run = run_of("normal", [0, 1], [[[1, 2, 3, 4], [4, 3, 2, 1]]])
    assert chance_of_any(*run, Event(2.326348))["A"] == pytest.approx(0.02)


@pytest.mark.parametrize("members", [3, 8, 20])
def test_chances_are_those_of_a_plain_simulation(members):
    run = rain(members, members=members)
    assert run[1].notnull().any("lead_hours").all()
    amounts, zones = simulated(*run), pd.Series([*"nnss"], [*"ABCD"])
    for event in map(Event.parse, [">=1", ">=10", ">=25", ">=50", "<=0", "<=8"]):
        anywhere = event.occurs(amounts).any(axis=1)
        in_zone = anywhere.reshape(2, 2, -1).any(axis=1)
        in_total = event.occurs(amounts.sum(axis=1))
        assert [*chance_of_any(*run, event)] == pytest.approx(anywhere.mean(axis=1), abs=0.01)
        assert [*chance_of_any(*run, event, zones)] == pytest.approx(in_zone.mean(axis=1), abs=0.01)
        assert [*chance_of_total(*run, event)] == pytest.approx(in_total.mean(axis=1), abs=0.025)


def test_the_total_of_unordered_gammas_is_a_gamma():
    run = run_of("censored_shifted_gamma", [0.7, 4, 0], np.zeros((1, 12, 51)))
    for amount in (20, 35, 50):
        expected = gamma.sf(amount, 12 * 0.7, scale=4)
        assert chance_of_total(*run, Event(amount))["A"] == pytest.approx(expected, abs=0.03)


@given(SEEDS, st.integers(0, 9), EVENTS)
def test_chances_keep_within_the_frechet_bounds(seed, members, event):
    run = rain(seed, members=members, gaps=0.2)
    marginal = probability(run[0], event).to_pandas()
    largest, summed = marginal.max(axis=1), marginal.sum(axis=1).clip(upper=1)
    anytime, total = chance_of_any(*run, event), chance_of_total(*run, event)
    assert anytime.isna().equals(marginal.isna().all(axis=1))
    assert total.isna().equals(marginal.isna().any(axis=1))
    assert not ((anytime < largest) | (anytime > summed + 1e-12)).any()
    [anywhere] = chance_of_any(*run, event, pd.Series("all", marginal.index))
    assert largest.max() <= anywhere <= min(summed.sum() + 1e-12, 1)
    low, high = (anytime, 1) if event.above else (0, marginal.min(axis=1) + 1e-12)
    assert not ((total < low) | (total > high)).any()


@given(SEEDS, EVENTS)
def test_one_lead_has_its_marginal_chance(seed, event):
    calibrated, members = rain(seed)
    one = calibrated.isel(lead_hours=[1])
    marginal = probability(one, event).to_numpy().ravel()
    for chance in (chance_of_any, chance_of_total):
        assert [*chance(one, members, event)] == pytest.approx(marginal, abs=1e-12)


@pytest.mark.parametrize("chance", [chance_of_any, chance_of_total])
def test_other_stations_absent_members_and_the_layout_change_nothing(chance):
    calibrated, members = rain(5)
    padded = members.pad(member=(1, 2)).isel(station=[3, 2, 0]).transpose()
    alone = chance(calibrated.sel(station=["C"]).transpose(), padded, Event(15))
    assert alone.to_dict() == {"C": chance(calibrated, members, Event(15))["C"]}


def test_a_zone_has_the_stations_that_carry_its_label():
    run, event = rain(2), Event(10)
    zones = pd.Series({"D": "coast", "A": None, "B": "alps", "elsewhere": "plain"})
    by_station = chance_of_any(*run, event)
    expected = {"alps": by_station["B"], "coast": by_station["D"]}
    assert chance_of_any(*run, event, zones).to_dict() == expected


def test_temperatures_have_no_total():
    with pytest.raises(InputError, match="can be negative"):
        chance_of_total(*run_of("normal", [3, 2], [[[1, 2], [1, 2]]]), Event(5))
