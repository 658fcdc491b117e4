import json
from dataclasses import replace
from datetime import date

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from aftercast.cli.skill import print_skill
from aftercast.domain.times import Days
from aftercast.domain.variables import VARIABLES
from aftercast.feeds.simulation import PREDICTOR_NAMES, demo_stations, simulate, simulate_predictors
from aftercast.postprocess import calibrate, portions, to_archive
from aftercast.postprocess.issued import Issued
from aftercast.reports.bulletin.tables import StationTable
from aftercast.reports.caveats import GRAVEST_FIRST, caveat
from aftercast.reports.export.writing import export_forecasts
from aftercast.reports.monthly import learned
from aftercast.reports.monthly.page import write_report
from aftercast.reports.monthly.scores import VariableScores
from aftercast.reports.monthly.verdict import CAVEATS
from aftercast.verification.cases import case_values
from aftercast.verification.compared import Compared
from support.bulletins import bulletin_of, written
from support.pages import MARKUP, tables, with_errors, without, words

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning", "error::UserWarning")

STATIONS = demo_stations().iloc[:12]
SILENT = STATIONS.index[3]


@pytest.fixture(scope="module")
def issued():
    """One place never reports, and one predictor has markup for a name."""
    days = Days(date(2023, 1, 1), date(2023, 2, 28))
    readings = simulate("temperature", STATIONS, days, leads=[24])
    readings = replace(readings, observations=readings.observations.query("station != @SILENT"))
    fields = simulate_predictors("temperature", STATIONS, days, leads=[24])
    fields = fields.rename(columns={PREDICTOR_NAMES[0]: MARKUP})
    archive = to_archive(readings, stations=STATIONS, predictors=fields)
    forecasts = {name: calibrate(archive, "temperature", name) for name in ("adaptive", "learned")}
    return Issued(VARIABLES["temperature"], archive, forecasts, ())


def missing_by(adaptive, own):
    """One station's forecasts, whose CRPS on each day is the given error."""
    pairs = {"adaptive": adaptive, "learned": own}
    each = {name: with_errors(np.full((1, len(own)), 5), [row]) for name, row in pairs.items()}
    forecasts = {name: one.forecasts["emos"] for name, one in each.items()}
    return replace(each["learned"], forecasts=forecasts)


def scores_of(issued):
    return VariableScores(Compared.of(issued), STATIONS, "zone")


@pytest.mark.parametrize(
    ("adaptive", "own", "said"),
    [
        ([2] * 20, [1.5] * 20, "gained 25.0 % in CRPS, which is beyond chance: the 95 % interval"),
        ([2] * 20, [3] * 20, "lost 50.0 % in CRPS, which is beyond chance"),
        ([2] * 20, [3] * 20, "interval of the gain is −50.0 to −50.0 %."),
        ([2] * 20, [1] * 10 + [3.2] * 10, "lost 5.0 % in CRPS, which could be chance"),
        ([2] * 20, [1] * 10 + [2.8] * 10, "gained 5.0 % in CRPS, which could be chance"),
        ([2] * 5, [1] * 5, "gained 50.0 % in CRPS, but telling that from chance takes 10 days."),
        ([2] * 20, [2] * 20, "scored the same"),
        ([0] * 20, [1] * 20, "undefined"),
    ],
)
def test_the_gain_over_adaptive_is_called_what_it_is(adaptive, own, said):
    [sentence] = learned.gain_over_adaptive(scores_of(missing_by(adaptive, own)))
    assert said in words(sentence)


def test_nothing_is_said_of_a_method_that_was_not_issued():
    issued = missing_by([2] * 12, [1] * 12)
    alone = scores_of(without(issued, "adaptive", issued.archive["obs"] > 0))
    assert learned.gain_over_adaptive(alone) == []
    assert "no inputs to rank" in learned.inputs(alone)[0].blocks[0]
    assert learned.inputs(scores_of(without(issued, "learned", issued.archive["obs"] > 0))) == []


