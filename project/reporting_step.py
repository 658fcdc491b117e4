"""Whether a project's `reporting_step` suits its stored reports."""

from datetime import datetime

from ..domain.times import DAY
from ..domain.variables import Variable
from ..store.observations import load_observations
from ..verification.reporting_step import step_advice
from .opening import Project

RECENT = 60 * DAY
MOST_STATIONS = 100


def step_notices(project: Project, variable: Variable, latest: datetime | None) -> list[str]:
    """Judges the reports up to the `latest`, at an even sample of a large network."""
    if latest is None or project.settings.of(variable).reporting_step == 0:
        return []
    ids = list(project.stations.index[:: -(-len(project.stations) // MOST_STATIONS) or 1])
    with project.database.transaction() as connection:
        reports = load_observations(connection, variable, ids, latest - RECENT, latest)
    values = reports.set_index("station").loc[:, "value"]
    rounding = project.settings.rounding(variable)
    advice = step_advice(values, variable, rounding, "set reporting_step = {}")
    return [advice[0].lower() + advice[1:]] if advice else []
