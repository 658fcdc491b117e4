"""Reads a daily series or seasonal hindcasts from any mix of tables and model files."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd
import xarray as xr

from ...domain.errors import InputError
from ...domain.readings import OBSERVATION_KEY, Readings
from ...domain.settings.correction import ClimateOptions
from ...domain.variables import TEMPERATURE, Variable
from ..content import Kind, files_among
from ..files import supported_kind
from ..merging import Rows
from ..naming import named
from ..stations import stations_in
from ..tables import Table, read_table
from .frames import as_array, as_hindcasts, joined
from .observations import read_observed
from .tables import first_days, hindcast_rows, series_rows

if TYPE_CHECKING:
    from ..grids.sampling import Sampler


@dataclass(frozen=True)
class ClimateReader:
    """Reads one variable. Grids are brought to `stations`; a table may name no others."""

    variable: Variable
    stations: pd.DataFrame | None = None
    options: ClimateOptions = field(default_factory=ClimateOptions)

    def series(
        self,
        paths: Sequence[Path],
        *,
        observations: Sequence[Path] = (),
        temperatures: Sequence[Path] = (),
    ) -> xr.Dataset:
        """`model` and `obs` by station and date, and `temperature` if any is given."""
        tables, grids = self._sorted(paths)
        parts = [series_rows(table, self.variable, self.stations) for table in tables]
        if grids:
            from .era5 import daily_rows

            hour, source = self.options.gauge_hour, named(grids)
            parts.append(daily_rows(self._hours(grids), self.variable, hour, source))
        days = _filled(parts, paths)
        if observations:
            observed = read_observed(observations, self.variable, self.stations, self.options)
            days["obs"] = _completed(days, observed.reindex(days.index), observations)
        if temperatures:
            options = self.options.model_copy(update={"units": None})
            observed = read_observed(temperatures, TEMPERATURE, self.stations, options)
            days["temperature"] = observed.reindex(days.index)
        _require_obs(days, paths)
        return as_array(days, "column").to_dataset("column")

    def hindcasts(self, paths: Sequence[Path], *, observations: Sequence[Path] = ()) -> xr.Dataset:
        """`forecast` by case and member, and `obs` by case."""
        cases = self.cases(paths)
        if observations:
            observed = read_observed(
                observations, self.variable, self.stations, self.options, by_month=True
            )
            keys = cases.index.to_frame(index=False)
            months = (keys["start_month"] + keys["lead_month"]).to_numpy()
            valid = [keys["station"], first_days(keys["start_year"].to_numpy(), months)]
            found = observed.reindex(pd.MultiIndex.from_arrays(valid)).set_axis(cases.index)
            cases["obs"] = _completed(cases, found, observations)
        _require_obs(cases, paths)
        return as_hindcasts(cases)

    def forecast(self, paths: Sequence[Path]) -> xr.DataArray:
        """New seasonal forecasts, by case and member."""
        return as_hindcasts(self.cases(paths))["forecast"]

    def cases(self, paths: Sequence[Path]) -> pd.DataFrame:
        """A row for each seasonal case, with a column for each member and any `obs`."""
        tables, grids = self._sorted(paths)
        parts = [part for t in tables for part in hindcast_rows(t, self.variable, self.stations)]
        if grids:
            from .c3s import monthly_rows

            sampler = self._sampler(grids)
            parts += [monthly_rows(path, self.variable, sampler) for path in grids]
            sampler.warn_of_stations_outside(named(grids))
        return _filled(parts, paths)

    def reanalysis(self, paths: Sequence[Path]) -> Readings:
        """Model files hour by hour, in the form of observations."""
        hours = self._hours(files_among(paths))
        rows = hours.melt(ignore_index=False).dropna().reset_index()
        rows = rows.assign(hours=int(self.variable.hours > 0))
        return Readings(self.variable, observations=rows.filter([*OBSERVATION_KEY, "value"]))

    def stations_of(self, paths: Sequence[Path]) -> pd.DataFrame:
        """The station list or, for want of one, what the tables say of their stations."""
        if self.stations is not None:
            return self.stations
        lists = pd.concat([stations_in(path, options=self.options) for path in files_among(paths)])
        return lists.loc[~lists.index.duplicated()]

    def _sorted(self, paths: Sequence[Path]) -> tuple[list[Table], list[Path]]:
        kinds = {path: supported_kind(path) for path in files_among(paths)}
        for path, kind in kinds.items():
            if kind not in (Kind.TABLE, Kind.GRID):
                raise InputError(f"{path} holds reports, not a model. Give it as observations.")
        tables = [read_table(path, self.options) for path in kinds if kinds[path] is Kind.TABLE]
        return tables, [path for path in kinds if kinds[path] is Kind.GRID]

    def _hours(self, grids: list[Path]) -> pd.DataFrame:
        """All files are joined, since a gauge day may span two."""
        from .era5 import hourly_values, joined_hours

        sampler = self._sampler(grids)
        parts = [hourly_values(path, self.variable, sampler) for path in grids]
        sampler.warn_of_stations_outside(named(grids))
        return joined_hours(parts, self.variable, named(grids))

    def _sampler(self, grids: list[Path]) -> "Sampler":
        from ..grids.sampling import Sampler
        from .planes import placed

        return Sampler(placed(self.stations, grids[0]), self.options.interpolation)


def _filled(parts: list[Rows], paths: Sequence[Path]) -> pd.DataFrame:
    table = joined(parts) if parts else pd.DataFrame()
    modelled = table.drop(columns=["obs", "temperature"], errors="ignore")
    if not modelled.notna().to_numpy().any():
        raise InputError(f"{named(paths)} holds no model value. Check the file.")
    return table


def _completed(table: pd.DataFrame, found: pd.Series, observations: Sequence[Path]) -> pd.Series:
    if found.isna().all():
        raise InputError(
            f"{named(observations)} holds no observation of the model's stations and "
            "dates. Check that both use the same ids and years."
        )
    return table.loc[:, "obs"].fillna(found) if "obs" in table else found


def _require_obs(table: pd.DataFrame, paths: Sequence[Path]) -> None:
    if "obs" not in table:
        raise InputError(
            f"{named(paths)}: there is no column obs. Add it, or give files of observations "
            "(--observations)."
        )
