"""Takes a file of predictors into the store, if it belongs with the forecasts that are there."""

from datetime import timedelta

import pandas as pd
from sqlalchemy import Connection

from ..domain.readings import Readings
from ..domain.settings.file import SETTINGS_FILE
from ..domain.times import DAY, Days
from ..domain.variables import Variable
from ..feeds.predictor_file import PredictorFile, cases_of
from ..store.ensembles import load_ensembles
from ..store.observations import load_observations
from ..store.predictors import load_predictors, save_predictors
from .comparison import Comparison, compare_predictors
from .opening import Project

STATIONS_AT_ONCE = 20


def import_predictors(
    connection: Connection, project: Project, variable: Variable, file: PredictorFile
) -> tuple[int, Comparison]:
    """Stores the rows of listed stations, and gives the number of cases that changed.

    A row that has no forecast is stored too, since that may yet come.
    """
    runs = file.table.index.unique("init_time")
    days = Days(min(runs).date(), max(runs).date())
    cases = _stored_cases(connection, project, variable, days)
    if cases.empty:  # Runs at another hour show what is wrong with the file's times.
        cases = _stored_cases(
            connection, project, variable, Days(days.first - DAY, days.last + DAY)
        )
    to_use = f'Add "learned" to methods under [variables.{variable.name}] in {SETTINGS_FILE}.'
    file.review(cases, project.settings.of(variable).methods, to_use)
    table = file.listed(project.stations)
    stored = load_predictors(connection, variable, list(table.index.unique("station")), days)
    comparison = compare_predictors(table, stored.reindex_like(table))
    return save_predictors(connection, variable, table), comparison


def _stored_cases(
    connection: Connection, project: Project, variable: Variable, days: Days
) -> pd.DataFrame:
    ids, settings, parts = list(project.stations.index), project.settings, []
    for first in range(0, len(ids), STATIONS_AT_ONCE):
        own = ids[first : first + STATIONS_AT_ONCE]
        forecasts = load_ensembles(connection, variable, own, days, leads=settings.leads(variable))
        ahead = timedelta(hours=int(max(forecasts.index.unique("lead_hours"), default=0)))
        reports = load_observations(connection, variable, own, days.start, days.end + ahead)
        parts.append(cases_of(Readings(variable, forecasts, reports), None, settings.match_minutes))
    return pd.concat(parts)
