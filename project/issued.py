"""Reads what was issued back from the store, in portions."""

import json
from dataclasses import dataclass
from datetime import timedelta

import numpy as np
import pandas as pd
import xarray as xr
from sqlalchemy import Connection

from ..domain.events import Event
from ..domain.rounding import Rounding
from ..domain.times import DAY, TIME_TYPE, Days
from ..domain.variables import Variable
from ..postprocess.archive import CASE, in_natural_order, verifying
from ..postprocess.issued import Issued
from ..postprocess.templates import SCHAAKE_HISTORY
from ..store.ensembles import member_names
from ..store.forecasts import issued_keys, load_forecasts
from ..store.models import load_importance
from ..store.observations import load_observations
from .loading import load_archive, verifying_minutes
from .opening import Project

# What scores, pages and exports use of a forecast. Its coefficients are larger than all of these.
SHOWN = ("family", "median", "status", "parameters", "model")


@dataclass(frozen=True)
class StoredIssued:
    """An `IssuedSource` that reads each portion from the store when it is asked for."""

    project: Project
    variable: Variable
    layout: xr.Dataset
    longest_status: int

    @property
    def events(self) -> tuple[Event, ...]:
        return self.project.settings.events(self.variable)

    @property
    def rounding(self) -> Rounding:
        return self.project.settings.rounding(self.variable)

    @property
    def doubted(self) -> pd.DataFrame:
        runs, leads = (self.layout.indexes[name].tolist() for name in ("init_time", "lead_hours"))
        period = _days(self.layout).start, max(runs) + timedelta(hours=max(leads))
        stations = list(self.layout.indexes["station"])
        with self.project.database.transaction() as connection:
            return load_observations(connection, self.variable, stations, *period, kind="doubted")

    def select(self, portion: xr.Dataset, *, members: bool = True) -> Issued:
        project, variable, days = self.project, self.variable, _days(portion)
        ids, leads = (portion.indexes[name].tolist() for name in ("station", "lead_hours"))
        cases = xr.Dataset(coords={name: portion[name].to_numpy() for name in CASE})
        period = days.start - DAY, days.end + timedelta(hours=max(leads))
        with project.database.transaction() as connection:
            reports = load_observations(
                connection, variable, ids, *period, kind="judged", minutes=_minutes(project, cases)
            )
            archive = cases.assign(
                verifying(cases, variable, reports, project.settings.match_minutes)
            )
            methods = list(portion.indexes["method"])
            forecasts = load_forecasts(connection, variable, archive, days, methods, SHOWN)
            for calibrated in forecasts.values():
                calibrated.attrs |= _importance(connection, variable, calibrated)
        if members:
            raw = load_archive(project, variable, project.stations.loc[ids], days, leads=leads)
            axes = {name: portion.indexes[name] for name in (*CASE, "member")}
            archive["forecast"] = raw["forecast"].reset_coords(drop=True).reindex(axes)
        return Issued(variable, archive, forecasts, self.events, rounding=self.rounding)


def find_issued(
    project: Project, days: Days, stations: pd.DataFrame | None = None
) -> list[StoredIssued]:
    """Finds what was issued for those days' runs, for each variable that has any.

    Leads and runs that were never calibrated are left out, and today's methods come first.
    """
    ids, found = list((project.stations if stations is None else stations).index), []
    for variable in project.settings.daily_variables:
        with project.database.transaction() as connection:
            keys = issued_keys(connection, variable, ids, days)
            members = member_names(connection, variable)
        if not all(keys.values()):
            continue
        methods = dict.fromkeys([*project.settings.of(variable).methods, *keys["method"]])
        axes = {
            "method": np.array([name for name in methods if name in keys["method"]], object),
            "station": np.array(keys["station"], object),
            "init_time": np.array(keys["init_time"], TIME_TYPE),
            "lead_hours": np.array(keys["lead_hours"], np.int64),
            "member": np.array(in_natural_order(members), object),
        }
        longest = max(len(status.encode()) for status in keys["status"])
        found.append(StoredIssued(project, variable, xr.Dataset(coords=axes), longest))
    return found


def load_past_reports(project: Project, variable: Variable, cases: xr.Dataset) -> pd.DataFrame:
    """Loads the good reports that the Schaake templates of those cases may follow."""
    ids, days = list(cases.indexes["station"]), _days(cases)
    period = days.start - SCHAAKE_HISTORY, days.end
    with project.database.transaction() as connection:
        return load_observations(
            connection, variable, ids, *period, minutes=_minutes(project, cases)
        )


def _importance(
    connection: Connection, variable: Variable, forecasts: xr.Dataset
) -> dict[str, str]:
    """The attribute that `calibrate` gives, of the latest model that the forecasts name."""
    names = forecasts["model"].sortby("init_time").transpose("init_time", ...).to_numpy()
    latest = next(reversed(names[names != ""]), "")
    shares = latest and load_importance(connection, variable, forecasts.attrs["method"], latest)
    return {"importance": json.dumps(shares)} if shares else {}


def _days(cases: xr.Dataset) -> Days:
    runs = cases.indexes["init_time"].tolist()
    return Days(min(runs).date(), max(runs).date())


def _minutes(project: Project, cases: xr.Dataset) -> list[int]:
    runs, leads = (cases.indexes[name] for name in ("init_time", "lead_hours"))
    return verifying_minutes(runs, leads, project.settings.match_minutes)
