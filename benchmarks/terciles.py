"""The RPSS of calibrated terciles on simulated hindcasts, for each prior chance of no skill.

The prior in use is the least of these that stays above −0.02 with no skill, from ten years on.
`ideal` knows the correlation and the climate. Run it as `python -m benchmarks.terciles`.
"""

import itertools
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from scipy.stats import norm

from aftercast.domain.variables import TEMPERATURE
from aftercast.postprocess.correction import tercile_calibration

STATIONS, TESTED = 400, 30


def skills(correlation: float, years: int, members: int) -> dict[str, float]:
    """`correlation` is that of the observations with the mean of endless members."""
    random = np.random.default_rng(0)
    signal = xr.DataArray(random.normal(size=(STATIONS, years + TESTED)), dims=("s", "start_year"))
    rest, own = np.sqrt(1 - correlation**2), max(correlation, 0.3)
    obs = correlation * signal + rest * random.normal(size=signal.shape)
    noise = xr.DataArray(
        random.normal(size=(*signal.shape, members)), dims=(*signal.dims, "member")
    )
    cases = xr.Dataset({"obs": obs, "forecast": own * signal + np.sqrt(1 - own**2) * noise})
    past, new = cases.head(start_year=years), cases.tail(start_year=TESTED)

    def rpss(below: Any, above: Any, lower: Any, upper: Any) -> float:
        low, high = 1.0 * (new["obs"] < lower), 1.0 * (new["obs"] > upper)
        own, climate = ((low - below) ** 2 + (high - above) ** 2), (low - 1 / 3) ** 2
        return float(1 - own.mean() / (climate + (high - 1 / 3) ** 2).mean())

    slope = correlation * own / (own**2 + (1 - own**2) / members)
    mean, sd = slope * new["forecast"].mean("member"), np.sqrt(1 - slope * correlation * own)
    edge = norm.ppf(1 / 3)
    scores = {
        "ideal": rpss(norm.cdf((edge - mean) / sd), norm.cdf((edge + mean) / sd), edge, -edge)
    }
    for prior in (0.2, 0.4, 0.5, 0.6, 0.8):
        tercile_calibration.NO_SKILL = prior
        found = tercile_calibration.calibrated_terciles(new["forecast"], past, TEMPERATURE)
        scores[f"{prior}"] = rpss(*(found[name] for name in ("below", "above", "lower", "upper")))
    return scores


if __name__ == "__main__":
    trials = list(itertools.product((0, 0.3, 0.5, 0.7, 0.9), (5, 10, 20, 35), (9, 25)))
    index = pd.MultiIndex.from_tuples(trials, names=["correlation", "years", "members"])
    print(pd.DataFrame([skills(*trial) for trial in trials], index).round(3).to_string())
