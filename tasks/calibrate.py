"""Calibrates one batch on a worker, which reads and writes the store for itself."""

import numpy as np
import pandas as pd
import xarray as xr

from .. import postprocess
from ..domain.times import Days
from ..store.forecasts import places_in, save_forecasts
from .batches import Batch
from .loading import load_archive
from .step import step


@step("calibrate {batch.name}")
def calibrate(batch: Batch) -> int:
    """Gives the number of forecasts issued. Run again, it does only what is left."""
    pending = batch.pending
    with batch.database.transaction() as connection:
        cases = pending.cases(connection)
        if cases.empty:
            return 0
        days = Days((min(cases["init_time"].unique()) - batch.history).date(), pending.days.last)
        archive = load_archive(
            connection,
            pending.variable,
            batch.network,
            days,
            leads=pending.leads,
            match_minutes=batch.match_minutes,
        )
    issued = 0
    for method, own in cases.groupby("method"):
        calibrated = postprocess.calibrate(
            archive,
            pending.variable,
            str(method),
            batch.training,
            wanted=_marked(archive, own),
            partial=batch.partial,
        )
        with batch.database.transaction() as connection:
            issued += save_forecasts(
                connection, calibrated, batch.configuration, replace_before=pending.replace_before
            )
    return issued


def _marked(archive: xr.Dataset, cases: pd.DataFrame) -> xr.DataArray:
    marks = np.zeros(archive["obs"].shape, bool)
    marks[places_in(archive, cases)] = True
    return archive["obs"].copy(data=marks)
