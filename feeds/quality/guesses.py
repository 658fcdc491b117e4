"""What the model expected of each report: the first guess of data assimilation."""

import numpy as np
import pandas as pd

from ...domain.variables import Variable
from ...postprocess.archive import in_natural_order, timeline
from ...postprocess.departures import first_guess


def with_guesses(
    reports: pd.DataFrame, forecasts: pd.DataFrame, variable: Variable, match_minutes: int
) -> pd.DataFrame:
    """Adds the `guess` and `spread` of the latest run that each report verifies; NaN if none.

    Both are on the scale of departures.
    """
    keys = forecasts.index.to_frame(index=False)
    keys["valid"] = keys["init_time"] + keys["lead_hours"] * np.timedelta64(1, "h")
    keys = keys.loc[(keys["hours"] == variable.hours) & forecasts.notna().to_numpy().any(axis=1)]
    latest = keys.sort_values("lead_hours").drop_duplicates(["station", "valid"])
    if latest.empty:
        return reports.assign(guess=np.nan, spread=np.nan)
    members = forecasts.iloc[latest.index].filter(in_natural_order(forecasts.columns))
    guess, spread = first_guess(members.to_numpy(float), variable)
    numbers, ids = pd.factorize(latest["station"])
    line = timeline(numbers, latest["valid"].to_numpy())
    known = pd.DataFrame({"guess": guess, "spread": spread}, line).sort_index()
    wanted = timeline(
        pd.Index(ids).get_indexer(reports.loc[:, "station"]), reports["time"].to_numpy()
    )
    found = known.reindex(wanted, method="bfill", tolerance=60 * match_minutes)
    found = found.set_axis(reports.index).where(reports["hours"] == variable.hours, axis="index")
    return reports.assign(guess=found["guess"], spread=found["spread"])
