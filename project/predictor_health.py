"""Whether the latest run has the predictors that earlier runs had, with values like theirs."""

from datetime import datetime, timedelta

import numpy as np
import pandas as pd

from ..domain.problems import Problem
from ..domain.settings.file import SETTINGS_FILE
from ..domain.times import DAY
from ..domain.variables import Variable
from ..reports.wording import listed
from ..store import inventory
from ..store.predictors import load_predictors_of, stations_with_predictors
from .opening import Project

MOST_STATIONS = 20
# A predictor is missed for this long, so one that has gone for good ends its own problem.
MISSED_DAYS = 14
# The past is each of the last days, and then one day a week for a year.
DAYS_BACK = [*range(MISSED_DAYS), *range(MISSED_DAYS, 365, 7)]
# The last week is not yet the past: it may have had the same fault.
SETTLING_DAYS, FEWEST_RUNS = 7, 10
# How far beyond its past a value is absurd: in ranges, or as a factor if the field rises from zero.
RANGES, FACTOR = 3, 20
# So few values show only about half of a field's range.
FEW_VALUES = 20
# A field that is mostly near zero, as rain is, can exceed a dry season's by any factor.
FEWEST_RUNS_IF_RARE, FACTOR_IF_RARE = 50, 100


def judge_predictors(
    project: Project, variable: Variable, until: datetime
) -> tuple[list[str], list[Problem], list[str]]:
    """The predictors of the latest run up to then, and their problems and notices."""
    database, own = project.database, project.settings.of(variable)
    if not (run := inventory.latest_run(database, "ensembles", variable, until)):
        return [], [], []
    before = inventory.latest_run(database, "predictors", variable, run - timedelta(seconds=1))
    if "learned" not in own.methods or not before:
        past_runs = []
    else:  # Runs of other hours may have other fields.
        last = run - max((run.date() - before.date()).days, 1) * DAY
        past_runs = [last - days * DAY for days in DAYS_BACK]
    with database.transaction() as connection:
        found = stations_with_predictors(connection, variable, [run, before or run])
        ids = [one for one in found if one in project.stations.index]
        ids = ids[:: -(-len(ids) // MOST_STATIONS) or 1]
        latest = load_predictors_of(connection, variable, ids, [run])
        past = load_predictors_of(connection, variable, ids, past_runs)
    names = list(latest.columns)
    if "learned" not in own.methods:
        return names, [], []
    lately = past.loc[_runs(past) >= run - MISSED_DAYS * DAY].dropna(how="all", axis=1)
    held = {*names, *lately.columns}
    problems = [
        *_missing(project, variable, run, names, lately),
        *_never_arrived(variable, own.predictors, held),
        *_absurd(project, variable, run, latest, past),
    ]
    notices = []
    if before and not (held or own.predictors):
        notices.append(f"no run has had predictors since {before:%Y-%m-%d}, so learned has none.")
    return names, problems, notices


def _missing(
    project: Project, variable: Variable, run: datetime, names: list[str], past: pd.DataFrame
) -> list[Problem]:
    if not (gone := [name for name in past.columns if name not in names]):
        return []
    text = f"the run of {project.settings.run_name(run)} lacks the predictors {listed(gone)}."
    remedy = "Check the feed, or give them with `aftercast import --predictors FILE`."
    beside = past.dropna(how="all", subset=gone).count()  # A new name never came with its old one.
    if new := [name for name in names if not beside.get(name)]:
        text += f" New in it: {listed(new)}."
        remedy += f" If one was renamed, add --column '{new[0]}={gone[0]}', say."
    remedy += f" Then {_replace(run)}."
    return [Problem("missing-predictors", text, remedy, variable.name)]


def _never_arrived(variable: Variable, wanted: tuple[str, ...], held: set[str]) -> list[Problem]:
    held = {name.lower() for name in held}
    absent = [
        name for name in wanted if not held & {name.lower() + end for end in ("", "_mean", "_sd")}
    ]
    text = f"no run of the last {MISSED_DAYS} days has brought the predictors {listed(absent)}."
    remedy = f"Check that the feed has them, or take them out of predictors in {SETTINGS_FILE}."
    return [Problem("absent-predictors", text, remedy, variable.name)] if absent else []


def _absurd(
    project: Project, variable: Variable, run: datetime, latest: pd.DataFrame, past: pd.DataFrame
) -> list[Problem]:
    settled = past.loc[_runs(past) <= run - SETTLING_DAYS * DAY]
    past = settled if _runs(settled).nunique() >= FEWEST_RUNS else past
    # A new station or lead has a climate of its own.
    latest = latest.loc[latest.index.droplevel("init_time").isin(past.index.droplevel("init_time"))]
    found = []
    for name in latest.columns.intersection(past.columns):
        values, known = latest[name].dropna().to_numpy(), past.loc[:, name].dropna()
        low, high = _bounds(known.to_numpy(), _runs(known).nunique())
        if (beyond := np.maximum(low - values, values - high)).max(initial=0) > 0:
            least, most = np.quantile(known, [0.01, 0.99])
            found.append(f"{name} is {values[beyond.argmax()]:g}, against {least:g} to {most:g}")
    text = (
        f"in the run of {project.settings.run_name(run)}, predictors lie far outside their past "
        f"values: {'; '.join(found[:3])}{f'; and {len(found) - 3} more' * (len(found) > 3)}."
    )
    remedy = f"If a unit changed, import them again in the old one. Then {_replace(run)}."
    return [Problem("absurd-predictors", text, remedy, variable.name)] if found else []


def _bounds(past: np.ndarray, runs: int) -> tuple[float, float]:
    """The least and the most that weather could give, judged by the values of so many runs."""
    low, middle, high = np.quantile(past, [0.01, 0.5, 0.99])
    if runs < FEWEST_RUNS or low == high:
        return -np.inf, np.inf
    if high <= 0:  # Such as a flux that is counted downwards.
        least, most = _bounds(-past, runs)
        return -most, -least
    reach = RANGES * (high - low) * (1 + FEW_VALUES / len(past))
    least, most = low - reach, high + reach
    if abs(middle) < high / 10 and low > -high / 10:
        return least, FACTOR_IF_RARE * past.max() if runs >= FEWEST_RUNS_IF_RARE else np.inf
    return least, FACTOR * high if 0 <= low < high / 2 else most


def _runs(table: pd.DataFrame | pd.Series) -> pd.Index:
    return table.index.get_level_values("init_time")


def _replace(run: datetime) -> str:
    return f"`aftercast backfill --from {run.date()} --to {run.date()} --replace`"
