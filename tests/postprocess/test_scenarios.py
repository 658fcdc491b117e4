import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from aftercast.domain import InputError
from aftercast.domain.settings.training import Training
from aftercast.domain.variables import USUAL_VARIABLES
from aftercast.feeds.files import read_files
from aftercast.postprocess import calibrate, quantile
from aftercast.postprocess.archive import CASE, to_archive
from aftercast.postprocess.scenarios import ecc, schaake
from aftercast.postprocess.templates import SCHAAKE_HISTORY
from support.margins import drawn, issued_of, readings_of, scenarios_of
from support.peers import scoringrules
from support.shared import shared_file

USUAL = [variable.name for variable in USUAL_VARIABLES]
RUN = pd.Timestamp("2020-06-15T12:00")
DAY = pd.Timedelta(days=1)


def standard_normals(stations=("A",), runs=(RUN,), leads=(24,)):
    shape = (len(stations), len(runs), len(leads))
    return xr.Dataset(
        {
            "family": (CASE, np.full(shape, "normal", object)),
            "parameters": ((*CASE, "parameter"), np.broadcast_to([0.0, 1.0], (*shape, 2))),
        },
        {"station": list(stations), "init_time": pd.DatetimeIndex(runs), "lead_hours": list(leads)},
        {"variable": "temperature", "method": "emos"},
    )


def members_of(calibrated, values):
    names = [f"m{number}" for number in range(len(values))]
    return xr.DataArray(np.array(values, float), {"member": names}) + xr.zeros_like(
        calibrated["family"], float
    )


def reports(days_back, stations=("A",)):
    """Every station reports the same, and each day's value is different."""
    rows = [(name, RUN - back * DAY, np.sin(back)) for name in stations for back in days_back]
    return pd.DataFrame(rows, columns=["station", "time", "value"])


def days_back(scenarios):
    return ((RUN - scenarios["template_time"].to_series()) / DAY).to_numpy()


def ranks(values):
    return stats.rankdata(values, axis=-1)


def test_ecc_deals_the_quantiles_by_raw_rank_and_skips_a_missing_member():
    calibrated = standard_normals()
    scenarios = ecc(calibrated, members_of(calibrated, [9, 2, np.nan, 5]))
    np.testing.assert_allclose(scenarios[0, 0, 0], [0.67449, -0.67449, np.nan, 0], atol=1e-5)
    assert scenarios["member"].data.tolist() == ["m0", "m1", "m2", "m3"]


@given(st.lists(st.sampled_from([0, 0, 1, 2.5, 7, np.nan]), min_size=1, max_size=12))
def test_ecc_keeps_quantiles_and_order_whatever_the_ties_and_gaps(values):
    calibrated, raw = standard_normals(), np.array(values)
    made = ecc(calibrated, members_of(calibrated, values)).to_numpy().ravel()
    size = np.isfinite(raw).sum()
    np.testing.assert_array_equal(np.isnan(made), np.isnan(raw))
    expected = stats.norm.ppf(np.arange(1, size + 1) / (size + 1))
    np.testing.assert_allclose(np.sort(made)[:size], expected, atol=1e-9)
    assert (made[:, None] < made)[raw[:, None] < raw].all()


@pytest.mark.parametrize("variable", USUAL)
@pytest.mark.parametrize("method", ["emos", "bma"])
def test_ecc_keeps_every_familys_quantiles_exactly(variable, method):
    issued = issued_of(variable, ("emos", "bma"))
    calibrated, raw = issued.forecasts[method], issued.archive["forecast"]
    whole = raw.notnull().all("member").to_numpy()
    made, raw = ecc(calibrated, raw).to_numpy()[whole], raw.to_numpy()[whole]
    expected = quantile(calibrated, np.arange(1, 9) / 9).transpose(*CASE, "quantile")
    np.testing.assert_array_equal(np.sort(made), expected.to_numpy()[whole])
    assert (made[..., None] <= made[:, None])[raw[..., None] < raw[:, None]].all()


def test_a_case_with_no_forecast_has_no_scenario():
    calibrated = standard_normals(["A", "B"]).copy(deep=True)
    calibrated["family"].loc["B"] = ""
    scenarios = ecc(calibrated, members_of(calibrated, [1, 2]))
    assert scenarios.count("member").to_numpy().ravel().tolist() == [2, 0]


def test_ties_are_shared_evenly_and_independently_between_margins():
    calibrated = standard_normals(["A", "B"], pd.date_range(RUN, periods=900), [24, 48])
    highest = ecc(calibrated, members_of(calibrated, [0, 0, 0])).argmax("member").to_numpy()
    first = highest[0, :, 0]
    for other in (highest[1, :, 0], highest[0, :, 1], np.roll(first, 1)):
        assert stats.chisquare(np.bincount(3 * first + other)).pvalue > 0.001


