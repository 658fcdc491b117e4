"""The variables that a project corrects, and their stations in batches for the workers."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Generic, TypeVar

import numpy as np

from ..domain.errors import InputError
from ..domain.settings.correction import ReanalysisSettings, SeasonalSettings
from ..domain.settings.file import place_of
from ..domain.variables import VARIABLES, Variable
from ..postprocess.correction.methods import check_methods
from ..store.database import Database
from .batches import BATCHES_FOR_A_WORKER
from .opening import Project

# A task's own cost is about that of a few stations. Many more would strain a worker's memory.
FEWEST_STATIONS, MOST_STATIONS = 4, 25

Own = TypeVar("Own", SeasonalSettings, ReanalysisSettings)


@dataclass(frozen=True)
class StationBatch(Generic[Own]):
    """All that a worker needs besides the store."""

    database: Database
    variable: Variable
    settings: Own = field(repr=False)
    stations: tuple[str, ...] = field(repr=False)

    @property
    def name(self) -> str:
        ends = dict.fromkeys([self.stations[0], self.stations[-1]])
        return f"{self.variable.name} at {' to '.join(ends)}"


def corrected_variables(
    project: Project, kind: str, sections: Mapping[str, Own]
) -> list[tuple[Variable, Own]]:
    """Each variable of the sections called `kind`, once its methods are known to suit it."""
    if not sections:
        raise InputError(
            f"{place_of(project.folder)} has no table such as [{kind}.precipitation]."
            " Add one; see docs/bias-correction.md."
        )
    for name, own in sections.items():
        try:
            check_methods(VARIABLES[name], own.methods)
        except InputError as error:
            raise InputError(
                f"{place_of(project.folder, kind, name, 'methods')}: {error}"
            ) from None
    return [(VARIABLES[name], own) for name, own in sections.items()]


def in_batches(stations: Sequence[str], workers: int) -> list[tuple[str, ...]]:
    wanted = min(workers * BATCHES_FOR_A_WORKER, math.ceil(len(stations) / FEWEST_STATIONS))
    count = max(wanted, math.ceil(len(stations) / MOST_STATIONS))
    return [tuple(share) for share in np.array_split(np.array(stations, object), count)]
