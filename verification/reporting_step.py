"""Finds the step to which stations round their reports, and advises the setting for it."""

from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from ..domain.rounding import Rounding, step_size, whole_units
from ..domain.variables import Variable

# A converted report is often rounded again, to tenths.
NEAR = 0.0501
# Finer steps change no chance by much, and cannot be told from tenths. Coarser ones are not used.
FINEST, COARSEST = 0.25, 1.0
# Of a station's reports, this share must lie on the steps. Of tenths, at most 0.4 do by chance.
ON_STEPS = 0.9
FEWEST_AT_A_STATION, FEWEST_REPORTS, FEWEST_VALUES = 10, 20, 4
MOST_REPORTS = 500_000
# Gauges that give whole millimetres often give tenths below the first, where the thresholds are.
MOST_SMALL_AMOUNTS = 0.02


class FoundStep(NamedTuple):
    """A step as the setting writes it, at `stations` out of the `judged` ones."""

    setting: str
    stations: int
    judged: int


def find_step(reports: pd.Series, variable: Variable) -> FoundStep | None:
    """The step of most of the stations, if they share one. `reports` are indexed by station.

    Zeros are left out, since calms and dry days lie on every step.
    """
    reports = reports.loc[reports.abs() > 0]
    reports = reports.loc[
        reports.index.map(reports.index.value_counts()).to_numpy() >= FEWEST_AT_A_STATION
    ]
    left, judged = reports, reports.index.nunique()
    for setting, step in _candidates(variable):
        on_steps = (left - Rounding(step).reported(left)).abs() <= NEAR
        fits = on_steps.groupby(level=0).transform("mean") >= ON_STEPS
        own, left = left.loc[fits], left.loc[~fits]
        if (
            2 * (stations := own.index.nunique()) >= judged
            and len(own) >= FEWEST_REPORTS
            and Rounding(step).reported(own).nunique() >= FEWEST_VALUES
            and not (variable.is_total and (own < step - NEAR).mean() > MOST_SMALL_AMOUNTS)
        ):
            return FoundStep(setting, stations, judged)
    return None


def by_station(obs: xr.DataArray) -> pd.Series:
    """An archive's observations as `find_step` takes them, thinned evenly if there are many."""
    values = obs.transpose("station", ...).to_numpy()
    known = np.flatnonzero(~np.isnan(values))
    known = known[:: 1 + len(known) // MOST_REPORTS]
    return pd.Series(values.flat[known], np.unravel_index(known, values.shape)[0])


def step_advice(reports: pd.Series, variable: Variable, rounding: Rounding, remedy: str) -> str:
    """Two sentences if the reports have another step than the one that is set, or else "".

    `remedy` says how to set it, with `{}` for the value.
    """
    found = find_step(reports, variable)
    if not found or step_size(found.setting, variable) == rounding.step:
        return ""
    has_unit = " " in found.setting
    step = found.setting if has_unit else f"{found.setting} {variable.unit}"
    where = f" at {found.stations} of {found.judged} stations" * (found.stations < found.judged)
    assumed = f"steps of {rounding.step:.4g} {variable.unit}" if rounding.step else "exact values"
    value = f'"{found.setting}"' if has_unit else found.setting
    return (
        f"Reports come in steps of {step}{where}, but the chances are for {assumed}."
        f" For the chances of what is reported, {remedy.format(value)}."
    )


def _candidates(variable: Variable) -> list[tuple[str, float]]:
    """Whole units and halves of the variable's own, the coarsest first."""
    steps = {1.0: "1", 0.5: "0.5"}
    for unit, size in whole_units(variable).items():
        steps.setdefault(size, f"1 {unit.removesuffix('s')}")
    return [(steps[size], size) for size in sorted(steps)[::-1] if FINEST <= size <= COARSEST]
