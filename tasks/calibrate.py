"""Calibrates one batch on a worker, which reads and writes the store for itself."""

import math

import numpy as np
import pandas as pd
import xarray as xr

from .. import postprocess
from ..domain.times import Days
from ..postprocess.calibration import look_back
from ..postprocess.seeds import scramble
from ..postprocess.windows import most_in_a_run
from ..project.batches import Batch
from ..project.loading import load_archive
from ..store.donors import donor_stations
from ..store.ensembles import member_names
from ..store.forecasts import places_in, save_forecasts
from ..store.inventory import span
from .step import step

VALUES_AT_ONCE = 4_000_000
VALUES_FOR_A_KEY = 16  # What a row costs in memory on its way from the store, besides its members.


@step("calibrate {batch.name}")
def calibrate(batch: Batch) -> int:
    """Gives the number of forecasts issued. Run again, it does only what is left."""
    with batch.database.transaction() as connection:
        cases = batch.pending.cases(connection)
        members = len(member_names(connection, batch.pending.variable))
    if cases.empty:
        return 0
    days = _days_to_read(batch, cases)
    stations = pd.Index(cases["station"].unique())
    lending = _donor_stations(batch, stations, days) if batch.borrowing else []
    rows = len(stations) * len(days.each()) * len(cases["lead_hours"].unique())
    portions = batch.shares(
        stations, math.ceil(rows * (members + VALUES_FOR_A_KEY) / VALUES_AT_ONCE)
    )
    return sum(
        _issue(batch, cases.loc[cases["station"].isin(list(portion))], portion.union(lending), days)
        for portion in portions
    )


def _days_to_read(batch: Batch, cases: pd.DataFrame) -> Days:
    variable, runs = batch.pending.variable, cases["init_time"].unique()
    methods = cases["method"].unique()
    history = max(look_back(variable, method, batch.training) for method in methods)
    first_stored, _ = span(batch.database, "ensembles", variable) or (min(runs), None)
    return Days(max(min(runs) - history, first_stored).date(), max(runs).date())


def _donor_stations(batch: Batch, borrowers: pd.Index, days: Days) -> list[str]:
    """The stations that win the lottery which thins a borrowed pool; the rest need not be read."""
    variable = batch.pending.variable
    with batch.database.transaction() as connection:
        return donor_stations(
            connection,
            variable,
            batch.groups.iloc[np.argsort(scramble(batch.groups.index.to_numpy(str)))],
            days,
            groups=list(set(batch.groups[borrowers]) - {""}),
            most=most_in_a_run(variable, batch.training),
            leads=batch.pending.leads,
            match_minutes=batch.match_minutes,
        )


def _issue(batch: Batch, cases: pd.DataFrame, stations: pd.Index, days: Days) -> int:
    pending, issued = batch.pending, 0
    with batch.database.transaction() as connection:
        archive = load_archive(
            connection,
            pending.variable,
            batch.groups.loc[stations].to_frame(batch.training.group_by),
            days,
            leads=pending.leads,
            match_minutes=batch.match_minutes,
        )
    for method, own in cases.groupby("method"):
        calibrated = postprocess.calibrate(
            archive,
            pending.variable,
            str(method),
            batch.training,
            wanted=_marked(archive, own),
            trim=True,
            partial=not batch.borrowing,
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
