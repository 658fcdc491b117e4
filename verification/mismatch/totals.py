"""Finds running totals that were taken for the amounts of a period."""

import numpy as np
import pandas as pd

from ...domain.arrays import Floats
from .sides import HOUR, Mismatch, Origin, Sides, at_stations

# Amounts rise as often as they fall. So many rises without a fall have a chance under 1 in 250.
FEWEST_RISES = 8
# A smaller step, as a share of the mean, is rounding.
ROUNDING = 0.005


def running_members(sides: Sides, _: Origin) -> Mismatch | None:
    if not sides.variable.is_total or sides.kind != "runs" or sides.cases.empty:
        return None
    cases = sides.cases.assign(run=sides.cases["time"] - sides.cases["lead"].to_numpy() * HOUR)
    cases = cases.sort_values(["number", "run", "lead"])
    steps = _steps(cases, ["number", "run"])
    rising = cases.loc[steps > 0, ["run", "lead"]]
    # One front raises every station at once, so each step of a run counts once.
    if (steps < 0).sum() > 0.02 * len(rising) or len(rising.drop_duplicates()) < FEWEST_RISES:
        return None
    means, unit = pd.Series(cases.groupby("lead")["value"].mean()).to_dict(), sides.variable.unit
    first, last = min(means), max(means)
    return Mismatch(
        f"The forecasts look like running totals since each run's start: they rise with the lead"
        f" {len(rising):,} times and fall {(steps < 0).sum():,} times, from a mean of"
        f" {means[first]:.2f} {unit} at {first} h to {means[last]:.2f} at {last} h.",
        "If they are, add a column member_period that equals lead_hours.",
    )


def running_counter(sides: Sides, _: Origin) -> Mismatch | None:
    """A gauge's counter, or a series summed over time. It may restart each month or year."""
    if not sides.variable.is_total or sides.kind == "months":
        return None
    series = {"observations": sides.reports}
    if sides.kind == "days":
        series["model's values"] = sides.forecasts
    for name, rows in series.items():
        rows = rows.sort_values(["station", "time"])
        steps = _steps(rows, ["station"])
        signs = pd.DataFrame({"rises": steps > 0, "falls": steps < 0})
        counts = pd.DataFrame(signs.groupby(rows["station"].to_numpy()).sum())
        rises, falls = (counts[sign].to_numpy() for sign in signs)
        running = (4 * falls <= rises) & (rises - falls > 3 * np.sqrt(rises + falls))
        if running.any():
            where = at_stations([str(id_) for id_ in counts.index.to_numpy()[running]])
            return Mismatch(
                f"{where} the {name} look like"
                f" a running total: they rise {rises[running].sum():,} times, and fall"
                f" {falls[running].sum():,} times.",
                "If they are, give the difference from each value to the one before.",
            )
    return None


def _steps(rows: pd.DataFrame, series: list[str]) -> Floats:
    """The sign of each value's change from the one before it in its series, or else 0."""
    values = rows["value"].to_numpy(float)
    steps = rows.groupby(series, sort=False)["value"].diff().fillna(0).to_numpy(float)
    # A long counter's mean dwarfs its steps.
    rounding = min(ROUNDING * np.abs(values).mean(), 0.05) if len(values) else 0
    return np.sign(steps) * (np.abs(steps) > rounding)
