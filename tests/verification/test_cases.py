import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from aftercast.verification.cases import case_table, case_values, common_cases
from aftercast.verification.comparison import compare
from aftercast.verification.scorecard import accuracy_scores, main_scores, scored
from support.pages import march, part_of, rows_of, with_errors, with_obs, without
from support.peers import scoringrules


def terminal_table(issued, *by):
    return scored(accuracy_scores, common_cases(case_values(issued)), *by)


def test_the_table_has_the_promised_columns_and_each_row_its_own_case():
    issued = march("wind_speed")
    table = case_table(case_values(issued, ["pit"], quantiles=(0.1, 0.5)))
    columns = "station variable init_time lead_hours method obs median crps pit status q0.1 q0.5"
    assert list(table.columns) == columns.split()
    assert_allclose(table["q0.5"], table["median"], atol=1e-6)
    for row in table.query("method == 'raw'").dropna().sample(5, random_state=0).itertuples():
        case = issued.archive.sel(
            station=row.station, init_time=row.init_time, lead_hours=row.lead_hours
        )
        members = case["forecast"].dropna("member").to_numpy()
        crps = scoringrules.crps_ensemble(row.obs, members, estimator="nrg")
        assert_allclose([row.obs, row.median, row.crps], [case["obs"], np.median(members), crps])


def test_the_order_of_the_archive_does_not_change_the_table():
    issued, backwards = march("wind_speed"), slice(None, None, -1)
    turned = part_of(issued, station=backwards, init_time=backwards)
    pd.testing.assert_frame_equal(rows_of(turned), rows_of(issued))


def test_a_case_without_a_forecast_has_no_row_and_leaves_the_comparison():
    issued = march("wind_speed")
    gappy = without(issued, "bma", issued.archive["lead_hours"] == 24)
    assert set(rows_of(gappy).query("lead_hours == 24")["method"]) == {"raw", "emos"}
    later = part_of(issued, lead_hours=[1, 2])
    pd.testing.assert_frame_equal(terminal_table(gappy), terminal_table(later))


def test_skill_matches_arithmetic_by_hand():
    issued = with_errors(raw=[[2], [-14], [40]], calibrated=[[1], [5], [0]])
    issued = without(issued, "emos", issued.archive["station"] == "s2")
    expected = {"cases": 2, "crps": 3, "bias": 3, "mae": 3, "rmse": 13**0.5}
    expected |= {"crps_gain": 62.5, "mae_gain": 62.5, "rmse_gain": 100 - 10 * 13**0.5}
    assert terminal_table(issued).set_index("method").loc["emos"].to_dict() == pytest.approx(
        expected
    )
    by_station = terminal_table(issued, "station").query("method == 'emos'")
    assert_allclose(by_station["crps_gain"], [50, 100 * 9 / 14, np.nan])


def test_the_terminal_and_the_report_give_the_same_gains_over_the_raw_mean():
    issued = march("precipitation")
    issued = without(issued, "bma", issued.archive["station"] == "40719")
    terminal = terminal_table(issued).set_index("method")
    report = scored(main_scores, compare(issued)).set_index("method")
    assert list(terminal.index) == ["raw", "emos", "bma"]
    pd.testing.assert_frame_equal(terminal, report[terminal.columns])

    archive = issued.archive.drop_sel(station="40719")
    rmse = float(((archive["forecast"].mean("member") - archive["obs"]) ** 2).mean()) ** 0.5
    assert terminal.at["raw", "rmse"] == pytest.approx(rmse)
    gain = 100 * (1 - terminal.at["emos", "rmse"] / rmse)
    assert terminal.at["emos", "rmse_gain"] == pytest.approx(gain)


@pytest.mark.parametrize("runs", [0, 2])
def test_without_observations_there_are_rows_but_no_case_to_compare(runs):
    issued = with_obs(part_of(march("wind_speed"), init_time=slice(runs)), np.nan)
    values = case_values(issued, ["pit"], quantiles=[0.9])
    assert case_table(values)["init_time"].nunique() == runs
    assert common_cases(values) is None


def test_importing_the_scorecard_loads_no_heavy_library():
    code = "import sys, aftercast.verification.scorecard; print(*sys.modules)"
    loaded = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, check=True
    )
    assert not {"matplotlib", "scipy.stats", "jinja2"} & set(loaded.stdout.split())
