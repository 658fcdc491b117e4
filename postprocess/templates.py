"""Chooses the past days whose observations give the Schaake shuffle its rank order."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import timedelta
from typing import Self

import numpy as np
import pandas as pd
import xarray as xr

from ..domain.arrays import Floats, Times
from ..domain.errors import InputError
from ..domain.times import TIME_TYPE
from ..domain.variables import Variable, as_variable
from .archive import CASE, observed_at
from .seasons import days_from_season

log = logging.getLogger(__name__)

SCHAAKE_HISTORY = timedelta(days=3 * 365 + 30)
"""No scenario depends on an observation made longer than this before its run."""

# A day that lacks 1 % of the run's margins counts as two days further from the season.
DAYS_FOR_GAPS = 200
DAYS_BACK = np.arange(1, SCHAAKE_HISTORY.days)


@dataclass(frozen=True)
class History:
    """One variable's margins, and what was observed at them after each earlier start time.

    `margins` is true for the cases that have a forecast. `observed` is (station, start, lead).
    """

    variable: Variable
    margins: xr.DataArray
    starts: Times
    observed: Floats

    @classmethod
    def of(cls, methods: Sequence[xr.Dataset], reports: pd.DataFrame, match_minutes: int) -> Self:
        variable = as_variable(methods[0].attrs["variable"])
        families = xr.concat([each["family"].reset_coords(drop=True) for each in methods], "method")
        margins = (families != "").any("method").transpose(*CASE)
        if "hours" in reports:
            reports = reports.loc[reports["hours"] == variable.hours]
        starts = np.unique(_earlier(margins["init_time"].to_numpy()[:, None]))
        longest = margins["lead_hours"].to_numpy().max(initial=0) * np.timedelta64(1, "h")
        times = reports["time"].to_numpy(TIME_TYPE)
        starts = starts[starts + longest >= times.min()] if len(times) else starts[:0]
        past = xr.Dataset(coords=margins.drop_vars("init_time").coords).assign(init_time=starts)
        return cls(variable, margins, starts, observed_at(past, reports, match_minutes).to_numpy())

    def after(self, starts: Times) -> Floats:
        """The observations as (station, start, lead); NaN where there is none."""
        places = pd.Index(self.starts).get_indexer(pd.Index(starts))
        stations, _, leads = self.margins.shape
        values = np.full((stations, len(starts), leads), np.nan)
        values[:, places >= 0] = self.observed[:, places[places >= 0]]
        return values

    def template(self, times: xr.DataArray) -> xr.DataArray:
        """The observations that followed `times`, by case and member."""
        times = times.sel(init_time=self.margins["init_time"])
        stations, _, leads = self.margins.shape
        values = self.after(times.to_numpy().ravel()).reshape(stations, *times.shape, leads)
        coords = {**self.margins.coords, "member": times["member"], "template_time": times}
        template = xr.DataArray(values.swapaxes(2, 3), coords, (*CASE, "member"))
        unordered = self.margins & (template.count("member") == 0)
        if unordered.any():
            log.warning(
                "%d of %d %s forecasts have no past observation to follow, so their scenarios are"
                " in random order. Import earlier observations.",
                *(int(unordered.sum()), int(self.margins.sum()), self.variable.name),
            )
        return template


def template_times(histories: Sequence[History], size: int) -> xr.DataArray:
    """For each run, `size` earlier start times at the same hour, shared by all its margins.

    Even the longest lead from each was observed by the run's start. The nearest in season and
    most complete come first. Too few are repeated in turn; with none, the row is NaT.
    """
    runs = np.unique(np.concatenate([each.margins["init_time"] for each in histories]))
    choices = [_best_first(run, histories) for run in runs]
    _check_history(np.array([len(choice) for choice in choices]), size)
    times = np.full((len(runs), size), "NaT", TIME_TYPE)
    for row, choice in zip(times, choices, strict=True):
        if len(choice):
            row[:] = np.resize(choice, size)
    return xr.DataArray(times, {"init_time": runs}, ("init_time", "member"))


def _best_first(run: np.datetime64, histories: Sequence[History]) -> Times:
    starts = _earlier(run)
    present, total, longest = np.zeros(len(starts)), 0, 0
    for history in histories:
        this_run = history.margins["init_time"].to_numpy() == run
        margins = np.asarray(history.margins.data[:, this_run].any(axis=1))
        present += (~np.isnan(history.after(starts)) & margins[:, None]).sum(axis=(0, 2))
        total += margins.sum()
        longest = history.margins["lead_hours"].data[margins.any(axis=0)].max(initial=longest)
    usable = (present > 0) & (longest <= 24 * DAYS_BACK)
    distance = days_from_season(DAYS_BACK[usable]) + DAYS_FOR_GAPS * (1 - present[usable] / total)
    return starts[usable][np.argsort(distance, kind="stable")]


def _earlier(runs: Times | np.datetime64) -> Times:
    return (runs - DAYS_BACK * np.timedelta64(1, "D")).astype(TIME_TYPE)


def _check_history(days: np.ndarray, size: int) -> None:
    if not days.any():
        raise InputError(
            "The Schaake shuffle needs observations from before a run, at its stations and valid"
            " hours, and there are none. Import earlier observations, or use ECC."
        )
    if short := ((days > 0) & (days < size)).sum():
        log.warning(
            "%d of %d runs have fewer than %d past days of observations. Days are used again, which"
            " weakens the scenarios' dependence. Import earlier observations, or ask for fewer.",
            *(short, len(days), size),
        )
