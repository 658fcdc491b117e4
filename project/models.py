"""Finds the stored models that serve a project's runs, and the cut-offs that lack one."""

import hashlib
from collections.abc import Mapping
from datetime import datetime

import numpy as np
import pandas as pd
from sqlalchemy import Connection

from ..domain.times import TIME_TYPE, Days
from ..domain.variables import Variable
from ..postprocess import trained
from ..postprocess.archive import POSITION
from ..postprocess.method import TRAINED
from ..store.ensembles import member_names
from ..store.models import Recipe, current_models, load_models
from ..store.pending import pending_runs
from .digests import source_hash
from .opening import Project

ModelNames = Mapping[tuple[str, datetime], str]
"""The names of stored models, by their variable's name and their cut-off."""


def models_due(
    project: Project,
    variable: Variable,
    days: Days,
    replace_before: datetime | None = None,
    last_run: datetime | None = None,
) -> dict[datetime, str | None]:
    """Each cut-off that a pending forecast of those days needs, and its current model's name."""
    if TRAINED not in project.settings.of(variable).methods:
        return {}
    chosen = variable, list(project.stations.index), days, replace_before
    runs = pending_runs(project.database, project.settings, *chosen, method=TRAINED)
    if not (cut_offs := _cut_offs([run for run in runs if not last_run or run <= last_run])):
        return {}
    with project.database.transaction() as connection:
        names = current_models(connection, recipe_of(connection, project, variable))
    return {cut_off: names.get(cut_off) for cut_off in cut_offs}


def models_for(
    project: Project, variable: Variable, cases: pd.DataFrame, known: ModelNames | None
) -> dict[datetime, trained.Model]:
    """Loads the current models of those pending cases.

    One of the `known` stands in where news, which came while the run was under way, has left none.
    """
    if not (
        cut_offs := _cut_offs(list(cases.loc[cases["method"] == TRAINED, "init_time"].unique()))
    ):
        return {}
    names = {end: name for (own, end), name in (known or {}).items() if own == variable.name}
    with project.database.transaction() as connection:
        names |= current_models(connection, recipe_of(connection, project, variable))
        serving = [names[cut_off] for cut_off in cut_offs if cut_off in names]
        return load_models(connection, variable, TRAINED, serving)


def recipe_of(connection: Connection, project: Project, variable: Variable) -> Recipe:
    settings, places = project.settings, project.stations[list(POSITION)].sort_index()
    facts = [
        settings.of(variable).training.model_dump_json(),
        (settings.leads(variable), settings.match_minutes),
        (places.index.tolist(), places.to_numpy(float).tolist()),
        (variable.hours, variable.limits, variable.support, member_names(connection, variable)),
        (np.__version__, source_hash()),
    ]
    return Recipe(variable, TRAINED, hashlib.sha256(repr(facts).encode()).hexdigest()[:16])


def _cut_offs(runs: list[datetime]) -> list[datetime]:
    return np.unique(trained.cut_offs(np.array(runs, TIME_TYPE))).tolist()
