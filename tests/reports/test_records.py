import csv
import io
import json

import numpy as np
import pandas as pd
from hypothesis import given
from hypothesis import strategies as st

from aftercast.reports.export.records import json_records
from aftercast.reports.files import write_csv


def test_a_record_has_the_columns_with_quantiles_and_chances_as_objects():
    table = pd.DataFrame(
        {
            "station": ["007", '=<b>"تهران"'],
            "init_time": np.array(["2024-03-01T12:00", "NaT"], "datetime64[s]"),
            "lead_hours": [24, 48],
            "median": [1.23456789, np.nan],
            "pit": [0.5, 0.25],
            "q1e-05": [0.5, -np.inf],
            "p>=5": [0.25, np.nan],
            "p<=-3": [np.nan, 0.0],
            "samples": pd.array([4, None], "Int64"),
            "model": ["2024-02-26-5f0c19ab", ""],
        }
    )
    first, second = json.loads(json.dumps(json_records(table), allow_nan=False))
    assert first == {
        "station": "007",
        "init_time": "2024-03-01T12:00:00Z",
        "lead_hours": 24,
        "median": 1.234568,
        "pit": 0.5,
        "samples": 4,
        "model": "2024-02-26-5f0c19ab",
        "quantiles": {"1e-05": 0.5},
        "probabilities": {">=5": 0.25},
    }
    assert second == dict.fromkeys(first) | {
        "station": '=<b>"تهران"',
        "lead_hours": 48,
        "pit": 0.25,
        "quantiles": {"1e-05": None},
        "probabilities": {"<=-3": 0},
    }
    assert json_records(table.iloc[:0]) == []


@given(st.lists(st.floats(-1e12, 1e12), min_size=1))
def test_numbers_are_those_of_the_csv(numbers):
    table, file = pd.DataFrame({"value": numbers}), io.StringIO()
    write_csv(table, file)
    rows = csv.DictReader(file.getvalue().splitlines())
    assert json_records(table) == [{"value": float(row["value"])} for row in rows]
