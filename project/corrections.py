"""What a project corrects: its variables, a seasonal run's start, and the batches of stations."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date
from typing import TypeVar

import xarray as xr

from ..domain.errors import InputError
from ..domain.settings.correction import ReanalysisSettings, SeasonalSettings
from ..domain.settings.file import place_of
from ..domain.variables import VARIABLES, Variable
from ..postprocess.correction.methods import check_methods
from .batches import Batch, split
from .opening import Project, naming_setting

# A task's own cost is about that of a few stations. Many more would strain a worker's memory.
FEWEST_STATIONS, MOST_STATIONS = 4, 25

Own = TypeVar("Own", SeasonalSettings, ReanalysisSettings)


@dataclass(frozen=True)
class SeasonalRun:
    """The forecasts that start in `month`: the systems read, and the stations that have any."""

    month: date
    systems: tuple[str, ...]
    stations: tuple[str, ...] = field(repr=False)

    def within(self, hindcasts: xr.Dataset) -> xr.Dataset:
        """Selects this run's cases."""
        return hindcasts.sel(start_year=[self.month.year], start_month=[self.month.month])


def seasonal_run(hindcasts: xr.Dataset, variable: Variable, month: date | None) -> SeasonalRun:
    """Finds the run that starts in `month`, or else the latest."""
    held = hindcasts["forecast"].notnull().any(["system", "lead_month", "member"])
    starts = held.any("station").to_series()
    latest = max(date(year, number, 1) for year, number in starts.loc[starts].index)
    month = month or latest
    if not starts.get((month.year, month.month)):
        raise InputError(
            f"No {variable.name} forecast starts in {month:%Y-%m}; the latest starts in"
            f" {latest:%Y-%m}. Add its file, or choose another month."
        )
    stations = held.indexes["station"][held.sel(start_year=month.year, start_month=month.month)]
    return SeasonalRun(month, tuple(hindcasts.indexes["system"]), tuple(stations))


def corrected_variables(
    project: Project, kind: str, sections: Mapping[str, Own]
) -> list[tuple[Variable, Own]]:
    """Gives each variable of the sections called `kind`, once its methods are known to suit it."""
    if not sections:
        raise InputError(
            f"{place_of(project.folder)} has no table such as [{kind}.precipitation]."
            " Add one; see docs/bias-correction.md."
        )
    for name, own in sections.items():
        with naming_setting(project.folder, kind, name, "methods"):
            check_methods(VARIABLES[name], own.methods)
    return [(VARIABLES[name], own) for name, own in sections.items()]


def station_batches(
    project: Project, variable: Variable, stations: Sequence[str], workers: int
) -> list[Batch]:
    """Gives batches of stations that are each corrected alone, from their whole record."""
    size, fewest = len(stations) / FEWEST_STATIONS, math.ceil(len(stations) / MOST_STATIONS)
    workers = min(workers, math.ceil(size))
    return split(Batch(project, variable, list(stations)), workers, size, fewest=fewest)
