"""Whether a variable's history holds one model as sampled in two ways, whose errors differ."""

from datetime import datetime

from sqlalchemy import Connection

from ..domain.problems import Problem
from ..domain.times import DAY
from ..domain.variables import Variable
from ..feeds.grids.members import at_nearest_cell
from ..store.ensembles import member_names
from ..store.sampling import last_run_with, last_runs_by_kind
from .opening import Project

# What is mixed, and the last run of each of the two kinds.
Mixture = tuple[str, list[datetime]]


def mixed_sampling(project: Project, variable: Variable) -> Problem | None:
    """A mixture is no problem once a stated change follows the last run of one of its kinds."""
    with project.database.transaction() as connection:
        mixtures = [_of_places(connection, variable), _of_times(connection, variable)]
    changes = [one.date for one in project.settings.of(variable).changes if not one.stations]
    for what, ends in mixtures:
        if len(ends) == 2 and not any(day > min(ends).date() for day in changes):
            return Problem(
                "mixed-sampling",
                f"the store holds {what}. Their errors differ, so forecasts that learn from both "
                "are miscalibrated.",
                f'Keep to one kind, and add "{min(ends).date() + DAY}" to changes under '
                f"[variables.{variable.name}], so that training starts anew. To have a history at "
                "once, start a new project on that feed.",
                variable.name,
            )
    return None


def _of_places(connection: Connection, variable: Variable) -> Mixture:
    members = member_names(connection, variable)
    if not (twins := [name for name in members if at_nearest_cell(name) in members]):
        return "", []
    sides = twins, list(map(at_nearest_cell, twins))
    what = (
        f"one model both from dynamical.org's nearest cells, as {sides[1][0]}, and from its grids,"
        f" as {twins[0]}"
    )
    return what, [end for side in sides if (end := last_run_with(connection, variable, side))]


def _of_times(connection: Connection, variable: Variable) -> Mixture:
    ends = last_runs_by_kind(connection, variable) if variable.is_extreme else []
    return "both runs with true extremes and runs with only samples", ends
