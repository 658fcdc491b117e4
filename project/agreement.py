"""Makes the forecasts that a project issues together agree, and finds any that do not."""

from collections import Counter
from collections.abc import Iterator, Sequence
from datetime import date

import numpy as np
import xarray as xr

from ..domain.events import Event
from ..domain.problems import Problem
from ..domain.settings import Settings
from ..domain.times import Days
from ..domain.variables import Variable
from ..postprocess.agreement import (
    bounded_quantiles,
    crossing,
    listed,
    share_a_moment,
    with_quantiles,
)
from ..postprocess.archive import CASE
from ..reports.wording import counted
from ..store.agreement import issued_before_bounds, list_forecasts
from .opening import Project

# Each may have 24 hourly bounds, and each of those a mixture of 51 members.
CASES_AT_ONCE = 500
STATIONS_AT_ONCE = 100


def within_bounds(project: Project, variable: Variable, calibrated: xr.Dataset) -> xr.Dataset:
    """Replaces each forecast that crosses a stored one of its bounds. The others stay the same."""
    if not (bounds := _bounds(project.settings, variable)):
        return calibrated
    events, method = _events(project.settings, variable), calibrated.attrs["method"]
    made = np.argwhere(calibrated["family"].transpose(*CASE).to_numpy() != "")
    made = made[np.argsort(made[:, CASE.index("init_time")], kind="stable")]
    leads, places, knots = _leads_of_bounds(calibrated["lead_hours"].values, variable), [], []
    for first in range(0, len(made), CASES_AT_ONCE):
        cases = made[first : first + CASES_AT_ONCE]
        own = listed(calibrated, list(cases.T))
        runs = own[list(CASE)].to_dataframe()
        stored = list_forecasts(project.database, bounds, method, runs, leads)
        if stored.sizes["case"] and (crosses := crossing(own, variable, stored, events)).any():
            places.append(cases[crosses])
            knots.append(bounded_quantiles(own.isel(case=crosses), variable, stored))
    if not places:
        return calibrated
    calm = project.settings.of(variable).calm if variable.is_bounded else None
    return with_quantiles(calibrated, list(np.vstack(places).T), np.vstack(knots), calm)


def disagreements(project: Project, days: Days) -> Iterator[Problem]:
    """Tells of forecasts that cross a bound which was issued, or made again, after them."""
    for variable in project.settings.daily_variables:
        bounds = _bounds(project.settings, variable)
        if bounds and (found := _crossings_by_day(project, variable, bounds, days)):
            first, last = min(found), max(found)
            text = (
                f"in {counted(found.total(), 'forecast')} of {Days(first, last)} it lies"
                f" {'above' if variable.not_above else 'below'} the"
                f" {' or '.join(each.name for each in bounds)} that was issued later."
            )
            remedy = f"`aftercast backfill --from {first} --to {last} --replace` makes them agree."
            yield Problem("disagreement", text, remedy, variable.name)


def _crossings_by_day(
    project: Project, variable: Variable, bounds: Sequence[Variable], days: Days
) -> Counter[date]:
    database, events = project.database, _events(project.settings, variable)
    suspects, found = issued_before_bounds(database, variable, bounds, days), Counter[date]()
    for _, run in suspects.groupby(["init_time", "method"]):
        day, method = run["init_time"].iloc[0].date(), run["method"].iloc[0]
        for first in range(0, len(run), STATIONS_AT_ONCE):
            part = run.iloc[first : first + STATIONS_AT_ONCE]
            own = list_forecasts(database, [variable], method, part)
            stored = list_forecasts(database, bounds, method, part)
            found[day] += int(crossing(own, variable, stored, events).sum())
    return +found


def _events(settings: Settings, variable: Variable) -> list[Event]:
    return list(map(settings.rounding(variable).event, settings.events(variable)))


def _bounds(settings: Settings, variable: Variable) -> list[Variable]:
    return [each for each in variable.bounds if each.name in settings.variables]


def _leads_of_bounds(leads: np.ndarray, variable: Variable) -> list[int]:
    """Gives the leads at which a bound can share a moment with a forecast at one of those."""
    hours = max(each.hours for each in variable.bounds)
    every = np.arange(leads.max(initial=0) + hours + 1)
    return every[share_a_moment(leads[:, None], variable.hours, every, hours).any(axis=0)].tolist()
