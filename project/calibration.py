"""Issues the forecasts that a project's stored runs lack.

Most cases need only their own pool, so a first pass sends the stations out in batches. The few
cases that must borrow from a wider pool follow in a second pass, with their stations together, so
that the donor stations' history is read once.
"""

import math
from collections.abc import Mapping
from datetime import date, datetime

import numpy as np
import pandas as pd
import xarray as xr

from ..domain.errors import InputError
from ..domain.settings.file import place_of
from ..domain.settings.training import Training
from ..domain.times import Days
from ..domain.variables import Variable
from ..postprocess.arrays import member_groups
from ..postprocess.calibration import calibrate_arrays, look_back
from ..postprocess.method import TRAINED
from ..postprocess.seeds import scramble
from ..postprocess.trained import Model
from ..postprocess.windows import most_in_a_run, window_look_back
from ..store.donors import donor_stations
from ..store.ensembles import member_names
from ..store.forecasts import Configuration, places_in, save_forecasts
from ..store.inventory import days_with, periods, span
from ..store.pending import count_pending, pending_cases
from ..store.predictors import predictor_names
from .agreement import within_bounds
from .batches import Batch, BatchResult, split, whole_pools
from .digests import Wanted, width_of
from .history import open_history
from .models import ModelNames, models_for
from .opening import Project, naming_setting

# A Prefect task costs about a third of a CPU second, so each should carry much more than that.
FORECASTS_IN_A_BATCH = 20_000
# Each further worker must first load the compiled fits, which costs about a CPU second.
SHARE_WORTH_DIVIDING = 0.25
VALUES_AT_ONCE = 16_000_000
VALUES_FOR_A_CASE = 10  # What a case costs in memory, besides its members or their statistics.
USUAL_INPUTS = 40  # Of a trained method, besides the predictors.


def first_pass(
    project: Project,
    variable: Variable,
    days: Days,
    workers: int,
    replace_before: datetime | None = None,
) -> list[Batch]:
    """Gives batches that cover the runs of those days, once the settings are known to fit them.

    It gives none if no case is pending, and one if few are.
    """
    with naming_setting(project.folder, "variables", variable.name, "exchangeable"):
        if members := _members(project, variable):
            member_groups(members, project.settings.of(variable).exchangeable)
    batches = _split(project, variable, _pools(project, variable), days, workers)
    chosen = variable, list(project.stations.index), days, replace_before
    pending = count_pending(project.database, project.settings, *chosen)
    if pending <= FORECASTS_IN_A_BATCH * SHARE_WORTH_DIVIDING:
        return [Batch(project, variable, sorted(project.stations.index), days)] if pending else []
    return batches


def second_pass(results: Mapping[Batch, BatchResult], workers: int) -> list[Batch]:
    """Gives batches that cover what the first pass left for want of training cases."""
    batches = []
    for variable, project in {batch.variable: batch.project for batch in results}.items():
        own = [result for batch, result in results.items() if batch.variable == variable]
        if days := [day for result in own for day in result.days_left]:
            # Each batch repeats the pooled fits, so the stations stay together.
            together = pd.Series("", sorted({id for result in own for id in result.stations_left}))
            batches += _split(project, variable, together, Days(min(days), max(days)), workers)
    return batches


def issue_forecasts(
    batch: Batch,
    *,
    replace_before: datetime | None = None,
    borrowing: bool = False,
    last_run: datetime | None = None,
    models: ModelNames | None = None,
) -> BatchResult:
    """Calibrates and stores the batch's pending cases. Run again, it does only what is left.

    Args:
        batch: The stations and days.
        replace_before: A forecast that was issued before this time is made again.
        borrowing: Whether to calibrate, and not leave, cases that need a wider pool than their own.
        last_run: Runs that start after this time are left.
        models: Those that serve a cut-off whose model has ceased to be current during the run.
    """
    project, variable = batch.project, batch.variable
    assert batch.days
    cases = pending_cases(
        project.database, project.settings, variable, batch.stations, batch.days, replace_before
    )
    cases = cases.loc[cases["init_time"] <= last_run] if last_run and len(cases) else cases
    if cases.empty:
        return BatchResult()
    stations, days = list(cases["station"].unique()), _days_to_read(project, variable, cases)
    donors = _donors(project, variable, stations, days) if borrowing else []
    run_days = sorted(days_with(project.database, "ensembles", variable, days))
    runs_a_day = max(cases["init_time"].dt.time.nunique(), len(project.settings.start_hours))
    cases_a_day = runs_a_day * _count_leads(project, variable, Days(run_days[-3:][0], days.last))
    asked = min(cases["init_time"].unique()), cases["init_time"].dt.date.nunique()
    values = len(stations) * cases_a_day * values_to_hold(project, variable, run_days, *asked)
    training, configuration = training_of(project, variable), _configuration(project, variable)
    parts = whole_pools(_pools(project, variable), stations, math.ceil(values / VALUES_AT_ONCE))
    serving, issued, left = models_for(project, variable, cases, models), 0, []
    for part in parts:
        history = Wanted(project, variable, sorted({*part, *donors}), run_days, cases_a_day)
        pending = cases.loc[cases["station"].isin(part)]
        for calibrated, own in _calibrated(
            history, training, serving, pending, borrowing=borrowing
        ):
            agreeing = within_bounds(project, variable, calibrated)
            with project.database.transaction() as connection:
                issued += save_forecasts(
                    connection, agreeing, configuration, replace_before=replace_before
                )
            left.append(own)
    rest = pd.concat(left)
    return BatchResult(issued, frozenset(rest["station"]), frozenset(rest["init_time"].dt.date))