def test_the_report_shows_the_gain_the_inputs_and_the_place_without_reports(issued, tmp_path):
    summary, _ = write_report(tmp_path / "page.html", [issued], STATIONS, title="Test")
    page = (tmp_path / "page.html").read_text(encoding="utf-8")
    assert "Against Adaptive, Learned gained" in summary.markdown
    kinds = {row["Input"]: row["Kind"] for row in tables(page)["Inputs that mattered most"]}
    predictors = {name for name, kind in kinds.items() if kind == "Predictor"}
    assert {MARKUP, PREDICTOR_NAMES[1]} <= predictors <= {MARKUP, *PREDICTOR_NAMES}
    assert len(predictors) < len(kinds)
    assert MARKUP not in page
    counted_as = {row["Status"]: row["Counts as"] for row in tables(page)["Fallbacks"]}
    assert counted_as["neighbours+prior"] == "estimated from neighbours"
    assert "the place has no reports to learn from" in words(page)


def test_only_the_ten_largest_of_many_inputs_are_listed():
    issued = missing_by([2] * 12, [1] * 12)
    shares = {f"p{number}": number / 100 for number in range(14)}
    issued.forecasts["learned"].attrs["importance"] = json.dumps(shares)
    [table] = learned.inputs(scores_of(issued))[0].blocks
    assert list(table.frame["Input"]) == [f"p{number}" for number in range(13, 3, -1)]
    assert "3 inputs with 6.0 % in all" in table.note


def test_the_bulletin_leads_with_learned_and_labels_a_place_without_reports(issued, tmp_path):
    bulletin = bulletin_of(issued, stations=STATIONS)
    page = written(tmp_path, bulletin)
    assert "Learned medians" in words(page)
    notes = {row.station: row.notes[0] for row in StationTable(bulletin, *bulletin.runs).rows}
    assert [id_ for id_ in notes if "neighbours" in notes[id_]] == [SILENT]
    assert "“estimated from neighbours” at 1 of 12 stations" in words(page)
    assert "fallback" not in words(page)
    runs = issued.archive["init_time"]
    late = without(issued, "learned", runs == runs.max())
    assert "Adaptive medians" in words(written(tmp_path, bulletin_of(late, stations=STATIONS)))


def test_each_status_has_its_own_caveat():
    expected = {
        "neighbours+prior": "estimated from neighbours",
        "members=7/8+neighbours+predictors=1/3+prior": "estimated from neighbours",
        "neighbours+short-window": "partly from neighbours",
        "neighbours+prior+raw": "fallback",
        "prior+untrained": "fallback",
        "no-model+short-window": "model missing",
        "predictors=6/8": "fewer predictors",
        "climate+untrained": "still learning",
    }
    assert {status: caveat(status) for status in expected} == expected
    assert tuple(CAVEATS) == GRAVEST_FIRST


def test_the_terminal_groups_all_counts_of_predictors(capsys):
    issued = missing_by([2] * 4, [1] * 4)
    statuses = ["predictors=6/8", "members=1/2+predictors=10/12", "ok", "ok"]
    issued.forecasts["learned"]["status"][0, :, 0] = statuses
    print_skill(case_values(issued), "Test")
    assert "Fallbacks: fewer predictors 25.0 %, fewer members 12.5 %." in capsys.readouterr().out


def test_exports_name_each_forecasts_model_last(issued, tmp_path, monkeypatch):
    monkeypatch.setattr(portions, "CASES_AT_ONCE", 300)
    for name in ("out.csv", "out.nc"):
        export_forecasts(tmp_path / name, [issued], STATIONS, quantiles=[0.9])
    rows = pd.read_csv(tmp_path / "out.csv", dtype=str, keep_default_na=False)
    assert list(rows.columns[-2:]) == ["model", "mean"]
    assert set(rows.query("method == 'adaptive'")["model"]) == {""}
    last = rows.query("method == 'learned' and init_time >= '2023-02-21'")
    assert set(last["model"].str[:11]) == {"2023-02-21-"}
    made = issued.forecasts["learned"]["model"].sortby("station")
    assert list(rows.query("method == 'learned'")["model"]) == list(made.to_numpy().ravel())
    field = xr.load_dataset(tmp_path / "out.nc")["temperature_model"].sortby("station")
    np.testing.assert_array_equal(field.sel({"method": "learned"}), made)
    assert (field.sel({"method": "adaptive"}) == "").all()
