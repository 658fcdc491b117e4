"""A file of predictors, and whether it belongs with the forecasts that it is given for."""

import logging
from dataclasses import dataclass
from pathlib import Path
from typing import Self

import numpy as np
import pandas as pd

from ..domain.arrays import Booleans
from ..domain.errors import InputError
from ..domain.readings import PREDICTOR_KEY, Readings
from ..domain.settings.reading import ReadOptions
from ..postprocess.archive import MATCH_MINUTES
from ..verification.mismatch import Sides
from .naming import some
from .notes import taking_notes
from .tables.predictors import read_predictors

log = logging.getLogger(__name__)

MANY_ROWS, MANY_CASES = 0.1, 0.5
# A predictor is the observation if it leaves under this share of the variance that the ensemble
# mean leaves unexplained.
LEAKED_SHARE = 0.05
# Rows belong to other runs if they then leave under this share of the ensemble mean's variance
# that they now leave.
SHIFTED_SHARE = 0.2
FEWEST_VALUES, MOST_CASES = 15, 5000
HOUR = np.timedelta64(1, "h")


def cases_of(
    readings: Readings, leads: tuple[int, ...] | None, match_minutes: int = MATCH_MINUTES
) -> pd.DataFrame:
    """Each case's ensemble mean as `value`, and its `obs`, indexed as predictors are."""
    cases = Sides.of_readings(readings, match_minutes).cases.rename(columns={"lead": "lead_hours"})
    cases = cases.loc[cases["lead_hours"].isin(leads)] if leads else cases
    return cases.set_index(PREDICTOR_KEY).loc[:, ["value", "obs"]]