def test_ties_repeat_in_any_batch_and_change_with_the_seed():
    calibrated = standard_normals(["A", "B", "C"], pd.date_range(RUN, periods=4), [24, 48])
    raw = members_of(calibrated, [0] * 8)
    part = {"station": [2, 1], "init_time": [3], "lead_hours": [1]}
    whole = ecc(calibrated, raw)
    reversed_members = raw.isel(member=slice(None, None, -1))
    xr.testing.assert_equal(
        ecc(calibrated.isel(part), reversed_members).sortby("member"), whole.isel(part)
    )
    assert (ecc(calibrated, raw, seed=1) != whole).mean() > 0.5


def test_schaake_ranks_each_lead_as_the_days_that_followed_the_template():
    scenarios = schaake(standard_normals(leads=[24, 72]), reports(range(30)), size=5)
    assert days_back(scenarios).tolist() == [3, 4, 5, 6, 7]
    np.testing.assert_array_equal(ranks(scenarios[0, 0, 0]), ranks(np.sin([2, 3, 4, 5, 6])))
    np.testing.assert_array_equal(ranks(scenarios[0, 0, 1]), ranks(np.sin([0, 1, 2, 3, 4])))
    np.testing.assert_allclose(np.sort(scenarios[0, 0, 0]), stats.norm.ppf(np.arange(1, 6) / 6))


def test_schaake_ignores_observations_after_the_start_and_beyond_its_history():
    calibrated = standard_normals(leads=[6, 24, 30])
    times = pd.date_range(RUN - 1500 * DAY, RUN + 9 * DAY, freq="6h")
    observed = pd.DataFrame({"station": "A", "time": times, "value": np.sin(range(len(times)))})
    known = observed[observed["time"].between(RUN - SCHAAKE_HISTORY, RUN)]
    for size in (10, 2000):
        xr.testing.assert_identical(
            schaake(calibrated, observed, size=size), schaake(calibrated, known, size=size)
        )


def test_schaake_prefers_the_same_season_of_earlier_years():
    back = days_back(schaake(standard_normals(), reports(range(1000)), size=50))
    assert len(set(back)) == 50
    assert np.abs(back[:, None] - [0, 365, 731]).min(axis=1).max() <= 11


def test_schaake_passes_over_a_day_with_gaps_when_it_can():
    observed = pd.concat([reports(range(30)), reports([0, 2, 3, 4], ["B"])])
    assert days_back(schaake(standard_normals(["A", "B"]), observed, size=3)).tolist() == [1, 3, 4]


def test_a_gap_takes_a_random_rank_and_leaves_the_others_in_order():
    stations = [f"S{number}" for number in range(200)]
    observed = pd.concat([reports([1, 2, 3], stations), reports([0], ["A"])])
    scenarios = schaake(standard_normals([*stations, "A"]), observed, size=4)
    assert days_back(scenarios).tolist() == [2, 3, 4, 1]
    values = scenarios.to_numpy()[:-1, 0, 0]
    assert (ranks(values[:, :3]) == ranks(np.sin([1, 2, 3]))).all()
    assert set(ranks(values)[:, 3]) == {1, 2, 3, 4}


def test_too_few_days_are_used_again_with_a_warning(caplog):
    scenarios = schaake(standard_normals(["A", "B"]), reports(range(10), ["A", "B"]), size=500)
    first, second = scenarios.to_numpy()[:, 0, 0]
    assert len(set(first)) == 500
    assert stats.spearmanr(first, second).statistic > 0.95
    assert "1 of 1 runs have fewer than 500 past days" in caplog.text


def test_a_run_or_station_with_no_history_keeps_its_margins_with_a_warning(caplog):
    calibrated = standard_normals(["A", "new"], [RUN - 99 * DAY, RUN])
    scenarios = schaake(calibrated, reports(range(10)), size=3)
    np.testing.assert_allclose(np.sort(scenarios) - [-0.67449, 0, 0.67449], 0, atol=1e-5)
    assert "3 of 4 temperature forecasts have no past observation" in caplog.text


@pytest.mark.parametrize("observed", [reports([]), reports([-1, -2]), reports([1, 2], ["B"])])
def test_schaake_with_nothing_known_is_refused(observed):
    with pytest.raises(InputError, match="Import earlier observations, or use ECC"):
        schaake(standard_normals(), observed, size=3)


def test_schaake_follows_only_totals_of_the_variables_own_period():
    calibrated = issued_of("precipitation").forecasts["emos"]
    daily = readings_of("precipitation").observations
    mixed = pd.concat([daily.assign(hours=6, value=daily["value"][::-1].to_numpy()), daily])
    xr.testing.assert_identical(
        schaake(calibrated, mixed, size=9), schaake(calibrated, daily, size=9)
    )


