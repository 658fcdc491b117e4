"""How a query chooses among the runs in `ensembles` and `forecasts`."""

from collections.abc import Iterable, Sequence
from typing import Any

from ..domain.times import Days
from ..domain.variables import Variable

CHOSEN = """
    variable = :variable AND station = ANY(:stations) AND init_time BETWEEN :start AND :end
    AND (:leads IS NULL OR lead_hours = ANY(:leads))
"""


def choosing(
    variable: Variable, stations: Iterable[str], days: Days, leads: Sequence[int] | None
) -> dict[str, Any]:
    """Gives the parameters of `CHOSEN`, and the variable's period as `hours`."""
    keys = {"variable": variable.name, "hours": variable.hours, "stations": list(stations)}
    return keys | {"start": days.start, "end": days.end, "leads": leads and list(leads)}
