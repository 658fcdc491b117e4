"""The figures of the studies of wind and of scenarios, against arithmetic on the cases."""

from dataclasses import replace
from datetime import datetime
from functools import cache

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from aftercast.domain.errors import InputError
from aftercast.domain.events import Event
from aftercast.postprocess import probability
from aftercast.reports.monthly import stations
from aftercast.reports.monthly.dependence import scenarios
from aftercast.reports.monthly.scores import VariableScores
from aftercast.reports.monthly.single_values import point_forecasts
from aftercast.reports.monthly.skill import by_lead_and_zone
from aftercast.verification import energy_score
from aftercast.verification.breakdowns import warning_gains
from aftercast.verification.compared import Compared
from aftercast.verification.contingency import scores_of_counts
from aftercast.verification.joint import (
    joint_scores,
    pair_chance_scores,
    pair_chances,
    scenarios_at,
)
from aftercast.verification.pair import Pair
from support.pages import MARKUP, PERSIAN, STATIONS, march, part_of, with_obs, without

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning", "error::UserWarning")
FAR = ("40719", "40821")
TENTH = (datetime(2023, 3, 10), datetime(2023, 3, 10, 23, 59))


def scores_of(issued):
    return VariableScores(Compared.of(issued), STATIONS, "zone")


@cache
def wind():
    return scores_of(march("wind_speed"))


def blocks(section):
    return {block.title: block for block in section.blocks if not isinstance(block, str)}


def row(rows, labels):
    [found] = rows.loc[(rows[list(labels)] == pd.Series(labels)).all(axis=1)].to_dict("records")
    return found


def gains(raw, other):
    counts = np.array([raw, other]).T
    rows = pd.DataFrame(scores_of_counts(*counts)).assign(
        method=["raw", "emos"], cases=counts.sum(0), zone="", event=">=5", lead_hours=pd.NA
    )
    return warning_gains(rows.astype({"lead_hours": "Int64"})).iloc[1]


def test_a_better_warning_gains_in_every_score_even_from_negative_skill():
    found = gains((10, 40, 30, 20), (30, 15, 10, 45)).drop(
        ["lead_hours", "zone", "event", "method"]
    )
    assert (found > 0).all()
    # POD rises from 1/4 to 3/4, POFD falls from 2/3 to 1/4, the bias from 5/4 to 9/8, and the odds
    # ratio rises from 1/6 to 9.
    expected = [200 / 3, 62.5, 50, 100 * 53 / 54]
    assert found[["pod", "pofd", "frequency_bias", "odds_ratio"]].tolist() == pytest.approx(
        expected
    )


def test_a_gain_of_warnings_is_undefined_where_it_has_no_meaning():
    assert np.isnan(gains((0, 0, 5, 5), (2, 1, 3, 4))["far"])
    assert np.isnan(gains((5, 2, 0, 3), (4, 1, 1, 4))["pod"])
    assert np.isnan(gains((3, 2, 2, 3), (4, 1, 1, 3))["pod"])


def test_warnings_are_charted_for_each_member_lead_and_zone():
    found, archive = blocks(point_forecasts(wind())), march("wind_speed").archive
    name = archive["member"].to_numpy()[1]
    at = archive.sel(lead_hours=48, member=name)
    came = (at["obs"] >= 5) & at["forecast"].notnull()
    event = "≥\xa05"
    rows = found["Warnings by threshold"].rows
    drawn = row(rows, {"Forecast": f"Member {name}", "Lead or zone": "48 h", "Event, m/s": event})
    assert drawn["POD"] == pytest.approx(
        float(((at["forecast"] >= 5) & came).sum() / came.sum()), abs=1e-3
    )
    assert set(rows["Lead or zone"]) == {"All", "24 h", "48 h", "72 h", "wet", MARKUP}

    raw, emos = (
        row(found["Warnings by lead"].rows, {"Forecast": each, "Lead, h": 48, "Event, m/s": event})[
            "TS"
        ]
        for each in ("Raw mean", "EMOS median")
    )
    labels = {"Forecast": "EMOS median", "Lead or zone": "48 h", "Event, m/s": event}
    gain = row(found["Gains of warnings by threshold"].rows, labels)["TS gain, %"]
    assert gain == pytest.approx(100 * (emos - raw) / (1 - raw), abs=0.5)


def test_a_zone_at_a_lead_is_scored_on_its_own_cases():
    found = blocks(by_lead_and_zone(wind()))
    at = march("wind_speed").archive.sel(station=["40752", "40754"], lead_hours=72)
    labels = {"zone": MARKUP, "Lead, h": 72, "Forecast": "Raw ensemble"}
    expected = ((at["forecast"].mean("member") - at["obs"]) ** 2).mean() ** 0.5
    drawn = row(found["Each zone by lead"].rows, labels)
    assert drawn["RMSE, m/s"] == pytest.approx(expected.item(), abs=1e-3)
    assert len(found["Scores by zone and lead"].frame) == 2 * 3 * 3
    assert found["Stations by zone"].rows["Zone"].tolist() == ["wet", MARKUP, MARKUP]


def test_each_member_is_mapped_at_each_lead_unless_the_network_is_large(monkeypatch):
    at = march("wind_speed").archive.sel(station="40821", lead_hours=24).isel(member=3)
    labels = {"station": "40821", "Lead": "24 h", "Forecast": f"Member {at['member'].item()}"}
    drawn = row(stations.by_station(wind()).blocks[0].rows, labels)
    assert drawn["MAE, m/s"] == pytest.approx(
        abs(at["forecast"] - at["obs"]).mean().item(), abs=0.005
    )

    monkeypatch.setattr(stations, "MOST_DOTS", 4 * 3 * 3)
    thinned = stations.by_station(wind()).blocks[0]
    assert set(thinned.rows.loc[thinned.rows["Forecast"] == labels["Forecast"], "Lead"]) == {"All"}
    assert "2 of the 3 leads are shown. Members are mapped for all leads" in thinned.caption


