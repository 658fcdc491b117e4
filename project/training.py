"""Trains the models that a project's pending forecasts lack, from the history in its store."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, datetime

import pandas as pd

from ..domain.times import DAY, Days
from ..domain.variables import Variable
from ..postprocess import trained
from ..postprocess.method import TRAINED, method_for
from ..store.inventory import days_with, periods
from ..store.models import begin_training, save_model
from .batches import Batch, BatchResult
from .calibration import VALUES_AT_ONCE, groups_of, training_of, values_to_hold
from .digests import Wanted
from .history import open_history
from .models import recipe_of
from .opening import Project

# Each task reads the whole history, so it should have several models to show for that.
CUT_OFFS_WORTH_A_TASK = 6


@dataclass(frozen=True, eq=False, kw_only=True)
class TrainingBatch(Batch):
    """Some `cut_offs` of a variable, in rising order. Each model learns from all the stations."""

    cut_offs: Sequence[datetime]

    @property
    def name(self) -> str:
        days = Days(self.cut_offs[0].date(), self.cut_offs[-1].date())
        return f"{self.variable.name} models for {days}"


def training_batches(
    project: Project, variable: Variable, cut_offs: Sequence[datetime], workers: int
) -> list[TrainingBatch]:
    """Deals the cut-offs out in turn, since a later one has more to learn from."""
    count, ends = min(workers, math.ceil(len(cut_offs) / CUT_OFFS_WORTH_A_TASK)), sorted(cut_offs)
    ids = sorted(project.stations.index)
    return [TrainingBatch(project, variable, ids, cut_offs=ends[n::count]) for n in range(count)]


def train_models(batch: TrainingBatch) -> BatchResult:
    """Trains and stores the batch's models, and names them. One that fails stops no other."""
    project, variable = batch.project, batch.variable
    method = method_for(variable, TRAINED)
    assert isinstance(method, trained.Trainable)
    with project.database.transaction() as connection:
        recipe = recipe_of(connection, project, variable)
        training = begin_training(connection, recipe, batch.cut_offs)
    history, names, errors = _history(batch, method), {}, []
    for cut_off in batch.cut_offs:
        try:
            model = trained.train(method, history, variable, cut_off)
        except Exception as error:
            errors.append(error)
            continue
        with project.database.transaction() as connection:
            save_model(connection, recipe, training, model)
        names[variable.name, cut_off] = model.name
    if errors:
        raise errors[0]
    return BatchResult(models=names)


def _history(batch: TrainingBatch, method: trained.Trainable) -> pd.DataFrame:
    """The cases that the models learn from. Only a part of the stations is in memory at once."""
    project, variable, history = batch.project, batch.variable, trained.NO_HISTORY
    if not (run_days := _days_to_read(batch)):
        return history
    runs_a_day, every_day = len(project.settings.start_hours), Days(run_days[0], run_days[-1])
    held = periods(project.database, variable, Days(run_days[-3:][0], run_days[-1]))
    leads = project.settings.leads(variable) or {lead for lead, _ in held}
    cases_a_day = runs_a_day * max(len(leads), 1)
    for_each = values_to_hold(project, variable, run_days, every_day.start, len(run_days))
    at_once = max(1, VALUES_AT_ONCE // (cases_a_day * for_each))
    training, labels = training_of(project, variable), groups_of(project, variable)
    for first in range(0, len(batch.stations), at_once):
        part = list(batch.stations[first : first + at_once])
        wanted = Wanted(project, variable, part, run_days, cases_a_day)
        with open_history(wanted, training, labels, models={}) as (_, arrays):
            own = trained.history_for(method, arrays, batch.cut_offs, others=history)
        # An empty table lacks columns, and would change the type of those.
        if tables := [table for table in (history, own) if len(table)]:
            history = trained.needed(pd.concat(tables, ignore_index=True), batch.cut_offs)
    return history


def _days_to_read(batch: TrainingBatch) -> list[date]:
    """The days of the runs that the models learn from, and of those that their inputs rest on."""
    project, variable = batch.project, batch.variable
    look_back = method_for(variable, TRAINED).look_back(variable, training_of(project, variable))
    first, last = batch.cut_offs[0] - trained.MEMORY - look_back, batch.cut_offs[-1] - DAY
    days = Days(first.date(), last.date())
    return sorted(days_with(project.database, "ensembles", variable, days))
