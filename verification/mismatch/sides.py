"""Forecasts and observations as long rows, whatever they were read from."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Literal, Self

import numpy as np
import pandas as pd
import xarray as xr

from ...domain.arrays import Floats, Integers
from ...domain.readings import Readings
from ...domain.times import TIME_TYPE
from ...domain.variables import Variable
from ...postprocess.archive import MATCH_MINUTES, timeline, verifying_rows

HOUR = np.timedelta64(1, "h")


@dataclass(frozen=True)
class Mismatch:
    """What shows that forecasts and observations do not belong together, and the likely cure."""

    evidence: str
    cure: str

    def __str__(self) -> str:
        return f"{self.evidence} {self.cure}"


@dataclass(frozen=True)
class Origin:
    """How the values came in, which decides the cures that work.

    Attributes:
        one_table: Whether the observations are the column `obs` beside the forecasts, or None if
            that is not known.
        gauge_hours: For a shift of the observations in hours, the `--gauge-hour` that undoes it.
        unit_stated: Whether the user has vouched for the observations' unit.
    """

    one_table: bool | None = True
    gauge_hours: dict[int, int] = field(default_factory=dict)
    unit_stated: bool = False


@dataclass(frozen=True)
class Sides:
    """Two sides of one period of totals.

    Attributes:
        forecasts: `station`, the valid `time`, `lead`, and the ensemble mean as `value`.
        reports: `station`, `time` and `value`.
        kind: Runs with leads in hours, a daily series, or months with leads in months.
        hours: The period of the totals of runs.
    """

    variable: Variable
    forecasts: pd.DataFrame
    reports: pd.DataFrame
    kind: Literal["runs", "days", "months"] = "runs"
    hours: int = 0
    match_minutes: int = MATCH_MINUTES

    @classmethod
    def of_readings(cls, readings: Readings, match_minutes: int = MATCH_MINUTES) -> Self:
        """Takes the variable's own period if both sides have it, or else the commonest shared."""
        variable, reports = readings.variable, readings.observations
        rows = readings.forecasts.index.to_frame(index=False)
        rows["time"] = rows["init_time"] + rows["lead_hours"].to_numpy() * HOUR
        rows["value"] = _mean(readings.forecasts.to_numpy(float))
        rows = rows.rename(columns={"lead_hours": "lead"}).dropna(subset="value")
        periods = list(rows["hours"].value_counts().index)
        shared = [hours for hours in periods if hours in reports["hours"].to_numpy()] or periods
        hours = variable.hours if variable.hours in shared or not shared else int(shared[0])
        rows, reports = (each.loc[each["hours"] == hours] for each in (rows, reports))
        return cls(variable, rows, reports, "runs", hours, match_minutes)

    @classmethod
    def of_series(cls, variable: Variable, series: xr.Dataset) -> Self:
        """From `model` and `obs` by station and date."""
        model, obs = (
            _rows(series[name]).rename(columns={"date": "time"}) for name in ("model", "obs")
        )
        return cls(variable, model.assign(lead=0), obs, "days")

    @classmethod
    def of_hindcasts(cls, variable: Variable, hindcasts: xr.Dataset) -> Self:
        """From `forecast` by case and member, and any `obs` by case."""
        forecast = hindcasts["forecast"].transpose(..., "member")
        mean = forecast.isel(member=0, drop=True).copy(data=_mean(forecast.to_numpy()))
        model, obs = _rows(mean), _rows(hindcasts["obs"])
        for rows in (model, obs):
            rows["lead"] = rows["lead_month"]
            months = 12 * (rows["start_year"] - 1970) + rows["start_month"] - 1 + rows["lead"]
            rows["time"] = months.to_numpy(int).astype("datetime64[M]").astype(TIME_TYPE)
        return cls(variable, model, obs.drop_duplicates(["station", "time"]), "months")

    @cached_property
    def cases(self) -> pd.DataFrame:
        """The forecasts, with the `number` of each one's station, and its `obs` or NaN."""
        numbers = self._stations.get_indexer(self.forecasts.loc[:, "station"])
        cases = self.forecasts.assign(number=numbers)
        return cases.assign(obs=self.observed(numbers, cases["time"].to_numpy())[0])

    @cached_property
    def latest(self) -> pd.DataFrame:
        """For each station and valid time, in that order, the case with the shortest lead."""
        line = timeline(self.cases["number"].to_numpy(), self.cases["time"].to_numpy())
        order = np.lexsort((self.cases["lead"].to_numpy(), line))
        return self.cases.iloc[order[np.unique(line[order], return_index=True)[1]]]

    @cached_property
    def paired(self) -> int:
        return int(np.isfinite(self.cases["obs"].to_numpy()).sum())

    def observed(self, numbers: Integers, times: np.ndarray) -> tuple[Floats, Floats]:
        """The report that verifies each station and time, and how many seconds early it was."""
        line, values = self._reported
        wanted = timeline(numbers, times)
        rows = verifying_rows(line, wanted, self.match_minutes)
        return np.append(values, np.nan)[rows], wanted - np.append(line, np.nan)[rows]

    @cached_property
    def _stations(self) -> pd.Index:
        return pd.Index(self.forecasts["station"].unique())

    @cached_property
    def _reported(self) -> tuple[Integers, Floats]:
        numbers = self._stations.get_indexer(self.reports.loc[:, "station"])
        line = timeline(numbers, self.reports["time"].to_numpy())[numbers >= 0]
        order = np.argsort(line)
        return line[order], self.reports["value"].to_numpy(float)[numbers >= 0][order]


def some_of(names: list[str], most: int = 3) -> str:
    """`a, b, c and 7 more`."""
    more = f" and {len(names) - most:,} more" if len(names) > most else ""
    return ", ".join(names[:most]) + more


def at_stations(names: list[str]) -> str:
    return f"At station{'s' * (len(names) > 1)} {some_of(names)}"


def _mean(members: Floats) -> Floats:
    present = ~np.isnan(members)
    counts = present.sum(axis=-1)
    return members.sum(axis=-1, where=present) / np.where(counts, counts, np.nan)


def _rows(values: xr.DataArray) -> pd.DataFrame:
    """A row for each value that is there, with its labels."""
    places = np.nonzero(values.notnull().to_numpy())
    labels = {dim: values[dim].to_numpy()[at] for dim, at in zip(values.dims, places, strict=True)}
    return pd.DataFrame({**labels, "value": values.to_numpy()[places]})
