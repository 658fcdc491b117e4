import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
import scoringrules
from numpy.testing import assert_allclose

from aftercast.verification.cases import case_table, skill_table
from support.pages import march, part_of, with_obs, without


def test_the_table_has_the_promised_columns_and_each_row_its_own_case():
    issued = march("wind_speed")
    table = case_table(issued, quantiles=(0.1, 0.5))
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
    pd.testing.assert_frame_equal(case_table(turned), case_table(issued))


def test_a_case_without_a_forecast_has_no_row_and_leaves_the_comparison():
    issued = march("wind_speed")
    table = case_table(without(issued, "bma", issued.archive["lead_hours"] == 24))
    assert set(table.query("lead_hours == 24")["method"]) == {"raw", "emos"}
    later = case_table(part_of(issued, lead_hours=[1, 2]))
    pd.testing.assert_frame_equal(skill_table(table), skill_table(later))


def test_skill_matches_arithmetic_by_hand():
    cases = pd.DataFrame(
        {
            "station": list("aabbc"),
            "method": ["raw", "emos", "raw", "emos", "raw"],
            "median": [2, 1, -14, 7, 99],
            "crps": [2, 1, 6, 5, 99],
        }
    ).assign(variable="temperature", init_time=0, lead_hours=24, obs=0.0)
    expected = {"cases": 2, "crps": 3, "mae": 4, "rmse": 5, "crps_gain": 25, "rmse_gain": 50}
    assert skill_table(cases).set_index("method").loc["emos"].to_dict() == pytest.approx(expected)
    by_station = skill_table(cases, by=["station"]).query("method == 'emos'")
    assert_allclose(by_station["crps_gain"], [50, 100 / 6])
    assert skill_table(cases.query("method == 'emos'"))["crps_gain"].isna().all()


@pytest.mark.parametrize("runs", [slice(0), slice(2)])
def test_without_observations_there_is_no_skill(runs):
    issued = with_obs(part_of(march("wind_speed"), init_time=runs), np.nan)
    table = skill_table(case_table(issued, quantiles=[0.9]), by=["lead_hours"])
    assert table.empty
    assert "crps_gain" in table


def test_importing_the_table_of_cases_loads_no_heavy_library():
    code = "import sys, aftercast.verification.cases; print(*sys.modules)"
    loaded = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, check=True
    )
    assert not {"matplotlib", "scipy.stats", "jinja2"} & set(loaded.stdout.split())