def test_a_runs_schaake_scenarios_do_not_depend_on_the_other_runs():
    calibrated = issued_of("wind_speed").forecasts["emos"]
    observed = readings_of("wind_speed").observations
    xr.testing.assert_identical(
        schaake(calibrated.isel(init_time=[1]), observed, size=20),
        schaake(calibrated, observed, size=20).isel(init_time=[1]),
    )


def test_variables_share_their_template_days_and_so_their_dependence():
    observations = {name: readings_of(name).observations for name in USUAL}
    wind = observations["wind_speed"]
    observations["temperature"] = wind.assign(value=-wind["value"])
    issued = [issued_of(name, ("emos", "bma")) for name in USUAL]
    scenarios = drawn(scenarios_of("schaake", issued, observations, size=40))
    times = [each["template_time"].to_numpy() for each in scenarios.values()]
    assert (times[0] == times[1]).all() and (times[0] == times[2]).all()
    assert scenarios["wind_speed"].dims == ("method", *CASE, "member")
    assert xr.corr(scenarios["wind_speed"], scenarios["temperature"], "member").mean() < -0.85


def test_schaake_gives_as_many_scenarios_as_the_ensemble_by_default():
    observations = {"wind_speed": readings_of("wind_speed").observations}
    scenarios = drawn(scenarios_of("schaake", [issued_of("wind_speed")], observations))
    assert scenarios["wind_speed"].sizes["member"] == 8


def test_ecc_keeps_each_variables_names_and_warns_if_they_differ(caplog):
    scenarios_of("ecc", [issued_of("wind_speed"), issued_of("temperature")], {})
    assert "member names" not in caplog.text
    issued = [issued_of("wind_speed"), issued_of("temperature", members=3)]
    scenarios = drawn(scenarios_of("ecc", issued, {}))
    assert scenarios["temperature"]["member"].data.tolist() == ["ctrl", "p01", "p02"]
    assert "share 0 of their 11 member names" in caplog.text


@pytest.mark.parametrize(
    ("kind", "size", "message"),
    [
        ("copula", None, "Choose ecc or schaake"),
        ("ecc", 20, "one scenario for each raw member"),
        ("schaake", 0, "1 or more"),
        ("schaake", 10**9, "fewer scenarios"),
    ],
)
def test_bad_requests_are_refused(kind, size, message):
    with pytest.raises(InputError, match=message):
        scenarios_of(kind, [issued_of("wind_speed")], {}, size=size)


def joint_scores(file, training, *, lead, stations=slice(None)):
    """Mean energy and variogram scores across stations, by an independent library."""
    readings = read_files([shared_file(f"data/{file}.csv.gz")], "temperature")
    archive = to_archive(readings, leads=[lead]).sel(station=stations)
    calibrated = calibrate(archive, "temperature", "emos", training)
    whole = archive["forecast"].notnull().all("member") & archive["obs"].notnull()
    scored = (whole & (calibrated["status"] == "ok")).all(["station", "lead_hours"]).to_numpy()

    def scores(scenarios):
        obs = archive["obs"].to_numpy()[:, scored, 0].T
        members = np.asarray(scenarios)[:, scored, 0].transpose(1, 2, 0)
        energy = scoringrules.es_ensemble(obs, members, backend="numpy")
        variogram = scoringrules.vs_ensemble(obs, members, p=0.5, backend="numpy")
        return np.array([energy.mean(), variogram.mean()])

    coupled, generator = ecc(calibrated, archive["forecast"]), np.random.default_rng(0)
    shuffles = [scores(generator.permuted(coupled, axis=-1)) for _ in range(5)]
    return {
        "raw": scores(archive["forecast"]),
        "independent": np.mean(shuffles, axis=0),
        "ecc": scores(coupled),
        "schaake": scores(schaake(calibrated, readings.observations, size=coupled.shape[-1])),
    }


def test_at_two_distant_german_stations_scenarios_beat_raw_and_ecc_ties_with_independence():
    scores = joint_scores("t2m_ecmwf_germany", Training(exchangeable=("[cp]*",)), lead=24)
    for kind in ("independent", "ecc", "schaake"):
        assert (scores[kind] < 0.85 * scores["raw"]).all()
    assert scores["ecc"] == pytest.approx(scores["independent"], rel=0.02)


def test_at_neighbouring_stations_ecc_and_schaake_beat_independent_margins():
    seattle = ["SEAUW", "UW", "KBFI", "MRCIL", "WPOW1", "KRNT", "BOTHL", "BAINW", "KSEA", "VSHON"]
    scores = joint_scores("t2m_uwme_northwest", Training(window=25), lead=48, stations=seattle)
    assert (scores["ecc"] < scores["independent"]).all()
    assert (scores["schaake"] < scores["independent"]).all()
    assert (scores["independent"] < scores["raw"]).all()