def _calibrated(
    history: Wanted,
    training: Training,
    models: Mapping[datetime, Model],
    cases: pd.DataFrame,
    *,
    borrowing: bool,
) -> list[tuple[xr.Dataset, pd.DataFrame]]:
    """Gives each method's forecasts, and the cases that it left. The history is read once."""
    results, labels = [], groups_of(history.project, history.variable)
    with open_history(history, training, labels, models) as (archive, arrays):
        # An undo may just have taken some away.
        cases = cases.loc[np.min(places_in(archive, cases), axis=0) >= 0]
        for method, own in cases.groupby("method"):
            wanted = np.zeros_like(arrays.exists)
            wanted[places_in(archive, own)] = True
            calibrated = calibrate_arrays(
                archive, arrays, str(method), wanted, partial=not borrowing, trim=True
            )
            made = calibrated["family"].to_numpy()[places_in(calibrated, own)] != ""
            results.append((calibrated, own.loc[~made]))
    return results


def values_to_hold(
    project: Project, variable: Variable, run_days: list[date], first: datetime, days: int
) -> int:
    """For one station and lead: a digest's row for each day, and members for the latest days.

    Forecasts are made for that many `days`, from the run `first` on.
    """
    training, members = training_of(project, variable), _members(project, variable)
    since = (first - window_look_back(variable, training)).date()
    row = width_of(member_groups(members, training.exchangeable)[1]) + VALUES_FOR_A_CASE
    runs = len(run_days) * row + sum(day >= since for day in run_days) * len(members)
    # A mixture has three parameters for each member, and every method's forecasts are held at once.
    forecast = 4 * (len(members) + VALUES_FOR_A_CASE)
    if TRAINED in project.settings.of(variable).methods:
        with project.database.transaction() as connection:
            forecast += 2 * (USUAL_INPUTS + len(predictor_names(connection, variable)))
    return runs + days * forecast


def _split(
    project: Project, variable: Variable, pools: pd.Series, days: Days, workers: int
) -> list[Batch]:
    """Sizes the batches as if all were pending: only a worker asks the store what is."""
    methods, stations = project.settings.of(variable).methods, list(pools.index)
    cases = (
        len(stations) * _count_days(project, variable, days) * _count_leads(project, variable, days)
    )
    size = cases * len(methods) / FORECASTS_IN_A_BATCH
    whole = Batch(project, variable, stations, days)
    return split(whole, workers, size, pools=pools) if size else []


def _count_days(project: Project, variable: Variable, days: Days) -> int:
    return len(days_with(project.database, "ensembles", variable, days))


def _count_leads(project: Project, variable: Variable, days: Days) -> int:
    """Counts the stored leads to calibrate. Runs that have none are refused, not passed over."""
    held, leads = periods(project.database, variable, days), project.settings.leads(variable)
    count = sum(hours == variable.hours and lead in (leads or [lead]) for lead, hours in held)
    if held and not count:
        shown = ", ".join(
            f"{lead - hours}-{lead}" if hours else str(lead) for lead, hours in held[:8]
        )
        what = "period" if variable.hours else "lead"
        raise InputError(
            f"{place_of(project.folder, 'variables', variable.name, 'leads')}: the {variable.name}"
            f" runs of {days} hold no {what} that is asked for, only {shown} h. Import the other"
            f" steps, or change leads{' or period_end (gauge_hour)' * bool(variable.hours)}."
        )
    return count


def _days_to_read(project: Project, variable: Variable, cases: pd.DataFrame) -> Days:
    """Gives the days of the cases' runs, and before them those that their methods learn from."""
    runs, training = cases["init_time"].unique(), training_of(project, variable)
    lead = int(cases["lead_hours"].to_numpy().max())
    history = max(look_back(variable, name, training, lead) for name in cases["method"].unique())
    first_stored, _ = span(project.database, "ensembles", variable) or (min(runs), None)
    return Days(max(min(runs) - history, first_stored).date(), max(runs).date())


def _donors(project: Project, variable: Variable, stations: list[str], days: Days) -> list[str]:
    """Selects the donor stations for a pooled fit, so that only their history is loaded."""
    groups = groups_of(project, variable)
    return donor_stations(
        project.database,
        project.settings,
        variable,
        groups.iloc[np.argsort(scramble(groups.index.to_numpy(str)))],
        days,
        groups=list(set(groups.loc[stations]) - {""}),
        most=most_in_a_run(variable, training_of(project, variable)),
    )


def _members(project: Project, variable: Variable) -> list[str]:
    with project.database.transaction() as connection:
        return member_names(connection, variable)


def training_of(project: Project, variable: Variable) -> Training:
    own = project.settings.of(variable)
    return own.training.model_copy(update={"window": own.window or variable.window})


def _configuration(project: Project, variable: Variable) -> Configuration:
    settings = project.settings
    matching = {"leads": settings.of(variable).leads, "match_minutes": settings.match_minutes}
    training = training_of(project, variable)
    # Without stated changes, the fingerprint is that which earlier versions gave.
    unset = set() if training.changes else {"changes"}
    described = training.model_dump(mode="json", exclude=unset) | matching
    if (rounding := settings.rounding(variable)).step:
        described["reporting_step"] = rounding.step
    return Configuration(described, settings.events(variable), rounding)


def groups_of(project: Project, variable: Variable) -> pd.Series:
    """Gives each station's label in the column `group_by`, or "" if the list has no such column."""
    labels = project.stations.select_dtypes(exclude="number")
    column = project.settings.of(variable).group_by
    return labels.reindex(columns=[column], fill_value="").iloc[:, 0]


def _pools(project: Project, variable: Variable) -> pd.Series:
    """Gives each station a label that it shares with those that it always trains with."""
    ids = project.stations.index
    return {
        "local": ids.to_series(),
        "group": groups_of(project, variable),
        "regional": pd.Series("", ids),
    }[project.settings.of(variable).pooling]