@dataclass(frozen=True)
class PredictorFile:
    """The `table` that `read_predictors` gave, and what it noted. Methods take `cases_of`."""

    name: str
    table: pd.DataFrame
    notes: list[str]

    @classmethod
    def read(cls, path: Path, options: ReadOptions, stations: pd.DataFrame) -> Self:
        with taking_notes() as notes:
            return cls(str(path), read_predictors(path, options, stations=stations), notes)

    def check(self, cases: pd.DataFrame) -> None:
        """Refuses the file if no case has a row in it."""
        if not self.table.index.isin(cases.index).any():
            cause = _why_unmatched(self.table.index, cases.index)
            raise InputError(f"{self.name}: no row matches a forecast. {cause}")

    def review(self, cases: pd.DataFrame, methods: tuple[str, ...], to_use: str) -> None:
        """Checks the file, says how many cases have predictors, and warns of each doubt."""
        self.check(cases)
        rows, names = self.table.index, list(self.table.columns)
        met = cases.loc[cases.index.isin(rows)]
        log.info(
            "Predictors: %d (%s), for %s of %s cases (%d %%).%s",
            *(len(names), some(names, 4), f"{len(met):,}", f"{len(cases):,}"),
            *(100 * len(met) // len(cases), "".join(f" {each}" for each in self.notes[:4])),
        )
        # Other leads are no fault: they were not asked for, or are the hours of a derived day.
        rows = rows[_at_own_leads(rows, cases.index)]
        if len(unused := rows[~rows.isin(cases.index)]) > MANY_ROWS * len(rows):
            cause = _why_unmatched(unused, cases.index)
            self._warn(f"{len(unused):,} of {len(rows):,} rows match no forecast. {cause}")
        elif len(met) < MANY_CASES * len(cases):
            first = _case(cases.index[~cases.index.isin(rows)])
            self._warn(f"most cases have no row, such as {first}. They go without predictors.")
        sample = met.iloc[:: len(met) // MOST_CASES + 1]
        if shift := _shift(self.table, sample):
            self._warn(
                f"the rows fit the ensemble far better if their runs start {shift}. Check that "
                "init_time is the run's start, and not the time at which a row holds."
            )
        if leaked := _leaked(self.table, sample):
            self._warn(
                f"{some(leaked)} follow{'s' * (len(leaked) == 1)} the observations far too closely "
                "to be a forecast. If it is the observation itself, the scores will be too good, "
                "and tomorrow's run will not have it. Remove it from the file."
            )
        if "learned" not in methods:
            self._warn(f"the predictors are unused, since only learned takes them. {to_use}")

    def listed(self, stations: pd.DataFrame) -> pd.DataFrame:
        """The rows of the listed stations. It warns of any others."""
        kept = self.table.index.isin(stations.index, "station")
        if others := list(self.table.index[~kept].unique("station")):
            self._warn(f"the rows of {some(others)} were skipped: the station list lacks them.")
        return self.table.loc[kept]

    def _warn(self, words: str) -> None:
        log.warning("%s: %s", self.name, words)


def _at_own_leads(rows: pd.Index, cases: pd.Index) -> Booleans:
    """Whether each row's lead is one of the cases'. Runs of each hour may have their own."""
    given, wanted = (
        pd.MultiIndex.from_arrays([keys["init_time"].dt.hour, keys["lead_hours"]])
        for keys in (each.to_frame(index=False) for each in (rows, cases))
    )
    at_other_hours = ~given.isin(wanted.unique(0), 0) & given.isin(wanted.unique(1), 1)
    return given.isin(wanted) | at_other_hours


def _why_unmatched(rows: pd.Index, cases: pd.Index) -> str:
    """The cause and the remedy, for rows that have no case."""
    if cases.empty:
        return f"There is none for {_days(rows)}. Give the forecasts first, or with this file."
    given, wanted = (each.to_frame(index=False) for each in (rows, cases))
    ids, known = (list(each.unique("station")) for each in (rows, cases))
    if rows.isin(known, "station").mean() <= 0.5:
        others = [one for one in ids if one not in known]
        spelt = {one.lstrip("0").casefold(): one for one in known}
        if alike := next((one for one in others if one.lstrip("0").casefold() in spelt), None):
            return f"Write the station {alike} as {spelt[alike.lstrip('0').casefold()]}."
        return (
            f"Its stations include {some(others, 3)}, but the forecasts' are {some(known, 3)}. "
            "Use the same ids in both."
        )
    hours, usual = (sorted(set(each["init_time"].dt.strftime("%H:%M"))) for each in (given, wanted))
    if not set(hours) & set(usual):
        remedy = "If its times are local, head them as in init_time (Asia/Tehran)."
        earlier = given.assign(init_time=given["init_time"] - given["lead_hours"] * HOUR)
        if pd.MultiIndex.from_frame(earlier).isin(cases).mean() > 0.5:
            remedy = "If its init_time is the time at which a row holds, head that valid_time."
        return (
            f"Its runs start at {some(hours, 4)} UTC, but the forecasts' at {some(usual, 4)}. "
            f"{remedy} If not, give the predictors of the same runs."
        )
    leads, held = (list(map(str, sorted(each.unique("lead_hours")))) for each in (rows, cases))
    if not set(leads) & set(held):
        return (
            f"Its leads are {some(leads)} h, but the forecasts' are {some(held)} h. Give the "
            "predictors at those leads, which for a total or an extreme are the period's end."
        )
    return (
        f"There is none for {_case(rows)}, for one. The forecasts are for {_days(cases)}. Give "
        "the predictors of the same runs, with each run's start as init_time."
    )


def _case(keys: pd.Index) -> str:
    station, start, lead = keys[:1].to_list()[0]
    return f"station {station} in the run of {start:%Y-%m-%d %H:%M} UTC, lead {lead} h"


def _days(keys: pd.Index) -> str:
    runs = keys.unique("init_time")
    return f"the runs from {runs.min():%Y-%m-%d} to {runs.max():%Y-%m-%d}"


def _shift(table: pd.DataFrame, cases: pd.DataFrame) -> str | None:
    """How the runs must move, if some predictor then follows the ensemble mean far better."""
    keys, mean = cases.index.to_frame(index=False), cases["value"].to_numpy()

    def unexplained(hours: "int | np.ndarray") -> float:
        moved = keys.assign(init_time=keys["init_time"] + hours * HOUR)
        columns = table.reindex(pd.MultiIndex.from_frame(moved)).to_numpy().T
        shares = [
            _unexplained(mean[known], column[known])
            for column, known in zip(columns, ~np.isnan(columns), strict=True)
            if len(np.unique(mean[known])) >= 2 * FEWEST_VALUES
        ]
        return min(shares, default=1.0)

    shifts = {"a day earlier": 24, "a day later": -24}
    shifts = shifts | {"earlier by their lead": keys["lead_hours"].to_numpy()}
    shares = {words: unexplained(hours) for words, hours in shifts.items()}
    best = min(shares, key=shares.__getitem__)
    return best if shares[best] + 1e-9 < SHIFTED_SHARE * unexplained(0) else None


def _leaked(table: pd.DataFrame, cases: pd.DataFrame) -> list[str]:
    """The predictors that are the observation, even in another unit or rounded."""
    cases = cases.dropna()
    obs, mean = cases["obs"].to_numpy(), cases["value"].to_numpy()
    leaked = []
    for name, column in table.reindex(cases.index).items():
        known = column.notna().to_numpy()
        own, seen = column.to_numpy()[known], obs[known]
        if len(np.unique(seen)) >= FEWEST_VALUES and (
            _unexplained(seen, own) < LEAKED_SHARE * _unexplained(seen, mean[known])
        ):
            leaked.append(str(name))
    return leaked


def _unexplained(obs: np.ndarray, predictor: np.ndarray) -> float:
    """The share of the variance that a straight line leaves."""
    with np.errstate(all="ignore"):
        return 1 - float(np.nan_to_num(np.corrcoef(obs, predictor)[0, 1])) ** 2
