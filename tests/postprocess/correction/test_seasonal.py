"""Splits, members and terciles of seasonal forecasts."""

import numpy as np
import pytest
import xarray as xr

from aftercast.domain import InputError
from aftercast.postprocess.correction import (
    SeasonalCorrection,
    correct_forecast,
    correct_hindcasts,
    tercile_probabilities,
)
from support.climate import hindcasts_of

pytestmark = pytest.mark.filterwarnings("error")
SCALING = "precipitation", ["linear-scaling"]


def scaled(hindcasts, tested, trained, over=("start_year", "member")):
    past = hindcasts.sel(start_year=trained)
    ratio = past["obs"].mean("start_year") / past["forecast"].mean(over)
    return hindcasts["forecast"].sel(start_year=tested) * ratio


def assert_close(result, expected):
    xr.testing.assert_allclose(result["corrected"].isel(correction=0, drop=True), expected)


def test_each_system_station_and_lead_is_fitted_on_the_first_years():
    hindcasts = hindcasts_of(systems=("one", "two"))
    result = correct_hindcasts(hindcasts, *SCALING)
    assert_close(result, scaled(hindcasts, slice(2007, 2012), slice(1993, 2006)))


def test_members_apart_have_a_fit_each():
    hindcasts = hindcasts_of()
    result = correct_hindcasts(hindcasts, *SCALING, members="apart", train_share=0.5)
    assert_close(result, scaled(hindcasts, slice(2003, 2012), slice(1993, 2002), "start_year"))


def test_a_year_that_is_left_out_learns_from_all_the_others():
    hindcasts = hindcasts_of(years=range(1993, 1998))
    result = correct_hindcasts(hindcasts, *SCALING, leave_one_out=True).sel(start_year=[1995])
    assert_close(result, scaled(hindcasts, [1995], [1993, 1994, 1996, 1997]))
    assert result["climate"].sel(climate_year=1995).isnull().all()


def test_pooled_members_are_mapped_on_to_the_observed_distribution():
    hindcasts = hindcasts_of(stations=1, years=range(1900, 2000), members=25)
    fitted = SeasonalCorrection.fit(hindcasts, "precipitation", "quant")
    corrected = fitted.apply(hindcasts["forecast"])["corrected"]
    levels = [0.1, 0.5, 0.9]
    observed = hindcasts["obs"].quantile(levels, "start_year", method="median_unbiased")
    xr.testing.assert_allclose(
        corrected.quantile(levels, ["start_year", "member"]), observed, rtol=0.04
    )


@pytest.mark.parametrize(("members", "status"), [("pooled", "ok"), ("apart", "pooled")])
def test_a_new_forecast_may_have_more_members_and_learns_only_from_the_past(members, status):
    hindcasts, new = hindcasts_of(), hindcasts_of(years=[2005], members=9, seed=1)["forecast"]
    result = correct_forecast(new, hindcasts, *SCALING, members=members)
    past = hindcasts.sel(start_year=slice(1993, 2004))
    expected = (
        new * past["obs"].mean("start_year") / past["forecast"].mean(["start_year", "member"])
    )
    assert_close(result.sel(member=["m6", "m9"]), expected.sel(member=["m6", "m9"]))
    assert (result["status"] == status).all()


def test_a_month_that_had_not_ended_at_the_start_does_not_train():
    hindcasts = hindcasts_of().assign_coords(lead_month=[11, 12])
    new = hindcasts["forecast"].sel(start_year=[2005])
    known = correct_forecast(new, hindcasts, *SCALING)["climate"].count("climate_year")
    assert known.values[0, 0].ravel().tolist() == [12, 11]


def test_stations_with_no_rain_or_too_few_years_are_named_and_stop_no_other():
    hindcasts = hindcasts_of(stations=4).copy(deep=True)
    hindcasts["obs"][:, 1] = 0
    hindcasts["obs"][:, 2, 2:] = np.nan
    hindcasts["obs"][:, 3] = np.nan
    result = correct_hindcasts(hindcasts, "precipitation", ["gamma-mapping"])
    statuses = [set(result["status"].sel(station=name).values.ravel()) for name in "abcd"]
    assert statuses == [{"ok"}, {"dry-station"}, {"few-years"}, {"no-training"}]
    assert result["corrected"].notnull().all()


def test_a_stored_correction_gives_the_same_values(tmp_path):
    hindcasts = hindcasts_of()
    fitted = SeasonalCorrection.fit(hindcasts, "precipitation", "ssplin", members="apart")
    fitted.fits.to_netcdf(tmp_path / "fits.nc")
    later = SeasonalCorrection(xr.load_dataset(tmp_path / "fits.nc"))
    xr.testing.assert_equal(later.apply(hindcasts["forecast"]), fitted.apply(hindcasts["forecast"]))


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"train_share": 0.01}, "nothing to train on: the hindcasts start from 1993 to 2012"),
        ({"train_share": 1}, "no year to test"),
    ],
)
def test_a_split_with_an_empty_side_is_refused(options, words):
    with pytest.raises(InputError, match=words):
        correct_hindcasts(hindcasts_of(), *SCALING, **options)


def test_a_forecast_of_another_system_is_refused_unless_one_is_unnamed():
    new = hindcasts_of(years=[2024], systems=["ukmo-604"])["forecast"]
    assert (correct_forecast(new, hindcasts_of(), *SCALING)["status"] == "ok").all()
    with pytest.raises(InputError, match="forecast of 2024 has nothing to train on"):
        correct_forecast(new, hindcasts_of(systems=["ukmo-603"]), *SCALING)


def terciles(members, climate):
    given = xr.DataArray(members, dims="member"), xr.DataArray(climate, dims="climate_year")
    return {name: float(value) for name, value in tercile_probabilities(*given).items()}


def test_terciles_count_the_members_that_are_there():
    found = terciles([1, 5, np.nan, 8, 9], np.arange(1.0, 10))
    lower, upper = np.quantile(np.arange(1, 10), [1 / 3, 2 / 3], method="median_unbiased")
    shares = {"below": 0.25, "normal": 0.25, "above": 0.5}
    assert found == pytest.approx({"lower": lower, "upper": upper, **shares})


def test_a_dry_month_is_normal_where_most_years_are_dry():
    found = terciles([0.0, 0, 0, 2], [0.0] * 9 + [4])
    assert (found["below"], found["normal"], found["above"]) == (0, 0.75, 0.25)


def test_two_years_give_no_terciles():
    assert np.isnan(list(terciles([1.0, 2], [1, 3, np.nan]).values())).all()
