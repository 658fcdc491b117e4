from datetime import date
from functools import cache

import numpy as np
import pandas as pd
import pytest

from aftercast.domain.times import Days
from aftercast.domain.variables import VARIABLES
from aftercast.feeds import read_archive
from aftercast.feeds.simulation import (
    demo_stations,
    simulate,
    simulate_predictors,
    simulated_stations,
)
from aftercast.postprocess.archive import to_archive
from aftercast.reports.files import write_csv
from support.shared import shared_file

YEAR = Days(date(2023, 1, 1), date(2023, 12, 31))
WEEK = Days(date(2023, 3, 1), date(2023, 3, 7))
TEHRAN, KARAJ, ZAHEDAN = "40754", "40752", "40856"
BANDAR_ABBAS, TABRIZ = "40875", "40706"


@cache
def year_of(variable):
    return to_archive(simulate(variable, demo_stations(), YEAR), stations=demo_stations())


def correlation(first, second):
    return pd.Series(np.ravel(first)).corr(pd.Series(np.ravel(second)))


def test_the_simulated_climate_follows_irans_own_reports():
    path = shared_file("data/observations_iran_2017.csv.gz")
    real = pd.read_csv(path, dtype={"station": str}, parse_dates=["time"]).query(
        "time.dt.hour == 12"
    )
    real = real.groupby(["station", real["time"].dt.month.rename("month")])["temperature"].mean()
    noon = year_of("temperature")["obs"].sel(lead_hours=24).groupby("init_time.month").mean()
    errors = (noon.to_series() - real).dropna()
    assert len(errors) > 100
    assert errors.abs().mean() < 0.6 * (real - real.mean()).abs().mean()


def test_summer_is_hot_and_the_gulf_is_warmer_than_the_north_west():
    noon = year_of("temperature")["obs"].sel(lead_hours=24).groupby("init_time.month").mean()
    assert (noon.idxmax("month").isin([6, 7, 8]) & noon.idxmin("month").isin([12, 1, 2])).all()
    assert 0 < noon.loc[TEHRAN].sel(month=1) < 14 and 28 < noon.loc[TEHRAN].sel(month=7) < 42
    assert (noon.loc[BANDAR_ABBAS] > noon.loc[TABRIZ] + 5).all()


@pytest.mark.parametrize("variable", VARIABLES)
def test_simulated_files_pass_the_reader_and_quality_control_with_a_few_gaps(variable, tmp_path):
    readings = simulate(variable, demo_stations().iloc[::4], YEAR)
    write_csv(readings.observations, tmp_path / "reports.csv")
    write_csv(readings.forecasts.reset_index(), tmp_path / "runs.csv")
    read, made = read_archive(tmp_path, variable), to_archive(readings)
    for name in ("obs", "forecast"):
        np.testing.assert_array_equal(read[name], made[name])
        assert 0 < read[name].isnull().mean() < 0.04


@pytest.mark.parametrize("variable", VARIABLES)
def test_the_ensemble_spreads_too_little_and_loses_skill_with_lead(variable):
    archive, cases = year_of(variable), ["station", "init_time"]
    error = (archive["forecast"].mean("member") - archive["obs"]).var("init_time").mean("station")
    assert (archive["forecast"].var("member").mean(cases) < 0.5 * error).all()
    assert error[0] < error[-1]


@pytest.mark.parametrize("variable", VARIABLES)
def test_a_part_simulated_alone_agrees_with_the_whole(variable):
    part = to_archive(simulate(variable, demo_stations().iloc[4:9], WEEK))
    whole = year_of(variable).sel(station=part["station"], init_time=part["init_time"])
    np.testing.assert_array_equal(part["forecast"], whole["forecast"])
    np.testing.assert_array_equal(part["obs"], whole["obs"])


def test_another_seed_gives_other_weather():
    first, second = (simulate("temperature", demo_stations(), WEEK, seed=n) for n in (0, 1))
    assert (first.forecasts - second.forecasts).abs().mean(axis=None) > 1


def test_winds_are_whole_numbers_with_calms():
    wind = year_of("wind_speed")["obs"]
    assert (wind % 1).max() == 0
    assert 0.02 < (wind == 0).mean() < 0.2


def test_dry_zones_have_spells_longer_than_a_window():
    rain = year_of("precipitation")["obs"].sel(lead_hours=42)
    assert (rain.sel(station=ZAHEDAN).fillna(0).rolling(init_time=87).sum() == 0).any()
    wet_days = (rain > 0).groupby("zone").mean(...)
    assert wet_days.sel(zone="moderate-rainy") > 3 * wet_days.sel(zone="hot-dry")


def test_weather_is_correlated_in_space_time_and_between_variables():
    wind = year_of("wind_speed")["obs"].sel(lead_hours=24)
    rain = year_of("precipitation")["obs"].sel(lead_hours=42)
    near, far = (correlation(wind.loc[TEHRAN], wind.loc[other]) for other in (KARAJ, ZAHEDAN))
    assert near > 0.7 > 0.3 > far
    assert correlation(wind[:, 1:], wind[:, :-1]) > 0.3
    assert correlation(wind, rain) > 0.1


def test_large_ensembles_have_a_control_and_any_leads():
    readings = simulate("wind_speed", simulated_stations(3), WEEK, members=21, leads=[6, 12])
    assert readings.forecasts.columns[[0, 1, -1]].tolist() == ["ctrl", "p01", "p20"]
    assert set(readings.observations["time"].dt.hour) == {18, 0}


def test_stations_with_no_position_or_zone_get_weather_of_their_own():
    stations = demo_stations().iloc[:2].drop(columns="zone").assign(lat=np.nan, lon=np.nan)
    values = to_archive(simulate("temperature", stations, WEEK))["forecast"].mean("member")
    assert values.notnull().all()
    assert (values[0] != values[1]).all()


@pytest.mark.parametrize("variable", ["wind_speed", "temperature", "temperature_max"])
def test_two_simulated_predictors_know_of_the_error_and_the_third_does_not(variable):
    stations, days = simulated_stations(20), Days(date(2024, 1, 1), date(2024, 6, 30))
    readings = simulate(variable, stations, days, leads=[48])
    predictors = simulate_predictors(variable, stations, days, leads=[48])
    cases = readings.forecasts.mean(axis=1).rename("mean").reset_index()
    cases["time"] = cases["init_time"] + pd.Timedelta(hours=48)
    cases = cases.merge(readings.observations).set_index(predictors.index.names)
    error = cases["mean"] - cases["value"]
    westerly, cloud, pressure = predictors.corrwith(
        error - error.groupby("station").transform("mean")
    )
    assert westerly > 0.3 and cloud < -0.2 and abs(pressure) < 0.1
    part = simulate_predictors(variable, stations[3:5], Days(days.last, days.last), leads=[24, 48])
    part = part.query("lead_hours == 48")
    pd.testing.assert_frame_equal(part, predictors.loc[part.index])
