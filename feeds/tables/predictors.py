"""Reads a table of predictors: a row for each case, and a column for each predictor."""

import math
from pathlib import Path

import pandas as pd

from ...domain.readings import PREDICTOR_KEY
from ...domain.settings.reading import ReadOptions
from ..merging import Rows, joined
from .loading import read_table
from .timing import run_and_lead, says_when


def read_predictors(path: Path | str, options: ReadOptions | None = None) -> pd.DataFrame:
    """Gives a column for each predictor, indexed by `station`, `init_time` and `lead_hours`."""
    table = read_table(path, options)
    init, lead = run_and_lead(table)
    keys = pd.DataFrame({"station": table.ids(), "init_time": init, "lead_hours": lead})
    values = {
        table.headers[name].title: table.as_written(name, math.inf)
        for name in table.columns
        if name not in PREDICTOR_KEY and not says_when(name) and table.share_of_numbers(name) > 0
    }
    rows = Rows(table.name, keys, pd.DataFrame(values), table.lines)
    return joined([rows], PREDICTOR_KEY).dropna(how="all").dropna(how="all", axis=1)
