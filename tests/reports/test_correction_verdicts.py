"""What the pages on corrections conclude, and the figures that they hold."""

import numpy as np
import pandas as pd
import pytest

from aftercast.domain.variables import PRECIPITATION
from aftercast.postprocess.correction import correct_hindcasts, correct_series
from aftercast.reports.correction import daily
from aftercast.reports.correction.breakdown import breakdowns
from aftercast.reports.correction.outlook import outlook
from aftercast.reports.correction.ranking import Ranking
from aftercast.reports.correction.rows import tercile_rows
from aftercast.reports.correction.verdict import verdict
from aftercast.verification.correction.daily import DailyScores, climatology_skill
from aftercast.verification.correction.seasonal import hindcast_cases
from aftercast.verification.correction.terciles import tercile_cases
from support.climate import hindcasts_of, wet_model

NO_STATIONS = pd.DataFrame(columns=["name", "lat", "lon"], index=pd.Index([], dtype="str"))


def corrected(*methods, skill=True):
    hindcasts = hindcasts_of(stations=6, years=range(1980, 2020))
    if not skill:
        hindcasts["obs"] = hindcasts["obs"].roll(start_year=7)
    return correct_hindcasts(hindcasts, "precipitation", methods)


def finding(result):
    return verdict(PRECIPITATION, "", hindcast_cases(result), tercile_cases(result))


def test_a_gain_over_a_biased_model_is_not_good_without_skill_against_climatology():
    found = finding(corrected("linear-scaling", skill=False))
    assert (found.tone, "worse than climatology" in found.headline) == ("bad", True)
    assert "lower than the raw ensemble's" in found.details[0]


def test_real_skill_is_good():
    found = finding(corrected("linear-scaling"))
    assert found.tone == "good"
    assert "chances are better than climatology" in found.details[1]


def test_the_first_method_is_judged_and_a_better_one_is_said_to_be_picked_afterwards():
    orders = ("linear-scaling", "quant"), ("quant", "linear-scaling")
    found = [finding(corrected(*order)) for order in orders]
    assert [each.headline.split()[2] for each in found] == ["linear-scaling", "quant"]
    assert sum("Picked afterwards" in each.details[-1] for each in found) == 1


def test_each_group_has_its_scores_by_lead():
    result = corrected("linear-scaling")
    cases = hindcast_cases(result)
    cases.coords["group"] = "case", np.where(cases["station"] == "a", "dry", "wet").astype(object)
    sections = {each.title: each for each in breakdowns(PRECIPITATION, cases)}
    rows = sections["By group and lead"].blocks[0].rows.set_index(["Group", "Lead", "Method"])
    own = result.sel(station="a", lead_month=2)
    rmse = ((own["corrected"].mean("member") - own["obs"]) ** 2).mean() ** 0.5
    shown = rows.at[("dry", "2", "linear-scaling"), "Relative RMSE"]
    assert shown == pytest.approx(float(rmse / own["obs"].mean()))


def test_counts_that_an_earlier_version_issued_are_not_called_calibrated():
    rows = tercile_rows(corrected("quant")).assign(calibrated=False)
    [table] = outlook(rows, NO_STATIONS, "quant", "mm").blocks
    assert set(table.frame["Chances"]) == {"counts"}
    assert "--replace" in table.note


def test_a_series_that_has_the_right_climate_but_not_the_right_days_is_not_good():
    series = wet_model(years=4)
    series["model"] = series["model"].roll(date=365)
    result = correct_series(series, "precipitation", ["quant"], train_until="2002-12-31")
    days = result.isel(correction=0).to_dataframe().reset_index()
    keys = [days["station"], days["date"].dt.month]
    days["normal"] = days["obs"].mask(days["unseen"]).groupby(keys).transform("mean")
    errors = days[["corrected", "normal"]].sub(days["obs"], axis=0)[days["unseen"]].pow(2).mean()
    skill = 1 - errors["corrected"] / errors["normal"]
    assert climatology_skill(result, "quant") == pytest.approx(skill)

    scores, names = DailyScores.of(result, wet_day=0.1), result["station"].to_series()
    found = daily._verdict(Ranking(PRECIPITATION, scores, NO_STATIONS, names), result)
    assert "no better than climatology" in found.headline
    assert found.tone != "good"
