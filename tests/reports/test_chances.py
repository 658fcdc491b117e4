"""The charts on the chances of passing thresholds."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from aftercast import verification as v
from aftercast.postprocess import probability
from aftercast.reports.charts import Chart
from aftercast.reports.monthly.curves import thinned
from aftercast.reports.monthly.diagrams import thresholds
from aftercast.reports.monthly.scores import VariableScores
from aftercast.verification.compared import Compared
from aftercast.verification.monthly import score_rows
from support.pages import STATIONS, march, part_of, with_obs

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning", "error::UserWarning")
FIVE = "≥\xa05\xa0m/s"
ISSUED = "How often each chance was issued"


def scores_of(issued):
    return VariableScores(Compared.of(issued), STATIONS, "zone")


def charts_of(scores):
    return {each.title: each for each in thresholds(scores).blocks if isinstance(each, Chart)}


@pytest.fixture(scope="module")
def wind():
    return scores_of(march("wind_speed"))


def bma_at(leads):
    issued = march("wind_speed")
    cases = probability(issued.forecasts["bma"], ">=5"), v.outcome(issued.archive["obs"], ">=5")
    return [each.sel(lead_hours=leads) for each in cases]


@pytest.mark.parametrize(("label", "leads"), [("All", slice(None)), ("48 h", [48])])
def test_each_curve_is_that_of_its_own_threshold_lead_and_method(wind, label, leads):
    charts, (chance, occurred) = charts_of(wind), bma_at(leads)

    def drawn(title):
        chart = charts[title]
        assert chart.rows["Lead"].iloc[0] == "All"
        key = chart.rows[["Threshold", "Lead", "Forecast"]]
        rows = chart.rows.loc[(key == [FIVE, label, "BMA"]).all(axis=1)]
        return rows, rows[chart.x].to_numpy()

    rows, x = drawn("Reliability")
    known = occurred.notnull().values
    order = np.argsort(chance.values[known])
    frequency = v.corp_reliability(chance, occurred).values[known][order]
    nearest = np.hypot(
        x[:, None] - chance.values[known][order],
        rows[["Observed frequency"]].to_numpy() - frequency,
    ).min(axis=1)
    assert len(x) > 4
    assert nearest.max() < 0.001
    assert set(rows["Sample"]) == {f"{int(occurred.sum())} events in {known.sum()} cases"}

    rows, x = drawn("ROC")
    area = np.trapezoid(rows["Hit rate (POD)"], x)
    assert area == pytest.approx(float(v.roc_area(chance, occurred)), abs=0.005)

    rows, x = drawn("Economic value")
    value = v.economic_value(chance, occurred, cost_loss=x)["value"]
    assert_allclose(rows["Value"], value, atol=0.0051)

    rows, _ = drawn(ISSUED)
    assert list(rows["Cases"]) == list(np.histogram(chance.values[known], 10, (0, 1))[0])


def test_scores_are_charted_by_lead_and_stored(wind):
    issued, (chance, occurred) = march("wind_speed"), bma_at([48])
    weighted = v.tw_crps(issued.forecasts["bma"], issued.archive["obs"].sel(lead_hours=[48]), 5)
    rows = charts_of(wind)["Brier score, ROC skill and weighted CRPS by lead"].rows
    point = rows.set_index(["Threshold", "Lead, h", "Forecast"]).loc[(FIVE, 48, "BMA")]
    assert_allclose(point["Brier score"], v.brier_score(chance, occurred))
    assert_allclose(point["Weighted CRPS, m/s"], weighted)

    stored = score_rows([wind]).query("method == 'bma' and lead_hours == 48 and event == '>=5'")
    stored = stored.set_index("score")["value"]
    assert_allclose(stored["tw_crps"], weighted)
    assert_allclose(stored["mcb"], v.corp_decomposition(chance, occurred)["mcb"])
    assert {"sedi", "dsc", "unc", "tw_crps_gain_lower", "reliability"} <= set(stored.index)


def test_a_lead_with_too_few_events_or_no_case_has_no_curve_and_says_why():
    issued = part_of(march("precipitation"), station=[0])
    day, lead = issued.archive["init_time"].dt.day, issued.archive["lead_hours"]
    rain = 1.0 * (day <= 2 + 6 * (lead == lead[0]))
    rows = charts_of(scores_of(with_obs(issued, rain.where(lead != lead[2]))))["ROC"].rows
    by_lead = rows.groupby("Lead", sort=False)
    assert list(by_lead["Hit rate (POD)"].count() > 0) == [True, True, False, False]
    assert by_lead["Sample"].first().iloc[-1] == "0 events in 0 cases: no curve"


def test_thinning_keeps_the_ends_and_the_corners():
    steps = np.linspace(0, 1, 50)
    x, y = np.r_[0 * steps, steps[1:]], np.r_[0.8 * steps, 0.8 + 0.2 * steps[1:]]
    assert_allclose(thinned(x, y, 12), [[0, 0, 1], [0, 0.8, 1]])
    assert len(thinned(steps, steps**4, 5)[0]) == 5
