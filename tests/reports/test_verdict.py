"""The verdict's choice of method, its word on climatology, and the scorecard. All simulated."""

from dataclasses import replace

import numpy as np
import pytest

from aftercast.cli.skill import print_skill
from aftercast.domain.variables import VARIABLES
from aftercast.postprocess import raw_ensemble
from aftercast.postprocess.issued import Issued
from aftercast.reports.monthly.scorecard import VariableCard, scorecard
from aftercast.reports.monthly.scores import VariableScores
from aftercast.reports.monthly.verdict import verdict
from aftercast.reports.page import Page, write_page
from aftercast.verification.cases import case_values
from aftercast.verification.compared import Compared
from support.browser import PHONE, chromium, visiting
from support.nulls import calibrated_already
from support.pages import STATIONS, with_errors, words

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


def scores_of(issued):
    return VariableScores(Compared.of(issued), STATIONS, "zone")


def judged(issued):
    finding = verdict(scores_of(issued))
    return finding.tone, words(finding.headline), words(" ".join(finding.details))


def skilful_until(last_lead, *, beyond=0, method="emos"):
    """The raw members are 9 degrees off. Past `last_lead` the method is the climate + `beyond`."""
    archive = calibrated_already(np.random.default_rng(0), 61, leads=4, members=20)
    members = archive["forecast"]
    climate = 10 + beyond + 17**0.5 * (members - members.mean("member"))
    own = archive.assign(forecast=members.where(members["lead_hours"] <= last_lead, climate))
    forecasts = {method: raw_ensemble(own, "temperature")}
    return Issued(VARIABLES["temperature"], archive.assign(forecast=members + 9), forecasts, ())


def test_the_verdict_is_on_the_method_that_leads_though_another_scored_better():
    issued = with_errors([[2] * 30], [[1] * 30])
    issued.forecasts["adaptive"] = with_errors([[2] * 30], [[3] * 30]).forecasts["emos"]
    tone, headline, details = judged(issued)
    assert tone == "bad"
    assert "calibration hurt. With Adaptive" in headline
    assert "50 % lower with EMOS" in details


@pytest.mark.parametrize(
    ("last_lead", "beyond", "tone", "ending"),
    [
        (96, 0, "good", "than the raw ensemble's."),
        (48, 1, "neutral", "From 72 h on, the forecast was no better than climatology."),
        (0, 4, "neutral", "The forecast was worse than climatology."),
    ],
)
def test_the_verdict_says_where_climatology_is_as_good(last_lead, beyond, tone, ending):
    found, headline, details = judged(skilful_until(last_lead, beyond=beyond))
    assert details.startswith("That is" if tone == "good" else "The difference from the raw")
    assert "calibration helped" in headline
    assert (found, headline[-len(ending) :]) == (tone, ending)


@pytest.mark.parametrize(("every", "reason"), [(1, "never varied"), (7, "takes 10 observed runs")])
def test_the_verdict_says_when_climatology_could_not_be_tested(every, reason):
    issued = skilful_until(96)
    obs = issued.archive["obs"]
    kept = obs["init_time"].isin(obs["init_time"][::every])
    issued = replace(issued, archive=issued.archive.assign(obs=(0 * obs + 10).where(kept)))
    assert reason in judged(issued)[2].partition("not tested against climatology")[2]


def test_the_terminal_prints_the_gain_in_rmse_that_the_verdict_gives(capsys):
    issued = skilful_until(96)
    members = issued.archive["forecast"] - 9
    skewed = members.where(members["member"] != "m19", members + 8)
    issued = replace(issued, archive=issued.archive.assign(forecast=skewed))
    print_skill(case_values(issued), "Test")
    row = next(line for line in capsys.readouterr().out.splitlines() if line.startswith("emos"))
    assert float(row.split()[-2]) > 1
    assert f"median was {row.split()[-2]} % lower than the raw mean's" in judged(issued)[2]


def test_the_scorecard_compares_any_two_forecasts_of_all_variables_on_a_phone(tmp_path):
    first, second = skilful_until(48, beyond=4), skilful_until(96, method="adaptive")
    cards = [VariableCard.of(scores_of(issued)) for issued in (first, second)]
    write_page(tmp_path / "page.html", Page("Test", "", [], scorecard(cards)), None)
    with chromium() as browser, visiting(browser, tmp_path / "page.html", PHONE) as visit:
        page = visit.page
        page.click("summary")
        page.wait_for_selector("td")
        menus, crps = page.locator("select"), page.locator("tbody tr:first-child td")
        assert [menu.input_value() for menu in menus.all()] == ["as issued", "raw"]
        assert crps.all_inner_texts() == ["▲"] * 10

        menus.first.select_option("climatology")
        menus.last.select_option("emos")
        assert crps.all_inner_texts()[1:] == ["▼", "▼", "▲", "▲"]
        assert page.locator("text=no such pair").count() == 1

        menus.first.select_option("raw")
        crps.nth(1).click()
        means = scores_of(first).cases["crps"].sel(lead_hours=24).mean(["station", "init_time"])
        raw, emos = means.to_numpy()
        status = page.locator("[role=status]").inner_text()
        assert status.startswith(f"CRPS, 24 h: {raw:.3g} against {emos:.3g}, gain −")
        assert status.endswith("Cases: 244. Days: 61.")
        assert page.evaluate("document.documentElement.scrollWidth") <= PHONE[0]
        assert not visit.errors