def test_a_chosen_pair_and_date_are_drawn_and_scored_even_if_that_run_is_not_observed():
    issued = march("wind_speed")
    obs = issued.archive["obs"]
    issued = with_obs(issued, obs.where(obs["init_time"].dt.day != 10))
    section = scenarios(scores_of(issued), Pair(("40719", PERSIAN), (None, 48), TENTH))
    found = blocks(section)
    assert "no verified observations" in found["The run of 2023-03-10, 12:00 UTC"].caption
    assert "Empirical copula, in that run" in found
    assert found["Joint chances in that run"].frame["It occurred"].isna().all()
    at = issued.archive.sel(station=["40719", "40754"], lead_hours=48)
    labels = {"Score": "Energy", "Scenarios": "Raw ensemble"}
    shown = row(found["Energy and variogram scores"].frame, labels)
    expected = energy_score(at["forecast"], at["obs"], margin_dims="station")
    assert shown["Value"] == pytest.approx(expected.item())
    assert np.isnan(shown["In the run\nshown"])


def test_independent_margins_are_tested_against_the_raw_ensemble():
    issued = part_of(march("wind_speed"), init_time=slice(15))
    # With a single member, no shuffle changes anything.
    one = replace(issued, archive=issued.archive.isel(member=[0]))
    joint = scenarios_at(one, Compared.of(one).cases, "emos", [(each, 24) for each in FAR])
    misses = ((joint["ensembles"] - joint["obs"]) ** 2).sum(["margin", "member"], skipna=False)
    raw, apart = (misses.dropna("init_time").sel(kind=kind) ** 0.5 for kind in ("raw", "ecc"))
    found = row(joint_scores(joint, 2), {"score": "energy", "kind": "independent"})
    assert found["p_raw"] == pytest.approx(stats.wilcoxon(raw, apart).pvalue)
    assert found["gain_over_raw"] == pytest.approx(100 * (1 - apart.mean() / raw.mean()).item())


@pytest.mark.parametrize("event", [Event(5), Event(3, above=False)])
def test_joint_chances_of_members_that_move_together_approach_the_bounds(event):
    issued = march("wind_speed")
    members = issued.archive["forecast"].fillna(4) + 1e-6 * np.arange(8)
    alike = 0 * members + members.isel(station=0, drop=True)
    issued = replace(issued, archive=issued.archive.assign(forecast=alike))
    joint = scenarios_at(issued, Compared.of(issued).cases, "emos", [(each, 24) for each in FAR])
    chances = pair_chances(joint, [event])
    at = {"station": list(FAR), "lead_hours": 24, "init_time": joint["init_time"]}
    alone = probability(issued.forecasts["emos"], event).sel(at)
    both, either = (chances["chance"].isel(event=0, where=each) for each in (0, 1))
    np.testing.assert_allclose(both.sel(kind="independent"), alone.prod("station"))
    np.testing.assert_allclose(either.sel(kind="independent"), 1 - (1 - alone).prod("station"))
    # Margins are independent within a member's eighth, which can cost a quarter of it.
    np.testing.assert_allclose(both.sel(kind="ecc"), alone.min("station"), atol=1 / 32)
    np.testing.assert_allclose(either.sel(kind="ecc"), alone.max("station"), atol=1 / 32)

    share = event.occurs(alike.sel(at)).all("station").mean("member")
    came = event.occurs(issued.archive["obs"].sel(at)).all("station")
    found = row(pair_chance_scores(chances), {"where": "both", "kind": "raw"})
    expected = [each.mean().item() for each in (share, came, (share - came) ** 2)]
    assert [found[name] for name in ("chance", "frequency", "value")] == pytest.approx(expected)


def test_a_joint_event_that_never_came_has_a_score_but_no_gain():
    joint = scenarios_at(wind().issued, wind().cases, "emos", [(each, 24) for each in FAR])
    rows = pair_chance_scores(pair_chances(joint, [Event(20)]))
    assert rows["value"].notna().all()
    assert rows.filter(like="gain").isna().all(axis=None)


@pytest.mark.parametrize(
    ("pair", "words"),
    [
        (Pair(("40719", "40820")), "no forecast for a station '40820'.* such as 40821"),
        (Pair(FAR, (36, None)), "a lead of 36 h. Choose from 24, 48, 72"),
        (Pair(("40754", PERSIAN)), "names 40754 twice.* 40754@24,40754@72"),
        (Pair(FAR, starts=(datetime(2023, 4, 2),) * 2), "--pair-date 2023-03-31T12:00"),
    ],
)
def test_a_pair_that_is_not_there_is_refused_with_a_remedy(pair, words):
    with pytest.raises(InputError, match=words):
        pair.check([march("wind_speed")], STATIONS)


def test_a_pair_needs_its_forecasts_in_one_variable_only():
    whole = march("wind_speed")
    lacking = without(whole, "emos", whole.archive["init_time"].dt.day == 10)
    pair = Pair(FAR, starts=TENTH)
    with pytest.raises(InputError, match="no run of 2023-03-10 has forecasts at both"):
        pair.check([lacking], STATIONS)
    pair.check([lacking, whole], STATIONS)
    assert "no run of 2023-03-10" in scenarios(scores_of(lacking), pair).blocks[0]
