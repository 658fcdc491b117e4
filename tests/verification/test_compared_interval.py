"""The interval that reports call 80 % is that. The data are simulated."""

import numpy as np
from scipy import stats

from aftercast.domain.variables import VARIABLES
from aftercast.postprocess import calibrate
from aftercast.postprocess.issued import Issued
from aftercast.verification.comparison import compare
from support.ensembles import simulated


def test_the_compared_interval_is_the_central_80_per_cent():
    archive = simulated("temperature", stations=1, runs=20, leads=[24])
    forecasts = calibrate(archive, "temperature")
    compared = compare(Issued(VARIABLES["temperature"], archive, {"emos": forecasts}, ()))
    last = compared.sel({"method": "emos"}).isel(init_time=-1)
    expected = stats.norm.interval(0.8, *forecasts["parameters"].data[0, -1, 0, :2])
    np.testing.assert_allclose([last["lower"].item(), last["upper"].item()], expected)
